"""The expected gain of hypervolume, which for one objective is the expected improvement."""

import numpy as np
from scipy.special import ndtr

from dmsopt.core.arrays import Array, Mask
from dmsopt.search.gaussian.settings import Settings


class Improvement:
    """The gain over a ``front`` (N, q) that spans [0, 1], between ``lowest`` and the ``reference`` point.

    A point Y gains the volume of the z ≥ Y that the front does not dominate. With independent objectives,
    the expectation is ∫ Πⱼ P(Yⱼ ≤ zⱼ) dz over that region. The region is cut into columns along one
    objective, drawn at random. Along a column of height h the integral is E max(h − Y, 0), in closed form.
    Across the other objectives it is a quadrature, so the cost does not explode with q.
    Nothing is gained below 0 in an objective that is ``floored``.
    """

    def __init__(
        self,
        front: Array,
        lowest: float,
        reference: Array,
        settings: Settings,
        rng: np.random.Generator,
        floored: Mask | bool = False,
    ) -> None:
        q, size = front.shape[1], settings.grid
        self._along, *self._across = rng.permutation(q).tolist()
        # Evenly spaced in asinh(2z − 1): dense where the front is, and ever sparser below.
        floored = np.broadcast_to(floored, q)
        self._floored = floored[self._along]
        first = np.arcsinh(2 * np.where(floored, 0, lowest)[self._across, None] - 1)
        step = (np.arcsinh(2 * reference[self._across, None] - 1) - first) / size
        angles = first + step * (np.arange(size) + rng.random((q - 1, 1)))
        self._grid, widths = (1 + np.sinh(angles)) / 2, step * np.cosh(angles) / 2
        layers = 1 if q < 3 else settings.columns // size
        cells = np.tile(np.arange(size), (q - 1, layers))
        self._cells = rng.permuted(cells, axis=1) if q > 1 else np.empty((0, 1), dtype=int)
        self._feet = np.take_along_axis(self._grid, self._cells, axis=1)
        count = self._cells.shape[1]
        self._areas = np.take_along_axis(size * widths, self._cells, axis=1).prod(axis=0) / count
        self._heights = np.full(count, reference[self._along])
        self.add(front)

    def add(self, Z: Array) -> None:
        """Count the points ``Z`` (k, q) as part of the front."""
        under = np.ones((len(Z), len(self._heights)), bool)
        for j, feet in zip(self._across, self._feet, strict=True):
            under &= Z[:, j, None] <= feet
        tops = np.where(under, Z[:, self._along, None], np.inf).min(axis=0, initial=np.inf)
        self._heights = np.minimum(self._heights, tops)
        self._distinct, self._which = np.unique(self._heights, return_inverse=True)

    def __call__(self, mean: Array, std: Array) -> Array:
        """The expected gain (m,) of normal objectives with these means and deviations (m, q)."""
        mean, std = mean.T, std.T
        gains = _shortfall((self._distinct[:, None] - mean[self._along]) / std[self._along])[self._which]
        if self._floored:
            gains = np.maximum(gains - _shortfall(-mean[self._along] / std[self._along]), 0)
        for j, grid, cells in zip(self._across, self._grid, self._cells, strict=True):
            gains *= ndtr((grid[:, None] - mean[j]) / std[j])[cells]
        return self._areas @ gains * std[self._along]


def _shortfall(t: Array) -> Array:
    """E max(t − Z, 0) for a standard normal Z."""
    return t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
