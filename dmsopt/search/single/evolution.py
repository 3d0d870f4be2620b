"""An evolution strategy, for the noise, kinks and ruggedness that defeat quadratic models."""

import math
from functools import partial

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.models.quadratic import Quadratic
from dmsopt.models.trust_region import trust_region_step
from dmsopt.search.single.proposals import Proposal, incumbent, on_mesh, ranked

_MOST_MODELLED = 15  # A regression costs O(n⁶).
_MOST_CORRELATED = 60  # With more variables, correlations take too long to learn and to factorize.


class Strategy:
    """The state of CMA-ES (Hansen 2016): points are mean + σ · A N(0, I), with C = AAᵀ.

    With many variables C is diagonal, and is stored as a vector (Ros and Hansen 2008).
    """

    def __init__(self, mean: Array, sigma: float) -> None:
        self.mean, self.sigma, self.n = mean.copy(), sigma, len(mean)
        self.full = self.n <= _MOST_CORRELATED
        self.C = self._A = self._inverse = np.eye(self.n) if self.full else np.ones(self.n)
        self._path, self._sigma_path = np.zeros((2, self.n))

    @property
    def deviations(self) -> Array:
        return self.sigma * np.sqrt(self.C.diagonal() if self.full else self.C)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.point(rng.standard_normal((count, self.n)))

    def update(self, U: Array) -> None:
        """Learn from the better half of a generation, best first."""
        n, parents = self.n, len(U)
        w = math.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
        w /= w.sum()
        mu = 1 / (w @ w)
        Y = (U - self.mean) / self.sigma
        # Points that were rounded, or drawn a generation ago, may be far out (Hansen 2011).
        lengths = np.linalg.norm(self._times(Y, self._inverse), axis=1)
        Y *= ((math.sqrt(n) + 2) / np.maximum(lengths, math.sqrt(n) + 2))[:, None]
        y = w @ Y
        c_sigma, c_path = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        faster = 1 if self.full else (n + 2) / 3
        c_one = faster * 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(0.9 - c_one, faster * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        damping = 1 + c_sigma + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1)

        self.mean += self.sigma * y
        self._sigma_path += (
            math.sqrt(c_sigma * (2 - c_sigma) * mu) * self._times(y, self._inverse)
            - c_sigma * self._sigma_path
        )
        length = np.linalg.norm(self._sigma_path) / (math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)))
        steady = length < 1.4 + 2 / (n + 1)
        self._path += steady * math.sqrt(c_path * (2 - c_path) * mu) * y - c_path * self._path
        self.sigma *= math.exp(min(c_sigma / damping * (length - 1), 1))
        rows, weights = np.vstack([self._path, Y]), np.append(c_one, c_mu * w)
        self.C = (1 - c_one - c_mu) * self.C + ((rows.T * weights) @ rows if self.full else weights @ rows**2)
        if self.full:
            variances, axes = np.linalg.eigh(self.C)
            root = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
            self._A, self._inverse = (axes * root) @ axes.T, (axes / root) @ axes.T
        else:
            self._A = np.sqrt(np.maximum(self.C, 1e-14 * self.C.max()))
            self._inverse = 1 / self._A

    def whiten(self, U: Array) -> Array:
        """The z of points mean + σ · Az."""
        return self._times((U - self.mean) / self.sigma, self._inverse)

    def point(self, z: Array) -> Array:
        return self.mean + self.sigma * self._times(z, self._A)

    def bend(self, H: Array, rate: float) -> None:
        """Move C, at constant volume, towards the inverse of a Hessian in z."""
        curvature, axes = np.linalg.eigh(H)
        level = np.log(np.abs(curvature) + 0.02 * np.abs(curvature).max() + 1e-300)
        A = self._A @ (axes * np.exp(-rate / 2 * (level - level.mean())))
        self.C = A @ A.T

    def _times(self, Y: Array, M: Array) -> Array:
        return Y @ M if self.full else Y * M


class Evolution:
    """Runs of CMA-ES from the incumbent, with growing populations (Auger and Hansen 2005).

    A generation is whichever points have come back, so no worker waits for another.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        self._runs = 0
        self._strategy: Strategy | None = None
        self._rows: list[int] = []
        self._levels: list[float] = []
        self._seen: list[int] = []
        self._guess: Array | None = None

    def ask(self, count: int) -> list[Proposal]:
        state, space = self.state, self.state.space
        if self._strategy is None:
            sigma = (0.12, 0.25, 0.03)[self._runs % 3]
            self._strategy = Strategy(state.cache.U[incumbent(state)], sigma)
            self._population = int((4 + 3 * math.log(space.n)) * 1.5 ** (self._runs % 10))
            self._runs, self._rows, self._levels, self._seen = self._runs + 1, [], [], []
        points = self._strategy.draw(state.rng, count)
        if self._guess is not None:
            points[0], self._guess = self._guess, None
        if space.granule.any():  # Without a nudge now and then, rounding would fix these for good.
            nudged = state.rng.random(points.shape) < 0.2 / space.n
            points += nudged * state.rng.choice([-1, 1], points.shape) * space.granule
        return [
            Proposal(u, "evolution", partial(self._learn, self._strategy)) for u in on_mesh(state, points)
        ]

    def _learn(self, strategy: Strategy, row: int | None) -> None:
        state, cache = self.state, self.state.cache
        if strategy is not self._strategy:
            return
        self._rows.append(-1 if row is None else row)
        if len(self._rows) < max(self._population, state.batch_size // 3):
            return
        drawn, self._rows = np.array(self._rows), []
        rows = drawn[drawn >= 0]
        rows = rows[ranked(state, rows)] if rows.size else rows
        usable = np.count_nonzero(cache.h[rows] < np.inf)
        if usable:
            self._model(strategy, rows[:usable])
            # Points that were not allowed or failed rank last, and never become parents.
            strategy.update(cache.U[rows[: min(usable, len(drawn) // 2)]])
        else:
            strategy.sigma /= 2
        feasible = cache.F[rows[cache.h[rows] == 0], 0]
        self._levels.append(float(np.sort(feasible)[len(feasible) // 2]) if feasible.size else math.inf)
        if self._spent(strategy, feasible):
            self._strategy = None

    def _model(self, strategy: Strategy, rows: Indices) -> None:
        """Regress a quadratic on the latest points. Its minimizer joins the next generation (Hansen 2019)."""
        cache, n = self.state.cache, strategy.n
        terms = (n + 1) * (n + 2) // 2
        self._seen = seen = [*self._seen, *rows.tolist()][-max(2 * terms, len(rows)) :]
        if n > _MOST_MODELLED or len(seen) < 1.3 * terms + 2 or cache.G.size:
            return
        Z, f = strategy.whiten(cache.U[seen]), cache.F[seen, 0]
        model = Quadratic().fit(Z, f, centre=np.zeros(n))
        unexplained = np.var(model.predict(Z) - f) * len(f) / (len(f) - terms)
        if unexplained < 0.5 * np.var(f):
            self._guess = strategy.point(trust_region_step(model.g[0], model.H[0], math.sqrt(n) + 2))
            strategy.bend(model.H[0], 0.7 * (1 - 2 * unexplained / np.var(f)) * min(len(rows) / terms, 1))

    def _spent(self, strategy: Strategy, feasible: Array) -> bool:
        """Whether the run has collapsed, stagnates, or has settled above the incumbent."""
        state, deviations = self.state, strategy.deviations
        if (deviations < np.maximum(1e-9, state.space.granule / 10)).all() or deviations.max() > 1e15:
            return True
        window = 10 + 10 * state.space.n // self._population
        if len(self._levels) >= 4 * window:
            del self._levels[: -4 * window]
            if np.median(self._levels[-window:]) >= np.median(self._levels[:window]):
                return True
        recent = self._levels[-window:]
        if len(recent) < window or max(recent) == math.inf:
            return False
        gap = feasible.min() - state.cache.F[incumbent(state), 0]
        return bool(gap > 3 * (max(recent) - feasible.min()))
