"""Cubic radial basis functions with a linear tail."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array
from dmsopt.models.surrogate import magnitude, query_points, training_data

_NUGGET = 1e-10
"""Added to the kernel's diagonal, to keep the system solvable when points nearly coincide."""
_TAIL_RIDGE = 1e-6
"""The ridge on the linear tail. It sets a slope to 0 where the points lie in a subspace and do not determine
it."""
_CUBIC_SHARE = 0.3
"""The weight of the cubic term in the additive kernel, which takes up what interaction there is between
variables."""


class Interpolant:
    """m(s) = Σ wᵢ k(s, sᵢ) + c + lᵀs through points ``S`` (p, n) in the unit ball, for all columns of ``Y``.

    The kernel is k(s, t) = ‖s − t‖³ + a (sᵀt)² + b Σ sⱼ² tⱼ². The last two terms add a quadratic of
    least norm at no cost in unknowns; their weights rise once there are enough points to determine a
    full, or a diagonal, Hessian. The ``additive`` kernel has −‖s − t‖₁ in place of (sᵀt)²: a sum of
    piecewise linear functions of one variable each, which suits kinks and nearly separable functions.
    """

    def __init__(self, S: Array, Y: Array, additive: bool = False) -> None:
        p, n = S.shape
        self._S, self._additive = S, additive
        squares = S * S
        self._norms = squares.sum(axis=1)
        self._full = 100.0 if p >= 0.6 * (n + 1) * (n + 2) else 1.0
        self._diagonal = (30.0 if p >= 3 * n + 2 else 1.0) * squares.T
        system = np.zeros((p + n + 1, p + n + 1))
        system[:p, :p] = self._kernel(S)[0]
        system[:p, p] = system[p, :p] = 1
        system[:p, p + 1 :], system[p + 1 :, :p] = S, S.T
        diagonal = system.ravel()[:: p + n + 2]
        diagonal[:p] += _NUGGET * (1 + diagonal[:p])
        diagonal[p + 1 :] = -_TAIL_RIDGE
        values = np.zeros((p + n + 1, Y.shape[1]))
        values[:p] = Y
        *_, solution, singular = lapack.dgesv(system.T, values)
        if singular:
            solution = np.linalg.lstsq(system, values, rcond=None)[0]
        self._weights, self._constant, self._slope = solution[:p], solution[p], solution[p + 1 :]

    def __call__(self, S: Array) -> tuple[Array, Array]:
        """The values (m, k) at ``S`` (m, n), and each point's distance to the nearest data point."""
        kernel, distances = self._kernel(S)
        return kernel @ self._weights + S @ self._slope + self._constant, distances.min(axis=1)

    def gradients(self) -> Array:
        """(n, k), at the origin."""
        change = -3 * self._S.T * np.sqrt(self._norms)
        if self._additive:
            change = _CUBIC_SHARE * change + np.sign(self._S.T)
        return self._slope + change @ self._weights

    def _kernel(self, S: Array) -> tuple[Array, Array]:
        products, squares = S @ self._S.T, S * S
        kernel = np.abs(squares.sum(axis=1)[:, None] + self._norms - 2 * products)
        distances = np.sqrt(kernel)
        kernel *= distances
        if self._additive:
            kernel = _CUBIC_SHARE * kernel - cdist(S, self._S, "cityblock")
        else:
            kernel += self._full * products * products
        kernel += squares @ self._diagonal
        return kernel, distances


class RBF:
    """An interpolating model of any number of outputs, from one linear solve. See ``Interpolant``.

    Each variable is scaled by its range in the data. ``additive`` suits nearly separable functions.

    A fit to p points costs O((p + n)³), so keep p to a few hundred.
    """

    def __init__(self, additive: bool = False) -> None:
        self.additive = additive
        self._n: int | None = None

    def fit(self, X: ArrayLike, Y: ArrayLike) -> Self:
        """Interpolate the values ``Y``, (p, k) or (p,), at the points ``X`` (p, n)."""
        X, Y = training_data(X, Y)
        self._n, self._shape = X.shape[1], Y.shape[1:]
        self._centre = X.min(axis=0) / 2 + X.max(axis=0) / 2
        self._unit = magnitude(X - self._centre) * np.sqrt(self._n)
        Y = Y.reshape(len(X), -1)
        self._size = magnitude(Y)
        self._interpolant = Interpolant((X - self._centre) / self._unit, Y / self._size, self.additive)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Values at the points ``X`` (m, n): (m, k), or (m,) if ``Y`` was (p,)."""
        X = query_points(X, self._n)
        values = self._interpolant((X - self._centre) / self._unit)[0] * self._size
        return values.reshape(len(X), *self._shape)
