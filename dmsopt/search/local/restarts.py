"""Local searches from elsewhere than the best point.

A restart is a trust region with a first sample of n points, or on a kinked function more often a bundle. It
begins at another ``x0``, at a random point, at a hop of 5 to 50% of the range off the best point, or at
neighbouring integers. It gives up when, at its pace, it would need ten more reviews of 3(n + 1) points to
reach the best value. One that takes the lead becomes the main descent.
"""

from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.starts import sample
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt
from dmsopt.search.local.bundle import Bundle
from dmsopt.search.local.incumbent import IncumbentSearch
from dmsopt.search.local.local_search import LocalSearch, LocalSearchPool
from dmsopt.search.local.mutation import subset
from dmsopt.search.local.trust_region import TrustRegion


@dataclass(frozen=True, kw_only=True)
class RestartSearch:
    """Descents from the user's starting points, from samples, and from hops off the best point.

    One that takes the lead is handed over to the ``incumbent`` search.
    """

    incumbent: IncumbentSearch
    integer_share: float = 0.6
    """The share of a mixed problem's restarts that change integers, since no model proposes other
    integers."""
    sample_share: float = 0.5
    """The share of the other restarts that begin at a random point, which suits unrelated basins. The rest
    hop off the best point, which suits a funnel of basins."""
    hops: tuple[float, float] = (0.05, 0.5)
    """The length of a hop is log-uniform between these: from the next ripple to the next basin."""
    whole_share: float = 0.7
    """The share of random starts that draw every variable. The others keep some of the best point's, which
    suits separable problems."""
    bundle_share: float = 0.7
    """Once kinks have been met, the share of restarts that use the bundle method. Trust regions make the
    rest, and so test that verdict."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        return state.memory(self, lambda: RestartPool(state, self)).turn()


class RestartPool(LocalSearchPool):
    def __init__(self, state: State, settings: RestartSearch) -> None:
        self._settings, self._incumbent = settings, settings.incumbent.pool(state)
        super().__init__(self._incumbent.goal)
        # A lone starting point in a serial run has had its descent.
        self._starts = list(state.space.starts) if len(state.space.starts) > 1 or state.batch_size > 1 else []

    def turn(self) -> Attempt:
        before = self.goal.best
        gain = yield from super().turn()
        for local in [local for local in self.running if local.leads and local.found != before]:
            self.running.remove(local)
            self._incumbent.follow(local)
        return gain

    def begin(self) -> LocalSearch | None:
        state, space = self.state, self.state.space
        if len(self.running) >= 2 * state.batch_size:
            return None
        best = state.cache.U[self.goal.best]
        u, variables, radius = self._start(best.copy())
        halfway = (self.goal.on_mesh(space.with_levels(best + (u - best) / 2**k, u, best)) for k in range(8))
        if (start := next(filter(space.allows, halfway), None)) is None:
            return None
        if not (variables := variables[space.numbers(start)[variables]]).size:
            return None
        kinked = self._incumbent.landscape == "kinked" and not space.granule[variables].any()
        if kinked and state.rng.random() < self._settings.bundle_share:
            return Bundle(self.goal, "restart", start, variables, radius)
        return TrustRegion(self.goal, "restart", start, variables, radius, thrifty=True)

    def _start(self, u: Array) -> tuple[Array, Indices, float]:
        """From the best point ``u``: a point, the variables to search in, and the first radius."""
        state, space, rng, settings = self.state, self.state.space, self.state.rng, self._settings
        variables = np.sort(rng.permutation(space.n)[: settings.incumbent.variables(state)])
        granular, radius = (space.granule * ~space.choices)[variables] > 0, settings.incumbent.radius
        if self._starts:
            return self._starts.pop(), variables, radius
        if granular.any() and not granular.all() and rng.random() < settings.integer_share:
            # Other integers are worth little until the continuous variables have followed them.
            moved = subset(rng, variables[granular], 3)
            granules = rng.choice([-1, 1], len(moved)) * rng.geometric(0.7, len(moved))
            u[moved] += space.granule[moved] * granules
            return u, variables[~granular], radius / 4
        if rng.random() < settings.sample_share:
            moved = variables if rng.random() < settings.whole_share else subset(rng, variables)
            u[moved] = sample(state, 1)[0, moved]
            return u, variables, radius
        moved, size = subset(rng, variables), np.exp(rng.uniform(*np.log(settings.hops)))
        spread = np.maximum(size * np.maximum(1, np.abs(u[moved])), space.granule[moved])
        u[moved] += spread * rng.standard_normal(len(moved)) * ~space.choices[moved]
        u = LevelEmbedding.of(state).varied(u[None], np.isin(np.arange(space.n), moved)[None])[0]
        return 2 * space.clip(u) - u, variables, min(size / 4, radius)
