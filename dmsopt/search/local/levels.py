"""Other levels for the best point: trying them, and letting the numbers follow."""

from itertools import chain

import numpy as np

from dmsopt.engine.discrete import level_changes
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_search import LocalSearch
from dmsopt.search.local.restarts import RestartPool, RestartSearch
from dmsopt.search.local.trust_region import TrustRegion

_LATEST = 2000
"""A descent starts from one of this many latest points, which bounds the cost of choosing."""


def try_level(state: State, centre: Centre) -> Attempt:
    """Change one choice of the best point, to the most alike level that has not been tried there."""
    goal, space = Goal.of(state), state.space
    tried: set[bytes] = state.memory(try_level, set)
    # The numbers of the best point change all the time, which is no reason to try the same levels again.
    for u in chain.from_iterable(level_changes(state, state.cache.U[goal.best], space.choices)):
        if (levels := space.level(u).tobytes()) not in tried:
            tried.add(levels)
            return (yield from goal.evaluate(u, "level search"))[1]
    return Gain.NONE


class FollowSearch(RestartSearch):
    """Descents in the numbers at other levels than the best point's, as in the extended poll of CatMADS.

    Each set of levels gets one, from its best point so far, and the most promising set comes first.
    """

    def __call__(self, state: State, centre: Centre) -> Attempt:
        return state.memory(self, lambda: _FollowPool(state, self)).turn()


class _FollowPool(RestartPool):
    def __init__(self, state: State, settings: RestartSearch) -> None:
        super().__init__(state, settings)
        self._followed: set[bytes] = set()

    def begin(self) -> LocalSearch | None:
        state, search = self.state, self._settings.incumbent
        if len(self.running) >= state.batch_size or (row := self._most_promising()) is None:
            return None
        space, cache, u = state.space, state.cache, state.cache.U[row]
        self._followed.add(space.level(u).tobytes())
        numbers = state.rng.permutation(np.flatnonzero(space.numbers(u)))
        if not (variables := np.sort(numbers[: search.variables(state)])).size:
            return None
        rows, distances = cache.nearest(u, 2 * len(variables), cache.usable & space.same_levels(cache.U, u))
        known = rows[distances <= 4 * search.radius].tolist() if len(variables) == len(numbers) else []
        return TrustRegion(self.goal, "extended search", u, variables, search.radius, known, thrifty=True)

    def _most_promising(self) -> int | None:
        """The best row with levels not yet followed; or, as often, one that only a limit keeps behind."""
        space, cache, best = self.state.space, self.state.cache, self.goal.best
        others = cache.usable & cache.allowed & ~space.same_levels(cache.U, cache.U[best])
        rows = np.flatnonzero(others)[-_LATEST:]
        behind = (cache.F[rows, 0] >= self.goal.value(best)) & (self.state.rng.random() < 0.5)
        rows = rows[np.lexsort((cache.F[rows, 0], cache.h[rows], behind))]
        return next(
            (r for r in rows.tolist() if space.level(cache.U[r]).tobytes() not in self._followed), None
        )
