"""Where the global search looks, and the candidates that it draws there."""

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.space import Space

_RADIUS = 0.4
"""The largest standard deviation of a step, as a share of the range. Such a step can cross the box."""
_OCTAVES = 4
"""Steps range over this many halvings of the radius, since the right size is not known."""


class SearchBox:
    """The box, in coordinates v for the models: those of the space, but for a variable with an open bound.

    That one is on the scale asinh, about its starting box: linear within it, logarithmic far from it.
    Its open side lies a factor of about e beyond the good points, so it recedes as they approach it.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._open = np.flatnonzero(~space.bounded)
        lower, upper = space.box
        self._middle, self._half = (upper + lower)[self._open] / 2, (upper - lower)[self._open] / 2
        self.lower, self.upper = self.inward(lower), self.inward(upper)

    def inward(self, U: Array) -> Array:
        """From the space's coordinates to the models'."""
        V = U.copy()
        V[..., self._open] = np.arcsinh((U[..., self._open] - self._middle) / self._half)
        return V

    def outward(self, V: Array) -> Array:
        U = V.copy()
        U[..., self._open] = self._middle + self._half * np.sinh(V[..., self._open])
        return U

    def include(self, good: Array) -> None:
        """Move the open sides beyond the ``good`` points (k, n)."""
        self.lower = np.maximum(np.minimum(self.lower, good.min(axis=0) - 1), self.inward(self._space.lower))
        self.upper = np.minimum(np.maximum(self.upper, good.max(axis=0) + 1), self.inward(self._space.upper))

    def admissible(self, V: Array) -> Array:
        """The nearest points that the variables can take."""
        U = self.outward(np.minimum(np.maximum(V, self.lower), self.upper))
        return self.inward(self._space.round(self._space.clip(U)))

    def uniform(self, count: int) -> Array:
        margin = self._space.granule * self._space.bounded / 2  # So that end values get their share.
        return self._rng.uniform(self.lower - margin, self.upper + margin, (count, self._space.n))

    def around(self, parents: Array, count: int, halvings: int) -> Array:
        """Variations of the ``parents``, of the first most often.

        A third move along the line to another parent, or take some of its coordinates. The others change a
        random subset of the variables: to any level, or by a step whose radius has had these ``halvings``.
        """
        rng, space, mixed = self._rng, self._space, count // 3
        draws, chances = rng.random((4, count, 1)), rng.random((count, space.n))
        first, second = parents[(draws[:2, :, 0] ** 2 * len(parents)).astype(int)]
        chosen = chances <= np.maximum(draws[2] ** 2, chances.min(axis=1, keepdims=True))
        sizes = _RADIUS * 2 ** (-halvings - _OCTAVES * draws[3]) * (self.upper - self.lower)
        sizes = np.maximum(sizes, space.granule * space.bounded)
        moved = first + sizes * rng.standard_normal(first.shape)
        if (choices := space.levels > 0).any():
            moved[:, choices] = self.uniform(count)[:, choices]
        moved[:mixed] = second[:mixed]
        varied = np.where(chosen, moved, first)
        line = slice(mixed // 2)
        between = first[line] + (2 * draws[3, line] - 1) * (second[line] - first[line])
        varied[line] = np.where(choices, varied[line], between)
        return varied
