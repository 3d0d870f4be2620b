"""Random changes to a few variables of the best point, for separable, integer and flat problems.

One to six variables of the best point move, by a normal step whose size is log-uniform from 1 to 30% of the
range, or one time in four to any value.
"""

from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Indices
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.starts import sample
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt
from dmsopt.search.local.goal import Goal


@dataclass(frozen=True, kw_only=True)
class MutationSearch:
    """Like dynamically dimensioned search (Tolson and Shoemaker 2007), but with no schedule.

    It also moves to points that only equal the best, and so drifts across plateaus.
    """

    most_moved: tuple[int, ...] = (1, 2, 6)
    """One of these is drawn as the most variables to move. Separable problems need one, and coupled problems
    more."""
    uniform_share: float = 0.25
    """The share of moves that go to any value in the range, which no ridge can stop."""
    sizes: tuple[float, float] = (0.01, 0.3)
    """The size of any other move is log-uniform between these. Shorter moves are the trust region's job."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        space, rng, goal = state.space, state.rng, Goal.of(state)
        last: list[int] = state.memory(self, list)
        u = state.cache.U[last[0] if last and _ties(goal, last[0]) else goal.best].copy()
        moved = subset(rng, np.arange(space.n), rng.choice(self.most_moved))
        if rng.random() < self.uniform_share:
            u[moved] = sample(state, 1)[0, moved]
        else:
            size = np.exp(rng.uniform(*np.log(self.sizes))) * np.maximum(1, np.abs(u[moved]))
            move = size * rng.standard_normal(len(moved))
            move = np.copysign(np.maximum(np.abs(move), space.granule[moved]), move)
            room = np.where(move > 0, space.upper[moved] - u[moved], u[moved] - space.lower[moved])
            u[moved] += np.where(room > 1e-12, move, -move) * ~space.choices[moved]
            u = LevelEmbedding.of(state).varied(u[None], np.isin(np.arange(space.n), moved)[None])[0]
        row, gain = yield from goal.evaluate(goal.on_mesh(u), "mutation")
        if row is not None and _ties(goal, row):
            last[:] = [row]
        return gain


def _ties(goal: Goal, row: int) -> bool:
    h, best = goal.state.cache.h, goal.best
    return bool(h[row] == h[best] and (h[row] or goal.value(row) == goal.value(best)))


def subset(rng: np.random.Generator, among: Indices, most: float = np.inf) -> Indices:
    """Some of the indices, few more often than many: their number is log-uniform."""
    return rng.permutation(among)[: int((min(len(among), most) + 1) ** rng.random())]
