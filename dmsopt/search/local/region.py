"""A trust region that learns its shape."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.space import Space

_LARGEST = 1e15  # An objective with no minimum would otherwise double the radius until it overflows.


class Region:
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
        """The bounds with ‖z‖ < ``within`` of the centre, as Az ≤ b with unit rows."""
        half_widths = self.half_widths
        room = np.array([space.upper - centre, centre - space.lower])[:, self.variables]
        side, i = np.nonzero(room < within * half_widths)
        A = self.B[i] * ((1 - 2 * side) * self.radius / half_widths[i])[:, None]
        return A, np.maximum(room[side, i], 0) / half_widths[i]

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
