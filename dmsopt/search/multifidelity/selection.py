"""Choosing the coarse run whose point most deserves a full evaluation."""

from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np
from scipy.special import log_ndtr

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.front import front_margin
from dmsopt.engine.state import State
from dmsopt.models.training import evenly_spaced
from dmsopt.search.multifidelity.coarse_search import CoarseSearch
from dmsopt.search.progress import Progress

_SHORTLIST = 150
"""The most candidates whose gain and chances are computed, which bounds the cost of a choice."""
_REFERENCE = 1.15
"""The hypervolume's reference point, in ranges of the coarse front. A little beyond the front, it favours the
knee first, and lets the ends count before the smallest gaps."""
_EXACT_VOLUME = 200, 4
"""The most front points and objectives for which a gain is a hypervolume, which is slow beyond them."""
_CAUTION = 4
"""The power of the chance of not failing. Where the full model fails the front has a gap, whose large gain
would otherwise outweigh a small chance again and again."""
_NEGLIGIBLE = 1e-12
"""A gain that is smaller than this share of the values is rounding."""

Gains = Callable[[Array], Array]
"""What each row of objectives (k, q) would add to the front."""


class Candidate(NamedTuple):
    """A row of the coarse cache. Its ``gains`` are None if it is predicted to be infeasible."""

    row: int
    gains: Gains | None = None


def select(full: State, coarse: CoarseSearch, in_flight: list[Array]) -> Candidate | None:
    """The new point of the greatest predicted gain, times its chances of being feasible and of not failing.

    The predicted objectives of the points ``in_flight`` count as part of the front. While neither model has
    a feasible point, it is the least infeasible one.
    """
    cache, barrier = coarse.cache, coarse.state.barrier

    def is_new(row: int) -> bool:
        return full.cache.find(cache.U[row], cache.X[row]) is None

    if not barrier.feasible:
        rows = [] if full.barrier.feasible or in_flight else barrier.infeasible.rows.tolist()
        return next((Candidate(row) for row in rows if is_new(row)), None)
    front = np.array([*full.barrier.feasible.F, *in_flight]).reshape(-1, cache.q)
    gains, promising = _gains(coarse.state, front)
    if not (promising := np.array([row for row in promising.tolist() if is_new(row)], dtype=int)).size:
        return None
    gain = gains(cache.F[promising])
    log_chance = _CAUTION * coarse.correction.log_chance_of_success(promising)
    if cache.G.shape[1]:
        spread, G = coarse.correction.constraint_spread(promising, full.rng), cache.G[promising]
        log_chance += np.where(spread > 0, log_ndtr(-G / np.maximum(spread, 1e-150)), 0).sum(axis=1)
    best = int(np.argmax(gain * np.exp(log_chance)))
    return Candidate(int(promising[best]), gains) if gain[best] > _NEGLIGIBLE else None


def _gains(coarse: State, front: Array) -> tuple[Gains, Indices]:
    """The measure of a gain over the ``front``, and a shortlist of the feasible coarse rows that have one."""
    cache, progress = coarse.cache, Progress.of(coarse)
    rows = np.flatnonzero(cache.h == 0)
    if cache.q == 1:
        f = cache.F[rows, 0]
        best = front.min() if len(front) else f.max() + np.abs(f).max() * 1e-9 + 1e-100
        size, rows = abs(best) + 1e-100, rows[f < best][np.argsort(f[f < best], kind="stable")]
        return lambda F: (best - F[:, 0]) / size, evenly_spaced(rows, _SHORTLIST)

    progress.refresh()
    ideal, scale = progress.ideal, progress.scale
    reference = np.full(cache.q, _REFERENCE)
    known = np.vstack([(front - ideal) / scale, reference])

    def margins(F: Array) -> Array:
        return front_margin(known, (F - ideal) / scale)[0]

    def volumes(F: Array) -> Array:
        volume = moocore.Hypervolume(ref=reference)
        return np.array([volume(np.vstack([known, z])) for z in (F - ideal) / scale]) - volume(known)

    # Points just behind the coarse front stay in, since they may be the safer ones.
    rows = rows[progress.margin(rows) >= -np.maximum(margins(cache.F[rows]), 0)]
    margin = margins(cache.F[rows])
    rows = rows[np.argsort(-margin, kind="stable")[: np.count_nonzero(margin > 0)]]
    rows = np.union1d(rows[: _SHORTLIST // 2], evenly_spaced(rows, _SHORTLIST // 2))
    exact = len(known) <= _EXACT_VOLUME[0] and cache.q <= _EXACT_VOLUME[1]
    return volumes if exact else margins, rows
