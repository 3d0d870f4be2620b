"""Quality of a front: section 3 of Tavares et al., Parallel strategies for Direct Multisearch.

A front is an array (k, q) of objectives to minimize. Rows that are not finite (failed evaluations),
repeated or dominated by another row of the same front are ignored.
"""

import math
from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.problem.problem import MAX_OBJECTIVES


def hypervolume(F: ArrayLike, ref: ArrayLike) -> float:
    """The volume of the union of the boxes [y, ref] over the points y of ``F`` (k, q). Larger is better.

    Points that do not dominate the corner ``ref`` (q,) add nothing, and an empty front gives 0.
    The result is exact, at a cost that grows exponentially with q.
    """
    try:
        corner = np.atleast_1d(np.asarray(ref, dtype=float))
    except (TypeError, ValueError):
        corner = np.array([np.nan])
    if corner.ndim != 1 or not corner.size or not np.isfinite(corner).all():
        raise InputError(f"ref must be one finite number per objective, not {ref!r}")
    if corner.size > MAX_OBJECTIVES:
        raise InputError(f"{corner.size} objectives are more than the {MAX_OBJECTIVES} supported")
    points = as_points(F)
    if not points.size:
        return 0.0
    if points.shape[1] != corner.size:
        raise InputError(f"F has {points.shape[1]} objectives but ref has {corner.size}")
    points = front_of(points[np.all(points < corner, axis=1)])
    if len(points) < 2:
        return float(np.prod(corner - points, axis=1).sum())
    return float(moocore.hypervolume(points, ref=corner))


def purity(F: ArrayLike, *others: ArrayLike) -> float:
    """|F ∩ F_p| / |F|, where F_p is the nondominated part of all the fronts together. Larger is better.

    ``others`` are the other solvers' fronts, or the true one; they may include ``F``. A point that
    several fronts share counts for each. An empty front has purity 0.
    """
    if not others:
        raise InputError("purity compares fronts: give at least two, as in purity(F, other)")
    front, union = _with_union(F, others)
    if not len(front):
        return 0.0
    if union.shape[1] == 1:
        return float(front.min() == union.min())
    return float(moocore.is_nondominated(union, keep_weakly=True)[: len(front)].mean())


def gamma(F: ArrayLike, *others: ArrayLike) -> float:
    """The largest gap, Γ = max_i max_j δ_ij (equation 6), in the objectives' units. Smaller is better.

    δ_i0, ..., δ_iN separate the sorted values of objective i, with its least and greatest values over
    ``F`` and the ``others`` fronts added at the ends. An empty front gives infinity.
    """
    front, union = _with_union(F, others)
    return float(_gaps(front, union).max()) if len(front) else math.inf


def delta(F: ArrayLike, *others: ArrayLike) -> float:
    """How uneven the gaps of ``gamma`` are (equation 7). Smaller is better.

    Δ = max_i (δ_i0 + δ_iN + Σ_j |δ_ij − δ̄_i|) / (δ_i0 + δ_iN + (N − 1) δ̄_i), where j runs over the inner
    gaps and δ̄_i is their mean. An objective that is constant over all the fronts counts as 0, and an
    empty front gives infinity.
    """
    front, union = _with_union(F, others)
    if not len(front):
        return math.inf
    gaps = _gaps(front, union)
    inner, length = gaps[1:-1], gaps.sum(axis=0)
    uneven = np.abs(inner - inner.mean(axis=0)).sum(axis=0) if len(inner) else 0.0
    return float(np.max((gaps[0] + gaps[-1] + uneven) / np.where(length > 0, length, 1.0)))


def as_points(F: ArrayLike) -> Array:
    """``F`` as a float array (k, q). A flat list is refused: it could be one point or one objective."""
    try:
        points = np.asarray(F, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a front must be a table of numbers, with one row per point") from None
    if points.ndim == 1 and not points.size:
        return np.empty((0, 0))
    if points.ndim != 2:
        raise InputError(f"a front must have shape (points, objectives), not {points.shape}")
    return points


def nondominated(F: Array) -> Indices:
    """The finite nondominated rows of ``F`` (k, q), in order; of equal rows, the first."""
    # One NaN would make moocore discard every valid row.
    rows = np.flatnonzero(np.isfinite(F).all(axis=1))
    if not rows.size or not F.size:
        return rows[:0]
    return rows[moocore.is_nondominated(F[rows]) if F.shape[1] > 1 else F[rows].argmin(axis=0)]


def front_of(F: ArrayLike) -> Array:
    """The distinct, finite, nondominated points of ``F``."""
    points = as_points(F)
    return points[nondominated(points)]


def unit_box(F: Array) -> tuple[Array, Array]:
    """The origin and widths (q,) that map the points ``F`` onto [0, 1]; width 1 where they are constant."""
    width = np.ptp(F, axis=0)
    return F.min(axis=0), np.where(width > 0, width, 1.0)


def _with_union(F: ArrayLike, others: Sequence[ArrayLike]) -> tuple[Array, Array]:
    """The front of ``F``, and the same followed by the fronts of ``others``."""
    fronts = [front_of(points) for points in (F, *others)]
    filled = [front for front in fronts if len(front)]
    if len(counts := {front.shape[1] for front in filled}) > 1:
        raise InputError(f"the fronts have different numbers of objectives: {sorted(counts)}")
    return fronts[0], np.vstack(filled or fronts[:1])


def _gaps(front: Array, union: Array) -> Array:
    """δ as an array (N + 1, q)."""
    return np.diff(np.vstack([union.min(axis=0), np.sort(front, axis=0), union.max(axis=0)]), axis=0)
