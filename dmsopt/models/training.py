"""Preparing the data of a model: which points it learns from, and what it sees of outliers."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices


def shrink_outliers(
    values: Array, lower: Array | float = 0.0, upper: Array | float = 0.0, width: Array | float = 1.0
) -> Array:
    """The values as they are between ``lower`` and ``upper``, and growing like a logarithm beyond.

    An excess e over an end becomes ``width`` × asinh(e / ``width``). The map is smooth and increasing, so it
    keeps the order of the values, and one huge value no longer bends a model everywhere. The defaults suit
    values whose ``typical_size`` is 1.
    """
    inside = np.clip(values, lower, upper)
    above, below = np.maximum(values - upper, 0), np.maximum(lower - values, 0)
    return inside + width * np.arcsinh((above - below) / width)


def restore_outliers(
    shrunk: Array, lower: Array | float = 0.0, upper: Array | float = 0.0, width: Array | float = 1.0
) -> Array:
    """The inverse of ``shrink_outliers``, for predictions. It saturates instead of overflowing."""
    inside = np.minimum(np.maximum(shrunk, lower), upper)
    # The rest is done in place, since samples of many outputs are megabytes.
    values = np.asarray(shrunk - inside, dtype=float)
    values /= width
    np.sinh(np.clip(values, -200, 200, out=values), out=values)
    values *= width
    values += inside
    return values


def typical_size(values: Array) -> Array:
    """The median size of the values of each column that are not 0, or 1 if all are."""
    sizes = np.sort(np.abs(values), axis=0)
    zeros = np.count_nonzero(sizes == 0, axis=0)
    median = sizes[(zeros + len(sizes) - 1) // 2, np.arange(sizes.shape[1])]
    return np.where(zeros < len(sizes), np.where(median > 0, median, sizes[-1]), 1.0)


def evenly_spaced(rows: Indices, count: int) -> Indices:
    """Up to ``count`` of the rows, evenly spaced in their order from the first to the last."""
    return rows if len(rows) <= count else rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def novelty(points: Array, distances: Callable[[Array, Array], Array] = cdist) -> Array:
    """Each point's distance from the nearest point before it. The cost is quadratic in their number.

    The points of greatest novelty cover the region, and hold few of a local search's short steps, which
    teach a model of the whole region nothing.
    """
    return np.where(np.tri(len(points), k=-1, dtype=bool), distances(points, points), np.inf).min(axis=1)


def thinned(points: Array, count: int, distances: Callable[[Array, Array], Array] = cdist) -> Indices:
    """The sorted indices of ``count`` of the points, which come best first, chosen by their ``novelty``.

    A good point needs less novelty, so the subset is denser where values are good.
    """
    if len(points) <= count:
        return np.arange(len(points))
    merit = novelty(points, distances) / np.sqrt(1 + np.arange(len(points)))
    return np.sort(np.argsort(-merit, kind="stable")[:count])
