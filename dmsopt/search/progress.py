"""What an evaluation is worth, in numbers that do not depend on the outputs' units.

Objectives are mapped to z = (F − ideal) / range, so that the front A spans about [0, 1]. The range leaves
out points that lose a thousand times more in one objective than they gain in another. A point z has the
margin and the depth

    m(z) = min over a in A of maxⱼ (aⱼ − zⱼ),   d(z) = max(0, max over a in A of minⱼ (aⱼ − zⱼ))

The margin is positive just when z would join the front. It is large both in a wide gap and ahead of the
front, so one rule fills and advances it, at a cost that does not grow as 2^q.

The *gain* of a point is:

- while nothing is feasible, 0.01 (1 − √(h / h_best)), where h is the violation;
- with one objective, its decrease over the whole decrease so far;
- with several, about the hypervolume that it adds: m² for two objectives and 3m³ for more, plus d √m.
"""

import moocore
import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.front import front_margin
from dmsopt.engine.state import State

TRADE_OFF = 1e-3
"""Losing a whole range in one objective is worth at least this much of another's."""

_FIRST_FEASIBLE = 0.01  # The gain of reaching feasibility: as much as closing a gap of a tenth of a front.
_SAME = 1e-6
"""Values closer than this share of the front's range differ only by rounding."""
_COLLAPSED = 50
"""A front has collapsed if the first values lie more than this many of its ranges away. On most problems they
lie within a few."""
_FIRST = 50
"""The number of points that count as the first values. Later points may already crowd a small front."""
_SAMPLE = 200
"""The number of first points from which a scale is taken. More would only cost time."""


def filling(margin: float, q: int) -> float:
    """About the hypervolume of a point in a gap of the front. More objectives count as three."""
    return margin**2 if q == 2 else 3 * margin**3


class Progress:
    """The front as ``Z`` = (F − ``ideal``) / ``scale``, in about [0, 1], and what a point adds to it."""

    def __init__(self, state: State) -> None:
        self._cache, self._barrier, self._front = state.cache, state.barrier, state.barrier.feasible
        self._version, self._next_nadir = -1, 0
        self._first: float | None = None
        self.floor = np.full(state.cache.q, -np.inf)
        """What each objective seems unable to fall below, as a mass cannot fall below 0."""
        self.collapsed = False
        """Whether the front is tiny beside the first values, so that its gains may be of no account."""
        self.margins: dict[int, float] = {}
        """How far beyond the front its latest points lay, until a front search takes note."""

    @staticmethod
    def of(state: State) -> "Progress":
        return state.memory(Progress, lambda: Progress(state))

    def gain(self, row: int) -> float:
        """What an evaluated point that has not yet been offered to the barrier would gain.

        With one objective this is its decrease over the whole decrease so far, and with several roughly
        the hypervolume that it adds. While nothing is feasible it follows the decrease of the violation.
        """
        h, F = self._cache.h, self._cache.F
        if not self._front:
            return _FIRST_FEASIBLE * max(1 - float(np.sqrt(h[row]) / np.sqrt(h[self._barrier.best])), 0)
        if h[row] > 0 or self._front.covers(F[row]):
            return 0.0
        if self._cache.q == 1:
            best = self._front.F[0, 0]
            self._first = best if self._first is None else max(self._first, best)  # Estimates may rise.
            return float((best - F[row, 0]) / (self._first - F[row, 0]))
        self.refresh()
        margin, depth = (min(float(r[0]), 1.0) for r in front_margin(self.Z, self.normalized(F[[row]])))
        self.margins[row] = margin
        # A point that fills a gap adds a small box. One that dominates counts for more: others will follow.
        return filling(margin, self._cache.q) + depth * margin**0.5

    def note_floor(self, least: Array, predicted: Array, found: Array) -> None:
        """A value that was predicted below the ``least`` so far, and found exactly at it, shows a floor."""
        stuck = np.abs(self.normalized(np.array([least, found]))).max(axis=0) <= _SAME
        self.floor = np.where(stuck & (self.normalized(predicted) < -TRADE_OFF), self.ideal, self.floor)

    def margin(self, rows: Indices | list[int]) -> Array:
        """How far beyond the front these rows lie."""
        return front_margin(self.Z, self.normalized(self._cache.F[rows]))[0]

    def normalized(self, F: Array) -> Array:
        return (F - self.ideal) / self.scale

    def refresh(self) -> None:
        """Bring ``ideal``, ``scale`` and ``Z`` up to date."""
        cache, front = self._cache, self._front
        if front and self._version == front.version:
            return
        self._version = front.version
        F = front.F if front else cache.F[cache.usable]
        self.ideal = F.min(axis=0)
        self.scale = F.max(axis=0) - self.ideal
        self.floor = np.where(self.ideal < self.floor - _SAME * self.scale, -np.inf, self.floor)
        if not self.scale.all():
            # A front without extent tells no scale; the first points do.
            sample = np.abs(cache.F[np.flatnonzero(cache.usable)[:_SAMPLE]] - self.ideal)
            for other in (np.median(sample, axis=0), sample.max(axis=0), 1.0):
                self.scale = np.where(self.scale > 0, self.scale, other)
        elif len(F) > 2:
            self.scale = self._useful_range(F)
        self.Z = self.normalized(front.F) if front else np.empty((0, cache.q))
        if front and len(first := cache.F[:_FIRST][cache.usable[:_FIRST]]):
            ratios = np.sort(np.abs(self.normalized(first)), axis=0)[len(first) // 2]
            self.collapsed = len(F) == 1 or np.log(np.maximum(ratios, 1)).mean() > np.log(_COLLAPSED)

    def _useful_range(self, F: Array) -> Array:
        """The front's range without the points that gain next to nothing in one objective at a huge loss."""
        if len(self._cache) >= self._next_nadir:  # The filter costs more than a step, and changes slowly.
            self._next_nadir = len(self._cache) + 4 + len(F) // 5
            excess = F - self.ideal
            typical = np.median(excess, axis=0)
            Z = excess / np.where(typical > TRADE_OFF * self.scale, typical, excess.mean(axis=0))
            self._nadir = F[moocore.is_nondominated(Z + TRADE_OFF * Z.sum(axis=1)[:, None])].max(axis=0)
        useful = self._nadir - self.ideal
        return np.where(useful > TRADE_OFF**2 * self.scale, useful, self.scale)
