"""Pareto fronts of expensive blackboxes by Direct MultiSearch, in parallel on dask."""

from dmsopt import methods, metrics, models, parts
from dmsopt.api.minimize import minimize
from dmsopt.api.result import Result, Status
from dmsopt.api.simulation import Simulation
from dmsopt.core.errors import BlackboxError, ClusterError, DmsoptError, InputError, JournalError
from dmsopt.core.history import History
from dmsopt.core.problem import Problem
from dmsopt.evaluate.executable import Executable

__all__ = [
    "BlackboxError",
    "ClusterError",
    "DmsoptError",
    "Executable",
    "History",
    "InputError",
    "JournalError",
    "Problem",
    "Result",
    "Simulation",
    "Status",
    "methods",
    "metrics",
    "minimize",
    "models",
    "parts",
]
