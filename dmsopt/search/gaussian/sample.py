"""Which points the models learn from, once there are too many."""

from collections.abc import Callable

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import Cache


def ranked(cache: Cache, rows: Indices) -> Indices:
    """Evaluated rows, best first: by violation, then by layers of dominance. Failed ones come last."""
    valued = np.isfinite(cache.F[rows, 0])
    F, excess = cache.F[rows[valued]], np.maximum(cache.G[rows[valued]], 0)
    violation = (excess / np.maximum(excess.mean(axis=0), 1e-300)).sum(axis=1)
    violation[~cache.allowed[rows[valued]]] = np.inf
    layer = F[:, 0].copy()
    if cache.q > 1 and (feasible := violation == 0).any():
        layer[feasible] = moocore.pareto_rank(F[feasible])
    return np.concatenate([rows[valued][np.lexsort((layer, violation))], rows[~valued]])


def spread(rows: Indices, count: int) -> Indices:
    """Up to ``count`` of the rows, evenly spaced in their order."""
    return rows if len(rows) <= count else rows[np.arange(count) * len(rows) // count]


def thinned(V: Array, count: int, apart: Callable[[Array, Array], Array] = cdist) -> Indices:
    """The indices of ``count`` of the points ``V``, which come best first, in their order.

    A point is kept if it is far from all the better ones, and a good point need not be as far. So the
    sample covers the box, is denser where values are good, and holds few of a local search's short steps.
    """
    if len(V) <= count:
        return np.arange(len(V))
    distances = np.where(np.tri(len(V), k=-1, dtype=bool), apart(V, V), np.inf).min(axis=1)
    return np.sort(np.argsort(-distances / np.sqrt(1 + np.arange(len(V))), kind="stable")[:count])
