"""Gaussian processes that can be tested on their own data, and that do not hide what they fail to fit."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array, Indices
from dmsopt.models.gp.covariance import Inputs
from dmsopt.models.gp.process import OFFSET
from dmsopt.models.gp.shared import SharedProcess
from dmsopt.models.surrogate import query_points


class ValidatedProcess(SharedProcess):
    """A ``SharedProcess`` with cross-validation by neighbourhoods.

    Unless the values are ``noisy``, the nugget stands for roughness that the kernel cannot follow, such as
    that of a mesh. It is then part of the error of every prediction.
    """

    def __init__(self, *, noisy: bool, **options: Any) -> None:
        super().__init__(**options)
        self._noisy = noisy

    def fit(self, X: ArrayLike, Y: ArrayLike, tune: bool = True) -> Self:
        super().fit(X, Y, tune)
        self._weights = self._whitener[0].T @ self._whitened
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Without the errors, a prediction costs O(pk) in the place of O(p² + pk)."""
        covariance = self._covariance(self._read(query_points(X, self._n)), self._inputs)[0]
        return self._restored(self._mean + covariance @ self._weights)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Scaled to each output's exact deviation, so that few draws suffice."""
        errors = super().draw(count, rng) / np.where(self._signal > 0, self._signal, 1)
        size = np.sqrt(np.square(errors).mean(axis=0))
        return errors / np.where(size > 0, size, 1) * self._signal

    def held_out(self, blocks: Sequence[Indices], errors: Array) -> Array:
        """Like ``sample``, at the first point of each block, as if the fit had seen no point of that block.

        With P the inverse of the data's covariance, the residuals of a block B are P_BB⁻¹ (P y)_B, and their
        covariance is P_BB⁻¹. The samples include any noise, since the values that they are compared with do.
        """
        precision = self._whitener[0].T @ self._whitener[0]
        means, variances = [], []
        for block in blocks:
            first = np.linalg.solve(precision[np.ix_(block, block)], np.eye(1, len(block))[0])
            means.append(self._values[block[0]] - first @ self._weights[block])
            variances.append(max(first[0], self._nuggets[0]))
        return self._restored(np.array(means) + np.sqrt(variances)[:, None] * errors[:, None])

    def sample_from_first(self, X: ArrayLike, errors: Array, roughness: Array) -> Array:
        """Like ``sample``, by the change from the first point of the fit, whose values are taken as exact.

        ``roughness`` (m,) is the share of the nugget that each point does not have in common with the first.
        """
        points, first = self._read(query_points(X, self._n)), Inputs._make(part[:1] for part in self._inputs)
        change = self._projections(points)[0] - self._projections(first)[0]
        prior = 2 * (1 + OFFSET - self._covariance(points, first)[0, :, 0])
        variance = np.maximum(prior - np.square(change).sum(axis=1), 0) + 2 * roughness * self._nuggets[0]
        mean = self._values[0] + change @ self._whitened
        return self._restored(mean + np.sqrt(variance)[:, None] * errors[:, None])

    def _latent(self, X: ArrayLike) -> tuple[Array, Array]:
        mean, spread = super()._latent(X)
        return mean, spread if self._noisy else np.sqrt(spread**2 + self._nuggets[0])
