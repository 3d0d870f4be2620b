"""The difference between two solvers on the same problems and seeds, with an interval."""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean, variance
from typing import NamedTuple

from scipy.special import stdtrit

Values = Mapping[tuple[str, int], float]
"""By problem and seed."""


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% interval, which is NaN with one seed."""

    mean: float
    margin: float

    def __format__(self, spec: str) -> str:
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}".replace("-", "−")


def estimate(values: Values) -> Estimate:
    """The mean over these problems of the mean over seeds.

    The interval says how far other seeds might move it, not other problems. It is Student's, with the
    degrees of freedom of Welch and Satterthwaite, since the problems' variances differ widely.
    """
    groups = defaultdict(list)
    for (problem, _), value in values.items():
        groups[problem].append(value)
    mean = fmean(map(fmean, groups.values()))
    if min(map(len, groups.values())) < 2:
        return Estimate(mean, math.nan)
    parts = [(variance(group) / len(group), len(group) - 1) for group in groups.values()]
    if not (total := sum(part for part, _ in parts)):
        return Estimate(mean, 0.0)
    freedom = 1 / sum((part / total) ** 2 / count for part, count in parts)
    return Estimate(mean, float(stdtrit(freedom, 0.975)) * math.sqrt(total) / len(groups))


def difference(ours: Values, theirs: Values) -> Estimate | None:
    """Ours less theirs, over the runs that both have; None if there are none."""
    shared = {key: value - theirs[key] for key, value in ours.items() if key in theirs}
    return estimate(shared) if shared else None
