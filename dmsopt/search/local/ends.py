"""The ends of a front, by the local searches for one objective."""

from dataclasses import dataclass, field

import numpy as np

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
    after: int = 15  # Times n + 1 points. Until then the ends move too often for a descent to pay,
    few: int = 2  # unless the front has no more points than this,
    most_variables: int = 9  # and a descent is cheap: with more, its first models take most of a short run.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        known, gain, scale = len(state.cache), Gain.NONE, FrontState.of(state).progress.scale
        for pool in state.rng.permutation(np.array(self.converging(state), dtype=object)):
            pool.goal.resolution = self.resolution * scale[pool.goal.objective]
            if len(state.cache) == known:
                gain = max(gain, (yield from pool.turn()))
        return gain

    def narrow(self, state: State) -> bool:
        """Whether the objectives have hardly disagreed yet, so that a descent on one serves them all."""
        return len(state.barrier.feasible) <= self.few and state.space.n <= self.most_variables

    def converging(self, state: State) -> list[IncumbentPool]:
        """The pools of the ends that have something left to gain."""
        early = len(state.cache) < self.after * (state.space.n + 1) and not self.narrow(state)
        if early or not state.barrier.feasible:
            return []
        pools = state.memory(
            self,
            lambda: [self.incumbent.new_pool(Goal(state, j), "end search") for j in range(state.cache.q)],
        )
        return [pool for pool in pools if pool.converging]
