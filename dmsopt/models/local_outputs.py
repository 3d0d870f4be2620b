"""A local model of thousands of outputs for the price of one."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.models.training import evenly_spaced, typical_size

_CUBIC = (0.5, 0.07, 2.0)
"""The values of κ that are tried, times the length of the 2n-th step: from nearly quadratic outputs, of which
far points tell much, to outputs that only the nearest points tell of. The first serves while data are few."""
_WILD = 30.0  # A point whose outputs are this many times steeper than the median counts for little.
_STEEPEST = 1e6  # The prior deviation of a slope. It only matters along directions that no step has taken.
_CLEARLY = 0.1  # Logarithms are modelled if they leave residuals that are smaller by about this share.
_JUDGED = 100  # The most outputs that choose κ and find the wild points.


class LocalOutputs:
    """k outputs around a point, from their values ``y`` (k,) there and ``Y`` (p, k) after steps ``S`` (p, n).

    Each output changes by gᵀs plus a Gaussian process with covariance (sᵀt)² + κ²(sᵀt)³ + ½κ⁴(sᵀt)⁴, as in
    ``least_change``. With n steps the model is linear, and further steps bend it as little as they can.
    The outputs differ only in a factor of that covariance, so one factorization serves them all, and a
    prediction costs O(pk). Steps are in units of the trust region's radius, shortest first.

    In each of the ``groups`` of columns, those that keep their sign are modelled by their logarithms if that
    is likelier. So it is for a stress, which is a power of a size.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, S: Array, y: Array, Y: Array, groups: Sequence[slice]) -> None:
        (p, n), lengths, changes = S.shape, np.linalg.norm(S, axis=1), Y - y
        self._y, self._logarithmic = y, np.zeros(len(y), bool)
        if p > n + 2:
            plain = Design(S)
            for group in groups:
                self._logarithmic[group] = _suit_logarithms(plain, y[group], Y[:, group])
        changes[:, self._logarithmic] = np.log(Y[:, self._logarithmic] / y[self._logarithmic])
        some = changes[:, evenly_spaced(np.flatnonzero(changes.any(axis=0)), _JUDGED)]
        if some.size:
            some = np.clip(some / typical_size(some / (lengths + lengths**2)[:, None]), -1e100, 1e100)
        wildness = _wildness(some, lengths)
        designs = [Design(S, cubic, wildness) for cubic in (_CUBIC if p > n + 2 else _CUBIC[:1])]
        self.design = design = min(designs, key=lambda design: design.misfit(some))
        rest, slopes = design.to_rest @ changes, design.slope_errors @ (design.to_slopes @ changes)
        self._weights = np.vstack([slopes, design.to_rest.T @ rest])
        self._factors = np.where(self._logarithmic, y, 1)
        self.deviations: Array = rest * self._factors / np.sqrt(max(p - n, 1))
        """D (p, k), where DᵀD is the covariance among the outputs at a step whose ``uncertainty`` is 1."""

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, S: Array) -> Array:
        """The outputs (m, k) after the steps (m, n)."""
        changes = np.hstack([S, self.design.covariances(S)]) @ self._weights
        if self._logarithmic.any():
            logarithmic = (
                bool(self._logarithmic.all()) or self._logarithmic
            )  # NumPy is faster without a mask.
            np.minimum(changes, 50, out=changes, where=logarithmic)
            np.expm1(changes, out=changes, where=logarithmic)
            changes *= self._factors
        changes += self._y
        return changes


class Design:
    """What the steps ``S`` (p, n) tell of any output, whatever its values.

    For changes y (p,), the slopes are ``slope_errors`` ``to_slopes`` y, and ``to_rest`` y is what they leave
    unexplained, whitened. ``slope_errors`` (n, n) is a square root of the slopes' covariance.
    """

    def __init__(self, S: Array, cubic: float = _CUBIC[0], wildness: Array | float = 0.0) -> None:
        (p, n), lengths = S.shape, np.linalg.norm(S, axis=1)
        self._S, self._kappa = S, cubic / max(lengths[: 2 * n + 1].max(initial=0), 1.0)
        K, reach = self.covariances(S), self._kappa * lengths
        # Each value has an error of its own, so that far and wild points inform the model without binding it.
        K.flat[:: p + 1] += lengths**4 * (0.01 * reach**2 + 0.1 * reach**6 + wildness**4)
        scale = 1 / np.sqrt(K.diagonal())
        K *= np.outer(scale, scale)
        K.flat[:: p + 1] += 1e-10
        whitener = lapack.dtrtri(np.linalg.cholesky(K), lower=True)[0] * scale if p else K
        stacked = np.vstack([whitener @ S, np.eye(n) / _STEEPEST])
        left, sigma, axes = np.linalg.svd(stacked, full_matrices=False)
        self.slope_errors = axes.T / sigma
        self.to_slopes = left[:p].T @ whitener
        self.to_rest = whitener - left[:p] @ self.to_slopes
        self._log_volume = np.log(sigma).sum() - np.log(whitener.diagonal()).sum()

    def covariances(self, S: Array) -> Array:
        """(m, p): between the steps (m, n) and those of the design."""
        return self._kernel(S @ self._S.T)

    def uncertainty(self, S: Array) -> Array:
        """(m,) standard deviations of predictions, for an output whose curvature is about 1."""
        covariances = self.covariances(S)
        along, rest = covariances @ self.to_slopes.T, covariances @ self.to_rest.T
        variances = self._kernel(_squares(S)) - _squares(along) - _squares(rest)
        return np.sqrt(np.maximum(variances, 0) + _squares(S @ self.slope_errors - along))

    def weakest(self, among: Indices | Mask) -> tuple[float, Array]:
        """The largest standard error of a slope ``among`` some variables, and the directions, worst first."""
        axes, errors, _ = np.linalg.svd(self.slope_errors[among], full_matrices=False)
        return float(errors[0]), axes.T

    def misfit(self, Y: Array) -> float:
        """Minus the restricted log-likelihood of the changes (p, k), for one common variance."""
        p, n = self._S.shape
        return float(self._log_volume + (p - n) / 2 * np.log(np.square(self.to_rest @ Y).sum() + 1e-300))

    def _kernel(self, products: Array) -> Array:
        higher = self._kappa**2 * products
        return products * products * (1 + higher * (1 + higher / 2))


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _suit_logarithms(design: Design, y: Array, Y: Array) -> Mask:
    """The outputs that keep their sign, if their logarithms are likelier than their values; else none."""
    signed = (np.sign(Y) == np.sign(y)).all(axis=0) & (y != Y).any(axis=0) & (np.abs(y) > 1e-100)
    if not signed.any():
        return signed
    some = evenly_spaced(np.flatnonzero(signed), _JUDGED)
    ratios = Y[:, some] / y[some]
    logarithms = np.log(ratios)
    # On the scale of the values, a logarithm's residuals count times the geometric mean of the ratios.
    plain, logarithmic = (np.abs(design.to_rest @ Z).sum(axis=0) + 1e-300 for Z in (ratios - 1, logarithms))
    return signed & (np.mean(np.log(logarithmic) + logarithms.mean(axis=0) - np.log(plain)) < -_CLEARLY)


def _wildness(Y: Array, lengths: Array) -> Array:
    """(p,) how steep the outputs are towards each point, where 1 is wild. Their typical slopes are 1."""
    if not Y.size:
        return np.zeros(len(Y))
    steepness = np.abs(Y).mean(axis=1, keepdims=True) / (lengths + lengths**2)[:, None]
    return np.minimum(steepness / typical_size(steepness), 1e15)[:, 0] / _WILD
