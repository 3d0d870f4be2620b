"""Surrogate models and their subproblems, in plain NumPy and SciPy."""

from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.lowess.model import Lowess
from dmsopt.models.quadratic.model import Quadratic
from dmsopt.models.rbf import RBF
from dmsopt.models.surrogate import Surrogate

__all__ = ["RBF", "GaussianProcess", "Lowess", "Quadratic", "Surrogate"]
