"""Scouts: short descents on models from dominated points, in search of other parts of the front."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.engine.front import reach
from dmsopt.engine.starts import sample
from dmsopt.search.front.modelled import advance
from dmsopt.search.front.survey import FIRST_RADIUS, Goal, Move, Survey


class _Scout(NamedTuple):
    """Stands at ``row`` and follows the first of its ``goals`` until it has stalled often enough."""

    row: int
    goals: tuple[Goal, ...]
    stalls: int = 0


class Scouts:
    """Each call moves one scout by one step. A scout that reaches the front has done its job."""

    def __init__(self, survey: Survey) -> None:
        self._resting: list[_Scout] = []
        self._origins: list[int] = []

    def __call__(self, survey: Survey, step: str) -> Move:
        scout = self._resting.pop() if self._resting else self._new_scout(survey)
        if scout is None:
            finding = yield from survey.evaluate(sample(survey.state, 1)[0], survey.any_point(), step)
            survey.remote += [finding.row] if finding else []
            return finding is not None and finding.success

        cache, (row, goals, stalls) = survey.cache, scout
        finding, better = yield from advance(survey, row, step, goals[0])
        stalls += 1
        if finding is not None and finding.success:
            return True
        if finding is not None and better:
            old, new = goals[0](cache.F[[row, finding.row]])
            # A step that covers under 2% of the way left to the front is as good as a stall.
            if cache.h[finding.row] < cache.h[row] or new - old > max(1e-3, -0.02 * new):
                stalls = 0
            row = finding.row
        if stalls < 3 + survey.space.n // 4:
            self._resting.append(_Scout(row, goals, stalls))
        elif goals[1:]:
            survey.radius[row] = FIRST_RADIUS
            self._resting.append(_Scout(row, goals[1:]))
        return False

    def _new_scout(self, survey: Survey) -> _Scout | None:
        """None if a random point should be tried instead."""
        if not survey.front:
            return None
        scout: _Scout | None
        if survey.rng.random() < 0.5:
            scout = self._past_an_end(survey)
        else:
            scout = None if survey.rng.random() < 0.3 else self._in_another_valley(survey)
        self._origins += [scout.row] if scout else []
        return scout

    def _past_an_end(self, survey: Survey) -> _Scout:
        """Lower one objective while *raising* the others, then lower it alone.

        More of the front beyond one of its ends is better in one objective and worse in the others.
        A descent on that objective cannot get there if dominated ground lies between; this one can.
        """
        cache, rng = survey.cache, survey.rng
        rows, j = np.flatnonzero(cache.h == 0), int(rng.integers(cache.q))
        weights = np.where(np.arange(cache.q) == j, 1.0, -(10 ** rng.uniform(-0.5, 1)) / (cache.q - 1))
        weights /= np.maximum(np.ptp(cache.F[rows[: survey.space.n + 7]], axis=0), survey.scale)
        rating = np.where(np.isin(rows, self._origins), -np.inf, (survey.ideal - cache.F[rows]) @ weights)
        row = int(rows[rating.argmax()])
        survey.radius[row], first = 2 * FIRST_RADIUS, cache.F[row]
        return _Scout(row, (lambda F: (first - F) @ weights / 10, survey.single_objective(j)))

    def _in_another_valley(self, survey: Survey) -> _Scout | None:
        """Start from a good point that is far from every better one (nearest-better clustering)."""
        cache, rng, n = survey.cache, survey.rng, survey.space.n
        taken = set(self._origins)
        rows = [*range(min(len(cache), n + 7)), *survey.remote[-100:]]
        rows = [row for row in rows if cache.h[row] < np.inf and row not in taken and row not in survey.front]
        if not rows:
            return None
        some = rng.integers(len(survey.front), size=40)
        front, ideal, scale = survey.Z[some], survey.ideal, survey.scale
        single = survey.single_objective(int(rng.integers(cache.q)))
        goal: Goal = (lambda F: reach(front, (F - ideal) / scale)[0]) if rng.random() < 0.5 else single
        others = [*rows, *survey.front.rows[some], *self._origins[-50:]]
        rating = goal(cache.F[others])
        beaten = rating > rating[: len(rows), None]
        isolation = np.where(beaten, cdist(cache.U[rows], cache.U[others]), np.sqrt(n)).min(axis=1)
        best = int((isolation * (1.3 - beaten[:, : len(rows)].mean(axis=1))).argmax())
        survey.radius[rows[best]] = min(FIRST_RADIUS, isolation[best] / 2 + 1e-9)
        return _Scout(rows[best], (goal,))
