"""A global search in one variable, for functions with many local minima."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array


class Settings(NamedTuple):
    in_a_row: int = 3  # Parabolic steps between two new places: enough to settle one dip.
    beside_best: float = 0.6  # The share of new places next to the best dip, since ripples lie on a trend.
    width: float = 0.1  # The distance from that dip at which a gap counts for half.
    worth: float = 0.05  # Of the values' spread, over the places tried: the least gain to refine a dip for.
    settled: float = 0.1  # A dip's bottom is known when it can fall by only this share of its depth.
    least_step: float = 0.1  # Of the bracket's wider side, or the bracket would close from one side only.
    inside: int = 12  # New places before the bounds are tried: a minimum there is one that any descent finds.
    finest: float = 1e-4  # Narrower brackets are left to the local models.


class Dips(NamedTuple):
    """The local minima among the values: where, how low, how low they may get, and the next point of each."""

    t: Array
    value: Array
    depth: Array
    hope: Array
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
        enough = values.min() - settings.worth * (typical - values.min()) / max(self._places, 1)
        if self._steps < settings.in_a_row and (dips.hope < enough).any():
            self._steps += 1
            return float(dips.next[dips.hope.argmin()])
        self._places, self._steps = self._places + 1, 0
        if bounds := [end for end in (0.0, 1.0) if end not in self.values]:
            if self._places > settings.inside:
                return bounds[self._rng.integers(len(bounds))]
            t = np.union1d(t, bounds)
        gaps = np.diff(t) * self._rng.uniform(0.8, 1, len(t) - 1)
        settled = dips.value - dips.hope < settings.settled * dips.depth
        if settled.sum() > 1 and self._rng.random() < settings.beside_best:
            best = int(dips.value[settled].argmin())
            left, middle, right = np.concatenate([[0], dips.t[settled], [1]])[best : best + 3]
            away = np.abs((t[1:] + t[:-1]) / 2 - middle)
            gaps *= ((left <= t[:-1]) & (t[1:] <= right)) / (1 + away / settings.width)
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
        fall = c * (x**2 + wider**2 / 4) * (np.abs(wider) > self.settings.finest)
        ridges = np.maximum.reduceat(np.where(np.isfinite(values), values, -np.inf), np.append(0, i))
        depth = np.minimum(ridges[:-1], ridges[1:]) - values[i]
        step = np.where(np.abs(x) > np.abs(least), x, 2 * least)
        return Dips(t[i], values[i], depth, values[i] - fall, t[i] + step)
