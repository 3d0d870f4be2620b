"""The points that a descent knows, and the steps that its models suggest."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.state import State
from dmsopt.models.constrained_step import constrained_step, separating_wall, slopes
from dmsopt.models.least_change import Taylor, least_change
from dmsopt.search.single.proposals import on_mesh
from dmsopt.search.single.region import Region


class Suggestion(NamedTuple):
    """A point, its local coordinates, its predicted values, and the multipliers of its subproblem."""

    u: Array
    z: Array
    predicted: Array
    prices: Array | None


class LocalModel:
    """Quadratic models, over a region, of y = (f, the blackbox's constraints, the cheap constraints).

    Only the latest points are kept, so a fit costs the same however long the run has been.
    """

    taylor: Taylor

    def __init__(self, state: State, region: Region) -> None:
        self.state, self.region = state, region
        n = region.n
        self.size = min(3 * (n + 1) * (n + 2) // 4, max(100, 5 * n // 2))
        """The most points in one fit."""
        self._rows: dict[int, Array] = {}
        self._failed: list[int] = []
        self._H: Array | None = None  # Per unit of radius squared, as is _error.
        self._error: Array | float = 0.0
        self._news = 0

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, row: int) -> bool:
        return row in self._rows or row in self._failed

    def add(self, row: int) -> Array | None:
        """Take in an evaluated point. Returns its y, if it has values."""
        cache, space = self.state.cache, self.state.space
        if cache.h[row] == np.inf:
            self._failed = [*self._failed[-self.size :], row]
            return None
        y = np.concatenate([cache.F[row], cache.G[row]])
        if space.problem.constraints:
            y = np.append(y, np.maximum(space.problem.constraints.excess(cache.X[row]), -1e100))
        self._rows[row] = y
        self._news += 1
        if len(self._rows) > 3 * self.size:
            del self._rows[next(iter(self._rows))]
        return y

    def fit(self, centre: Array, y: Array) -> bool:
        """Fit around a point with values ``y``, unless no other point is near enough."""
        region, U = self.region, self.state.cache.U
        Z = region.local(centre, U[list(self._rows)])
        d = np.linalg.norm(Z, axis=1)
        near = np.argsort(d, kind="stable")
        near = near[(d[near] > 1e-6) & (d[near] < 1e8)][: self.size]
        if not near.size:
            return False
        H = np.zeros((len(y), region.n, region.n)) if self._H is None else self._H * region.radius**2
        self.taylor = least_change(Z[near], np.array(list(self._rows.values()))[near] - y, H)
        self._H = np.clip(self.taylor.H, -1e120, 1e120) / region.radius**2
        self._centre, self._y = centre, y
        self.slopes = slopes(self.taylor.g, self.taylor.H)
        self._wall = None
        if len(self._failed) > 1:
            failed = region.local(centre, U[self._failed])
            failed = failed[np.linalg.norm(failed, axis=1) < 30]
            if len(failed) > 1:
                self._wall = separating_wall(np.vstack([Z[near[d[near] < 30]], np.zeros(region.n)]), failed)
        return True

    @property
    def walled(self) -> bool:
        """Whether a plane parts the failed points nearby from the others; steps then stay behind it."""
        return self._wall is not None

    def suggest(self, radius: float) -> Suggestion | None:
        """The best allowed point with ‖z‖ ≤ radius."""
        region, space, (g, H, _, _) = self.region, self.state.space, self.taylor
        A, b = region.walls(space, self._centre, radius)
        if self._wall:
            A, b = np.vstack([A, self._wall[0]]), np.append(b, self._wall[1])
        # Aiming inside by half the models' recent error makes about every other point strictly feasible.
        margin = np.minimum(0.5 * self._error * region.radius**2, 0.02 * self.slopes) + 4e-6 * self.slopes
        c = self._y + margin
        cheap = slice(1 + space.problem.n_con, None)
        for _ in range(3):
            z, prices = constrained_step(c, g, H, A, b, radius)
            u = on_mesh(self.state, region.point(self._centre, z))
            z = region.local(self._centre, u)
            change = self.taylor.change(z)
            if space.allows(u):
                return Suggestion(u, z, self._y + change, prices)
            error = space.problem.constraints.excess(space.to_user(u)) - (self._y + change)[cheap]
            c[cheap] += 1.5 * np.clip(np.nan_to_num(error), 0, self.slopes[cheap]) + 1e-4 * self.slopes[cheap]
        return None

    def check(self, predicted: Array, y: Array, radius: float) -> None:
        """Note the error of a prediction made at that radius."""
        self._error = np.maximum(0.3 * self._error, np.abs(y - predicted) / radius**2)

    def adapt(self, prices: Array) -> None:
        """Shape the region by the Lagrangian's curvature, the more the more points have come in."""
        H = self.taylor.H[0] + np.tensordot(prices, self.taylor.H[1:], 1)
        rate, self._news = 0.4 * min(self._news / self.region.n, 1), 0
        if self._H is not None and np.isfinite(H).all():
            T = self.region.adapt(H, float(np.linalg.norm(self.taylor.g[0])), rate)
            self._H = T @ self._H @ T
