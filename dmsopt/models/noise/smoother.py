"""The true values of one noisy output at evaluated points, from their replicates and their neighbours.

A value is y = f(x) + w(x) + ε: a Gaussian process f, a part w that is real but too rough for it, and noise.
The variance of w + ε may change over the space. Replicates tell which share of it is noise.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.special import chdtri

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.training import evenly_spaced

SAMPLE = 200
"""The most points that tune the process, and that span it. Costs grow with the cube of this."""
_FITTED = 10 * SAMPLE
"""The most points that condition the process, which bounds the cost. Any others are estimated as new points
are."""
_FEWEST = 6
"""With fewer points than this, a length scale cannot be told from noise."""
_NEIGHBOURS = 24
"""The residuals of this many neighbours give the local variance to within a third."""
_PRIOR = 6.0
"""The degrees of freedom that the overall estimate of a variance counts for beside a local estimate."""
_OUTLIER = 3.5
"""A value this many standard deviations from its prediction is an outlier. One normal value in 2,000 lies
further out."""
_DOUBT = 0.01
"""Scatter counts as noise, unless the chance that replicates would then agree as well as they do is below
this."""
_SURPRISE = 0.02
"""Where noise is less than this share of a prediction's variance, a surprising value is blamed on the model
and is no outlier."""
_MISFIT = 0.25
"""A model may be wrong by this many deviations of the noise without its residuals showing it, so errors allow
for that much."""
_OTHER_LEVEL = 1e6
"""The distance between levels of a choice when neighbours are sought. Another machine or material may have
quite another noise."""
_PASSES = 3
"""The rounds of fitting the process and estimating the variances from the fit."""
_JITTER = 1e-10
"""The least variance, as a share of the signal's, which keeps covariances factorizable."""


class Replicates(NamedTuple):
    """For each point: the number of its values, their mean, and their sum of squares about it."""

    number: Array
    mean: Array
    squares: Array

    def take(self, rows: Indices | Mask) -> "Replicates":
        return Replicates._make(column[rows] for column in self)


class Prior(NamedTuple):
    """For each point: what the others say of its true value, and the variance of its noise."""

    mean: Array
    variance: Array
    noise: Array


def posterior(prior: Prior, own: Replicates, worse: float) -> tuple[Array, Array]:
    """True values and their standard errors. ``worse`` is the sign of a change for the worse, or 0.

    A value far from the prior is an outlier or a narrow feature. It is believed if it is bad news or
    has been repeated. While it stands alone, the standard error covers both readings.
    """
    noise, gap = _of_the_mean(prior.noise, own), own.mean - prior.mean
    odd = (gap**2 > _OUTLIER**2 * (prior.variance + noise)) & (prior.noise > _SURPRISE * prior.variance)
    alone = odd & (own.number < 2)
    doubted = alone & (worse * gap <= 0)
    variance = np.where(odd & ~doubted, gap**2, prior.variance)
    noise = np.where(doubted, gap**2, noise)
    weight = 1 / (1 + noise / variance)
    misfit = np.minimum(_MISFIT**2 * prior.noise, noise) * (1 - weight) ** 2
    return own.mean - (1 - weight) * gap, np.sqrt(weight * noise + misfit + alone * gap**2 / 4)


def _of_the_mean(noise: Array, own: Replicates) -> Array:
    """The variance of each mean. Replicates that scatter more than expected raise it."""
    return np.maximum(noise, (_PRIOR * noise + own.squares) / (_PRIOR + own.number - 1)) / own.number


class Smoother:
    """Learns from points in the units of one output. ``new_process`` takes the ranges of the variables.

    The process is spanned by a sample of the points, and what it then misses at the others counts as
    part of w (the sparse approximation FITC). So a fit costs O(points × SAMPLE²).
    """

    def __init__(self, new_process: Callable[[Array], GaussianProcess]) -> None:
        self._new_process = new_process
        self._process: GaussianProcess | None = None
        self._noise = np.full(1, np.nan)
        self.freedom = 0.0
        """The degrees of freedom behind the estimate of the noise."""

    def fit(self, X: Array, own: Replicates, tune: bool) -> Prior:
        """The prior of each point from all the others. Without ``tune``, length scales are kept."""
        self.freedom = float((own.number - 1).sum())
        if len(X) >= _FEWEST and np.ptp(own.mean):
            with suppress(LinAlgError):  # As when all the values of the sample are the same.
                return self._pooled(X, own, tune)
        self._process = None
        self._noise = np.full(1, own.squares.sum() / self.freedom if self.freedom else np.nan)
        return self.predict(X)

    def _pooled(self, X: Array, own: Replicates, tune: bool) -> Prior:
        fitted = _sample(own, _FITTED)
        if tune or self._process is None:
            usual = np.ones(len(fitted), bool)
            for _ in range(_PASSES):  # Outliers spoil the length scales, and show only once there are some.
                self._tune(X[fitted[usual]], own.take(fitted[usual]))
                left_out, weights = self._condition(X[fitted], own.take(fitted))
                if weights[usual].min() > 0.5 or np.count_nonzero(usual := usual & (weights > 0.5)) < _FEWEST:
                    break
        else:
            left_out, _ = self._condition(X[fitted], own.take(fitted))
        prior, others = np.empty((3, len(X))), np.setdiff1d(np.arange(len(X)), fitted)
        prior[:, fitted] = left_out
        for start in range(0, len(others), _FITTED):
            prior[:, others[start : start + _FITTED]] = self.predict(X[others[start : start + _FITTED]])
        return Prior(*prior)

    def predict(self, X: Array) -> Prior:
        """The prior of points that took no part in the fit."""
        if self._process is None:
            return Prior(np.zeros(len(X)), np.full(len(X), np.inf), self.noise(X))
        features, missed = self._features(X)
        noise, unsure = self.noise(X), np.square(features @ self._root).sum(axis=1)
        return Prior(self._level + features @ self._weights, unsure + missed + noise * self._rough, noise)

    def noise(self, X: Array) -> Array:
        """The variance of the noise, which is that at the nearest fitted point."""
        return self._noise[
            np.zeros(len(X), int) if self._process is None else self._tree.query(self._places(X))[1]
        ]

    def _places(self, X: Array) -> Array:
        """Coordinates for finding neighbours, in which other levels of a choice are far away."""
        assert self._process is not None and self._process.levels is not None
        return X * np.where(self._process.levels > 0, _OTHER_LEVEL, 1 / self._ranges)

    def _tune(self, X: Array, own: Replicates) -> None:
        """A repeated point goes in as two values that scatter as its own do, which keeps the noise apart."""
        extent, core = np.ptp(X, axis=0), 3 * np.ptp(np.quantile(X, [0.1, 0.9], axis=0), axis=0)
        self._ranges = np.where(
            core > 0, np.clip(core, extent / 1000, extent), np.where(extent > 0, extent, 1)
        )
        rows = _sample(own, SAMPLE * 3 // 4)
        X, (count, mean, squares) = X[rows], own.take(rows)
        twice = count > 1
        half = np.sqrt(squares / np.maximum(count - 1, 1) / 2)
        self._process = self._new_process(self._ranges)
        self._process.fit(np.vstack([X, X[twice]]), np.append(mean + half, (mean - half)[twice]))
        self._level = mean.mean()
        self._signal = float(self._process.covariance(X[:1], X[:1])[0, 0, 0])

    def _features(self, X: Array) -> tuple[Array, Array]:
        """φ(x), such that f = φ·a with a standard normal; and the variance of f that this misses."""
        assert self._process is not None
        features = self._process.covariance(X, self._span)[0] @ self._whitener.T
        return features, np.maximum(self._signal - np.square(features).sum(axis=1), _JITTER * self._signal)

    def _condition(self, X: Array, own: Replicates) -> tuple[Prior, Array]:
        """The leave-one-out priors, and the weight that each point has kept: less than 1 for an outlier."""
        assert self._process is not None
        self._span = X[_sample(own, SAMPLE)]
        identity = np.eye(len(self._span))
        K = self._process.covariance(self._span, self._span)[0] + 1e2 * _JITTER * self._signal * identity
        self._whitener = solve_triangular(cholesky(K, lower=True), identity, lower=True)
        features, missed = self._features(X)
        self._tree = KDTree(places := self._places(X))
        distances, near = self._tree.query(places, min(_NEIGHBOURS, len(X)))
        alike = distances < _OTHER_LEVEL
        scatter, weights = np.full(len(X), float(self._process.noise_std[0]) ** 2), np.ones(len(X))
        mostly_tied = np.mean(own.mean == np.median(own.mean)) > 0.5
        for passes_left in reversed(range(_PASSES)):
            share = _noise_share(scatter, own)
            noise = _of_the_mean(share * scatter, own)
            apart = missed + (1 - share) * scatter + noise
            self._solve(features, own.mean - self._level, apart / weights)
            unsure = np.square(features @ self._root).sum(axis=1)
            free = np.maximum(1 - unsure * weights / apart, 1e-12)
            gap = (own.mean - self._level - features @ self._weights) / free
            squares = gap**2 / (unsure / free + apart)
            # Outliers inflate the variance that was fitted, so at first a typical residual is the measure.
            typical = min(max(float(np.median(squares)) / chdtri(1, 0.5), 0.1), 1.0)
            limit = _OUTLIER**2 * (typical if passes_left == _PASSES - 1 else 1)
            if mostly_tied:  # Then the other values are rare events, and they make the mean.
                limit = float(squares.max()) + 1
            if passes_left:
                weights = np.minimum(limit / np.maximum(squares, limit), 1)
                within = np.minimum(own.squares / share, _OUTLIER**2 * scatter * (own.number - 1))
                sums, freedom = scatter * free * np.minimum(squares, limit) + within, free + own.number - 1
                overall = max(sums.sum() / freedom.sum(), _JITTER * self._signal)
                local, weight = ((column[near] * alike).sum(axis=1) for column in (sums, freedom))
                scatter = (local + _PRIOR * overall) / (weight + _PRIOR)
        self._noise, self._rough = share * scatter, (1 - share) / share
        self.freedom += share * float(free.sum())
        return Prior(own.mean - gap, unsure / free + apart - noise, self._noise), weights

    def _solve(self, features: Array, y: Array, variances: Array) -> None:
        """The posterior of a: its mean, and a root of its covariance."""
        identity, scaled = np.eye(features.shape[1]), features / variances[:, None]
        self._root = solve_triangular(cholesky(identity + features.T @ scaled), identity)
        self._weights = self._root @ (self._root.T @ (scaled.T @ y))


def _noise_share(scatter: Array, own: Replicates) -> float:
    """The largest share of the scatter that the replicates leave plausible as noise."""
    freedom = (own.number - 1).sum()
    return (
        float(np.clip((own.squares / scatter).sum() / chdtri(freedom, 1 - _DOUBT), 1e-30, 1))
        if freedom
        else 1
    )


def _sample(own: Replicates, size: int) -> Indices:
    """Points evenly spaced in their order, so dense where the search was, and not chosen by their values.

    Repeated points get up to a third of the places.
    """
    rows = np.arange(len(own.number))
    if len(rows) <= size:
        return rows
    repeated = evenly_spaced(rows[own.number > 1], size // 3)
    return np.union1d(repeated, evenly_spaced(np.setdiff1d(rows, repeated), size - len(repeated)))
