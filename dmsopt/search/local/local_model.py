"""The points that a descent knows, and the steps that its models suggest."""

import math
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.models.failures import separating_plane
from dmsopt.models.quadratic.least_change import Taylor, least_change
from dmsopt.models.subproblems.constrained_step import constrained_step, slopes
from dmsopt.search.local.ellipsoid import Ellipsoid
from dmsopt.search.local.goal import Goal


class Settings(NamedTuple):
    most_points: int = 100
    """The most points in a fit, or 2.5n if that is more. With more points the CPU time grows, and the
    accuracy does not."""
    cubic: float = 0.2
    """The first weight of the terms above second order, κ in ``least_change``. The likelihood then tunes
    it."""
    cubic_bounds: tuple[float, float] = (0.04, 2.0)
    """The bounds on the weight of the higher terms: from nearly interpolating far points to nearly ignoring
    them."""
    margin_share: float = 0.5
    """Steps aim inside a constraint by this share of its model's recent error, which makes about every other
    point feasible."""
    margin_bounds: tuple[float, float] = (4e-6, 0.02)
    """The bounds on how far inside a constraint a step aims, in units of its slope: above the subproblem's
    tolerance, yet small."""
    error_memory: float = 0.3
    """The factor by which an earlier error of a model fades with each new one. Errors shrink fast as points
    come in."""
    failure_range: float = 30.0
    """Failures more than this many radii away are ignored, since they say little about the boundary here."""
    reshape_rate: float = 0.4
    """For n new points, the region moves this share of the way to the shape of the Lagrangian. Going all the
    way oscillates."""
    kink_width: float = 1e-3
    """A kink is diagnosed only in a region narrower than this. In a wider one, a smooth but narrow valley
    looks like a kink."""
    kink_growth: float = 12.0
    """Curvature that grows by this factor over 5 to 7 halvings of the region shows a kink. It grows 32-fold
    at a kink, and not at all on a smooth function."""


class Suggestion(NamedTuple):
    """A point, its local coordinates, its predicted values, and the multipliers of its subproblem."""

    u: Array
    z: Array
    predicted: Array
    multipliers: Array | None


class LocalModel:
    """Quadratic models, over a region, of y = (f, the blackbox's constraints, the cheap constraints).

    Only the latest points are kept, so a fit costs the same however long the run has been.
    """

    taylor: Taylor
    settings = Settings()

    def __init__(self, goal: Goal, region: Ellipsoid) -> None:
        self.goal, self.state, self.region = goal, goal.state, region
        n = region.n
        self.size = min(3 * (n + 1) * (n + 2) // 4, max(self.settings.most_points, 5 * n // 2))
        """The most points in one fit."""
        self._rows: dict[int, Array] = {}
        self._failed: list[int] = []
        self._H: Array | None = None  # Per unit of radius squared, as is _error.
        self._error: Array | float = 0.0
        self._news = self._fits = 0
        self._cubic = self.settings.cubic
        self._plane: tuple[Array, float] | None = None
        self._curvatures: dict[tuple[int, int], float] = {}
        self.rough = self.flat = False
        """Whether it has met kinks or noise; whether all the points nearby have the same values."""

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, row: int) -> bool:
        return row in self._rows or row in self._failed

    def add(self, row: int) -> Array | None:
        """Take in an evaluated point. Returns its y, if it has values."""
        y = self.goal.outputs(row)
        if y is None:
            self._failed = [*self._failed[-self.size :], row]
            return None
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
        changes = np.array(list(self._rows.values()))[near] - y
        self.flat = len(near) >= region.n and not changes[: 2 * region.n].any() and region.radius > 1e-6
        self.taylor = self._likeliest(Z[near], changes, H)
        self._H = np.clip(self.taylor.H, -1e120, 1e120) / region.radius**2
        self._centre, self._y = centre, y
        self.slopes = slopes(self.taylor.g, self.taylor.H)
        self._plane = None
        if len(self._failed) > 1:
            failed = region.local(centre, U[self._failed])
            failed = failed[np.linalg.norm(failed, axis=1) < self.settings.failure_range]
            if len(failed) > 1:
                inside = np.vstack([Z[d < self.settings.failure_range], np.zeros(region.n)])
                self._plane = separating_plane(inside, failed)
        return True

    def _likeliest(self, Z: Array, changes: Array, H: Array) -> Taylor:
        """The fit; every third time, the likelier of it and one that trusts far points more, or less."""
        taylor = least_change(Z, changes, H, self._cubic)
        self._fits += 1
        cubic = self._cubic * (2 if self._fits % 2 else 0.5)
        least, most = self.settings.cubic_bounds
        if self._fits % 3 == 0 and len(Z) > 2 * self.region.n + 2 and least < cubic < most:
            rival = least_change(Z, changes, H, cubic)
            if rival.misfit < taylor.misfit:
                taylor, self._cubic = rival, cubic
        return taylor

    @property
    def separated(self) -> bool:
        """Whether a plane parts the failed points nearby from the others; steps then stay behind it."""
        return self._plane is not None

    def suggest(self, radius: float) -> Suggestion | None:
        """The best allowed point with ‖z‖ ≤ radius."""
        region, space, (g, H, *_) = self.region, self.state.space, self.taylor
        A, b = region.halfspaces(space, self._centre, radius)
        if self._plane:
            A, b = np.vstack([A, self._plane[0]]), np.append(b, max(self._plane[1], 0))
        least, most = np.outer(self.settings.margin_bounds, self.slopes * g.any(axis=1))
        margins = least + np.minimum(self.settings.margin_share * self._error * region.radius**2, most)
        c, cheap = self._y + self.goal.inside(margins), slice(self.goal.measured, None)
        for _ in range(3):
            z, multipliers = constrained_step(c, g, H, A, b, radius)
            if space.granule[region.variables].any():
                z = self._rounded(z, c, A, b, radius)
            u = self.goal.on_mesh(region.point(self._centre, z))
            z = region.local(self._centre, u)
            change = self.taylor.change(z)
            if space.allows(u):
                return Suggestion(u, z, self._y + change, multipliers)
            error = self.goal.curved(space.to_user(u)) - (self._y + change)[cheap]
            c[cheap] += 1.5 * np.clip(np.nan_to_num(error), 0, self.slopes[cheap]) + 1e-4 * self.slopes[cheap]
        return None

    def _rounded(self, z: Array, c: Array, A: Array, b: Array, radius: float) -> Array:
        """Round the granular variables in a few groups, and after each let the rest make up for it."""
        region, space, (g, H, *_) = self.region, self.state.space, self.taylor
        granule = space.granule[region.variables]
        coarse = np.argsort(-granule / region.half_widths, kind="stable")[: np.count_nonzero(granule)]
        groups = min(len(coarse), 6 if len(c) == 1 else 1)
        for i in range(1, groups + 1):
            held = coarse[: i * len(coarse) // groups]
            if len(held) == region.n:
                break
            move = space.round(space.clip(region.point(self._centre, z))) - self._centre
            Q, R = np.linalg.qr(region.radius * region.B[held].T, mode="complete")
            # z = foot + Zt keeps those held at their rounded values for any t.
            span, Z = np.hsplit(Q, [len(held)])
            foot = span @ np.linalg.solve(R[: len(held)].T, move[region.variables[held]])
            lengths = np.linalg.norm(A @ Z, axis=1)
            kept = lengths > 1e-9
            faces = (A @ Z)[kept] / lengths[kept, None], np.maximum(b - A @ foot, 0)[kept] / lengths[kept]
            models = c + self.taylor.change(foot), (g + H @ foot) @ Z, Z.T @ H @ Z
            z = foot + Z @ constrained_step(*models, *faces, radius)[0]
        return z

    def check(self, predicted: Array, y: Array, radius: float) -> None:
        """Note the error of a prediction made at that radius."""
        self._error = np.maximum(self.settings.error_memory * self._error, np.abs(y - predicted) / radius**2)

    def adapt(self, multipliers: Array | None) -> None:
        """Shape the region by the Lagrangian's curvature, the more the more points have come in.

        Without multipliers the step only sought feasibility, and the shape stays.
        """
        g, H, *_ = self.taylor
        rate, self._news = self.settings.reshape_rate * min(self._news / self.region.n, 1), 0
        if multipliers is None:
            worst = 1 + int(np.argmax((self._y / self.slopes)[1:]))
            self._watch(worst, H[worst])
            return
        lagrangian = H[0] + np.tensordot(np.minimum(multipliers, 1e100), H[1:], 1)
        self._watch(0, lagrangian)
        if self._H is not None:
            T = self.region.adapt(lagrangian, float(np.linalg.norm(g[0])), rate)
            self._H = T @ self._H @ T

    def _watch(self, output: int, H: Array) -> None:
        """A smooth function's curvature settles as the region shrinks. At a kink it grows like 1/radius."""
        width, slope = self.region.half_widths.max(), self.slopes[output]
        if width < 1e-8 or slope < 1e-11 * abs(self._y[output]):  # All that is left is rounding.
            return
        curvature = self.region.curvature(H)
        scale = math.floor(math.log2(width))
        self._curvatures[output, scale] = curvature
        wider = [self._curvatures.get((output, scale + doublings)) for doublings in (5, 6, 7)]
        if known := [value for value in wider if value is not None]:
            if curvature < 2 * max(known):
                self.rough = False
            elif width < self.settings.kink_width and np.abs(H).max() > 0.1 * slope:
                self.rough |= curvature > self.settings.kink_growth * max(known)
