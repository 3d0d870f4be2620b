"""The Gaussian distribution that CMA-ES adapts. Its rates are the defaults of Hansen (2016)."""

import math

import numpy as np

from dmsopt.core.arrays import Array

_MOST_CORRELATED = 60  # With more variables, correlations take too long to learn and to factorize.


class Distribution:
    """Points are mean + σ · A N(0, I), with C = AAᵀ.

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
