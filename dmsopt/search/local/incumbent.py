"""Local searches from the best point."""

from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt
from dmsopt.search.local.bundle import Bundle
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_search import LocalSearch, LocalSearchPool
from dmsopt.search.local.trust_region import TrustRegion


@dataclass(frozen=True, kw_only=True)
class IncumbentSearch:
    """A trust region from each best point that no local search has found; where it is rough, a bundle too."""

    radius: float = 0.125
    """The first radius of a trust region. An eighth of the box sees the trend, and seldom hits a bound."""
    bundle_radius: float = 0.03
    """The first radius of a bundle method. It is small, since a kink is found late and close to the
    minimum."""
    slower_share: float = 0.1
    """The share of turns for the slower of two searches, without which its pace would never be known."""
    overtaken_share: float = 0.1
    """A descent has been overtaken once it is behind the best point by this share of all that it has
    gained."""
    overtaken_radii: float = 8.0
    """An overtaken descent ends if the best point is more than this many radii away, since it is refining the
    wrong place."""
    most_variables: int = 128
    """With more variables than this a fit, O(n³), is too slow, and blocks of variables take turns."""
    most_constrained: int = 40
    """With constraints, blocks are used beyond this many variables, since SLSQP solves the subproblem more
    slowly."""
    block: int = 24
    """The number of variables in a block: enough to hold coupled variables, and few enough to learn their
    curvature."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        return self.pool(state).turn()

    def pool(self, state: State) -> "IncumbentPool":
        return state.memory(self, lambda: self.new_pool(Goal.of(state), "trust region"))

    def new_pool(self, goal: Goal, name: str) -> "IncumbentPool":
        whole = self.variables(goal.state) == goal.state.space.n
        return (IncumbentPool if whole else BlockPool)(goal, self, name)

    def variables(self, state: State) -> int:
        """The number in one local search."""
        problem, n = state.space.problem, state.space.n
        most = self.most_constrained if problem.n_con or problem.constraints else self.most_variables
        return n if n <= most else self.block


class IncumbentPool(LocalSearchPool):
    """``landscape`` is what its searches have last made of the problem: "smooth", "kinked" or "noisy"."""

    def __init__(self, goal: Goal, settings: IncumbentSearch, name: str) -> None:
        super().__init__(goal)
        self.settings, self.name = settings, name
        self.landscape = "smooth"
        self._watched: TrustRegion | None = None
        self._bundle: Bundle | None = None

    @property
    def converging(self) -> bool:
        """Whether it has work to do at which its models are good."""
        slow = self.running and all(local.slow for local in self.running)
        return self.landscape != "noisy" and not slow and not self.ended

    @property
    def ended(self) -> bool:
        return self.goal.settled == self.goal.best and not self.running and not self._watched

    def follow(self, local: LocalSearch) -> None:
        """Go on with a search from elsewhere that has taken the lead."""
        self.running, self._bundle = [local], None
        self._watched = local if isinstance(local, TrustRegion) else None

    def turn(self) -> Attempt:
        best, descent = self.state.cache.U[self.goal.best], self._watched
        for local in self.running:  # Once other levels lead, its models are of another function.
            local.done |= not self.state.space.same_levels(local.u, best)
        if descent and descent.behind > self.settings.overtaken_share * abs(descent.gained):
            away = np.abs(best - descent.u).max() / descent.region.half_widths.max()
            descent.done |= away > self.settings.overtaken_radii
        self._diagnose()
        if len(self.running) > 1:
            faster_first = self.state.rng.random() > self.settings.slower_share
            self.running.sort(key=lambda local: local.pace, reverse=faster_first)
        return super().turn()

    def _diagnose(self) -> None:
        descent, bundle = self._watched, self._bundle
        if bundle and (bundle.done or bundle.plans > bundle.settings.noise_confirmations - 1):
            self.landscape = "noisy" if bundle.misled else "kinked"
        if descent is None:
            return
        model = descent.model
        if model.flat or (model.rough and self.landscape == "noisy") or (descent.done and model.separated):
            self.landscape, descent.done = "noisy", True
        elif model.rough and not bundle:
            variables = descent.variables[self.state.space.granule[descent.variables] == 0]
            if variables.size:
                self._bundle = Bundle(self.goal, "bundle", descent.u, variables, self.settings.bundle_radius)
                self._bundle.inherit(descent.gained)
                self.running.append(self._bundle)
        elif not model.rough and (bundle or descent.converged):
            if bundle and not bundle.leads:
                bundle.done, self._bundle = True, None
            self.landscape = "smooth"
        if descent.done:
            self._watched = None

    def begin(self) -> LocalSearch | None:
        space, cache, row = self.state.space, self.state.cache, self.goal.best
        if row == self.goal.settled or not all(local.done for local in self.running):
            return None
        self.goal.settled, self._bundle = row, None
        variables = np.flatnonzero(space.numbers(u := cache.U[row]))
        if not (n := len(variables)):
            return None
        # The nearest points spare the first sample, and tell at what scale the search had arrived.
        rows, distances = cache.nearest(u, 4 * n + 4, cache.usable & space.same_levels(cache.U, u))
        radius = min(distances[2 * n] if len(rows) > 2 * n else np.inf, self.settings.radius)
        known = rows[distances <= 4 * radius].tolist()
        self._watched = TrustRegion(self.goal, self.name, u, variables, radius, known)
        return self._watched


class BlockPool(IncumbentPool):
    """Short descents from the best point in random blocks of variables, for problems with many.

    The move of a block that ends behind the best point is then tried on top of it.
    """

    def __init__(self, goal: Goal, settings: IncumbentSearch, name: str) -> None:
        super().__init__(goal, settings, name)
        self._radii = np.full(self.state.space.n, settings.radius)
        self._order: Indices = np.arange(0)
        self._idle = 0  # Variables begun since a block last gained.
        self._moves: list[tuple[Indices, Array]] = []

    @property
    def converging(self) -> bool:
        return self._idle < 2 * self.state.space.n

    @property
    def ended(self) -> bool:
        return False

    def follow(self, local: LocalSearch) -> None:
        self._idle = 0
        self.running.append(local)

    def turn(self) -> Attempt:
        for local in self.running:
            # Two samples' worth of points and a few plans take most of what a block has to give.
            local.done |= local.spent > 4 * self.settings.block and local.plans >= 6
            if isinstance(local, TrustRegion) and local.done:
                self._radii[local.variables] = min(local.stride, 1e3)
                self._idle *= not (local.gained and local.stride > 1e-5)
                if not local.leads:
                    self._moves.append((local.variables, local.u[local.variables]))
        self.running = [local for local in self.running if not local.done]
        if not self._moves:  # New blocks wait for the moves, so that they start from the result.
            return (yield from super().turn())
        u = self.state.cache.U[self.goal.best].copy()
        while self._moves:
            variables, values = self._moves.pop()
            u[variables] = values
        return (yield from self.goal.evaluate(self.goal.on_mesh(u), self.name))[1]

    def begin(self) -> LocalSearch | None:
        state, block = self.state, self.settings.block
        if len(self.running) * block >= state.space.n:
            return None
        if not self._order.size:
            self._order = state.rng.permutation(state.space.n)
        variables, self._order = self._order[:block], self._order[block:]
        self._idle += len(variables)
        u = state.cache.U[self.goal.best]
        if not (variables := variables[state.space.numbers(u)[variables]]).size:
            return None
        return TrustRegion(self.goal, self.name, u, variables, float(np.median(self._radii[variables])))
