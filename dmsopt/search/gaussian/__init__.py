"""The global search: Gaussian processes of the outputs over the whole box."""

from dmsopt.search.gaussian.search import GlobalSearch

__all__ = ["GlobalSearch"]
