"""Random changes to a few variables of the incumbent, for separable, integer and flat problems."""

import numpy as np

from dmsopt.engine.starts import sample
from dmsopt.engine.state import State
from dmsopt.search.single.proposals import Proposal, incumbent, on_mesh, subset


class Mutation:
    """Like dynamically dimensioned search (Tolson and Shoemaker 2007), but with no schedule.

    It also moves to points that only equal the incumbent, and so drifts across plateaus.
    """

    def __init__(self, state: State) -> None:
        self.state, self._row = state, -1

    def ask(self, count: int) -> list[Proposal]:
        state, space, rng = self.state, self.state.space, self.state.rng
        if self._row < 0 or not self._ties(self._row):
            self._row = incumbent(state)
        points = np.tile(state.cache.U[self._row], (count, 1))
        for u, anywhere in zip(points, sample(state, count), strict=True):
            moved = subset(rng, np.arange(space.n), rng.choice([1, 2, 6]))
            if rng.random() < 0.25:
                u[moved] = anywhere[moved]
                continue
            move = (
                10 ** rng.uniform(-2, -0.5)
                * np.maximum(1, np.abs(u[moved]))
                * rng.standard_normal(len(moved))
            )
            move = np.copysign(np.maximum(np.abs(move), space.granule[moved]), move)
            blocked = np.where(
                move > 0, u[moved] >= space.upper[moved] - 1e-12, u[moved] <= space.lower[moved] + 1e-12
            )
            u[moved] += np.where(blocked, -move, move)
        return [Proposal(u, "mutation", self._learn) for u in on_mesh(state, points)]

    def _ties(self, row: int) -> bool:
        cache, best = self.state.cache, incumbent(self.state)
        return bool(cache.h[row] == cache.h[best] and (cache.h[row] or cache.F[row, 0] == cache.F[best, 0]))

    def _learn(self, row: int | None) -> None:
        if row is not None and self._ties(row):
            self._row = row
