"""The error of a coarse model, learnt from the points at which the full model has run too."""

from collections.abc import Callable, Sequence

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.models.gp.shared import GroupedProcess, SharedProcess

_RETUNE = 1.3
"""Length scales are fitted again only when the pairs have grown by this factor, since that is slow."""
_LARGEST_LOG_RATIO = 50.0
"""Predicted ratios stay within the exponential of this, so that they cannot overflow."""


class Discrepancy:
    """Corrects each coarse output s to s + δ(x) or to s exp δ(x), with a Gaussian process δ.

    Errors of discretisation are often proportional to the value, so a column is corrected by a ratio if
    that varies less than the difference.
    The columns of each of the ``groups``, such as the entries of a curve, share their length scales.
    """

    def __init__(self, groups: Sequence[slice], new_process: Callable[[], SharedProcess]) -> None:
        self._process = GroupedProcess(groups, new_process)
        self._by_ratio: Mask | None = None
        self._tuned = 0

    def fit(self, X: Array, coarse: Array, full: Array, pairs: int) -> None:
        """Learn from the outputs (p, k) of both models at the points ``X``, a subset of all the ``pairs``."""
        same_sign = (np.sign(coarse) * np.sign(full) > 0).all(axis=0)
        with np.errstate(all="ignore"):
            ratios = np.where(same_sign, np.log(np.abs(full)) - np.log(np.abs(coarse)), 0)
            typical = np.exp(np.log(np.abs(full)).mean(axis=0))
        tune = pairs >= _RETUNE * self._tuned
        if self._by_ratio is None or tune or (self._by_ratio & ~same_sign).any():
            tune, self._tuned = True, pairs
            steadier = ratios.std(axis=0) * typical <= (full - coarse).std(axis=0)
            self._by_ratio = same_sign & (steadier | (len(X) < 3))
        self._process.fit(X, np.where(self._by_ratio, ratios, full - coarse), tune)

    def predict(self, X: Array, coarse: Array) -> Array:
        """The full model's outputs (m, k), from the coarse ones at the points ``X``."""
        return coarse if self._by_ratio is None else self._corrected(coarse, self._process.predict(X))

    def sample(self, X: Array, coarse: Array, count: int, rng: np.random.Generator) -> Array:
        """Possible outputs (count, m, k) of the full model; before any fit, only the coarse ones."""
        if self._by_ratio is None:
            return coarse[None]
        return self._corrected(coarse, self._process.sample(X, self._process.draw(count, rng)))

    def _corrected(self, coarse: Array, errors: Array) -> Array:
        ratios = np.exp(np.clip(errors, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))
        return np.where(np.asarray(self._by_ratio), coarse * ratios, coarse + errors)
