"""Surrogate models and their subproblems, in plain NumPy and SciPy."""

from dmsopt.models.quadratic import Quadratic
from dmsopt.models.surrogate import Surrogate

__all__ = ["Quadratic", "Surrogate"]
