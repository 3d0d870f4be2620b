"""Pareto fronts of expensive blackboxes by Direct MultiSearch, in parallel on dask."""

from dmsopt import interop, methods, metrics, models, parts
from dmsopt.api.ask_tell.optimizer import NothingToAsk, Optimizer
from dmsopt.api.evaluate.evaluate import evaluate
from dmsopt.api.pickles import _unpickle as _unpickle
from dmsopt.api.result import Result, Status
from dmsopt.api.run.minimize import minimize
from dmsopt.api.run.simulation import Simulation
from dmsopt.blackbox.program.executable import Executable
from dmsopt.core.errors import BlackboxError, ClusterError, DmsoptError, InputError, JournalError
from dmsopt.interop import scipy_method
from dmsopt.problem.problem import Problem
from dmsopt.problem.variables import Choice, Integer, Real
from dmsopt.records.history import History

__version__ = "0.3.0"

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
    "evaluate",
    "interop",
    "methods",
    "metrics",
    "minimize",
    "models",
    "parts",
    "scipy_method",
]
