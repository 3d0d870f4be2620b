"""Many weighted polynomial regressions on one sample (Talgorn et al., sections 2.2 and 2.3)."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Mask

# A ridge of this share of the weighted moments makes singular systems solvable.
_LEAST_RIDGE = 1e-10
# Moving moments to ξ may shrink them this much; beyond it, their rounding would rival the least ridge.
_CANCELLATION = 1e4
# Fewer regressions than this do not repay the products of a new origin.
_WORTH_AN_ORIGIN = 12
_MOST_PRODUCTS = 4_000_000
"""The most products of basis functions that are stored for one origin: 32 MB."""
_BLOCK = 2**16
"""The numbers in one working array, which then fits the processor's cache."""


def basis_size(degree: int, n: int, p: int) -> int:
    """Table 1: the largest basis of at most this degree with fewer functions than there are points."""
    sizes = [1, n + 1, 2 * n + 1, (n + 1) * (n + 2) // 2][: (1, 2, 4)[degree]]
    return max((q for q in sizes if q < p), default=1)


class _Origin(NamedTuple):
    """The basis Z (q, p) at X − point, and the products of its pairs of rows, (p, q(q+1)/2)."""

    point: Array
    Z: Array
    products: Array


class LocalRegression:
    """Regressions of ``Y`` (p, k) on the first q functions of equation (1) at ``X`` (p, n).

    The prediction at ξ is uᵀZᵀWY, where (ZᵀWZ + J)u = e₁ and Z is the basis at X − ξ. A polynomial in
    x − ξ is also one in x − o, so all the matrices ZᵀWZ follow from one product of the weights with
    moments about a fixed origin o. That loses digits where the weight lies much nearer to ξ than o
    does; such points are done again about an origin among them, or about themselves.
    """

    def __init__(self, X: Array, Y: Array, q: int, ridge: float) -> None:
        p, n = X.shape
        self._X, self._q, self._ridge = np.ascontiguousarray(X.T), q, ridge
        self._Y = np.column_stack([Y, np.ones(p)])
        self._n = n if q > 1 else 0
        i, j = np.triu_indices(n if q > 2 * n + 1 else 0, 1)
        squares = np.arange(n if q > n + 1 else 0)
        self._factors = np.append(squares, i), np.append(squares, j)
        self._degrees = [d for d in (slice(1, self._n + 1), slice(self._n + 1, q)) if d.start < d.stop]
        i, j = np.triu_indices(q)
        self._pair_of = np.empty((q, q), dtype=int)
        self._pair_of[i, j] = self._pair_of[j, i] = np.arange(len(i))
        self._home = self._origin(np.zeros(n)) if p * len(i) <= _MOST_PRODUCTS else None
        self.batch = max(1, min(2 * _BLOCK // p, 4 * _BLOCK // q**2))
        """How many points to predict at a time for the work to stay in the processor's cache."""

    def predict(self, points: Array, W: Array) -> Array:
        """Values (m, k) at ``points`` (m, n), each with its row of the weights ``W`` (m, p)."""
        if self._home is None:
            return self._about_themselves(points, W)
        values, sound = self._about(self._home, points, W)
        left = np.flatnonzero(~sound)
        while len(left) >= _WORTH_AN_ORIGIN:
            origin = self._origin(np.median(points[left], axis=0))
            values[left], sound = self._about(origin, points[left], W[left])
            left = left[~sound]
            if sound.sum() < _WORTH_AN_ORIGIN:
                break
        if len(left):
            values[left] = self._about_themselves(points[left], W[left])
        return values

    def _about(self, origin: _Origin, points: Array, W: Array) -> tuple[Array, Mask]:
        """Values from the moments about ``origin``, and which of them are free of cancellation."""
        moments = (W @ origin.products).take(self._pair_of, axis=1)
        T = self._translation(points - origin.point)
        A = T @ moments @ np.ascontiguousarray(T.transpose(0, 2, 1))
        sound = np.ones(len(points), dtype=bool)
        for d in self._degrees:
            sound &= np.einsum("mii->m", moments[:, d, d]) <= _CANCELLATION * np.einsum("mii->m", A[:, d, d])
        # The others may be singular; u = e₁ gives them a harmless weighted mean.
        u = np.tile(np.eye(1, self._q), (len(points), 1))
        u[sound] = self._first_column(A[sound])
        influence = (u[:, None] @ T)[:, 0] @ origin.Z
        influence *= W
        return self._combine(influence), sound

    def _about_themselves(self, points: Array, W: Array) -> Array:
        """Values from each point's own design matrix."""
        influence = np.empty_like(W)
        step = max(1, _BLOCK // (self._q * W.shape[1]))
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            Z = self._basis(self._X - points[rows, :, None])
            ZW = Z * W[rows, None]
            u = self._first_column(ZW @ Z.transpose(0, 2, 1))
            influence[rows] = (u[:, None] @ ZW)[:, 0]
        return self._combine(influence)

    def _first_column(self, A: Array) -> Array:
        """Equation (5): u (m, q) from the matrices ZᵀWZ (m, q, q), with W scaled to trace 1."""
        A = A / A[:, :1, :1]
        diagonal = np.einsum("mii->mi", A)
        for d in self._degrees:
            diagonal[:, d] += self._ridge + _LEAST_RIDGE * diagonal[:, d].mean(axis=1, keepdims=True) + 1e-100
        # Pivoting compares entries, which would otherwise differ by powers of the distance.
        scale = 1 / np.sqrt(diagonal)
        A *= scale[:, :, None] * scale[:, None]
        return np.linalg.solve(A, np.eye(self._q, 1)[None])[:, :, 0] * scale

    def _combine(self, influence: Array) -> Array:
        # Dividing by the computed sum normalizes W, and keeps an offset in Y from magnifying errors in u.
        sums = influence @ self._Y
        return sums[:, :-1] / sums[:, -1:]

    def _basis(self, S: Array) -> Array:
        """Equation (1), from (..., n, p) to (..., q, p)."""
        i, j = self._factors
        ones = np.ones((*S.shape[:-2], 1, S.shape[-1]))
        return np.concatenate([ones, S[..., : self._n, :], S[..., i, :] * S[..., j, :]], axis=-2)

    def _origin(self, point: Array) -> _Origin:
        Z = self._basis(self._X - point[:, None])
        products = np.empty((self._pair_of[-1, -1] + 1, Z.shape[1]))
        for i, start in enumerate(self._pair_of.diagonal()):
            np.multiply(Z[i], Z[i:], out=products[start : start + self._q - i])
        return _Origin(point, Z, products.T)

    def _translation(self, t: Array) -> Array:
        """The matrices T (m, q, q) for which z(s − t) = T z(s)."""
        T = np.tile(np.eye(self._q), (len(t), 1, 1))
        T[:, :, 0] = self._basis(-t.T).T
        if self._q > self._n + 1:
            i, j = self._factors
            rows = np.arange(self._n + 1, self._q)
            T[:, rows, 1 + i] -= t[:, j]
            T[:, rows, 1 + j] -= t[:, i]
        return T
