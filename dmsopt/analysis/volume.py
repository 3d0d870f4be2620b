"""Hypervolume on a scale from 0 to 1, for comparing fronts and for following a run."""

from functools import cache

import numpy as np

from dmsopt.analysis.indicators import front_of, hypervolume
from dmsopt.core.arrays import Array, Indices

CORNER = 1.1
"""The reference point in the unit box. Beyond 1, so that the ends of a front add volume too."""

MOST_EXACT = 4
"""With more objectives, the exact volume of a large front takes minutes or hours, so it is estimated."""

DIRECTIONS = 4096


def unit_volume(Y: Array) -> float:
    """The share of [0, 1.1]^q that the points ``Y`` (k, q), scaled to the unit box, dominate."""
    front = front_of(Y)
    return float(running_volume(front, np.array([len(front)]))[0])


def running_volume(Y: Array, counts: Indices) -> Array:
    """``unit_volume`` of the first c rows of ``Y``, for each c of the increasing ``counts``."""
    q = Y.shape[1]
    front, volumes = Y[:0], []
    reach: Array = np.zeros(DIRECTIONS)
    for start, stop in zip([0, *counts], counts, strict=False):
        new = Y[start:stop]
        new = front_of(new[np.all(new < CORNER, axis=1)])
        if q <= MOST_EXACT:
            front = front_of(np.vstack([front, new]))
            volumes.append(hypervolume(front, [CORNER] * q))
        else:
            reach = _reach(new, reach)
            volumes.append(np.mean(reach**q))
    return np.array(volumes) / CORNER**q


def _reach(Y: Array, reach: Array) -> Array:
    """How far the region dominated by ``Y`` extends from the corner along each direction, if past ``reach``.

    Along w it is r(w) = max_y min_i (1.1 − y_i) / w_i. With w uniform on the faces max_i w_i = 1 of the unit
    cube, the volume is E[r(w)^q]. With fixed directions, the estimate never decreases as points are added.
    """
    inverse = _inverse_directions(Y.shape[1])
    for start in range(0, len(Y), 32):
        depth = (CORNER - Y[start : start + 32]).T[:, :, None]
        lengths = depth[0] * inverse[0]
        for d, w in zip(depth[1:], inverse[1:], strict=True):
            np.minimum(lengths, d * w, out=lengths)
        reach = np.maximum(reach, lengths.max(axis=0))
    return reach


@cache
def _inverse_directions(q: int) -> Array:
    """1 / w (q, DIRECTIONS), from Sobol' points pushed out to the faces of the cube."""
    from scipy.stats import qmc

    u = np.maximum(qmc.Sobol(q, rng=0).random(DIRECTIONS).T, 1e-12)
    return np.ascontiguousarray(u.max(axis=0) / u)
