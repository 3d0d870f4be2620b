"""The weights of LOWESS (Talgorn, Audet, Le Digabel and Kokkolaras, section 3).

The seven kernels are those of Talgorn, Alarie and Kokkolaras, Table 1. Each has φ(0) = 1 and, but for the
inverse multiquadratic, integral 1. Their functions turn squared distances ``D`` (m, p) and the factors
``a`` (m, 1) into weights φ(√(aD)), up to a factor per row, which the regression ignores. They work in place,
since passes over (m, p) arrays are the cost of LOWESS.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaincinv

from dmsopt.core.arrays import Array, Indices

# A squared distance at which every kernel has vanished, yet whose powers are finite.
_LEFT_OUT = 1e100


def _tricubic(D: Array, a: Array) -> Array:
    """(1 − |162d/140|³)³ where positive."""
    D *= a * (162 / 140) ** 2
    D *= np.sqrt(D)
    np.subtract(1, D, out=D).clip(0, 1, out=D)
    D *= D * D
    return D


def _epanechnikov(D: Array, a: Array) -> Array:
    """1 − 16d²/9 where positive."""
    D *= a * (16 / 9)
    return np.subtract(1, D, out=D).clip(0, 1, out=D)


def _biquadratic(D: Array, a: Array) -> Array:
    """(1 − (16d/15)²)² where positive."""
    return np.square(_epanechnikov(D, a * (12 / 15) ** 2), out=D)


def _gaussian(D: Array, a: Array) -> Array:
    """exp(−πd²)."""
    return _decay(D, np.pi * a)


def _inverse_quadratic(D: Array, a: Array) -> Array:
    """1 / (1 + π²d²)."""
    D += 1 / (np.pi**2 * a)
    return np.divide(1, D, out=D)


def _inverse_multiquadratic(D: Array, a: Array) -> Array:
    """1 / √(1 + 52.015d²)."""
    return np.sqrt(_inverse_quadratic(D, a * (52.015 / np.pi**2)), out=D)


def _exp_root(D: Array, a: Array) -> Array:
    """exp(−2√d)."""
    return _decay(np.sqrt(np.sqrt(D, out=D), out=D), 2 * a**0.25)


def _decay(D: Array, rate: Array) -> Array:
    """exp(−rate·D), scaled so that the nearest point weighs 1 however far it is."""
    D -= D.min(axis=1, keepdims=True)
    D *= -rate
    # Subnormal numbers are many times slower to compute with.
    return np.exp(D.clip(-460, 0, out=D), out=D)


KERNELS: dict[str, Callable[[Array, Array], Array]] = {
    "gaussian": _gaussian,
    "inverse-quadratic": _inverse_quadratic,
    "inverse-multiquadratic": _inverse_multiquadratic,
    "exp-root": _exp_root,
    "tricubic": _tricubic,
    "epanechnikov": _epanechnikov,
    "biquadratic": _biquadratic,
}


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
