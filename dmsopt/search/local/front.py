"""The local searches on a front: its ends, and the parts that resist the front's own models."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.incumbent import IncumbentPool, IncumbentSearch
from dmsopt.search.progress import Progress


@dataclass(frozen=True, kw_only=True)
class EndSearch:
    """For each objective in turn, a step of the ``incumbent`` search on that objective alone."""

    incumbent: IncumbentSearch = field(default_factory=IncumbentSearch)
    resolution: float = 1e-4  # Of the front's range: far less than any plot shows.
    after: int = 10  # Times n + 1 points. Until then the ends move too often for a descent to pay.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        known, gain = len(state.cache), Gain.NONE
        for pool in state.rng.permutation(np.array(self.converging(state), dtype=object)):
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
        (progress := Progress.of(state)).refresh()
        for pool, scale in zip(pools, progress.scale.tolist(), strict=True):
            pool.goal.resolution = self.resolution * scale
        return [pool for pool in pools if pool.converging]


@dataclass(frozen=True, kw_only=True)
class GapSearch:
    """From a lonely front point, lower one objective while the others rise at most halfway across the gap.

    This is the ε-constraint method. Where the front's own models fill
    gaps it is seldom needed; those that remain lie along narrow valleys and curved constraints.
    """

    incumbent: IncumbentSearch = field(default_factory=IncumbentSearch)
    resolution: float = 0.1  # Of the gap.
    drawn: int = 8  # The loneliest of so many random points is taken, so a true gap is not tried for ever.

    def __call__(self, state: State, centre: Centre) -> Attempt:
        pools: list[IncumbentPool] = state.memory(self, list)
        if not (pools and pools[0].converging):
            if len(state.barrier.feasible) < 2:
                return Gain.NONE
            pools[:] = [self.incumbent.new_pool(self._goal(state), "gap search")]
        return (yield from pools[0].turn())

    def _goal(self, state: State) -> Goal:
        (progress := Progress.of(state)).refresh()
        Z, j = progress.Z, int(state.rng.integers(state.cache.q))
        some = Z[state.rng.integers(len(Z), size=self.drawn)]
        gaps = np.where(Z[:, j] < some[:, j, None], cdist(some, Z, "chebyshev"), np.inf).min(axis=1)
        gaps[gaps == np.inf] = 0
        ceiling = progress.ideal + (some[gaps.argmax()] + gaps.max() / 2 + 1e-9) * progress.scale
        goal = Goal(state, j, np.where(np.arange(len(ceiling)) == j, np.inf, ceiling))
        goal.resolution = self.resolution * gaps.max() * progress.scale[j]
        return goal
