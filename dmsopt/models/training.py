"""Preparing the data of a model: which points it learns from, and what it sees of outliers."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices


def shrink_outliers(values: Array, lower: Array | float, upper: Array | float, width: Array | float) -> Array:
    """The values as they are between ``lower`` and ``upper``, and continued by a logarithm beyond.

    An excess e over an end becomes ``width`` × log(1 + e / ``width``). The map is smooth and increasing, so
    it keeps the order of the values, and one huge value no longer bends a model everywhere.
    """
    above, below = np.maximum(values - upper, 0), np.maximum(lower - values, 0)
    return np.clip(values, lower, upper) + width * (np.log1p(above / width) - np.log1p(below / width))


def restore_outliers(
    shrunk: Array, lower: Array | float, upper: Array | float, width: Array | float
) -> Array:
    """The inverse of ``shrink_outliers``, for predictions. It saturates instead of overflowing."""
    above, below = (np.clip(excess / width, 0, 200) for excess in (shrunk - upper, lower - shrunk))
    return np.clip(shrunk, lower, upper) + width * (np.expm1(above) - np.expm1(below))


def typical_size(values: Array) -> Array:
    """The median size of the values of each column that are not 0, or 1 if all are."""
    sizes = np.sort(np.abs(values), axis=0)
    zeros = np.count_nonzero(sizes == 0, axis=0)
    median = sizes[(zeros + len(sizes) - 1) // 2, np.arange(sizes.shape[1])]
    return np.where(zeros < len(sizes), np.where(median > 0, median, sizes[-1]), 1.0)


def evenly_spaced(rows: Indices, count: int) -> Indices:
    """Up to ``count`` of the rows, evenly spaced in their order from the first to the last."""
    return rows if len(rows) <= count else rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def thinned(
    points: Array, count: int, distances: Callable[[Array, Array], Array] = cdist, best_first: bool = True
) -> Indices:
    """The sorted indices of the ``count`` points that are furthest from all the points before them.

    So the subset covers the region, and holds few of a local search's short steps, which teach a model of
    the whole region nothing. If the points come ``best_first``, a good point need not be as far, and the
    subset is denser where values are good. The cost is quadratic in the number of points.
    """
    if len(points) <= count:
        return np.arange(len(points))
    earlier = np.tri(len(points), k=-1, dtype=bool)
    novelty = np.where(earlier, distances(points, points), np.inf).min(axis=1)
    if best_first:
        novelty /= np.sqrt(1 + np.arange(len(points)))
    return np.sort(np.argsort(-novelty, kind="stable")[:count])
