"""The parts that methods are built from, and what a part of your own works with."""

from dmsopt.engine.centres import Gamma, SpreadAndBest
from dmsopt.engine.directions import coordinate, dense, opposite_pair, ortho_2n, ortho_n_plus_1
from dmsopt.engine.mesh import Mesh, StepSize
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.starts import Sample, diagonal, single_point
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Gain
from dmsopt.search.gaussian import GlobalSearch
from dmsopt.search.mads.cross_entropy import CrossEntropySearch
from dmsopt.search.mads.latin_hypercube import LatinHypercubeSearch
from dmsopt.search.mads.model import ModelSearch
from dmsopt.search.mads.model_order import model_order
from dmsopt.search.mads.neighbourhood import NeighbourhoodSearch
from dmsopt.search.mads.nelder_mead import NelderMeadSearch
from dmsopt.search.mads.speculative import SpeculativeSearch
from dmsopt.search.pareto.search import FrontSearch
from dmsopt.search.portfolio import Portfolio
from dmsopt.search.quadratic import QuadraticSearch
from dmsopt.search.surrogate import SurrogateSearch

__all__ = [
    "Centre",
    "CrossEntropySearch",
    "FrontSearch",
    "Gain",
    "Gamma",
    "GlobalSearch",
    "LatinHypercubeSearch",
    "Mesh",
    "ModelSearch",
    "NeighbourhoodSearch",
    "NelderMeadSearch",
    "Poll",
    "Portfolio",
    "QuadraticSearch",
    "Sample",
    "SpeculativeSearch",
    "SpreadAndBest",
    "State",
    "StepSize",
    "SurrogateSearch",
    "coordinate",
    "dense",
    "diagonal",
    "last_success",
    "model_order",
    "opposite_pair",
    "ortho_2n",
    "ortho_n_plus_1",
    "single_point",
]
