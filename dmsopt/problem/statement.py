"""From ``variables``, ``objectives``, ``limits`` and ``x0`` as users write them to checked values."""

import math
import numbers
from collections.abc import Mapping, Set
from dataclasses import replace
from graphlib import CycleError
from typing import Any

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import are_default, did_you_mean, labelled, match, show_mapping
from dmsopt.problem.bounds import MAX_VARIABLES, fit_starts, read_starts, read_variables
from dmsopt.problem.description import Condition, Description, Side
from dmsopt.problem.entries import entry_names
from dmsopt.problem.variables import Choice, Integer, Real, Variable, properties_of

_SENSES = {"minimize": False, "maximize": True}


def read_kinds(variables: Any) -> dict[str, Variable]:
    """Each variable as a ``Real``, an ``Integer`` or a ``Choice``."""
    if not isinstance(variables, Mapping):
        raise InputError(f"variables must be a dict such as {{'width': (0.5, 3)}}, not {variables!r}")
    return {_name("a variable", name): _kind(name, given) for name, given in variables.items()}


def _kind(name: str, given: Any) -> Variable:
    if isinstance(given, Real | Integer | Choice):
        return given
    if _is_range(given):
        return Real(*given)
    raise InputError(
        f"the variable {name} is {given!r}; write (lower, upper), or dmsopt's Real(lower, upper, log=True), "
        "Integer(lower, upper) or Choice([...]). Equal bounds fix a variable"
    )


def _is_range(given: Any) -> bool:
    pair = isinstance(given, tuple | list | np.ndarray) and np.shape(np.array(given, dtype=object)) == (2,)
    return pair and all(isinstance(v, numbers.Real | None) and not isinstance(v, bool) for v in given)


def _name(what: str, name: Any) -> str:
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"the name of {what} must be text that is not empty, not {name!r}")
    return str(name)


def describe_variables(kinds: dict[str, Variable]) -> Description:
    """The part of a description that the variables give."""
    sizes = {
        name: checks.whole(f"the size of {name}", v.size) for name, v in kinds.items() if v.size is not None
    }
    kinds = _with_entries(kinds, sizes)
    choices = [tuple(v.values) if isinstance(v, Choice) else () for v in kinds.values()]
    bounds = [
        (0, len(values) - 1) if isinstance(v, Choice) else (v.lower, v.upper)
        for v, values in zip(kinds.values(), choices, strict=True)
    ]
    steps = [v.step if isinstance(v, Real) else 1 for v in kinds.values()]
    lower, upper, granularity, _ = read_variables(bounds, None, None, steps, list(kinds))
    description = Description(
        variables=tuple(kinds),
        lower=tuple(lower.tolist()),
        upper=tuple(upper.tolist()),
        granularity=tuple(granularity.tolist()),
        named=True,
        log=tuple(isinstance(v, Real) and bool(v.log) for v in kinds.values()),
        choices=tuple(choices),
        ordered=tuple(isinstance(v, Choice) and bool(v.ordered) for v in kinds.values()),
        vectors=tuple(sizes.items()),
        properties=tuple(map(properties_of, kinds.values())),
    )
    description = replace(
        description, when=tuple(_conditions(name, v.when, description) for name, v in kinds.items())
    )
    try:
        _ = description.conditional
    except CycleError as error:
        circle = " → ".join(description.variables[i] for i in error.args[1])
        raise InputError(f"the conditions go in a circle ({circle}); remove one `when`") from None
    return description


def _with_entries(kinds: dict[str, Variable], sizes: dict[str, int]) -> dict[str, Variable]:
    """``kinds`` with each vector replaced by its entries."""
    if (n := len(kinds) - len(sizes) + sum(sizes.values())) > MAX_VARIABLES:
        raise InputError(f"a problem needs between 1 and {MAX_VARIABLES} variables, not {n}")
    entries: dict[str, Variable] = {}
    for name, kind in kinds.items():
        for entry in entry_names(name, sizes[name]) if name in sizes else [name]:
            if entry in entries:
                raise InputError(f"the name {entry!r} is used twice; give each variable its own name")
            entries[entry] = kind
    return entries


def _conditions(name: str, when: Any, description: Description) -> tuple[Condition, ...]:
    if not isinstance(when, Mapping | None):
        raise InputError(f"`when` of {name} must be a dict such as {{'alloy': ['steel']}}, not {when!r}")
    conditions = []
    for parent, given in (when or {}).items():
        if parent not in description.variables:
            raise InputError(
                f"{name} depends on {parent!r}, which is no variable; "
                + did_you_mean(parent, description.variables)
            )
        i = description.variables.index(parent)
        if description.granularity[i] != 1:
            raise InputError(f"{name} depends on {parent}, which must then be a Choice or an Integer")
        several = isinstance(given, list | tuple | range | Set | np.ndarray)
        values = list(given) if several and math.isnan(description.coordinate(i, given)) else [given]
        for value in values:
            if not description.coordinate(i, value).is_integer():
                fix = (
                    did_you_mean(value, description.labels[i])
                    if description.choices[i]
                    else "list whole numbers"
                )
                raise InputError(f"{name} exists when {parent} is {value!r}, which it never is; {fix}")
        if not values:
            raise InputError(f"`when` of {name} lists no value of {parent}; list one, or remove {name}")
        conditions.append((i, tuple(sorted({description.coordinate(i, value) for value in values}))))
    return tuple(conditions)


def read_objectives(objectives: Any) -> dict[str, bool]:
    """Whether each objective is maximized. A name alone, or a list of names, is minimized."""
    if isinstance(objectives, str):
        objectives = [objectives]
    if isinstance(objectives, list | tuple) and len({_name("an objective", o) for o in objectives}) == len(
        objectives
    ):
        objectives = dict.fromkeys(objectives, "minimize")
    if not isinstance(objectives, Mapping):
        raise InputError(f"objectives must be a dict such as {{'mass': 'minimize'}}, not {objectives!r}")
    return {
        _name("an objective", name): _SENSES[checks.one_of(f"sense of {name}", sense, _SENSES)]
        for name, sense in objectives.items()
    }


def read_limits(limits: Any) -> dict[str, Side]:
    """One side for each finite limit, under the name of its column in G."""
    if not isinstance(limits, Mapping | None):
        raise InputError(f"limits must be a dict such as {{'stress': (None, 250)}}, not {limits!r}")
    sides = {}
    for name, given in (limits or {}).items():
        if isinstance(given, Mapping) and given.keys() <= {"lower", "upper"}:
            given = given.get("lower"), given.get("upper")
        if not _is_range(given):
            raise InputError(
                f"the limit on {name} is {given!r}; write (lower, upper) with None for an open side, "
                "as in (None, 250) for at most 250"
            )
        lower = -math.inf if given[0] is None else float(given[0])
        upper = math.inf if given[1] is None else float(given[1])
        if not lower < upper:
            raise InputError(
                f"the limits on {name} are ({lower:g}, {upper:g}); they need lower < upper. "
                "A search cannot hit one value exactly, so allow a tolerance around it"
            )
        for sign, relation, bound in (-1.0, ">=", lower), (1.0, "<=", upper):
            if math.isfinite(bound):
                sides[f"{name} {relation} {bound:.12g}"] = Side(_name("an output", name), sign, bound)
    return sides


def read_points(given: Any, description: Description, where: str) -> Array | None:
    """The points (k, n) of a dict, a Series, a list of them or a DataFrame; None if they have no labels.

    Labels that are no variables are ignored, so that a design with its outputs is a point.
    """
    if hasattr(given, "columns") and any(isinstance(column, str) for column in given.columns):
        given = [dict(zip(given.columns, row, strict=True)) for row in given.itertuples(index=False)]
    rows = [given] if labelled(given) is not None or not isinstance(given, list | tuple) else given
    designs = [labelled(row) for row in rows]
    if not designs or any(design is None for design in designs):
        return None
    points = []
    for row, design in zip(rows, designs, strict=True):
        try:
            design = description.spread(design or {})
        except InputError as error:
            raise InputError(f"in {where}, {error}") from None
        labels, values = list(map(str, design)), list(design.values())
        places = match(description.variables, labels, where)
        if (
            None in places
            and not isinstance(row, Mapping)
            and not description.named
            and are_default(description.variables)
        ):
            show_mapping(where, zip(map(repr, labels), description.variables, strict=False))
            return None
        found = {
            name: values[j] for name, j in zip(description.variables, places, strict=True) if j is not None
        }
        try:
            points.append(description.point(found))
        except InputError as error:
            unused = [repr(label) for j, label in enumerate(labels) if j not in places]
            hint = f" (not used: {', '.join(unused[:8])})" * bool(unused)
            raise InputError(f"in {where}, {error}{hint}") from None
    return np.array(points)


def read_x0(x0: Any, description: Description) -> Array | None:
    """The starting points (k, n), checked against the bounds and the steps."""
    if x0 is None:
        return None
    starts = read_points(x0, description, "x0")
    if starts is None and any(description.choices):
        raise InputError(f"give x0 by name, as in {description.design(description.resting)}, not {x0!r}")
    starts = read_starts(x0) if starts is None else starts
    fit_starts(
        starts,
        np.array(description.lower),
        np.array(description.upper),
        np.array(description.granularity),
        description.variables,
    )
    return description.canonical(starts)
