"""Searching on the problem's coarse model, and spending full evaluations on the best that it finds."""

from dmsopt.search.multifidelity.solver import MultifidelitySolver

__all__ = ["MultifidelitySolver"]
