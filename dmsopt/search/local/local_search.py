"""What the local searches have in common, and how several of them share the workers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.merit import Merit

_KNOWN_POINTS = 30
"""A turn ends once it has met this many evaluated points in a row, since a finite space is then filling
up."""


class Patience(NamedTuple):
    """When a local search counts as slow, and when it gives up."""

    negligible: float
    """A search is slow if, at its pace, as many points again would add less than this share of its gain."""
    long_run: int = 100
    """A search is also slow after this many times n + 1 points, which is a usual whole budget."""
    catch_up: int = 10
    """A search gives up if, at its pace, it would need more reviews than this to reach the best point."""
    restoring: int = 10
    """A search gives up after this many times n + 5 plans without feasibility, since the violation then has a
    local minimum."""


class LocalSearch:
    """A search in some ``variables`` with its own iterate ``u``, which may be infeasible or behind.

    ``y`` holds the iterate's outputs once it has a ``row``. ``pace`` is the merit lately gained per
    point, and ``found`` the last of its points to have been the goal's best.
    """

    y: Array
    patience: Patience

    def __init__(self, goal: Goal, name: str, start: Array, variables: Indices) -> None:
        self.goal, self.state, self.name, self.u, self.variables = goal, goal.state, name, start, variables
        self.row: int | None = None
        self.found: int | None = None
        self.merit: Merit | None = None
        self.spent = self.in_flight = self.plans = 0
        self.gained, self.pace = 0.0, np.inf
        self.done = False
        self._reviewed = 0, 0, 0.0

    def ready(self) -> bool:
        """Plan, if it is time to, and say whether there is a point to try while others are in flight."""
        raise NotImplementedError

    def step(self) -> Attempt:
        """Try that point, and learn from it."""
        raise NotImplementedError

    @property
    def leads(self) -> bool:
        return self.found == self.goal.best

    @property
    def slow(self) -> bool:
        long = self.spent > self.patience.long_run * (len(self.variables) + 1)
        negligible = max(self.patience.negligible * self.gained, self.goal.resolution)
        return long or self.pace * self.spent < negligible

    @property
    def behind(self) -> float:
        """By how much the best point is better, where the two can be compared."""
        if self.leads or not self.state.barrier.feasible or not self.merit or self.merit.restoring:
            return 0.0
        return self.merit(self.y) - self.goal.value(self.goal.best)

    def inherit(self, gained: float) -> None:
        """Count what an earlier search gained on the way here."""
        self.gained, self._reviewed = gained, (0, 0, gained)

    def _evaluate(self, u: Array, learn: Callable[[int | None], None]) -> Attempt:
        self.in_flight += 1
        row, gain = yield from self.goal.evaluate(u, self.name)
        self.in_flight -= 1
        self.spent += 1
        if row == self.goal.best:
            self.found = self.goal.settled = row
        learn(row)
        return gain

    def _move(self, row: int, y: Array) -> None:
        if self.merit and self.row is not None and not self.merit.restoring:
            self.gained += self.merit(self.y) - self.merit(y)
        self.row, self.u, self.y = row, self.state.cache.U[row], y

    def _review(self, points: int, plans: int) -> None:
        """After so many points and plans, measure the pace, and give up if it will not catch up."""
        spent, planned, gained = self._reviewed
        if self.spent >= spent + points and self.plans >= planned + plans:
            self._reviewed = self.spent, self.plans, self.gained
            self.pace = (self.gained - gained) / (self.spent - spent)
            self.done |= self.behind > self.patience.catch_up * (self.gained - gained)
            if self.merit and self.merit.restoring:
                self.done |= self.plans > self.patience.restoring * (len(self.variables) + 5)


class LocalSearchPool:
    """Running local searches, and a new one from ``begin`` whenever those leave a worker idle."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.state = goal, goal.state
        self.running: list[LocalSearch] = []
        self._pause = self._resting = 0

    def begin(self) -> LocalSearch | None:
        raise NotImplementedError

    def turn(self) -> Attempt:
        """Evaluate one new point, of the first search that has one. Each turn in vain doubles a pause."""
        rows_before, gain = len(self.state.cache), Gain.NONE
        if self._resting:
            self._resting -= 1
            return gain
        for _ in range(_KNOWN_POINTS):
            self.running = [local for local in self.running if not local.done]
            if local := next((local for local in self.running if local.ready()), None):
                gain = max(gain, (yield from local.step()))
                if len(self.state.cache) > rows_before:
                    break
            elif local := self.begin():
                self.running.append(local)
            else:
                break
        else:
            self._resting = self._pause = 2 * self._pause + 1
        return gain
