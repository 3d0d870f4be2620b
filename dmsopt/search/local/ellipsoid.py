"""A trust region that learns its shape."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.space import Space

_LARGEST = 1e15
"""The largest radius. An objective with no minimum would otherwise double the radius until it overflows."""


def halfspaces(space: Space, u: Array, variables: Indices) -> tuple[Array, Array]:
    """The upper bounds, lower bounds and linear inequalities as As ≤ b, for a step s of the ``variables``."""
    A = np.vstack([np.eye(len(variables)), -np.eye(len(variables)), space.A[:, variables]])
    room = [(space.upper - u)[variables], (u - space.lower)[variables], space.b - space.A @ u]
    return A, np.maximum(np.concatenate(room), 0)


class Ellipsoid:
    """The ellipsoid u[variables] = centre + radius · Bz with ‖z‖ ≤ 1. The other variables are fixed."""

    def __init__(self, variables: Indices, half_widths: Array) -> None:
        self.variables, self.n = variables, len(variables)
        self.radius = float(half_widths.max())
        self.B, self._inverse = np.diag(half_widths / self.radius), np.diag(self.radius / half_widths)

    @property
    def half_widths(self) -> Array:
        """How far it extends along each of its variables."""
        return self.radius * np.linalg.norm(self.B, axis=1)

    def resize(self, radius: float) -> None:
        self.radius = min(radius, _LARGEST)

    def point(self, centre: Array, z: Array) -> Array:
        u = centre.copy()
        u[self.variables] += self.radius * (self.B @ z)
        return u

    def local(self, centre: Array, U: Array) -> Array:
        """The z of one point or several."""
        return (U - centre)[..., self.variables] @ self._inverse.T / self.radius

    def curvature(self, H: Array) -> float:
        """The largest entry, in working coordinates, of a Hessian in z."""
        return float(np.abs(self._inverse.T @ H @ self._inverse).max()) / self.radius**2

    def halfspaces(self, space: Space, centre: Array, within: float) -> tuple[Array, Array]:
        """The faces with ‖z‖ < ``within`` of the centre, as Az ≤ b with unit rows."""
        faces, room = halfspaces(space, centre, self.variables)
        A = np.vstack([self.B, -self.B, faces[2 * self.n :] @ self.B])
        lengths = np.linalg.norm(A, axis=1)
        near = room < within * self.radius * lengths
        return A[near] / lengths[near, None], room[near] / (self.radius * lengths[near])

    def adapt(self, H: Array, slope: float, rate: float) -> Array:
        """Reshape it, at constant volume, towards the level sets of |H|. Returns T, where z = Tz′.

        Models are updated by least change in z, so this also gives them the invariance to
        conditioning that BFGS has over the symmetric Broyden update. Curvature that is small beside
        the ``slope`` is not known well enough to stretch the region.
        """
        curvature, axes = np.linalg.eigh(H)
        curvature = np.abs(curvature)
        level = np.log(curvature + 0.1 * slope + 1e-8 * curvature.max() + 1e-300)
        stretch = np.exp(-np.clip(level - level.mean(), -3, 3) * rate / 2)
        T = (axes * stretch) @ axes.T
        B, inverse = self.B @ T, (axes / stretch) @ axes.T @ self._inverse
        if np.abs(B).max() * np.abs(inverse).max() > 1e9:  # Rounding would blur the short axes.
            return np.eye(self.n)
        self.B, self._inverse = B, inverse
        return T
