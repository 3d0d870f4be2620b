"""Escaping local fronts one variable at a time: a global search along each coordinate line."""

import math
from dataclasses import dataclass

import numpy as np

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.pareto.front_state import FrontState, gain_of

_GOLDEN = (math.sqrt(5) - 1) / 2


class _Line:
    """A search over t in [0, 1] that alternates between new ground and the dips it has seen.

    ``values`` maps t to how much worse than the ``base`` that point is; infinite if failed or in flight.
    """

    def __init__(self, offset: float, settings: "LineSearch") -> None:
        self.base: int | None = None
        self.values: dict[float, float] = {}
        self.scale, self.lower, self.length, self.used = np.ones(0), 0.0, 1.0, 0
        self._offset, self._explored, self._settings = offset, 0, settings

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
        best, choice = self._settings.dip / (self._explored + 1), None
        for i in range(1, len(ts) - 1):
            left, value, right = values[i - 1 : i + 2]
            at_an_end = i in (1, len(ts) - 2)
            if not value <= min(left, right) or value in (0, math.inf) or (at_an_end and value > 0):
                continue
            drop = max(v for v in (left, value, right) if v < math.inf) - value
            side = max(ts[i - 1] - ts[i], ts[i + 1] - ts[i], key=abs)
            merit = abs(side) * drop / (max(value, 0) + drop) if drop > 1e-9 and abs(side) > 1e-3 else 0
            if merit > best:
                best, choice = merit, ts[i] + self._settings.section * side
        return choice


@dataclass(frozen=True, kw_only=True)
class LineSearch:
    """One ``_Line`` per variable through a front point; variables that the front agrees on get most tries."""

    stale: float = 0.1  # A line moves on when the front has left its base so far behind: it then misleads.
    dip: float = 0.05  # A dip is refined if it promises this share of what new ground does.
    section: float = 0.4  # Of its wider side, where the next point goes: about the golden section.
    others: float = 0.2  # Beside the worst change of an objective, the weight of their sum, to break ties.
    varied: float = 0.2  # A variable with this deviation spans the front (0.29 if uniform): few tries.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        shared, cache, step = FrontState.of(state), state.cache, "line search"
        if state.space.choices.all():
            return Gain.NONE
        lines = state.memory(self, lambda: [_Line(t, self) for t in state.rng.random(state.space.n).tolist()])
        line = lines[i := self._variable(shared, lines)]
        if line.base is None or self._is_stale(shared, line.base):
            line.base, line.scale = self._middle_point(shared), shared.progress.scale
            line.lower, line.length = state.box[0][i], state.box[1][i] - state.box[0][i]
            line.values = {(cache.U[line.base, i] - line.lower) / line.length: 0.0}
        base, values, scale, t = line.base, line.values, line.scale, line.next()
        u = cache.U[base].copy()
        u[i] = line.lower + t * line.length
        values.setdefault(t, math.inf)
        finding = yield from shared.evaluate(u, base, step)
        if finding is None or cache.h[finding.row] > 0:
            return gain_of(finding)
        shared.remote.append(finding.row)
        change = (cache.F[finding.row] - cache.F[base]) / scale
        record, values[t] = min(values.values()), float(change.max() + self.others * change.sum())
        if values[t] < record and not finding.success:
            # It beats the old base but not today's front: give the value to a point of today's.
            heir = shared.any_point()
            u = np.where(np.arange(len(u)) == i, u, cache.U[heir])
            finding = yield from shared.evaluate(u, heir, step)
        return gain_of(finding)

    def _variable(self, shared: FrontState, lines: list[_Line]) -> int:
        rng, rows, weights = shared.rng, shared.front.rows, np.ones(1)
        if len(rows) > 3:
            spread = shared.cache.U[rows[rng.integers(len(rows), size=16)]].std(axis=0)
            weights = 1.1 - np.minimum(spread / self.varied, 1)
        used = np.where(shared.space.choices, np.inf, [line.used for line in lines])
        return int(((used + 1 + rng.random(len(used))) / weights).argmin())

    def _is_stale(self, shared: FrontState, base: int) -> bool:
        if not shared.front or shared.cache.h[base] > 0:
            return base != shared.most_promising()
        return shared.progress.margin([base])[0] < -self.stale

    def _middle_point(self, shared: FrontState) -> int:
        """A front point away from the ends, where an objective may not depend on some variables."""
        if len(shared.front) <= 3:
            return shared.any_point()
        some = shared.rng.integers(len(shared.front), size=4)
        return int(shared.front.rows[some[shared.progress.Z[some].max(axis=1).argmin()]])
