"""Scouts: short descents on models from dominated points, in search of other parts of the front.

A scout takes steps on a model from a dominated point, until it reaches the front or has stalled 3 + n / 4
times in a row.

- Half of the scouts go *past an end*: they lower one objective while raising the others, and then lower it
  alone. That crosses the dominated ground between two pieces of a front.
- Others start *in another valley*: from a good point that is far from every better one.
- 15% are a random point instead, which later scouts may start from.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dmsopt.engine.front import front_margin
from dmsopt.engine.starts import sample
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.pareto.front_state import FIRST_RADIUS, FrontState, Rating
from dmsopt.search.pareto.modelled import advance
from dmsopt.search.pareto.variation import jump


class _Scout(NamedTuple):
    """Stands at ``row`` and climbs the first of its ``ratings`` until it has stalled often enough."""

    row: int
    ratings: tuple[Rating, ...]
    stalls: int = 0


@dataclass
class _Memory:
    resting: list[_Scout] = field(default_factory=list)
    origins: list[int] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ScoutSearch:
    """Each call moves one scout by one step. A scout that reaches the front has done its job."""

    past_an_end: float = 0.5
    """The share of scouts that look past an end of the front. The others look in another valley, which
    matters about as often."""
    sampled: float = 0.15
    """The share of scouts that are replaced by a random point, from which later scouts may start."""
    stalls: int = 3
    """A descent ends after this many stalls in a row, plus n / 4: enough to shrink the radius to a third."""
    least_progress: float = 0.02
    """A step is a stall if it covers less than this share of the way left to the front, since the descent
    would take too long."""
    most_starts: int = 100
    """A scout starts from one of this many latest jumps, which bounds the cost of clustering."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        shared, memory, cache = FrontState.of(state), state.memory(self, _Memory), state.cache
        scout = memory.resting.pop() if memory.resting else self._new_scout(shared, memory.origins)
        if scout is None:
            return (yield from jump(state, sample(state, 1)[0], shared.any_point(), "scout search"))
        row, ratings, stalls = scout.row, scout.ratings, scout.stalls + 1
        finding, better = yield from advance(shared, row, "scout search", ratings[0])
        if finding and finding.success:
            return Gain.SUCCESS
        if finding and better:
            old, new = ratings[0](cache.F[[row, finding.row]])
            if cache.h[finding.row] < cache.h[row] or new - old > max(1e-3, -self.least_progress * new):
                stalls = 0
            row = finding.row
        if stalls < self.stalls + state.space.n // 4:
            memory.resting.append(_Scout(row, ratings, stalls))
        elif ratings[1:]:
            shared.radius[row] = FIRST_RADIUS
            memory.resting.append(_Scout(row, ratings[1:]))
        return Gain.NONE

    def _new_scout(self, shared: FrontState, origins: list[int]) -> _Scout | None:
        """None if a random point should be tried instead."""
        draw = shared.rng.random()
        if not shared.front or draw > 1 - self.sampled:
            return None
        scout = (self._past_an_end if draw < self.past_an_end else self._in_another_valley)(shared, origins)
        origins += [scout.row] if scout else []
        return scout

    def _past_an_end(self, shared: FrontState, origins: list[int]) -> _Scout | None:
        """Lower one objective while *raising* the others, then lower it alone.

        More of the front beyond one of its ends is better in one objective and worse in the others.
        A descent on that objective cannot get there if dominated ground lies between; this one can.
        """
        cache, rng, progress = shared.cache, shared.rng, shared.progress
        rows, j = np.flatnonzero((cache.h == 0) & cache.allowed), int(rng.integers(cache.q))
        weights = np.where(np.arange(cache.q) == j, 1.0, -(10 ** rng.uniform(-0.5, 1)) / (cache.q - 1))
        weights /= np.maximum(np.ptp(cache.F[rows[: shared.space.n + 7]], axis=0), progress.scale)
        rating = np.where(np.isin(rows, origins), -np.inf, (progress.ideal - cache.F[rows]) @ weights)
        row = int(rows[rating.argmax()])
        shared.radius[row], first = 2 * FIRST_RADIUS, cache.F[row]
        return _Scout(row, (lambda F: (first - F) @ weights / 10, shared.single_objective(j)))

    def _in_another_valley(self, shared: FrontState, origins: list[int]) -> _Scout | None:
        """Start from a good point that is far from every better one (nearest-better clustering)."""
        cache, rng, n, taken = shared.cache, shared.rng, shared.space.n, set(origins)
        rows = [
            *range(min(len(cache), n + 7)),
            *shared.remote[-self.most_starts :],
        ]  # The start, and the jumps.
        trusted = cache.usable & cache.allowed
        rows = [row for row in rows if trusted[row] and row not in taken and row not in shared.front]
        if not rows:
            return None
        some = rng.integers(len(shared.front), size=self.most_starts // 2)
        front, ideal, scale = shared.progress.Z[some], shared.progress.ideal, shared.progress.scale
        single = shared.single_objective(int(rng.integers(cache.q)))
        rating: Rating = (
            single if rng.random() < 0.5 else lambda F: front_margin(front, (F - ideal) / scale)[0]
        )
        others = [*rows, *shared.front.rows[some], *origins[-self.most_starts // 2 :]]
        values = rating(cache.F[others])
        beaten = values > values[: len(rows), None]
        distances = shared.space.distances(cache.U[rows], cache.U[others])
        isolation = np.where(beaten, distances, np.sqrt(n)).min(axis=1)
        best = int((isolation * (1.3 - beaten[:, : len(rows)].mean(axis=1))).argmax())
        shared.radius[rows[best]] = min(FIRST_RADIUS, isolation[best] / 2 + 1e-9)
        return _Scout(rows[best], (rating,))
