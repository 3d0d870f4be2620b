"""The limits and bounds that a front rests on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.records.history import History

NEAR_LIMIT = 0.02
"""A design rests on a limit within this share of the limit's size. Few simulators are more accurate."""
NEAR_BOUND = 0.01
"""A design rests on a bound within this share of the variable's range."""
_TOUCHING = 1e-4
"""The share of a variable's range within which two designs are equally near to a bound."""
_ERRORS = 3.0
"""A noisy front keeps 1.645 standard errors from its limits, and scatters by about one more."""
_FIRST = 10
"""The first evaluations show how large an output is before the search gathers at its limit."""


@dataclass(frozen=True)
class Binding:
    """A limit or a bound, as in ``stress <= 250``. ``resting`` marks the front's designs that are at it."""

    kind: Literal["limit", "bound"]
    name: str
    relation: str
    value: float | str
    resting: Mask

    @property
    def share(self) -> float:
        return float(self.resting.mean())

    def __str__(self) -> str:
        return self.text(self.relation)

    def text(self, sign: str) -> str:
        return (
            f"{self.name} {sign} {self.value if isinstance(self.value, str) else format(self.value, '.12g')}"
        )


def bindings(history: History) -> list[Binding]:
    """What the front rests on: limits, then bounds, each by falling share. Empty if nothing is feasible."""
    if not history.estimated.feasible.any():
        return []
    found = [one for one in (*limits(history), *_bounds(history)) if one.resting.any()]
    return sorted(found, key=lambda one: (one.kind != "limit", -one.share))


def shares(history: History) -> dict[str, float]:
    """What ``Result.binding`` returns."""
    return {str(one): one.share for one in bindings(history)}


def limits(history: History) -> Iterator[Binding]:
    """One for each column of G, whether or not the front rests on it."""
    estimated, front, near = history.estimated, history.front, nearness(history)
    at_limit = -estimated.G[front] <= near + _ERRORS * np.nan_to_num(estimated.G_std[front])
    for side, resting in zip(history.description.sides, at_limit.T, strict=True):
        yield Binding("limit", side.output, "<=" if side.sign > 0 else ">=", side.bound, resting)


def nearness(history: History) -> Array:
    """For each column of G, the margin within which a design rests on that limit.

    It is 2% of the limit's size, or of the output's whole spread or allowed range if that is less, so
    that an offset such as that of kelvins does not make everything near. A constraint that only
    passes or fails gets −∞.
    """
    description, near = history.description, []
    G = history.estimated.G[history.allowed & ~history.failed]
    for side, g in zip(description.sides, G.T, strict=True):
        levels = np.unique(g)
        if not (g < 0).any() or (not side.bound and len(levels) <= 2):
            near.append(-math.inf)
            continue
        size = abs(side.bound) or _size_about_zero(g)
        lower, upper = description.limits[side.output]
        near.append(NEAR_LIMIT * min(size, float(levels[-1]) - float(levels[0]), upper - lower))
    return np.array(near)


def _size_about_zero(g: Array) -> float:
    """What stands for the size of a limit of 0: the output's typical distance from it.

    A constraint such as 1 − strength / load has huge margins but violations below 1, so the size is at
    most five times the worst violation. The floor is for violations that are only rounding errors.
    """
    typical = max(np.median(np.abs(g)), np.median(np.abs(g[:_FIRST])))
    return float(np.clip(5 * g.max(), 0.005 * typical, typical))


def _bounds(history: History) -> Iterator[Binding]:
    """A bound counts only if the front comes as near to it as any evaluation did.

    Otherwise the search has looked between the two, and the best values are merely small beside the range.
    """
    description = history.description
    X = np.where(description.active(history.X), history.X, np.nan)
    for i, name in enumerate(description.variables):
        ends, labels = (description.lower[i], description.upper[i]), description.labels[i]
        # A fixed variable or a switch is always at a bound, and a choice without an order has none.
        if ends[1] - ends[0] <= description.granularity[i] or (labels and not description.ordered[i]):
            continue
        scale = np.log if description.log[i] else np.asarray
        tried, front = scale(X[history.allowed & ~history.failed, i]), scale(X[history.front, i])
        if np.isnan(front).all():
            continue
        width = np.ptp(scale(ends))
        width = width if math.isfinite(width) else np.nanmax(tried) - np.nanmin(tried)
        for end, relation in zip(ends, (">=", "<="), strict=True):
            gaps = np.abs(front - scale(end))
            if np.nanmin(gaps) <= np.nanmin(np.abs(tried - scale(end))) + _TOUCHING * width:
                value = str(labels[int(end)]) if labels else end
                yield Binding("bound", name, relation, value, gaps <= NEAR_BOUND * width)
