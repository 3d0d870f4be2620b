"""Surrogate models and their subproblems, in plain NumPy and SciPy."""

from dmsopt.models.gaussian_process import GaussianProcess
from dmsopt.models.lowess import Lowess
from dmsopt.models.quadratic import Quadratic
from dmsopt.models.rbf import RBF
from dmsopt.models.surrogate import Surrogate

__all__ = ["RBF", "GaussianProcess", "Lowess", "Quadratic", "Surrogate"]
