"""Quality of a front: an array (k, q) of objectives to minimize."""

from dmsopt.analysis.indicators import delta, gamma, hypervolume, purity

__all__ = ["delta", "gamma", "hypervolume", "purity"]
