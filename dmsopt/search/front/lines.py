"""Escaping local fronts one variable at a time: a global search along each coordinate line."""

import math

import numpy as np

from dmsopt.engine.front import reach
from dmsopt.search.front.survey import Move, Survey

_GOLDEN = (math.sqrt(5) - 1) / 2
_STALE = 0.1  # A line moves to a new base when the front has left the old one this far behind.


class _Line:
    """A search over t in [0, 1] that alternates between new ground and the dips it has seen.

    ``values`` maps t to how much worse than the ``base`` that point is; infinite if failed or in flight.
    """

    def __init__(self, offset: float) -> None:
        self.base: int | None = None
        self.values: dict[float, float] = {}
        self.scale = np.ones(0)
        self.used = 0
        self._offset, self._explored = offset, 0

    def next(self) -> float:
        self.used += 1
        if self.used <= 2 * self._explored + 1 and (t := self._beside_a_dip()) is not None:
            return t
        k, self._explored = self._explored, self._explored + 1
        if k < 2:
            return float((k + (self._offset > 0.5)) % 2)
        # The golden sequence fills [0, 1] evenly at every length; we lean it towards the bounds,
        # as Chebyshev's nodes do, because optima often lie close to them.
        t = (self._offset + k * _GOLDEN) % 1
        return (t + (1 - math.cos(math.pi * t)) / 2) / 2

    def _beside_a_dip(self) -> float | None:
        """A point in the wider bracket of the local minimum that has most to gain, other than the base."""
        ts = sorted(self.values)
        values = [math.inf, *map(self.values.__getitem__, ts), math.inf]
        ts = [ts[0], *ts, ts[-1]]
        best, choice = 0.05 / (self._explored + 1), None
        for i in range(1, len(ts) - 1):
            left, value, right = values[i - 1 : i + 2]
            at_an_end = i in (1, len(ts) - 2)
            if not value <= min(left, right) or value in (0, math.inf) or (at_an_end and value > 0):
                continue
            drop = max(v for v in (left, value, right) if v < math.inf) - value
            side = max(ts[i - 1] - ts[i], ts[i + 1] - ts[i], key=abs)
            merit = abs(side) * drop / (max(value, 0) + drop) if drop > 1e-9 and abs(side) > 1e-3 else 0
            if merit > best:
                best, choice = merit, ts[i] + 0.4 * side
        return choice


class Lines:
    """One ``_Line`` per variable through a front point; variables that the front agrees on get most tries."""

    def __init__(self, survey: Survey) -> None:
        self._lines = [_Line(offset) for offset in survey.rng.random(survey.space.n).tolist()]

    def __call__(self, survey: Survey, step: str) -> Move:
        cache, (lower, upper) = survey.cache, survey.space.box
        i = self._variable(survey)
        line = self._lines[i]
        if line.base is None or self._is_stale(survey, line.base):
            line.base, line.scale = self._middle_point(survey), survey.scale
            line.values = {(cache.U[line.base, i] - lower[i]) / (upper[i] - lower[i]): 0.0}
        base, values, scale, t = line.base, line.values, line.scale, line.next()
        u = cache.U[base].copy()
        u[i] = lower[i] + t * (upper[i] - lower[i])
        values.setdefault(t, math.inf)
        finding = yield from survey.evaluate(u, base, step)
        if finding is None or cache.h[finding.row] > 0:
            return finding is not None and finding.success
        survey.remote.append(finding.row)
        change = (cache.F[finding.row] - cache.F[base]) / scale
        record, values[t] = min(values.values()), float(change.max() + 0.2 * change.sum())
        if values[t] < record and not finding.success:
            # It beats the old base but not today's front: give the value to a point of today's.
            survey.refresh()
            heir = survey.any_point()
            u = np.where(np.arange(len(u)) == i, u, cache.U[heir])
            finding = yield from survey.evaluate(u, heir, step)
        return finding is not None and finding.success

    def _variable(self, survey: Survey) -> int:
        rng, rows, weights = survey.rng, survey.front.rows, np.ones(1)
        if len(rows) > 3:
            spread = survey.cache.U[rows[rng.integers(len(rows), size=16)]].std(axis=0)
            weights = 1.1 - np.minimum(spread / 0.2, 1)
        used = np.array([line.used for line in self._lines])
        return int(((used + 1 + rng.random(len(used))) / weights).argmin())

    def _is_stale(self, survey: Survey, base: int) -> bool:
        if not survey.front or survey.cache.h[base] > 0:
            return base != survey.most_promising()
        return reach(survey.Z, survey.normalized(survey.cache.F[[base]]))[0][0] < -_STALE

    def _middle_point(self, survey: Survey) -> int:
        """A front point away from the ends, where an objective may not depend on some variables."""
        if len(survey.front) <= 3:
            return survey.any_point()
        some = survey.rng.integers(len(survey.front), size=4)
        return int(survey.front.rows[some[survey.Z[some].max(axis=1).argmin()]])
