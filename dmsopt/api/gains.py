"""Which evaluations brought a gain that an engineer would care about."""

from itertools import takewhile

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.front import MANY_POINTS, Front
from dmsopt.problem.description import Description
from dmsopt.records.history import History, arrived_after
from dmsopt.records.outcome import WARM_START, Evaluation

_OF_THE_FRONT = 0.01
"""A smaller step beyond a front does not show in its plot."""
_OF_THE_VALUE = 1e-3
"""Few simulators are right to more than three digits."""
_NOTHING = 1e-9
"""Of the descent from a usual first value. Without it, a value that tends to zero would gain for ever."""
_FIRST = 10
"""This many first values show where the descent began; one bad start does not move their median."""


class Gains:
    """Follows the evaluations of a run. ``last`` is the count of them at the latest meaningful gain.

    A point gains if no earlier gain covers it within a tolerance (ε-dominance), so small steps add up.
    Until a point is feasible, the same rule applies to the violations. No rule depends on units.
    """

    def __init__(self, description: Description) -> None:
        self._description = description
        self.count = self.last = 0
        self.number = self._newest = 0
        """``number`` is that of the evaluation which made the latest gain."""
        self._feasible, self._infeasible = _Archive(), _Archive()

    @property
    def since(self) -> int:
        return self.count - self.last

    @classmethod
    def of(cls, history: History) -> "Gains":
        """Those of a whole history. With noise they are gains of the estimates, beyond their errors."""
        gains, best = cls(history.description), history.estimated
        rows = {e.id: row for row, e in enumerate(history.evaluations)}
        F, errors = best.F * history.description.signs, np.nan_to_num(best.F_std)
        arrived = arrived_after(history, 0)
        given = [rows[e.id] for e in takewhile(lambda e: e.step == WARM_START, arrived)]
        if len(given) >= MANY_POINTS:
            usable = np.array(given)[(history.allowed & ~history.failed)[given]]
            feasible = best.feasible[usable]
            gains._feasible.begin_with(F[usable[feasible]])
            gains._infeasible.begin_with(np.maximum(best.G[usable[~feasible]], 0))
            arrived = arrived[len(given) :]
        for e in arrived:
            gains.add(e, judge=False)
            if e.f and e.allowed:
                row = rows[e.id]
                gains._judge(F[row], errors[row], None if best.feasible[row] else best.G[row])
        return gains

    def add(self, evaluation: Evaluation, judge: bool = True) -> None:
        """Count an evaluation, and ``judge`` it by its own values."""
        self.count += evaluation.step != WARM_START
        self._newest = evaluation.number
        if judge and evaluation.f and evaluation.allowed:
            self._description = self._description.with_objectives(len(evaluation.f))
            broken = np.array(evaluation.g) if max(evaluation.g, default=0) > 0 else None
            self._judge(np.array(evaluation.f) * self._description.signs, 0.0, broken)

    def _judge(self, f: Array, error: Array | float, broken: Array | None) -> None:
        if broken is None:
            gained = self._feasible.gains(f, error)
        else:
            gained = not self._feasible.front and self._infeasible.gains(np.maximum(broken, 0), 0.0)
        if gained:
            self.last, self.number = self.count, self._newest


class _Archive:
    def __init__(self) -> None:
        self.front = Front()
        self._first: list[Array] = []
        self._tolerance: Array | float = 0.0

    def begin_with(self, F: Array) -> None:
        """Take in many vectors at once, without judging them."""
        if len(F):
            F = np.clip(F, -1e300, 1e300)
            self.front.extend(-1 - np.arange(len(F)), F, 0)
            self._first = list(F[:_FIRST])
            self._set_tolerance()

    def gains(self, f: Array, error: Array | float) -> bool:
        f = np.clip(f, -1e300, 1e300)
        if gained := not self.front.covers(f + np.maximum(self._tolerance, error)):
            self.front.add(self.front.version, f, 0)
        if early := len(self._first) < _FIRST:
            self._first.append(f)
        if gained or early:
            self._set_tolerance()
        return gained

    def _set_tolerance(self) -> None:
        best = self.front.F.min(axis=0)
        descent = np.max(self._first, axis=0) - best
        usual = np.abs(np.quantile(self._first, 0.5, axis=0, method="lower") - best)
        alone = np.maximum(_OF_THE_VALUE * np.minimum(np.abs(best), descent), _NOTHING * usual)
        self._tolerance = np.maximum(alone, _OF_THE_FRONT * np.ptp(self.front.F, axis=0))
