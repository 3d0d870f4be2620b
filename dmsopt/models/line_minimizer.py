"""A global search in one variable, for functions with many local minima."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array


class Settings(NamedTuple):
    """A dip is a local minimum among the values so far, and a new place a point outside any dip."""

    parabolic_steps: int = 3
    """The most parabolic steps between two new places: enough to settle one dip."""
    share_beside_best: float = 0.6
    """The share of new places that lie next to the best dip, since ripples usually lie on a trend."""
    half_weight_distance: float = 0.1
    """At this distance from the best dip, a gap between points counts for half its length."""
    least_gain: float = 0.05
    """A dip is refined only if it may beat the best value by this share of the values' spread, divided by the
    number of places tried."""
    settled_share: float = 0.1
    """The bottom of a dip counts as known once it can fall by only this share of the dip's depth."""
    least_step: float = 0.1
    """The shortest parabolic step, as a share of the bracket's wider side. With shorter steps the bracket
    would close from one side only."""
    places_before_bounds: int = 12
    """The bounds are tried only after this many new places, since any descent finds a minimum on a bound."""
    narrowest_bracket: float = 1e-4
    """Brackets narrower than this are left to the local models, which move all variables at once."""


class Dips(NamedTuple):
    """The local minima among the values: where, how low, how low they may get, and the next point of each."""

    t: Array
    value: Array
    depth: Array
    lower_bound: Array
    next: Array


class LineMinimizer:
    """Proposes t in [0, 1]: parabolic steps in any dip that may hold the minimum, and new places in between.

    The caller puts each value in ``values``, with infinity while it is in flight or if it fails.
    """

    settings = Settings()

    def __init__(self, rng: np.random.Generator) -> None:
        self.values: dict[float, float] = {}
        self._rng, self._places, self._steps = rng, 0, 0

    def next(self) -> float:
        settings, t = self.settings, np.array(sorted(self.values))
        values = np.array([self.values[key] for key in t.tolist()])
        dips, typical = self._dips(t, values), float(np.median(values[np.isfinite(values)]))
        enough = values.min() - settings.least_gain * (typical - values.min()) / max(self._places, 1)
        if self._steps < settings.parabolic_steps and (dips.lower_bound < enough).any():
            self._steps += 1
            return float(dips.next[dips.lower_bound.argmin()])
        self._places, self._steps = self._places + 1, 0
        if bounds := [end for end in (0.0, 1.0) if end not in self.values]:
            if self._places > settings.places_before_bounds:
                return bounds[self._rng.integers(len(bounds))]
            t = np.union1d(t, bounds)
        gaps = np.diff(t) * self._rng.uniform(0.8, 1, len(t) - 1)
        settled = dips.value - dips.lower_bound < settings.settled_share * dips.depth
        if settled.sum() > 1 and self._rng.random() < settings.share_beside_best:
            best = int(dips.value[settled].argmin())
            left, middle, right = np.concatenate([[0], dips.t[settled], [1]])[best : best + 3]
            away = np.abs((t[1:] + t[:-1]) / 2 - middle)
            gaps *= ((left <= t[:-1]) & (t[1:] <= right)) / (1 + away / settings.half_weight_distance)
        i = gaps.argmax()
        return float(t[i] + (t[i + 1] - t[i]) * self._rng.uniform(0.35, 0.65))

    def ridge(self) -> float:
        """The most by which a value stands above lower ones on both sides: 0 if there is only one minimum."""
        values = np.array([value for _, value in sorted(self.values.items()) if value < np.inf])
        left, right = np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1]
        return float((values - np.maximum(left, right)).max())

    def _dips(self, t: Array, values: Array) -> Dips:
        """Each has the parabola v + c (s − x)² − c x² through three points, with s measured from the middle.

        Beside c x², it may hide as much as that curvature gives over half of the bracket's wider side.
        """
        left, middle, right = values[:-2], values[1:-1], values[2:]
        i = 1 + np.flatnonzero((middle < left) & (middle <= right) & np.isfinite(left) & np.isfinite(right))
        a, b = t[i - 1] - t[i], t[i + 1] - t[i]
        slope_a, slope_b = (values[i - 1] - values[i]) / a, (values[i + 1] - values[i]) / b
        c, wider = (slope_b - slope_a) / (b - a), np.where(b > -a, b, a)
        x, least = (a - slope_a / c) / 2, self.settings.least_step * wider
        fall = c * (x**2 + wider**2 / 4) * (np.abs(wider) > self.settings.narrowest_bracket)
        ridges = np.maximum.reduceat(np.where(np.isfinite(values), values, -np.inf), np.append(0, i))
        depth = np.minimum(ridges[:-1], ridges[1:]) - values[i]
        step = np.where(np.abs(x) > np.abs(least), x, 2 * least)
        return Dips(t[i], values[i], depth, values[i] - fall, t[i] + step)
