"""Moving inside linear inequalities: projection, sampling, and the directions along their faces."""

from bisect import bisect_left

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls
from scipy.sparse import csr_array

from dmsopt.core.arrays import Array, Mask

_MARGIN = 1e-12
"""Projections end this far inside a face, in units of the frame's scale: rounding cannot carry them out."""
_ROUNDING = 1e-13
_SWEEPS = 4
"""Moves per variable in a random walk: enough to forget its start in the dimensions that we serve."""
_MANY = 50
"""Beyond this many variables, dense algebra on all the bounds takes longer than most simulators."""
_CORNERS_IN_A_MOVE = 8
"""With many variables, a move among a few corners is cheap, and goes further before it meets a face."""


class Polytope:
    """The points with ``A`` u ≤ ``b`` between ``lower`` and ``upper``; ``granule`` is each variable's step.

    ``A`` has rows of unit length. False if it has none.
    """

    def __init__(self, A: Array, b: Array, lower: Array, upper: Array, granule: Array) -> None:
        norms = np.linalg.norm(A, axis=1)
        self.A, self.b = A[norms > 0] / norms[norms > 0, None], b[norms > 0] / norms[norms > 0]
        self._used = used = np.flatnonzero(self.A.any(axis=0))
        self._granule, self._lower, self._upper = granule[used], lower[used], upper[used]
        # The faces and the bounds of the variables that they involve; no other variable is ever moved.
        faces = np.vstack([self.A[:, used], np.eye(len(used)), -np.eye(len(used))])
        offsets = np.concatenate([self.b, upper[used], -lower[used]])
        kept = np.abs(offsets) < 1e20
        self._faces, self._offsets = faces[kept], offsets[kept]
        self._general: Mask = (np.arange(len(faces)) < len(self.b))[kept]
        self._corners: Array | None = None
        self._size = np.maximum(np.abs(self._offsets), 1)

    def __bool__(self) -> bool:
        return bool(len(self.b))

    def holds(self, U: Array) -> Mask:
        """Whether each point (..., n) meets the inequalities, up to rounding."""
        return np.asarray((U @ self.A.T - self.b <= _ROUNDING * np.maximum(np.abs(self.b), 1)).all(axis=-1))

    def project(self, U: Array) -> Array:
        """For points (k, n) within the bounds, the nearest ones that are inside once they are rounded."""
        U = U.copy()
        rounded = U.copy()
        rounded[:, self._used] = self._rounded(U[:, self._used])
        for i in np.flatnonzero(~(self.holds(U) & self.holds(rounded)) & np.isfinite(U).all(axis=1)).tolist():
            U[i, self._used] = self._nearest_on_grid(U[i, self._used])
        return U

    def scatter(self, rng: np.random.Generator, U: Array, box: tuple[Array, Array]) -> Array:
        """``U`` with the points that lie outside replaced by random ones inside, within the ``box``.

        Projection would heap them on the faces. Each walks by hit-and-run (Smith 1984) from the mean of
        some extreme points instead, along their differences, which suit a thin region too.
        """
        outside = np.flatnonzero(~self.holds(U))
        if not outside.size:
            return U
        d, (low, high) = len(self._used), (side[self._used] for side in box)
        corners = self._corners = self._extremes(low, high) if self._corners is None else self._corners
        high, low = np.maximum(high, corners.max(0)), np.minimum(low, corners.min(0))
        faces, offsets = np.vstack([self._faces, np.eye(d), -np.eye(d)]), np.r_[self._offsets, high, -low]
        if d > _MANY:  # Most faces are bounds, which have one entry each.
            faces = csr_array(faces)
        spokes = corners - corners.mean(axis=0)
        V = np.tile(corners.mean(axis=0), (len(outside), 1))
        for _ in range(_SWEEPS * min(d, _MANY)):
            some = spokes if d <= _MANY else rng.choice(spokes, _CORNERS_IN_A_MOVE, replace=False)
            D = rng.standard_normal((len(V), len(some))) @ some
            rate, room = D @ faces.T, np.maximum(offsets - V @ faces.T, 0)
            with np.errstate(all="ignore"):
                reach = room / rate
                forth = np.where(rate > _ROUNDING, reach, np.inf).min(axis=1)
                back = np.where(rate < -_ROUNDING, reach, -np.inf).max(axis=1)
                V += (
                    np.nan_to_num(back + rng.random(len(V)) * (forth - back), posinf=0, neginf=0)[:, None] * D
                )
        U = U.copy()
        U[np.ix_(outside, self._used)] = V
        return U

    def moves(self, u: Array, frame: Array) -> Array:
        """Moves (k, n) of the frame's size that generate the cone of directions open at ``u``.

        There are none unless a face is within the frame. With the normals N of the nearby faces and bounds,
        they are ± a basis of the null space of N, and the columns of −N⁺ (Lewis and Torczon 2000).
        """
        scale = frame[self._used]
        normals = self._faces * scale
        lengths = np.linalg.norm(normals, axis=1)
        distance = (self._offsets - self._faces @ u[self._used]) / lengths
        near = [i for i in np.argsort(distance, kind="stable").tolist() if distance[i] < 1]
        if not self._general[near].any():
            return np.empty((0, len(u)))
        N = spanned = np.empty((0, len(scale)))
        for normal in normals[near] / lengths[near, None]:  # At a degenerate corner, the nearest faces count.
            new = normal - spanned.T @ (spanned @ normal)
            if len(N) < len(scale) and (length := np.linalg.norm(new)) > 1e-6:
                N, spanned = np.vstack([N, normal]), np.vstack([spanned, new / length])
        along = null_space(N).T
        D = np.vstack([along, -along, -np.linalg.pinv(N).T])
        moves = np.zeros((len(D), len(u)))
        moves[:, self._used] = D / np.abs(D).max(axis=1, keepdims=True) * scale
        return moves

    def _extremes(self, low: Array, high: Array) -> Array:
        """Points that lie about as far from each face, and along each axis, as the region allows."""
        away = np.vstack([-self.A[:, self._used], np.eye(len(low)), -np.eye(len(low))])
        far = (low + high) / 2 + 10 * np.linalg.norm(high - low) * away
        far = np.clip(
            far, np.where(self._lower < low, low, -np.inf), np.where(self._upper > high, high, np.inf)
        )
        return np.array([self._nearest(v) for v in far])

    def _rounded(self, V: Array) -> Array:
        granule = np.where(self._granule > 0, self._granule, 1)
        return np.where(self._granule > 0, np.rint(V / granule) * granule, V)

    def _nearest(self, v: Array, free: Mask | slice = slice(None)) -> Array:
        """By moving the ``free`` variables; ``v`` itself if that cannot be done.

        A least-distance problem, the dual of a nonnegative least-squares one (Lawson and Hanson 1974).
        """
        if len(v) > _MANY and (moved := self._face_by_face(v, free)) is not None:
            return moved
        G = -self._faces[:, free]
        movable = G.any(axis=1)
        h = (self._faces @ v - self._offsets + _MARGIN * self._size * self._general)[movable]
        if (scale := h.max(initial=0)) <= 0:
            return v
        E = np.vstack([G[movable].T, h / scale])
        target = np.eye(len(E))[-1]
        try:
            residual = E @ nnls(E, target, maxiter=30 * len(h))[0] - target
        except RuntimeError:
            return v
        if residual[-1] > -1e-12:
            return v
        moved = v.copy()
        moved[free] -= scale * residual[:-1] / residual[-1]
        return np.clip(moved, self._lower, self._upper)

    def _face_by_face(self, v: Array, free: Mask | slice) -> Array | None:
        """``_nearest`` where the faces do not interfere, as for groups of shares; None where they do.

        The projection is clip(v − Aᵀλ) for some λ ≥ 0 that is zero on the faces it does not touch.
        Each λ is found in turn, and the result is checked against that condition.
        """
        lower, upper = v.copy(), v.copy()
        lower[free], upper[free] = self._lower[free], self._upper[free]
        A, size = self.A[:, self._used], self._size[: len(self.b)]
        b, pulled = self.b - _MARGIN * size, v
        weights = np.zeros(len(b))
        for i in np.flatnonzero(A @ np.clip(v, lower, upper) > b).tolist():
            weights[i] = _pull(pulled, A[i], b[i], lower, upper)
            pulled = pulled - weights[i] * A[i]
        moved = np.clip(pulled, lower, upper)
        excess = (A @ moved - b) / size
        return moved if (np.where(weights > 0, np.abs(excess), excess) <= _MARGIN).all() else None

    def _nearest_on_grid(self, v: Array) -> Array:
        """Round the projection; then let the continuous variables make up, or else single steps."""
        v, granular = self._nearest(v), self._granule > 0
        if not granular.any():
            return v
        v = self._rounded(v)
        steps = np.vstack(
            [np.zeros(len(v)), np.diag(self._granule)[granular], -np.diag(self._granule)[granular]]
        )
        for _ in range(2 * granular.sum() + 1):
            if not granular.all():
                v = self._nearest(v, ~granular)
            excess = np.maximum((v + steps) @ self._faces.T - self._offsets - _ROUNDING * self._size, 0)
            excess[:, ~self._general] *= 1e6  # No step may leave the bounds.
            if not (best := int(excess.sum(axis=1).argmin())):
                break
            v = v + steps[best]
        return v


def _pull(v: Array, a: Array, b: float, lower: Array, upper: Array) -> float:
    """The least λ ≥ 0 with a · clip(v − λ a) ≤ b, or 0 if there is none. The sum is linear between knots."""

    def slack(weight: float) -> float:
        return b - float(a @ np.clip(v - weight * a, lower, upper))

    with np.errstate(all="ignore"):
        knots = np.concatenate([(v - lower) / a, (v - upper) / a])
    knots = np.unique(np.append(knots[(knots > 0) & (knots < 1e20)], 0))
    knots = np.append(knots, knots[-1] + 1)
    k = min(max(bisect_left(knots, 0.0, key=slack), 1), len(knots) - 1)
    before, after = slack(knots[k - 1]), slack(knots[k])
    if before >= 0 or after <= before:
        return 0.0
    return float(knots[k - 1] - before * (knots[k] - knots[k - 1]) / (after - before))
