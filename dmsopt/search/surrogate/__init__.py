"""The surrogate search of Talgorn, Alarie and Kokkolaras, for blocks of parallel evaluations."""

from dmsopt.search.surrogate.search import SurrogateSearch

__all__ = ["SurrogateSearch"]
