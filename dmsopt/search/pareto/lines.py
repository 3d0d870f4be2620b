"""Escaping local fronts one variable at a time: a coordinate descent with a global search along each line.

The descent begins at a point in the middle of the front. A point's value v is the sum of the changes of the
normalized objectives. Each variable gets four tries in turn, and the base moves to every better point.

A move that loses about as much as it wins only goes along the front. It leaves the base where it is, and a
line of such moves gets few tries.

A *dip* is a point lower than both its neighbours on the line. Let the parabola through the three have the
curvature c and its vertex at the distance x, and let w be the distance to the further neighbour. Then the
dip may fall to

    v − c (x² + w² / 4)

If that is clearly below the best value for some dip, the vertex of the most hopeful one is tried, up to
three times in a row. Otherwise the middle of a wide gap is, more often than not next to the best dip. The
bounds come after twelve such places.

A *ridge* is a value above lower ones on both sides. Ridges show that local models will be trapped, so they
raise the search's prior gain until each line has had about 45 tries. Where there are none, the descent
starts again once the front has left its base behind.
"""

import math
from typing import NamedTuple

import numpy as np

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.models.line_minimizer import LineMinimizer
from dmsopt.search.pareto.front_state import FrontState, gain_of
from dmsopt.search.portfolio import phase


class Settings(NamedTuple):
    """Changes of the objectives are in units of the front's range."""

    tries_per_visit: int = 4
    """The tries in a row on one line: enough to settle a dip before the next line starts from it."""
    trade_ratio: float = 0.25
    """A move goes along the front if the smaller of what it loses and what it wins is more than this share of
    the larger."""
    trading_weight: float = 0.15
    """The weight of a line whose moves go along the front. Such a line can find another piece of the front,
    but no better one."""
    stale_margin: float = 0.1
    """The descent starts again once the front has left its base this far behind."""
    least_ridge: float = 0.05
    """Ridges this high keep a stale descent going, since they show that its lines hold what the models cannot
    find."""
    highest_ridge: float = 0.3
    """A ridge counts for no more than this height. A higher one only shows that the front is narrow."""
    tries_per_line: int = 45
    """The tries after which a line's ridges stop counting. The minimizer needs so many on a line with ten
    dips, as Rastrigin's function has."""


SETTINGS = Settings()


class _Line:
    """One variable. A value is the sum of the objectives' changes; the base stands at ``level``."""

    def __init__(self, t: float, rng: np.random.Generator) -> None:
        self.minimizer = LineMinimizer(rng)
        self.minimizer.values[t] = self.level = self.ridge = 0.0
        self.tries = self.trades = 0

    @property
    def trading(self) -> bool:
        return self.tries > 1 and self.trades > self.tries / 3


class CoordinateDescent:
    """A base point that takes every better value found on a line through it.

    A line keeps its values when the base moves along another, which is exact for a separable function.
    """

    def __init__(self, state: State) -> None:
        self._state, self._lines = state, dict[int, _Line]()
        self._used, self._weights = np.where(state.space.choices, np.inf, 0), np.ones(state.space.n)
        self._base = self._variable = self._left = 0
        self.ripples = 0.0
        """The mean squared height of the lines' ridges. It fades as they are searched out."""

    @staticmethod
    def of(state: State) -> "CoordinateDescent":
        return state.memory(CoordinateDescent, lambda: CoordinateDescent(state))

    def step(self) -> Attempt:
        shared, cache = FrontState.of(self._state), self._state.cache
        i, line = self._next_line(shared)
        t, values, gain = line.minimizer.next(), line.minimizer.values, Gain.NONE
        values.setdefault(t, math.inf)
        while self._lines.get(i) is line:  # A good value is tried again if other workers have moved the base.
            base, level, u = self._base, line.level, cache.U[self._base].copy()
            u[i] = self._lower[i] + t * self._range[i]
            finding = yield from shared.evaluate(u, base, "line search")
            gain = max(gain, gain_of(finding))
            if finding is None or cache.h[finding.row] > 0:
                break
            shared.remote.append(finding.row)
            change = (cache.F[finding.row] - cache.F[base]) / self._scale
            values[t], sides = level + change.sum(), (change.clip(min=0).sum(), -change.clip(max=0).sum())
            trade = min(sides) > SETTINGS.trade_ratio * max(sides)
            self._review(i, line, trade)
            if trade or values[t] >= line.level:
                break
            if base == self._base:
                self._base, line.level = finding.row, values[t]
                break
        return gain

    def _next_line(self, shared: FrontState) -> tuple[int, _Line]:
        """The line of this visit; after it, the one with the fewest tries for its weight."""
        if not self._left:
            if not self._lines or self._is_stale(shared):
                self._base, self._scale, self._lines = _middle_point(shared), shared.progress.scale, {}
                self._lower, upper = self._state.box
                self._range = upper - self._lower
            tries = self._used + 1 + shared.rng.random(len(self._used))
            self._variable, self._left = int((tries / self._weights).argmin()), SETTINGS.tries_per_visit
        i, self._left = self._variable, self._left - 1
        self._used[i] += 1
        if i not in self._lines:
            t = (shared.cache.U[self._base, i] - self._lower[i]) / self._range[i]
            self._lines[i] = _Line(float(t), shared.rng)
        return i, self._lines[i]

    def _review(self, i: int, line: _Line, trade: bool) -> None:
        line.tries, line.trades = line.tries + 1, line.trades + trade
        line.ridge = min(line.minimizer.ridge(), SETTINGS.highest_ridge)
        self._weights[i] = SETTINGS.trading_weight if line.trading else 1
        if line.trading and i == self._variable:
            self._left = 0
        known = [
            line
            for line in self._lines.values()
            if line.tries >= SETTINGS.tries_per_visit and not line.trading
        ]
        faded = [phase(line.tries, line.ridge**2, SETTINGS.tries_per_line) for line in known]
        self.ripples = sum(faded) / max(len(faded), 1)

    def _is_stale(self, shared: FrontState) -> bool:
        if not shared.front or shared.cache.h[self._base] > 0:
            return self._base != shared.most_promising()
        return (
            self.ripples < SETTINGS.least_ridge**2
            and shared.progress.margin([self._base])[0] < -SETTINGS.stale_margin
        )


def search_line(state: State, centre: Centre) -> Attempt:
    return Gain.NONE if state.space.choices.all() else (yield from CoordinateDescent.of(state).step())


def _middle_point(shared: FrontState) -> int:
    """A front point away from the ends, where an objective may not depend on some variables."""
    if len(shared.front) <= 3:
        return shared.any_point()
    some = shared.rng.integers(len(shared.front), size=8)
    return int(shared.front.rows[some[shared.progress.Z[some].max(axis=1).argmin()]])
