"""What is known of a problem without its function: all that a journal, a result or a plot needs."""

import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, numbered
from dmsopt.problem.bounds import multiple
from dmsopt.problem.entries import entry_names, in_case, split_case, split_entry
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.tree import Name
from dmsopt.problem.parameters import PLAIN, Parameter, Parameters, Variant
from dmsopt.problem.variables import Label, Properties, carrying, label

Condition: TypeAlias = tuple[int, tuple[float, ...]]
"""The index of a variable, and the values of its coordinate at which the condition holds."""


class Side(NamedTuple):
    """One column of G, as ``sign`` × (``output`` − ``bound``): +1 for an upper limit, −1 for a lower.

    ``output`` may also name a formula or a variable. Of a vector, the column holds the worst entry.
    """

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
    vectors: tuple[tuple[str, int], ...] = ()
    """The name and size of each vector variable. Its entries, such as "height[0]", are the variables."""
    properties: tuple[Properties, ...] = ()
    """For each variable, the properties of its choices."""
    parameters: Parameters = ()
    cases: tuple[tuple[str, Parameters], ...] = ()
    formulas: tuple[Formula, ...] = ()
    """Each comes after those that it uses."""
    surrogate_cost: float | None = None
    """The share of an evaluation that a run of the coarse model counts as, if the problem has both."""
    case: str | None = None
    """Set in the description of a single run, which ``under`` gives."""

    def __post_init__(self) -> None:
        defaults = ("log", False), ("choices", ()), ("ordered", False), ("when", ()), ("properties", ())
        for field, plain in defaults:
            object.__setattr__(self, field, getattr(self, field) or (plain,) * len(self.variables))

    def __getstate__(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self.__dataclass_fields__}

    @property
    def signs(self) -> Array:
        """(q,) factors that turn the user's objectives into ones to minimize."""
        return np.where(self.maximize, -1.0, 1.0)

    def with_objectives(self, q: int) -> "Description":
        """The description once an evaluation has shown that there are ``q`` objectives."""
        if self.objectives:
            return self
        if q not in self._derived:
            self._derived[q] = replace(self, objectives=numbered("f", q), maximize=(False,) * q)
        return self._derived[q]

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
    def goal_names(self) -> tuple[str, ...]:
        """The objectives, then what else has a limit: outputs, formulas or variables."""
        return tuple(dict.fromkeys([*self.objectives, *self.limits]))

    @cached_property
    def output_objectives(self) -> tuple[str, ...]:
        """The objectives that are no formulas or variables, and so may be given by position."""
        return tuple(filter(self.is_output, self.objectives))

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The outputs that the goals are computed from.

        With cases these are names such as "sag[snow]"; in the description of one run, that run's own names.
        """
        return self.outputs_behind(self.goal_names)

    def outputs_behind(self, names: Iterable[str]) -> tuple[str, ...]:
        """The outputs that these goals or formulas are computed from, named as in ``needed``."""
        uses = [self._use(name) for name in names]
        uses += [use for formula in self.formulas_behind(use.name for use in uses) for use in formula.uses]
        stored = [formula for formula in self.formulas_behind(use.name for use in uses) if formula.is_stored]
        uses = [use for use in uses if self.is_output(use.name)]
        if self.case is not None or not self.cases:
            flat = [use.name for use in uses if use.case in (None, self.case)]
        else:
            uses += [Name(formula.name) for formula in stored if formula.by_case]
            flat = [in_case(u.name, case) for u in uses for case in self.case_names if u.case in (None, case)]
        return tuple(dict.fromkeys(flat + [formula.name for formula in stored if not formula.by_case]))

    def _use(self, goal: str) -> Name:
        """What a goal's name refers to, without the index of an entry of a formula."""
        name, case = split_case(goal, self.case_names)
        vector = split_entry(name)[0]
        return Name(vector if self.is_output(name) and not self.is_output(vector) else name, case)

    @cached_property
    def formula(self) -> dict[str, Formula]:
        return {formula.name: formula for formula in self.formulas}

    @cached_property
    def goal_formulas(self) -> tuple[Formula, ...]:
        """The formulas that the objectives and the limits depend on."""
        return self.formulas_behind(self._use(name).name for name in self.goal_names)

    def formulas_behind(self, names: Iterable[str]) -> tuple[Formula, ...]:
        """The formulas among these names, and all those that they use."""
        wanted = set(names)
        for formula in reversed(self.formulas):
            if formula.name in wanted:
                wanted.update(use.name for use in formula.uses)
        return tuple(formula for formula in self.formulas if formula.name in wanted)

    def is_output(self, name: str) -> bool:
        """Whether only the simulator can give this name a value."""
        return name not in self.input_names and name not in self.formula

    def is_input(self, name: str) -> bool:
        """Whether the value of this name is known before the simulator runs."""
        name = self._use(name).name
        return name in self.input_names or (name in self.formula and self.formula[name].of_inputs)

    @cached_property
    def input_names(self) -> frozenset[str]:
        """Those of the variables, the vectors of them, the properties and the parameters."""
        return frozenset([*self.places, *self.property_names, *self.parameter_names])

    @cached_property
    def vector(self) -> dict[str, list[str]]:
        """The names of the entries of each vector variable."""
        return {name: entry_names(name, size) for name, size in self.vectors}

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """The coordinates of each variable and of each vector of variables."""
        places = {name: [i] for i, name in self._numbered}
        return places | {name: [places[e][0] for e in entries] for name, entries in self.vector.items()}

    @cached_property
    def property_names(self) -> dict[str, tuple[str, str]]:
        """Names such as "alloy.price", each with its variable and its property."""
        return {
            f"{name}.{property}": (name, property)
            for name, places in self.places.items()
            for property, _ in self.properties[places[0]]
        }

    @cached_property
    def case_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.cases)

    @cached_property
    def case_parameters(self) -> frozenset[str]:
        """The parameters that some case sets."""
        return frozenset(name for _, values in self.cases for name, _ in values)

    @cached_property
    def parameter_names(self) -> dict[str, None]:
        """In the order given."""
        return dict.fromkeys(name for _, values in (("", self.parameters), *self.cases) for name, _ in values)

    @cached_property
    def goal_parameters(self) -> frozenset[str]:
        """Those that serve to judge outputs, such as a price or a measured curve, as far as formulas show.

        Nothing tells what an evaluation made elsewhere has read. It is taken to depend on all the others.
        """
        judging = {f.name for f in self.formulas if not f.of_inputs or f.name in self.objectives}
        used = {use.name for f in self.formulas if f.name in judging for use in f.uses}
        used -= {use.name for f in self.formulas if f.name not in judging for use in f.uses}
        return frozenset(used.intersection(self.parameter_names) - self.case_parameters)

    def parameters_in(self, case: str | None) -> dict[str, Parameter]:
        return dict(self.parameters + (self.cases[self.case_names.index(case)][1] if case else ()))

    def under(self, variant: Variant) -> "Description":
        """The description of the runs of one variant. Its parameters also replace those of the cases.

        A name such as "load[snow]" is for that case alone.
        """
        if variant == PLAIN:
            return self
        if variant not in self._derived:
            named = [(*split_case(name, self.case_names), value) for name, value in variant.parameters]
            new = {name: value for name, case, value in named if case is None}
            parameters = tuple((dict(self.parameters) | new).items())
            by_case = {case: {n: v for n, v in values if n not in new} for case, values in self.cases}
            for name, case, value in named:
                if case is not None:
                    by_case[case][name] = value
            cases = tuple((case, tuple(values.items())) for case, values in by_case.items())
            self._derived[variant] = replace(self, parameters=parameters, cases=cases, case=variant.case)
        return self._derived[variant]

    @cached_property
    def _derived(self) -> dict[Variant | int, "Description"]:
        """Those made from this one are kept, so that their own cached properties serve every evaluation."""
        return {}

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

    def arguments(self, x: Array, labels: bool = False, with_properties: bool = False) -> dict[str, Any]:
        """``design`` as the user's code gets it, with each vector variable as one array."""
        design = self.design(x, labels)
        for i, name in self._numbered if with_properties and self.property_names else ():
            if self.properties[i] and name in design and not math.isnan(x[i]):
                design[name] = carrying(design[name], {p: v[int(x[i])] for p, v in self.properties[i]})
        if not self.vectors:
            return design
        owner = {entry: name for name, entries in self.vector.items() for entry in entries}
        gathered: dict[str, Any] = {}
        for name, value in design.items():
            if name in owner:
                gathered.setdefault(owner[name], []).append(value)
            else:
                gathered[name] = value
        return {name: _as_array(value) if name in self.vector else value for name, value in gathered.items()}

    def spread(self, design: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """``design`` with the entries of each vector variable that it gives whole, or as one number.

        A design of a result has both forms, so one that was edited in only one of them is refused.
        """
        for name in (name for name in self.vector if name in design):
            entries, whole = self.vector[name], design[name]
            if np.shape(whole) not in ((), (len(entries),)):
                raise InputError(f"{name} needs {len(entries)} values, not {np.size(whole)}")
            values = dict(zip(entries, whole if np.ndim(whole) else [whole] * len(entries), strict=True))
            for entry in (entry for entry in entries if design.get(entry, values[entry]) != values[entry]):
                raise InputError(
                    f"{entry} is {design[entry]}, but {name} has {values[entry]} there; drop one of the two"
                )
            design = {key: value for key, value in design.items() if key != name} | values
        return design

    def point(self, design: Mapping[str, Any]) -> Array:
        """The coordinates of a design, whose inactive variables may be missing. Bounds are not checked."""
        x = self.coordinates(design := self.spread(design))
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
        if np.ndim(X) == 1:  # For one point, NumPy would take five times as long.
            limits = zip(self.lower, np.asarray(X).tolist(), self.upper, self.granularity, strict=True)
            return np.asarray(
                all(low <= x <= high and _is_multiple(x, step) for low, x, high, step in limits)
            )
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


def _is_multiple(value: float, step: float) -> bool:
    if not step:
        return True
    return math.isfinite(count := value / step) and abs(value - round(count) * step) <= 1e-15 * abs(value)


def _as_array(values: list[Any]) -> np.ndarray:
    numeric = all(type(value) in (int, float) for value in values)
    return np.array(values) if numeric else np.fromiter(values, object)
