"""Picking points from a front. Objectives are minimized, and their units do not matter."""

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.analysis.indicators import as_points, nondominated, unit_box
from dmsopt.core import checks
from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError

SWEEPS = 100
"""Passes that even out the points of ``thin``; it usually settles in far fewer."""


def thin(F: ArrayLike, k: int) -> Indices:
    """The rows, in increasing order, of ``k`` well-spread nondominated points of ``F`` (all, if fewer).

    The best point of each objective comes first; then, one at a time, the point furthest from those
    chosen. That alone halves gaps, leaving some twice as wide as others, so each free point then
    moves to the place furthest from the rest, until none can gain.
    """
    k = checks.whole("k", k)
    rows, Y = _unit_front(F)
    if len(rows) <= k:
        return rows
    extremes = list(dict.fromkeys(int(np.lexsort((Y.sum(axis=1), y))[0]) for y in Y.T))[:k]
    chosen = list(extremes)
    nearest = np.min([_distances(Y, i) for i in chosen], axis=0)
    while len(chosen) < k:
        nearest[chosen] = -1.0
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, _distances(Y, chosen[-1]))
    # Evening out costs k² distances a point and a pass, and matters only while k is small.
    if k * k * len(Y) <= 2e7:
        _even_out(Y, chosen, len(extremes))
    return np.sort(rows[chosen])


def compromise(F: ArrayLike, weights: ArrayLike | None = None) -> int:
    """The row of ``F`` that minimizes max_i w_i y_i, with y the objectives mapped onto [0, 1] over the front.

    A larger weight w_i asks for a better value of objective i. Ties go to the least Σ w_i y_i.
    """
    rows, Y = _unit_front(F)
    if not len(rows):
        raise InputError("there is no compromise: the front is empty")
    q = Y.shape[1]
    try:
        w = np.ones(q) if weights is None else np.asarray(weights, dtype=float)
    except (TypeError, ValueError):
        w = np.empty(0)
    if w.shape != (q,) or not np.all(np.isfinite(w) & (w >= 0)) or not w.any():
        raise InputError(f"weights must be {q} numbers, none negative and not all zero, not {weights!r}")
    loss = Y * (w / w.max())
    return int(rows[np.lexsort((loss.sum(axis=1), loss.max(axis=1)))[0]])


def _unit_front(F: ArrayLike) -> tuple[Indices, Array]:
    points = as_points(F)
    rows = nondominated(points)
    if not len(rows):
        return rows, points[rows]
    origin, width = unit_box(points[rows])
    # Rounded, so that a change of units does not break ties another way.
    return rows, np.round((points[rows] - origin) / width, 10)


def _distances(Y: Array, i: int) -> Array:
    return np.linalg.norm(Y - Y[i], axis=1)


def _even_out(Y: Array, chosen: list[int], fixed: int) -> None:
    """Move each of ``chosen[fixed:]`` to the row of ``Y`` furthest from the other chosen ones, in place."""
    distances = np.array([_distances(Y, i) for i in chosen])
    for _ in range(SWEEPS):
        before = list(chosen)
        for j in range(fixed, len(chosen)):
            distances[j] = np.inf
            room = distances.min(axis=0)
            if room.max() > room[chosen[j]]:
                chosen[j] = int(room.argmax())
            distances[j] = _distances(Y, chosen[j])
        if chosen == before:
            return
