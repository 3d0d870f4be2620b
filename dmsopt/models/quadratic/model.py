"""Quadratic models of all outputs at once (Tavares et al., section 2).

Departures from section 2 of Tavares et al. (2023): c is fitted rather than fixed to the centre's value,
which matters only in regression. A relative ridge of 1e-11 lets Cholesky factorize singular systems. A
rank-revealing QR takes over if that fails, and for regressions whose farthest point is over 100 times the
median distance away.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.models.surrogate import finite_array, magnitude, query_points, training_data

_EPS = float(np.finfo(float).eps)
# Poll points are rarely poised, so singular systems are the rule. This ridge, on a unit diagonal, lets
# Cholesky through; rounding then leaves about _EPS / _RIDGE in the coefficients that no point determines.
_RIDGE = 1e-11
# Normal equations see distances to the fourth power. Past this ratio of the largest distance to the
# median, the ridge would hide the curvature that only the near points show.
_WIDE = 100.0


class Quadratic:
    """One model m(x) = c + gᵀs + ½ sᵀHs, s = x − centre, for each column of Y: equation (3).

    With N = (n+1)(n+2)/2, fewer than N points give the interpolant of least ‖H‖_F, N points the
    determined interpolant, and more the least-squares fit. With ``regression=False`` the N points
    nearest the centre are interpolated instead. The model is flat across the directions in which the
    points do not vary, and values that no quadratic can meet are fitted by least squares.

    ``fit`` sets ``centre`` (n,), ``c`` (k,), ``g`` (k, n) and ``H`` (k, n, n), in the units of X.

    The centre defaults to the first point. The Frobenius norm depends on the variables' units, so give them
    similar ranges.
    """

    centre: Array
    c: Array
    g: Array
    H: Array

    def __init__(self, regression: bool = True) -> None:
        if not isinstance(regression, bool | np.bool_):
            raise InputError(f"regression must be True or False, not {regression!r}")
        self.regression = regression
        self._n: int | None = None

    def fit(self, X: ArrayLike, Y: ArrayLike, centre: ArrayLike | None = None) -> Self:
        """Fit ``Y`` (p, k) or (p,) at ``X`` (p, n). ``centre`` defaults to the first point."""
        X, Y = training_data(X, Y)
        p, n = X.shape
        centre = X[0].copy() if centre is None else finite_array("centre", centre)
        if centre.shape != (n,):
            raise InputError(f"centre must have shape ({n},), like a row of X, not {centre.shape}")
        self.centre, self._n, self._output_shape = centre, n, Y.shape[1:]

        offsets = X - centre
        nearest = np.argsort(np.linalg.norm(offsets / magnitude(offsets.ravel()), axis=1), kind="stable")
        if not self.regression:
            nearest = nearest[: _coefficients(n)]
        X, Y = X[nearest], Y.reshape(p, -1)[nearest]
        size = magnitude(Y)
        Y = Y / size
        T, to_local = _local_coordinates(X)
        solve = _least_squares if len(T) >= _coefficients(T.shape[1]) else _least_frobenius_norm
        c, g, H = solve(T, Y - Y[0])

        # Derivatives beyond the range of floats saturate.
        with np.errstate(over="ignore", invalid="ignore"):
            t = (centre - X[0]) @ to_local
            self.c = np.nan_to_num((Y[0] + c + (g + H @ t / 2) @ t) * size)
            self.g = np.nan_to_num((g + H @ t) @ to_local.T * size[:, None])
            H = to_local @ H @ to_local.T
            self.H = np.nan_to_num((H + H.transpose(0, 2, 1)) / 2 * size[:, None, None])
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Values at ``X`` (m, n): (m, k), or (m,) if ``Y`` was (p,)."""
        S = query_points(X, self._n) - self.centre
        values = self.c + S @ self.g.T
        for column, H in zip(values.T, self.H, strict=True):
            column += np.einsum("ij,ij->i", S @ H, S) / 2
        return values.reshape(len(S), *self._output_shape)


def _coefficients(n: int) -> int:
    return (n + 1) * (n + 2) // 2


def _local_coordinates(X: Array) -> tuple[Array, Array]:
    """T = (X − X[0]) B, of order 1, and B (n, r), where r is the dimension that the points span."""
    S = X - X[0]
    extent, rounding = np.abs(S).max(axis=0), 8 * _EPS * np.abs(X).max(axis=0)
    varies = extent > rounding
    B = np.eye(X.shape[1])[:, varies]
    if not varies.any():
        return S @ B, B
    extent = extent[varies]
    unit = S[:, varies] / extent
    # A spread no larger than the rounding of X is not a direction: its slope would be noise.
    spread, axes = np.linalg.eigh(unit.T @ unit / len(X))
    spanned = spread > max(100 * _EPS * spread[-1], np.max(rounding[varies] / extent) ** 2)
    if not spanned.all():
        B = B @ np.linalg.qr(extent[:, None] * axes[:, spanned])[0]
    T = S @ B
    # The least Frobenius norm depends on the variables' relative scales; least squares does not.
    scale = magnitude(T if len(T) >= _coefficients(T.shape[1]) else T.ravel())
    return T / scale, B / scale


def _least_frobenius_norm(T: Array, Y: Array) -> tuple[Array, Array, Array]:
    """(c, g, H) of least ‖H‖_F that interpolate ``Y`` at ``T``, whose first row is the origin.

    H = Σ λᵢ uᵢuᵢᵀ, where Aλ + Lg = b and Lᵀλ = 0, with Aᵢⱼ = ½(uᵢᵀuⱼ)². Each condition (4) is divided by
    ‖tᵢ‖², so that uᵢ = tᵢ/‖tᵢ‖ and A is as well scaled for near points as for far ones.
    """
    distance = np.linalg.norm(T, axis=1)
    away = distance > 1e-13
    c = Y[~away].mean(axis=0)
    d = np.maximum(distance[away, None], 1e-7)
    U = T[away] / d
    L, b = U / d, (Y[away] - c) / d / d
    A = np.square(U @ U.T) / 2
    A.flat[:: len(A) + 1] += _RIDGE
    try:
        R = linalg.cholesky(A.T, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(R, np.hstack([L, b]), lower=True, check_finite=False)
    except linalg.LinAlgError:
        return _least_squares(T, Y)
    L, b = np.hsplit(whitened, [T.shape[1]])
    scale = magnitude(L)
    g = _shortest_solution(L / scale, b) / scale[:, None]
    multipliers = linalg.solve_triangular(R, b - L @ g, lower=True, trans="T", check_finite=False)
    return c, g.T, np.array([(U.T * column) @ U for column in multipliers.T])


def _least_squares(T: Array, Y: Array) -> tuple[Array, Array, Array]:
    """(c, g, H) of least squared error. The linear part is eliminated first, so ties go to a small H."""
    p, n = T.shape
    i, j = np.triu_indices(n)
    rows = np.ascontiguousarray(T.T)
    Q = (rows[i] * rows[j]).T
    norms = np.sqrt(np.einsum("ij,ij->j", Q, Q))
    # A product that is zero but for rounding must not be scaled up into a basis function.
    norms[norms < 1e-12] = 1.0
    Q /= norms
    basis, R = np.linalg.qr(np.column_stack([np.ones(p), T]))
    linear_Q, linear_Y = basis.T @ Q, basis.T @ Y
    Q -= (linear_Q.T @ basis.T).T
    distance = np.linalg.norm(T, axis=1)
    wide = distance.max() > _WIDE * np.median(distance)
    quadratic = (_truncated_solution if wide else _ridge_solution)(Q, Y - basis @ linear_Y)
    linear = _shortest_solution(R, linear_Y - linear_Q @ quadratic)
    H = np.zeros((Y.shape[1], n, n))
    H[:, i, j] = quadratic.T / norms
    return linear[0], linear[1:].T, H + H.transpose(0, 2, 1)


def _ridge_solution(A: Array, B: Array) -> Array:
    """Least squares by Cholesky, for columns of norm at most 1. Refinement removes the ridge's bias."""
    normal = A.T @ A
    normal.flat[:: len(normal) + 1] += _RIDGE
    try:
        factor = linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return _truncated_solution(A, B)
    x = linalg.cho_solve(factor, A.T @ B, check_finite=False)
    return x + linalg.cho_solve(factor, A.T @ (B - A @ x), check_finite=False)


def _truncated_solution(A: Array, B: Array) -> Array:
    """Least squares by a rank-revealing factorization, for columns of norm at most 1."""
    largest, noise = np.linalg.norm(A, axis=0).max(initial=0), 1e-13
    if largest <= noise:
        return np.zeros((A.shape[1], B.shape[1]))
    return _shortest_solution(A, B, noise / largest)


def _shortest_solution(A: Array, B: Array, cutoff: float = 1e-14) -> Array:
    # Pivoted QR gives the SVD's answer at a fraction of its cost, and cannot fail to converge.
    return linalg.lstsq(A, B, cond=cutoff, lapack_driver="gelsy", check_finite=False)[0]
