"""The parts that methods are built from, and what a part of your own works with."""

from dmsopt.engine.centres import Gamma, SpreadAndBest
from dmsopt.engine.directions import coordinate, dense, ortho_2n, ortho_n_plus_1
from dmsopt.engine.mesh import Mesh, StepSize
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.starts import Sample, diagonal, single_point
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Gain
from dmsopt.search.quadratic import QuadraticSearch

__all__ = [
    "Centre",
    "Gain",
    "Gamma",
    "Mesh",
    "Poll",
    "QuadraticSearch",
    "Sample",
    "SpreadAndBest",
    "State",
    "StepSize",
    "coordinate",
    "dense",
    "diagonal",
    "last_success",
    "ortho_2n",
    "ortho_n_plus_1",
    "single_point",
]
