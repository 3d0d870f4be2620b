"""The ends of a front, by the local searches for one objective.

The search is the trust region, with its bundle, on each objective alone. It begins after 15(n + 1) points,
and rests while it gains less than 10⁻⁴ of the front's range. Beyond four variables its prior gain falls
like 1 / (n + 1)². While the front has only one or two points, the objectives have hardly disagreed and one
descent serves them all. With up to nine variables it then runs from the start, with a large share.
"""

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
    resolution: float = 1e-4
    """An end is refined to this share of the front's range, far less than any plot shows."""
    start_after: int = 15
    """The descents start after this many times n + 1 points. Until then the ends move too often for a descent
    to pay."""
    narrow_points: int = 2
    """A front of at most this many points is narrow, and its descents start at once."""
    most_variables: int = 9
    """With more variables than this, descents do not start early even on a narrow front, since their first
    models would take most of a short run."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        rows_before, gain, scale = len(state.cache), Gain.NONE, FrontState.of(state).progress.scale
        for pool in state.rng.permutation(np.array(self.converging(state), dtype=object)):
            pool.goal.resolution = self.resolution * scale[pool.goal.objective]
            if len(state.cache) == rows_before:
                gain = max(gain, (yield from pool.turn()))
        return gain

    def narrow(self, state: State) -> bool:
        """Whether the objectives have hardly disagreed yet, so that a descent on one serves them all."""
        return len(state.barrier.feasible) <= self.narrow_points and state.space.n <= self.most_variables

    def converging(self, state: State) -> list[IncumbentPool]:
        """The pools of the ends that have something left to gain."""
        early = len(state.cache) < self.start_after * (state.space.n + 1) and not self.narrow(state)
        if early or not state.barrier.feasible:
            return []
        pools = state.memory(
            self,
            lambda: [self.incumbent.new_pool(Goal(state, j), "end search") for j in range(state.cache.q)],
        )
        return [pool for pool in pools if pool.converging]
