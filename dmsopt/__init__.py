"""Pareto fronts of expensive blackboxes by Direct MultiSearch, in parallel on dask."""

from dmsopt import interop, methods, metrics, models, parts
from dmsopt.api.minimize import minimize
from dmsopt.api.optimizer import NothingToAsk, Optimizer
from dmsopt.api.result import Result, Status
from dmsopt.api.simulation import Simulation
from dmsopt.core.errors import BlackboxError, ClusterError, DmsoptError, InputError, JournalError
from dmsopt.core.history import History
from dmsopt.core.kinds import Choice, Integer, Real
from dmsopt.core.problem import Problem
from dmsopt.evaluate.executable import Executable
from dmsopt.interop import scipy_method

__all__ = [
    "BlackboxError",
    "Choice",
    "ClusterError",
    "DmsoptError",
    "Executable",
    "History",
    "InputError",
    "Integer",
    "JournalError",
    "NothingToAsk",
    "Optimizer",
    "Problem",
    "Real",
    "Result",
    "Simulation",
    "Status",
    "interop",
    "methods",
    "metrics",
    "minimize",
    "models",
    "parts",
    "scipy_method",
]
