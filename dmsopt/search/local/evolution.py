"""An evolution strategy, for the noise, kinks and ruggedness that defeat quadratic models.

CMA-ES draws points from N(μ, σ²C), and moves μ, σ and C towards the better half of each generation.
Feasible points rank by f and the others by violation. Each run starts at the best point, with σ = 0.12,
0.25 and 0.03 in turn, and with 1.5 times the population of the last, from 4 + 3 ln n.

With n ≤ 15 and no blackbox constraints, a quadratic is fitted to the latest points. If it explains over
half of their variance, its minimizer joins the next generation, and C bends towards its inverse Hessian.
"""

import math
from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.models.cma import Distribution
from dmsopt.models.quadratic.model import Quadratic
from dmsopt.models.subproblems.trust_region import trust_region_step
from dmsopt.search.local.goal import Goal


@dataclass(frozen=True, kw_only=True)
class EvolutionSearch:
    """Runs of CMA-ES from the best point, with growing populations (Auger and Hansen 2005).

    A generation is whichever points have come back, so no worker waits for another.
    """

    sigmas: tuple[float, ...] = (0.12, 0.25, 0.03)
    """The first step sizes of successive runs, in turn: for this basin, for the whole box, and for fine
    detail."""
    population_growth: float = 1.5
    """The factor by which the population grows from run to run. The paper's 2 is meant for far larger
    budgets."""
    runs_per_cycle: int = 10
    """After this many runs the population is small again, so that a generation stays affordable."""
    granular_moves: float = 0.2
    """The mean number of granular variables moved by one step in each point. Rounding alone would fix them
    for good."""
    most_modelled: int = 15
    """With up to this many variables a quadratic regression guides the runs. Its cost grows like n⁶."""
    hessian_rate: float = 0.7
    """The share of the way that an exact regression moves the covariance towards its inverse Hessian."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        runs: list[_Strategy] = state.memory(self, list)
        if not state.space.numbers(state.cache.U[Goal.of(state).best]).any():
            return Gain.NONE
        if not runs or runs[0].done:
            runs[:] = [_Strategy(Goal.of(state), self, runs[0].number + 1 if runs else 0)]
        return (yield from runs[0].step())


class _Strategy:
    def __init__(self, goal: Goal, settings: EvolutionSearch, number: int) -> None:
        self.goal, self.state, self.settings, self.number = goal, goal.state, settings, number
        self._start = goal.state.cache.U[goal.best]
        self._variables = np.flatnonzero(goal.state.space.numbers(self._start))
        self._granule = goal.state.space.granule[self._variables]
        sigma, n = settings.sigmas[number % len(settings.sigmas)], len(self._variables)
        self._distribution = Distribution(self._start[self._variables], sigma)
        self._population = int(
            (4 + 3 * math.log(n)) * settings.population_growth ** (number % settings.runs_per_cycle)
        )
        self.done = False
        self._generation: list[int | None] = []
        self._medians: list[float] = []
        self._seen: list[int] = []
        self._guess: Array | None = None

    def step(self) -> Attempt:
        state, granule, rng = self.state, self._granule, self.state.rng
        u, self._guess = self._distribution.draw(rng, 1)[0] if self._guess is None else self._guess, None
        if granule.any():
            u += (
                (rng.random(len(u)) < self.settings.granular_moves / len(u))
                * rng.choice([-1, 1], len(u))
                * granule
            )
        point = self._start.copy()
        point[self._variables] = u
        row, gain = yield from self.goal.evaluate(self.goal.on_mesh(point), "evolution")
        self._generation.append(row)
        if len(self._generation) >= max(self._population, state.batch_size // 3) and not self.done:
            self._select()
        return gain

    def _select(self) -> None:
        """Feasible points rank by f, then the others by violation. Those without values are no parents."""
        cache, drawn, self._generation = self.state.cache, self._generation, []
        rows = np.array([row for row in drawn if row is not None and cache.h[row] < np.inf], dtype=int)
        f, G = cache.F[rows, 0], cache.G[rows]
        if rows.size:
            # Each constraint is measured against its mean size in this generation.
            violation = (np.maximum(G, 0) / np.maximum(np.abs(G).mean(axis=0), 1e-300)).sum(axis=1)
            ranked = rows[np.lexsort((f, violation))]
            self._regress(ranked)
            self._distribution.update(cache.U[np.ix_(ranked[: len(drawn) // 2], self._variables)])
        else:
            self._distribution.sigma /= 2
        feasible = np.sort(f[cache.h[rows] == 0])
        self._medians.append(float(feasible[len(feasible) // 2]) if feasible.size else math.inf)
        self.done = self._is_spent(feasible)

    def _regress(self, rows: Indices) -> None:
        """Fit a quadratic to the latest points. Its minimizer joins the next generation (Hansen 2019)."""
        cache, distribution, n = self.state.cache, self._distribution, self._distribution.n
        terms = (n + 1) * (n + 2) // 2
        self._seen = seen = [*self._seen, *rows.tolist()][-max(2 * terms, len(rows)) :]
        if n > self.settings.most_modelled or len(seen) < 1.3 * terms + 2 or cache.G.size:
            return
        Z, f = distribution.whiten(cache.U[seen].take(self._variables, axis=1)), cache.F[seen, 0]
        model = Quadratic().fit(Z, f, centre=np.zeros(n))
        unexplained = np.var(model.predict(Z) - f) * len(f) / (len(f) - terms)
        if unexplained < np.var(f) / 2:
            self._guess = distribution.point(trust_region_step(model.g[0], model.H[0], math.sqrt(n) + 2))
            trust = (1 - 2 * unexplained / np.var(f)) * min(len(rows) / terms, 1)
            distribution.bend(model.H[0], self.settings.hessian_rate * trust)

    def _is_spent(self, feasible: Array) -> bool:
        """Whether the run has collapsed, stagnates, or has settled far above the best point."""
        deviations, medians = self._distribution.deviations, self._medians
        if (deviations < np.maximum(1e-9, self._granule / 10)).all() or deviations.max() > 1e15:
            return True
        window = 10 + 10 * len(deviations) // self._population  # Generations. Hansen waits 30n / λ.
        del medians[: -4 * window]
        if len(medians) == 4 * window and np.median(medians[-window:]) >= np.median(medians[:window]):
            return True
        if len(medians) < window or (worst := max(medians[-window:])) == math.inf:
            return False
        return bool(feasible[0] - self.goal.value(self.goal.best) > 3 * (worst - feasible[0]))
