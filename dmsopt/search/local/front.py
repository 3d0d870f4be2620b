"""The local searches on a front: its ends, and the parts that resist the front's own models."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.incumbent import IncumbentPool, IncumbentSearch
from dmsopt.search.pareto.front_state import FrontState


@dataclass(frozen=True, kw_only=True)
class EndSearch:
    """For each objective in turn, a step of the ``incumbent`` search on that objective alone."""

    incumbent: IncumbentSearch = field(default_factory=IncumbentSearch)
    resolution: float = 1e-4  # Of the front's range: far less than any plot shows.
    after: int = 10  # Times n + 1 points. Until then the ends move too often for a descent to pay.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        known, gain, scale = len(state.cache), Gain.NONE, FrontState.of(state).progress.scale
        for pool in state.rng.permutation(np.array(self.converging(state), dtype=object)):
            pool.goal.resolution = self.resolution * scale[pool.goal.objective]
            if len(state.cache) == known:
                gain = max(gain, (yield from pool.turn()))
        return gain

    def converging(self, state: State) -> list[IncumbentPool]:
        """The pools of the ends that have something left to gain."""
        if len(state.cache) < self.after * (state.space.n + 1) or not state.barrier.feasible:
            return []
        pools = state.memory(
            self,
            lambda: [self.incumbent.new_pool(Goal(state, j), "end search") for j in range(state.cache.q)],
        )
        return [pool for pool in pools if pool.converging]


@dataclass(frozen=True, kw_only=True)
class GapSearch:
    """From a lonely front point, lower one objective while the others rise at most halfway across the gap.

    This is the ε-constraint method. It costs several times the CPU time of the front's own models, so it
    is kept for the gaps that they leave: those along narrow valleys and curved constraints.
    """

    incumbent: IncumbentSearch = field(default_factory=IncumbentSearch)
    resolution: float = 0.1  # Of the gap.
    drawn: int = 8  # The loneliest of so many random points is taken, so a true gap is not tried for ever.
    stubborn: float = 0.1  # Those models have given up once they expect less than this share of the gap.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        pools: list[IncumbentPool] = state.memory(self, list)
        if not (pools and pools[0].converging):
            if len(state.barrier.feasible) < 2 or (goal := self._goal(FrontState.of(state))) is None:
                return Gain.NONE
            pools[:] = [self.incumbent.new_pool(goal, "gap search")]
        return (yield from pools[0].turn())

    def _goal(self, shared: FrontState) -> Goal | None:
        progress, j = shared.progress, int(shared.rng.integers(shared.cache.q))
        Z, some = progress.Z, shared.rng.integers(len(progress.Z), size=self.drawn)
        gaps = np.where(Z[:, j] < Z[some, j, None], cdist(Z[some], Z, "chebyshev"), np.inf).min(axis=1)
        gaps[(gaps == np.inf) | (shared.expected_gain[shared.front.rows[some]] > self.stubborn * gaps)] = 0
        if not gaps.any():
            return None
        ceiling = progress.ideal + (Z[some[gaps.argmax()]] + gaps.max() / 2) * progress.scale
        goal = Goal(shared.state, j, np.where(np.arange(len(ceiling)) == j, np.inf, ceiling))
        goal.resolution = self.resolution * gaps.max() * progress.scale[j]
        return goal
