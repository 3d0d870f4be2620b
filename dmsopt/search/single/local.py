"""What the local searches have in common."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.search.single.merit import Merit
from dmsopt.search.single.proposals import Proposal, incumbent


def outputs(state: State, row: int | None) -> Array | None:
    """y = (f, the blackbox's constraints, the cheap constraints) of a row, if it has values."""
    cache, cheap = state.cache, state.space.problem.constraints
    if row is None or cache.h[row] == np.inf:
        return None
    y = np.concatenate([cache.F[row], cache.G[row]])
    return np.append(y, np.maximum(cheap.excess(cache.X[row]), -1e100)) if cheap else y


class Local:
    """A search in some ``variables`` with its own iterate ``u``, which may be infeasible or behind.

    ``y`` holds the iterate's outputs once it has a ``row``. ``pace`` is the merit lately gained per
    point, and ``found`` the last of its points to have been the incumbent.
    """

    y: Array
    negligible = 1e-9

    def __init__(self, state: State, name: str, start: Array, variables: Indices) -> None:
        self.state, self.name, self.u, self.variables = state, name, start, variables
        self.row: int | None = None
        self.found: int | None = None
        self.merit: Merit | None = None
        self.spent = self.in_flight = self.plans = 0
        self.gained, self.pace = 0.0, np.inf
        self.done = False
        self._reviewed = 0, 0, 0.0

    def ask(self, count: int) -> list[Proposal]:
        raise NotImplementedError

    @property
    def leads(self) -> bool:
        return self.found == incumbent(self.state)

    @property
    def slow(self) -> bool:
        """Whether it now gains next to nothing of what it has gained, or has had a long turn."""
        return self.pace * self.spent < self.negligible * self.gained or self.spent > 100 * (
            len(self.variables) + 1
        )

    def inherit(self, gained: float) -> None:
        """Count what an earlier search gained on the way here."""
        self.gained, self._reviewed = gained, (0, 0, gained)

    def _note(self, row: int | None) -> None:
        self.in_flight -= 1
        self.spent += 1
        if row == incumbent(self.state):
            self.found = row

    def _move(self, row: int, y: Array) -> None:
        if self.merit and self.row is not None and not self.merit.restoring:
            self.gained += self.merit(self.y) - self.merit(y)
        self.row, self.u, self.y = row, self.state.cache.U[row], y

    def _behind(self) -> float:
        """By how much the incumbent is better, where the two can be compared."""
        state = self.state
        if self.leads or not state.barrier.feasible or not self.merit or self.merit.restoring:
            return 0.0
        return self.merit(self.y) - float(state.cache.F[incumbent(state), 0])

    def _review(self, points: int, plans: int) -> None:
        """After so many points and plans, measure the pace, and give up if it will not catch up."""
        spent, planned, gained = self._reviewed
        if self.spent >= spent + points and self.plans >= planned + plans:
            self._reviewed = self.spent, self.plans, self.gained
            self.pace = (self.gained - gained) / (self.spent - spent)
            self.done |= self._behind() > 10 * (self.gained - gained)
            # The violation has a local minimum, or falls too slowly to wait for.
            self.done |= (
                self.merit is not None
                and self.merit.restoring
                and self.plans > 10 * (len(self.variables) + 5)
            )
