"""The limits and bounds that a front rests on."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from dmsopt.analysis.extremes import Extremes
from dmsopt.core.arrays import Array, Mask
from dmsopt.problem.entries import in_case
from dmsopt.records.history import History

NEAR_LIMIT = 0.02
"""A design rests on a limit within this share of the limit's size. Few simulators are more accurate."""
NEAR_BOUND = 0.01
"""A design rests on a bound within this share of the range that the run has tried."""
_TOUCHING = 1e-4
"""The share of that range within which two designs are equally near to a bound."""
_ERRORS = 2.0
"""A noisy front must keep 1.645 standard errors from its limits, so a design just beyond that is at one."""
_FIRST = 10
"""The first evaluations show how large an output is before the search gathers at its limit."""
_ENTRIES_NAMED = 3
"""The worst entry of a long vector wanders along the front, so only the commonest are named."""


@dataclass(frozen=True)
class Binding:
    """A limit or a bound, as in ``stress <= 250``. ``resting`` marks the front's designs that are at it."""

    kind: Literal["limit", "bound"]
    name: str
    relation: str
    value: float | str
    resting: Mask
    cases: dict[str, float] = field(default_factory=dict)
    """For a limit that holds in each case, the share of the front that rests on it in such as "sag[snow]"."""
    entries: dict[str, float] = field(default_factory=dict)
    """For a limit on a vector, the share of the front that rests on it with such as "modes[0]" the worst."""

    @property
    def share(self) -> float:
        return float(self.resting.mean())

    def text(self, name: str | None = None) -> str:
        """The condition, or the same for one case or entry."""
        value = self.value if isinstance(self.value, str) else format(self.value, ".12g")
        return f"{name or self.name} {self.relation} {value}"


def bindings(history: History) -> list[Binding]:
    """What the front rests on: limits, then bounds, each by falling share. Empty if nothing is feasible."""
    if not history.estimated.feasible.any():
        return []
    with np.errstate(over="ignore"):
        found = [one for one in (*limits(history), *_bounds(history)) if one.resting.any()]
    return sorted(found, key=lambda one: (one.kind != "limit", -one.share))


def shares(history: History) -> dict[str, float]:
    """What ``Result.binding`` returns."""
    return {
        one.text(name): share
        for one in bindings(history)
        for name, share in ({one.name: one.share} | one.cases | one.entries).items()
    }


def limits(history: History) -> Iterator[Binding]:
    """One for each column of G, whether or not the front rests on it."""
    estimated, front, near = history.estimated, history.front, nearness(history)
    at_limit = -estimated.G[front] <= near + _ERRORS * np.nan_to_num(estimated.G_std[front])
    for side, resting, margin in zip(history.description.sides, at_limit.T, near.tolist(), strict=True):
        limit = Binding("limit", side.output, "<=" if side.sign > 0 else ">=", side.bound, resting)
        cases, entries = Counter[str](), Counter[str]()
        extremes = Extremes(history.description, side)
        for row in front[resting].tolist():
            found = extremes(estimated._record(row))
            worst = extremes.worst(found)
            for one in found:
                if one is worst or side.sign * (side.bound - one.value) <= margin:
                    cases.update([in_case(side.output, one.case)] if one.case else [])
                    entries.update([one.name(side.output)] if one.entry is not None else [])
        yield replace(
            limit,
            cases={name: count / len(front) for name, count in cases.most_common()},
            entries={name: count / len(front) for name, count in entries.most_common(_ENTRIES_NAMED)},
        )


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
    typical = max(float(np.quantile(np.abs(part), 0.5, method="lower")) for part in (g, g[:_FIRST]))
    return min(max(5 * float(g.max()), 0.005 * typical), typical)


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
        width = np.nanmax(tried) - np.nanmin(tried)
        for end, relation in zip(ends, (">=", "<="), strict=True):
            gaps = np.abs(front - scale(end))
            if np.nanmin(gaps) <= np.nanmin(np.abs(tried - scale(end))) + _TOUCHING * width:
                value = str(labels[int(end)]) if labels else end
                yield Binding("bound", name, relation, value, gaps <= NEAR_BOUND * width)
