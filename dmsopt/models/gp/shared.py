"""A Gaussian process for thousands of outputs that share one factorization."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array
from dmsopt.models.gp.process import OFFSET, GaussianProcess, tuned_together
from dmsopt.models.surrogate import magnitude, query_points, training_data
from dmsopt.models.training import evenly_spaced, restore_outliers, shrink_outliers, typical_size

_TUNED_ON = 24  # Outputs that the length scales are fitted to. The entries of a curve or a field are alike.
_PREFERENCE = 1.5  # A transform must raise the log-likelihood by this much, since few points suit any.
_BEYOND = 1.0  # Transformed predictions stay within this many ranges of the data: the inverse is exponential.


class Transform(NamedTuple):
    """For each output: the identity between ``lower`` and ``upper``, and a logarithm beyond."""

    lower: Array
    upper: Array
    width: Array

    @classmethod
    def logarithm(cls, Y: Array) -> Self:
        """For sizes that span orders of magnitude. An output that changes sign is linear around zero."""
        one_sign = (Y > 0).all(axis=0) | (Y < 0).all(axis=0)
        knee = np.where(one_sign, np.abs(Y).min(axis=0) / 100, typical_size(Y) / 2)
        return cls(0 * knee, 0 * knee, knee)

    @classmethod
    def without_outliers(cls, Y: Array) -> Self:
        """For outputs that are wild in parts of the box. At least half of the values stay as they are."""
        centre = np.median(Y, axis=0)
        size = typical_size(Y - centre)
        return cls(centre - size, centre + size, size)

    def log_slopes(self, Y: Array) -> Array:
        return -np.log(np.hypot(1, (Y - np.clip(Y, self.lower, self.upper)) / self.width))


class SharedProcess(GaussianProcess):
    """Outputs with common length scales and a common nugget, such as the entries of a curve or a field.

    Their covariance is separable, so a fit costs O(p³ + p²k) and a prediction
    O(p² + pk), and the covariance among the outputs has a closed form. Whichever is likeliest is modelled:
    the values, their logarithms, or the values with outliers shrunk. Under a transform a prediction is the
    median, and a standard deviation is half of the central interval that has a chance of 68%.
    """

    def fit(self, X: ArrayLike, Y: ArrayLike, tune: bool = True) -> Self:
        """Learn from the values ``Y`` (p, k). Without ``tune``, the length scales and the nugget are kept."""
        X, Y = training_data(X, Y)
        some = Y[:, evenly_spaced(np.flatnonzero(np.ptp(Y, axis=0) > 0), _TUNED_ON)]
        if tune:
            self._kernel, self._n = self._new_kernel(X), X.shape[1]
        self._inputs = self._read(X)
        if tune:
            self._tune(some)
        else:
            self._factorize()
        self._transform = None if self._kind is None else self._kind(Y)
        Z = Y if self._transform is None else shrink_outliers(Y, *self._transform)
        reach = _BEYOND * np.ptp(Z, axis=0)
        self._mean, self._range = Z.mean(axis=0), (Z.min(axis=0) - reach, Z.max(axis=0) + reach)
        self._whitened = self._whitener[0] @ (Z - self._mean)
        self._deviations = self._whitened / np.sqrt(max(len(X) - 1, 1))
        size = magnitude(self._deviations)  # Dividing by it first keeps the squares finite.
        self._signal = np.linalg.norm(self._deviations / size, axis=0) * size
        self._values = Z
        return self

    def predict(self, X: ArrayLike) -> Array:
        return self._restored(self._latent(X)[0])

    def posterior(self, X: ArrayLike) -> tuple[Array, Array]:
        mean, spread = self._latent(X)
        std = np.outer(spread, self._signal)
        if self._transform is None:
            return mean, std
        mean = np.clip(mean, *self._range)
        low, high = (restore_outliers(mean + sign * std, *self._transform) for sign in (-1, 1))
        return self._restored(mean), (high - low) / 2

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Errors (count, k) for ``sample``, with the covariance among the outputs, in opposite pairs."""
        half = rng.standard_normal(((count + 1) // 2, len(self._deviations))) @ self._deviations
        return np.stack([half, -half], axis=1).reshape(-1, half.shape[1])[:count]

    def sample(self, X: ArrayLike, errors: Array) -> Array:
        """Possible values (count, m, k) at the points (m, n), each of which has its right distribution.

        One row of ``errors`` serves all the points, so that they can be compared on few samples.
        """
        mean, spread = self._latent(X)
        samples = spread[:, None] * errors[:, None]
        samples += mean
        return self._restored(samples)

    def expecting(self, X: ArrayLike) -> Self:
        X, model = query_points(X, self._n), copy.copy(self)
        model._inputs, model._whitener = self._extended(self._read(X))
        model._whitened = np.vstack([self._whitened, np.zeros((len(X), self._whitened.shape[1]))])
        return model

    def _latent(self, X: ArrayLike) -> tuple[Array, Array]:
        """The means (m, k) on the scale of the transform, and the deviations (m,) over the signal's."""
        V = self._projections(self._read(query_points(X, self._n)))[0]
        spread = np.sqrt(np.maximum(1 + OFFSET - np.einsum("mp,mp->m", V, V), 0))
        return self._mean + V @ self._whitened, spread

    def _restored(self, Z: Array) -> Array:
        """From the scale of the transform to that of the outputs. ``Z`` is overwritten."""
        if self._transform is None:
            return Z
        np.minimum(np.maximum(Z, self._range[0], out=Z), self._range[1], out=Z)
        return restore_outliers(Z, *self._transform)

    def _tune(self, Y: Array) -> None:
        """Choose the transform, with the length scales that suit it best."""
        best = np.inf
        for kind in (None, Transform.logarithm, Transform.without_outliers) if Y.size else (None,):
            Z, log_slopes = Y, 0.0
            if kind is not None:
                transform = kind(Y)
                Z, log_slopes = shrink_outliers(Y, *transform), transform.log_slopes(Y).sum(axis=0).mean()
                log_slopes -= _PREFERENCE
            size = magnitude(Z)
            Z = Z / size - (Z / size).mean(axis=0)
            spread = np.maximum(Z.std(axis=0), 1e-100)
            vector, misfit = tuned_together(self._kernel, self._inputs, (Z / spread).T, self.iterations)
            misfit += len(Y) * np.log(spread * size).sum() / max(Y.shape[1], 1) - log_slopes
            if kind is None or misfit < best:
                best, self._kind = misfit, kind
                self._parameters, self._nuggets = vector[None, :-1], np.exp(vector[-1:])
        self.length_scales = np.exp(self._parameters[:, : self._kernel.n])
        self._factorize()

    def _factorize(self) -> None:
        self._whitener = self._whiten(self._covariance(self._inputs, self._inputs))


class GroupedProcess:
    """A ``SharedProcess`` for each of some ``groups`` of columns, which are independent of each other.

    The groups are consecutive slices that cover all the columns. The methods are those of ``SharedProcess``.
    """

    def __init__(self, groups: Sequence[slice], new_process: Callable[[], SharedProcess]) -> None:
        self._parts = [(columns, new_process()) for columns in groups]

    def fit(self, X: Array, Y: Array, tune: bool = True) -> Self:
        for columns, process in self._parts:
            process.fit(X, Y[:, columns], tune)
        return self

    def predict(self, X: Array) -> Array:
        return _joined([process.predict(X) for _, process in self._parts], len(X))

    def posterior(self, X: Array) -> tuple[Array, Array]:
        pairs = [process.posterior(X) for _, process in self._parts]
        return _joined([mean for mean, _ in pairs], len(X)), _joined([std for _, std in pairs], len(X))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return _joined([process.draw(count, rng) for _, process in self._parts], count)

    def sample(self, X: Array, errors: Array) -> Array:
        samples = [process.sample(X, errors[:, columns]) for columns, process in self._parts]
        return _joined(samples, len(errors), len(X))

    def expecting(self, X: Array) -> Self:
        model = copy.copy(self)
        model._parts = [(columns, process.expecting(X)) for columns, process in self._parts]
        return model


def _joined(parts: list[Array], *shape: int) -> Array:
    """The parts side by side along their last axis. Without any, an array of that ``shape`` by 0."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate(parts, axis=-1) if parts else np.empty((*shape, 0))
