"""The weights of LOWESS (Talgorn, Audet, Le Digabel and Kokkolaras, section 3)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaincinv

from dmsopt.core.arrays import Array, Indices
from dmsopt.models.lowess.kernels import KERNELS

# A squared distance at which every kernel has vanished, yet whose powers are finite.
_LEFT_OUT = 1e100


class Neighbourhoods(NamedTuple):
    """What the weights at m points need, whatever the kernel and shape."""

    squared_distances: Array
    squared_scale: Array
    nearest: Indices
    left_out: Indices | None

    def weights(self, kernel: str, shape: float) -> Array:
        """wᵢ(ξ) ∝ φ(λ‖ξ − xᵢ‖ / d_q(ξ)), as (m, p). It overwrites ``squared_distances``."""
        rate = np.clip(shape * shape / self.squared_scale, 1e-60, 1e90)
        W = KERNELS[kernel](self.squared_distances, rate[:, None])
        rows = np.arange(len(W))
        if self.left_out is not None:
            W[rows, self.left_out] = 0
        # Where a compact kernel reaches no point, the nearest one stands in.
        empty = W[rows, self.nearest] == 0
        W[empty, self.nearest[empty]] = 1
        return W

    def copy(self) -> "Neighbourhoods":
        return self._replace(squared_distances=self.squared_distances.copy())


class Distances:
    """Distances to the points ``X`` (p, n), for a regression on q basis functions."""

    def __init__(self, X: Array, q: int) -> None:
        self._X, self._share = X, q / len(X)
        # ‖ξ − x‖² = (ξ, 1, ‖ξ‖²)·(−2x, ‖x‖², 1), so its mean and variance over x need no pass over X.
        lifted = np.column_stack([-2 * X, np.square(X).sum(axis=1), np.ones(len(X))])
        self._lifted = np.ascontiguousarray(lifted.T)
        self._mean = lifted.mean(axis=0)
        self._deviation = np.linalg.qr(lifted - self._mean)[1].T / np.sqrt(max(len(X) - 1, 1))

    def around(self, points: Array, left_out: Indices | None = None) -> Neighbourhoods:
        """The neighbourhoods of ``points`` (m, n), each without its row ``left_out`` of X, if given."""
        rows, norms = np.arange(len(points)), np.square(points).sum(axis=1)
        lifted = np.column_stack([points, np.ones(len(points)), norms])
        D = lifted @ self._lifted
        if left_out is not None:
            D[rows, left_out] = _LEFT_OUT
        nearest = D.argmin(axis=1)
        # The product is off by about 1e-16‖ξ‖², too much for a point that is very near another.
        close = np.flatnonzero(D[rows, nearest] < 1e-8 * norms)
        if close.size:
            D[close] = cdist(points[close], self._X, "sqeuclidean")
            if left_out is not None:
                D[rows, left_out] = _LEFT_OUT
            nearest = D.argmin(axis=1)
        return Neighbourhoods(D, self._squared_scale(lifted), nearest, left_out)

    def _squared_scale(self, lifted: Array) -> Array:
        """d_q(ξ)²: the q/p quantile of the Gamma law with the mean and variance of ‖ξ − xᵢ‖²."""
        mean = lifted @ self._mean
        variance = np.square(lifted @ self._deviation).sum(axis=1)
        # Points all equally far get equal weights from any scale.
        k = np.clip(mean**2 / np.maximum(variance, 1e-100), 1e-12, 1e12)
        return np.clip(np.maximum(mean, 1e-100) / k * gammaincinv(k, self._share), 1e-100, 1e100)
