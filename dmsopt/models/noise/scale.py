"""The scale on which a noisy output is modelled, and which of its values take part."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.models.noise.smoother import Replicates

_NEAR = 40.0
"""Values within this many deviations of the largest noise from the front's values are modelled. Values
further off would blur the model near the front."""
_EVIDENCE = 4.0
"""Noise counts as proportional to the value once twice the log-likelihood ratio against constant noise
exceeds this."""


class Scale(NamedTuple):
    """Values between ``lowest`` and ``highest`` are modelled, in a ``unit`` of the noise's size.

    With a ``sign``, the noise is proportional to values of that sign, and the model is of their logarithm.
    Its methods take ``own`` (3, ·): each point's number of values, their mean, and the root of their sum
    of squares.
    """

    unit: float = 1.0
    lowest: float = -np.inf
    highest: float = np.inf
    sign: float = 0.0

    @classmethod
    def of(cls, own: Array, ends: Array, least: int) -> "Scale":
        """One that holds the values near the ``ends``, and those of the ``least`` nearest points."""
        count, mean, deviation = own
        if _is_proportional(own):
            return cls(sign=float(np.sign(mean[0])))
        excess = np.maximum(np.maximum(ends.min() - mean, mean - ends.max()), 0)
        order = np.argsort(excess, kind="stable")
        scattered = order[deviation[order] > 0]
        reach = excess[order[min(least if scattered.size else len(mean), len(mean) * 9 // 10)]]
        scattered = scattered[: max(np.count_nonzero(excess[scattered] <= reach), 3)]
        noise = deviation[scattered] / np.sqrt(count[scattered] - 1) if scattered.size else np.array([reach])
        reach = float(reach) + _NEAR * float(noise.max())
        unit = float(np.median(noise) or np.ptp(ends) or 1.0)
        return cls(unit, float(ends.min()) - reach, float(ends.max()) + reach)

    def holds(self, own: Array) -> Mask:
        count, mean, _ = own
        within = self.sign * mean > 0 if self.sign else (self.lowest <= mean) & (mean <= self.highest)
        return (count > 0) & within

    def inward(self, own: Array) -> Replicates:
        count, mean, deviation = own
        with np.errstate(over="ignore"):
            mean, deviation = np.clip(np.array([mean, deviation]) / self.units(mean), -1e70, 1e70)
        if self.sign:
            mean = self.sign * np.log(self.units(own[1]))
        return Replicates(np.maximum(count, 1), mean, deviation**2)

    def outward(self, own: Array, shifts: Array, errors: Array, noise: Array) -> tuple[Array, Array]:
        """Estimates and errors in the output's units, given how far the model moves each mean."""
        if not self.sign:
            return own[1] + shifts * self.unit, errors * self.unit
        # What the neighbours give is a mean of logarithms, which falls short by half their variance.
        shortfall = np.nan_to_num(np.maximum(noise / np.maximum(own[0], 1) - errors**2, 0) / 2)
        values = own[1] * np.exp(np.clip(self.sign * shifts + shortfall * self.holds(own), -50, 50))
        return values, self.units(values) * errors

    def units(self, values: Array) -> Array:
        """What 1 on this scale amounts to at these values."""
        return np.maximum(np.abs(values), 1e-300) if self.sign else np.full(np.shape(values), self.unit)


def _is_proportional(own: Array) -> bool:
    """Whether replicates are likelier with a constant relative deviation than with a constant one."""
    mean, repeated = own[1], own[0] > 1
    if not ((mean > 0).all() or (mean < 0).all()) or np.count_nonzero(own[2]) < 3:
        return False
    freedom, size, deviation = own[0, repeated] - 1, np.abs(mean[repeated]), own[2, repeated]
    absolute, relative = np.log(np.hypot.reduce([deviation, deviation / size], axis=1))
    return bool(2 * (freedom.sum() * (absolute - relative) - freedom @ np.log(size)) > _EVIDENCE)
