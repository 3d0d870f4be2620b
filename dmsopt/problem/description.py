"""What is known of a problem without its function: all that a journal, a result or a plot needs."""

import math
import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, numbered
from dmsopt.problem.bounds import multiple
from dmsopt.problem.variables import Label, label

Condition: TypeAlias = tuple[int, tuple[float, ...]]
"""The index of a variable, and the values of its coordinate at which the condition holds."""


class Side(NamedTuple):
    """One column of G, as ``sign`` × (``output`` − ``bound``): +1 for an upper limit, −1 for a lower."""

    output: str
    sign: float = 1.0
    bound: float = 0.0


@dataclass(frozen=True)
class Description:
    """The names, bounds, senses and limits of a problem.

    ``objectives`` and ``maximize`` are empty while the number of objectives is unknown.
    ``granularity`` is 0 for a continuous variable and 1 for an integer or a choice, whose coordinate
    is its index in ``choices``. ``constraints`` names the columns of G, and ``sides`` says what each is.
    ``name`` identifies the problem if the user gave it one; ``function`` is the name of the Python
    callable, a weaker hint. The function of a ``named`` problem takes a dict.
    """

    variables: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    granularity: tuple[float, ...]
    objectives: tuple[str, ...] = ()
    maximize: tuple[bool, ...] = ()
    constraints: tuple[str, ...] = ()
    unrelaxable: tuple[bool, ...] = ()
    name: str | None = None
    function: str | None = None
    named: bool = False
    log: tuple[bool, ...] = ()
    choices: tuple[tuple[Any, ...], ...] = ()
    ordered: tuple[bool, ...] = ()
    when: tuple[tuple[Condition, ...], ...] = ()
    limited: tuple[Side, ...] = ()
    """The last columns of G, which stand for limits."""
    printed: tuple[str, ...] = ()
    """The names of a program's outputs in the order it prints them, if they are read by position."""
    fingerprint: tuple[tuple[str, str], ...] = ()
    """What else decides the outputs, such as a template, each with a digest. A journal holds one only."""
    noisy: bool = False
    """Whether the same point may give other outputs the next time."""

    def __post_init__(self) -> None:
        for field, plain in ("log", False), ("choices", ()), ("ordered", False), ("when", ()):
            object.__setattr__(self, field, getattr(self, field) or (plain,) * len(self.variables))

    @property
    def signs(self) -> Array:
        """(q,) factors that turn the user's objectives into ones to minimize."""
        return np.where(self.maximize, -1.0, 1.0)

    def with_objectives(self, q: int) -> "Description":
        """The description once an evaluation has shown that there are ``q`` objectives."""
        if self.objectives:
            return self
        return replace(self, objectives=numbered("f", q), maximize=(False,) * q)

    @cached_property
    def returned(self) -> tuple[str, ...]:
        """The constraints that are outputs themselves, to be ≤ 0. They come first; limits follow."""
        return self.constraints[: len(self.constraints) - len(self.limited)]

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        """What each column of G is."""
        return (*map(Side, self.returned), *self.limited)

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The range that each constrained output must lie in, with ±inf for an open side."""
        ranges: dict[str, tuple[float, float]] = {}
        for output, sign, bound in self.sides:
            lower, upper = ranges.get(output, (-math.inf, math.inf))
            ranges[output] = (lower, min(upper, bound)) if sign > 0 else (max(lower, bound), upper)
        return ranges

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The outputs without which an evaluation has failed: the objectives, then the constrained ones."""
        return tuple(dict.fromkeys([*self.objectives, *self.limits]))

    @cached_property
    def labels(self) -> tuple[tuple[Label, ...], ...]:
        """``choices`` as they are written in files and plots."""
        return tuple(tuple(map(label, values)) for values in self.choices)

    @cached_property
    def conditional(self) -> list[int]:
        """The variables that have a ``when``, each after those that it depends on."""
        parents = {i: [parent for parent, _ in when] for i, when in enumerate(self.when) if when}
        return [i for i in TopologicalSorter(parents).static_order() if self.when[i]]

    def active(self, X: Array) -> Mask:
        """Which variables exist at each point (..., n)."""
        exists = np.ones(np.shape(X), bool)
        for i in self.conditional:
            for parent, values in self.when[i]:
                exists[..., i] &= exists[..., parent] & (X[..., parent, None] == values).any(axis=-1)
        return exists

    @cached_property
    def resting(self) -> Array:
        """The coordinates of inactive variables: mid-range, which is where a search first meets them."""
        rest = []
        for low, high, step, log in zip(self.lower, self.upper, self.granularity, self.log, strict=True):
            middle = math.sqrt(low) * math.sqrt(high) if log else low / 2 + high / 2
            middle = middle if math.isfinite(middle) else 0.0
            rest.append(min(max(multiple(round(middle / step), step) if step else middle, low), high))
        return np.array(rest) + 0.0

    def canonical(self, X: Array) -> Array:
        """``X`` with its inactive variables at rest, so that equal designs are equal points."""
        return np.where(self.active(X), X, self.resting) if self.conditional else X

    def design(self, x: Array, labels: bool = False) -> dict[str, Any]:
        """The active variables at ``x`` by name: floats, ints, and choices or else their ``labels``."""
        design: dict[str, Any] = dict(zip(self.variables, x.tolist(), strict=True))
        for i, name in self._whole:
            if design[name].is_integer():
                values = (self.labels if labels else self.choices)[i]
                design[name] = values[int(design[name])] if values else int(design[name])
        if self.conditional:
            for i in np.flatnonzero(~self.active(x)).tolist():
                del design[self.variables[i]]
        return design

    def point(self, design: Mapping[str, Any]) -> Array:
        """The coordinates of a design, whose inactive variables may be missing. Bounds are not checked."""
        x = self.coordinates(design)
        for i in np.flatnonzero(np.isnan(x)).tolist():
            name = self.variables[i]
            if name not in design:
                raise InputError(f"there is no value for {name!r}; give one for every active variable")
            fix = did_you_mean(design[name], self.labels[i]) if self.choices[i] else "it must be a number"
            raise InputError(f"{name} cannot be {design[name]!r}; {fix}")
        return x

    def coordinates(self, design: Mapping[str, Any]) -> Array:
        """Like ``point``, with NaN for an active variable that is missing or cannot have its value."""
        x = [self.coordinate(i, design[name]) if name in design else math.nan for i, name in self._numbered]
        return self.canonical(np.array(x) + 0.0)

    def coordinate(self, i: int, value: Any) -> float:
        """The coordinate for one value of variable ``i``, or NaN. A choice may be given by its label."""
        if self.choices[i]:
            written = label(value)
            return self._indices[i].get(written, self._indices[i].get(str(written), math.nan))
        is_number = type(value) is float or isinstance(value, numbers.Real | np.bool_)
        return float(value) if is_number and abs(value) <= sys.float_info.max else math.nan

    def holds(self, X: Array) -> Mask:
        """Whether each point (..., n) is within the bounds, with whole multiples of the steps."""
        lower, upper, steps = self._box
        with np.errstate(all="ignore"):
            on_grid = (steps == 0) | (np.abs(X - np.rint(X / steps) * steps) <= 1e-15 * np.abs(X))
        return np.asarray(((lower <= X) & (upper >= X) & on_grid).all(axis=-1))

    @cached_property
    def _box(self) -> Array:
        return np.array([self.lower, self.upper, self.granularity])

    @cached_property
    def _numbered(self) -> list[tuple[int, str]]:
        return list(enumerate(self.variables))

    @cached_property
    def _whole(self) -> list[tuple[int, str]]:
        return [
            (i, name) for i, name in self._numbered if self.granularity[i] and not self.granularity[i] % 1
        ]

    @cached_property
    def _indices(self) -> list[dict[Label, float]]:
        """A label is also found by its text, which is all that a table keeps of it."""
        return [
            {form(one): float(k) for form in (str, lambda one: one) for k, one in enumerate(labels)}
            for labels in self.labels
        ]
