"""Gaussian process regression: predictions with standard deviations."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.optimize import minimize

from dmsopt.core import checks
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.models.gp.covariance import Inputs, Kernel
from dmsopt.models.surrogate import finite_array, magnitude, query_points, training_data

OFFSET = 1.0
"""The variance of the unknown mean, in units of the signal's variance. It is added to the kernel."""
_LOG_NUGGETS = np.log(1e-8), np.log(1e2)
"""The bounds on log η: from what keeps the covariance of repeated points factorizable, to noise alone."""
_LOG_NUGGET, _NUGGET_SPREAD = np.log(1e-3), 4.0
"""The prior mean and standard deviation of log η. The prior is so wide that the data decide."""
_TOLERANCE = 0.02
"""A fit stops at this slope of the log-posterior, which changes no prediction that matters."""


class GaussianProcess:
    """One Gaussian process per output, y = m + f(x) + ε, with Cov f = σ² (k + 1) and Var ε = σ² η.

    The kernel k is Matérn 5/2 with a length scale for each variable. The length scales and the nugget η
    maximize the posterior density; m is the mean of the data. Points may be repeated. Predictions are
    of the value without its noise.

    With K = k + 1 + ηI at the p data points, and κ the vector of k + 1 between them and x, the prediction
    is m + κᵀK⁻¹(y − m) and its variance σ² (2 − κᵀK⁻¹κ). That leaves out the noise.

    The prior of the logarithm of a length scale is normal about log(0.5 √n) with deviation 1, and that of
    log η about log 0.001 with deviation 4. A fit costs O(p³) for each output and iteration, so keep p to a
    few hundred.

    Parameters
    ----------
    levels
        (n,): positive for a variable that is an unordered choice, else 0. Its values are then only labels,
        and the model learns how alike they are.
    active
        A function from points (m, n) to a mask (m, n). A variable counts only where it is active.
    ranges
        (n,): the width of the region of interest along each variable. By default that of the data.
    properties
        A function from points (m, n) to further numbers (m, d) that range over about 1, such as the
        properties of each point's choices. Points with similar properties are taken to be alike.
    iterations
        The most iterations of L-BFGS-B for each output.

    Attributes
    ----------
    length_scales
        (k, n), as fractions of the ranges. A long one means that the variable hardly matters. Those of
        any ``properties`` follow.
    signal_std, noise_std
        (k,): σ and σ √η, in the units of the outputs.
    """

    def __init__(
        self,
        *,
        levels: ArrayLike | None = None,
        active: Callable[[Array], Mask] | None = None,
        ranges: ArrayLike | None = None,
        properties: Callable[[Array], Array] | None = None,
        iterations: int = 60,
    ) -> None:
        self.levels = None if levels is None else finite_array("levels", levels)
        self.ranges = None if ranges is None else finite_array("ranges", ranges)
        if self.ranges is not None and (self.ranges <= 0).any():
            raise InputError(f"ranges must be positive, not {ranges!r}")
        if active is not None and not callable(active):
            raise InputError(
                f"active must be a function from points to a mask of their shape, not {active!r}"
            )
        self.active, self.iterations = active, checks.whole("iterations", iterations)
        self.properties = properties
        self._n: int | None = None
        self._shape: tuple[int, ...] = ()

    def fit(self, X: ArrayLike, Y: ArrayLike, tune: bool = True) -> Self:
        """Learn from the values ``Y``, (p, k) or (p,), at the points ``X`` (p, n). It costs O(k p³).

        Without ``tune``, the length scales, levels and nuggets of the last fit are kept, which is far
        cheaper. The variables and outputs must then be the same.
        """
        X, Y = training_data(X, Y)
        if not tune and (X.shape[1] != self._n or Y.shape[1:] != self._shape):
            raise InputError("tune=False needs an earlier fit with the same variables and outputs")
        if tune:
            self._kernel = self._new_kernel(X)
        self._n, self._shape = X.shape[1], Y.shape[1:]
        self._inputs = self._read(X)
        Y = Y.reshape(len(X), -1)
        size = magnitude(Y)  # Dividing by it first keeps the squares finite.
        mean, spread = (Y / size).mean(axis=0), (Y / size).std(axis=0)
        Z = ((Y / size - mean) / np.where(spread > 0, spread, 1)).T
        if tune:
            # All outputs tell how alike the levels are, so with choices they are tuned together.
            groups = [Z] if self.levels is not None and self.levels.any() else Z[:, None]
            best = np.vstack([_tuned(self._kernel, self._inputs, group, self.iterations) for group in groups])
            self._parameters, self._nuggets = best[:, :-1], np.exp(best[:, -1])
        self._whitener = self._whiten(self._covariance(self._inputs, self._inputs))
        whitened = (self._whitener @ Z[:, :, None])[:, :, 0]
        self._mean, self._whitened = mean * size, whitened * (spread * size)[:, None]
        self.length_scales = np.exp(self._parameters[:, : self._kernel.n])
        self.signal_std = np.sqrt((whitened**2).mean(axis=1)) * spread * size
        self.noise_std = self.signal_std * np.sqrt(self._nuggets)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Values at the points ``X`` (m, n): (m, k), or (m,) if ``Y`` was (p,)."""
        return self.posterior(X)[0]

    def posterior(self, X: ArrayLike) -> tuple[Array, Array]:
        """The predictions, and their standard deviations in the same shape. These leave out the noise."""
        X = query_points(X, self._n)
        V = self._projections(self._read(X))
        mean = self._mean + (V @ self._whitened[:, :, None])[:, :, 0].T
        std = self.signal_std * np.sqrt(np.maximum(1 + OFFSET - np.einsum("kmp,kmp->mk", V, V), 0))
        return mean.reshape(len(X), *self._shape), std.reshape(len(X), *self._shape)

    def covariance(self, A: ArrayLike, B: ArrayLike) -> Array:
        """(k, len(A), len(B)): the prior covariances of the values without noise, in the outputs' units."""
        inputs = (self._read(query_points(X, self._n)) for X in (A, B))
        return self._covariance(*inputs) * self.signal_std[:, None, None] ** 2

    def expecting(self, X: ArrayLike) -> Self:
        """A copy that counts on values at ``X`` (m, n): the same predictions, but surer nearby."""
        X = query_points(X, self._n)
        model = copy.copy(self)
        model._inputs, model._whitener = self._extended(self._read(X))
        model._whitened = np.hstack([self._whitened, np.zeros((len(self._whitened), len(X)))])
        return model

    def positions(self, i: int, levels: ArrayLike) -> tuple[Array, Array]:
        """Where some ``levels`` (m,) of choice ``i`` have been placed, (m, 2), and each place's variance."""
        return self._kernel.positions(self._parameters[0], i, np.asarray(levels, dtype=float))

    def _new_kernel(self, X: Array) -> Kernel:
        n, active = X.shape[1], self._mask(X)
        for name, given in ("levels", self.levels), ("ranges", self.ranges):
            if given is not None and given.shape != (n,):
                raise InputError(f"{name} must have one value for each of {n} variables, not {given.shape}")
        X, active = self._with_properties(X, active)
        # Unused values set no scale.
        X, added = np.where(active, X, X[active.argmax(axis=0), np.arange(X.shape[1])]), X.shape[1] - n
        ranges = magnitude(X - X.min(axis=0))[:n] if self.ranges is None else self.ranges
        choices = np.zeros(n, bool) if self.levels is None else self.levels > 0
        return Kernel(X, active, np.append(choices, np.zeros(added, bool)), np.append(ranges, np.ones(added)))

    def _with_properties(self, X: Array, active: Mask) -> tuple[Array, Mask]:
        if self.properties is None:
            return X, active
        added = self.properties(X)
        return np.hstack([X, added]), np.hstack([active, np.ones(added.shape, bool)])

    def _mask(self, X: Array) -> Mask:
        mask = np.ones(X.shape, bool) if self.active is None else np.asarray(self.active(X), bool)
        if mask.shape != X.shape:
            raise InputError(f"active must return a mask of the points' shape {X.shape}, not {mask.shape}")
        return mask

    def _read(self, X: Array) -> Inputs:
        return self._kernel.read(*self._with_properties(X, self._mask(X)))

    def _covariance(self, A: Inputs, B: Inputs) -> Array:
        covariance = self._kernel(self._parameters, A, B)
        covariance += OFFSET
        return covariance

    def _projections(self, points: Inputs) -> Array:
        """(k, m, p): L⁻¹ times the covariances with the data, where L Lᵀ is that of the data."""
        return self._covariance(points, self._inputs) @ self._whitener.transpose(0, 2, 1)

    def _extended(self, new: Inputs) -> tuple[Inputs, Array]:
        """The inputs with ``new`` ones after them, and L⁻¹ for them all."""
        V = self._projections(new)
        corner = self._whiten(self._covariance(new, new) - V @ V.transpose(0, 2, 1))
        zeros = np.zeros_like(V).transpose(0, 2, 1)
        whitener = np.block([[self._whitener, zeros], [-corner @ V @ self._whitener, corner]])
        return self._inputs.join(new), whitener

    def _whiten(self, covariances: Array) -> Array:
        """L⁻¹ for each output."""
        factors = map(_cholesky, covariances, self._nuggets)
        return np.array([lapack.dtrtri(factor, lower=True, overwrite_c=True)[0] for factor in factors])


def _cholesky(covariance: Array, nugget: float) -> Array:
    """The lower factor of the matrix plus η I, with more than η if rounding calls for it."""
    for boost in 1, 1e2, 1e4, 1e8:
        matrix = covariance.copy()
        matrix.flat[:: len(matrix) + 1] += boost * nugget
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise InputError("the points are too far apart for their ranges: pass wider ranges, or none")


def _tuned(kernel: Kernel, inputs: Inputs, Z: Array, iterations: int) -> Array:
    """The kernel's parameters and log η for the standardized outputs ``Z`` (k, p), with shared positions."""
    best = np.tile(np.append(kernel.start(inputs, Z), _LOG_NUGGET), (len(Z), 1))
    if not (varying := Z.any(axis=1)).any():
        return best
    shared = slice(kernel.n, -1)
    places = np.arange(best.size).reshape(best.shape)[varying]
    places[:, shared] = places[0, shared]
    _, first, places = np.unique(places, return_index=True, return_inverse=True)
    places = places.reshape(-1, best.shape[1])  # NumPy 1 flattens it.

    def total(vector: Array) -> tuple[float, Array]:
        losses = [loss(own, kernel, inputs, z) for own, z in zip(vector[places], Z[varying], strict=True)]
        values, gradients = map(np.array, zip(*losses, strict=True))
        # The prior of the positions counts once.
        positions = vector[places[0, shared]]
        values[1:] -= positions @ positions / 2
        gradients[1:, shared] -= positions
        return values.sum(), np.bincount(places.ravel(), gradients.ravel()).astype(float)

    bounds = np.tile([*kernel.bounds, _LOG_NUGGETS], (len(places), 1))[first]
    found = _minimized(total, best[varying].ravel()[first], bounds, iterations)[0]
    best[varying], best[:, shared] = found[places], found[places[0, shared]]
    return best


def tuned_together(kernel: Kernel, inputs: Inputs, Z: Array, iterations: int) -> tuple[Array, float]:
    """One vector of the kernel's parameters and log η for all the outputs ``Z`` (k, p), and its ``loss``."""
    if not Z.any():
        return np.append(kernel.start(inputs, np.zeros(Z.shape[1])), _LOG_NUGGET), 0.0
    start = np.append(kernel.start(inputs, Z), _LOG_NUGGET)
    bounds = np.array([*kernel.bounds, _LOG_NUGGETS])
    return _minimized(lambda vector: loss(vector, kernel, inputs, Z.T), start, bounds, iterations)


def _minimized(
    function: Callable[[Array], tuple[float, Array]], start: Array, bounds: Array, iterations: int
) -> tuple[Array, float]:
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "gtol": _TOLERANCE, "ftol": 1e-4}
    found = minimize(function, start, (), "L-BFGS-B", True, bounds=bounds, options=options)
    return found.x, float(found.fun)


def loss(vector: Array, kernel: Kernel, inputs: Inputs, y: Array) -> tuple[float, Array]:
    """Minus the log-posterior at the best σ², (p/2) log(yᵀK⁻¹y) + ½ log det K + priors, and its gradient.

    With α = K⁻¹y, the differential of the first two terms is Σ W ∘ dK, where W = ½ (K⁻¹ − p ααᵀ / yᵀα).
    For several outputs ``y`` (p, k) it is their mean, since outputs that move together are no more evidence.
    """
    parameters, nugget, p = vector[:-1], np.exp(vector[-1]), len(y)
    correlation, slopes = kernel.differentiate(parameters, inputs)
    factor = _cholesky(correlation + OFFSET, nugget)
    alpha = lapack.dpotrs(factor, y, lower=True)[0]
    if y.ndim == 1:
        misfit, pull = np.log(y @ alpha), np.outer(alpha, p / (y @ alpha) * alpha)
    else:
        squares = np.maximum((y * alpha).sum(axis=0), 1e-100)
        misfit, pull = np.log(squares).mean(), alpha * (p / squares / len(squares)) @ alpha.T
    value = p / 2 * misfit + np.log(factor.diagonal()).sum()
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    half.flat[:: p + 1] /= 2
    W = (half + half.T - pull) / 2
    penalty, gradient = kernel.penalty(parameters)
    excess = (vector[-1] - _LOG_NUGGET) / _NUGGET_SPREAD
    gradient += kernel.gradient(parameters, inputs, W * slopes)
    return value + penalty + excess**2 / 2, np.append(gradient, nugget * W.trace() + excess / _NUGGET_SPREAD)
