"""Designs that a user names, which may lie outside the problem and have parameter values of their own."""

import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import labelled
from dmsopt.problem.description import Description
from dmsopt.problem.entries import in_case, split_case
from dmsopt.problem.parameters import Parameter, Parameters, read_overrides

_MISSPELT = 0.75  # The likeness from which an unknown name is taken for a slip, as "laod" is of "load".


class Design(NamedTuple):
    """A point, and the parameters that it sets to other values than the problem does."""

    x: Array
    parameters: Parameters = ()


def parameter_values(description: Description) -> dict[str, Parameter]:
    """All the parameters. One that a case sets has a value for each case, named as in "load[snow]"."""
    values = {
        name: value for name, value in description.parameters if name not in description.case_parameters
    }
    for case in description.case_names:
        own = description.parameters_in(case).items()
        values |= {in_case(name, case): value for name, value in own if name in description.case_parameters}
    return values


def changed_parameters(given: Mapping[str, Any], description: Description) -> Parameters:
    """Checked new values under the names of ``parameter_values``, without those that change nothing."""
    known = parameter_values(description)
    by_case = {name: value for name, value in given.items() if name in known}
    others = {name: value for name, value in given.items() if name not in known}
    changes = dict(read_overrides(by_case, tuple(known.items()), ()))
    for name, value in read_overrides(others, description.parameters, description.cases):
        # As in a run, a new default leaves alone the cases that have a value of their own.
        changes = {in_case(name, c): value for c, own in description.cases if name not in dict(own)} | changes
    return tuple((name, changes[name]) for name in known if changes.get(name, known[name]) != known[name])


def read_design(given: Any, description: Description) -> Design:
    """From a dict or an array. A dict may also hold parameters, and outputs, which are ignored."""
    named = labelled(given)
    if named is None:
        named = _by_position(given, description)
    x = description.point(named)
    for i in np.flatnonzero(~np.isfinite(x)).tolist():
        raise InputError(f"{description.variables[i]} cannot be {x[i]}; it must be a finite number")
    settable = [*description.parameter_names, *parameter_values(description)]
    _refuse_misspelt(named, settable, description)
    return Design(
        x, changed_parameters({name: named[name] for name in settable if name in named}, description)
    )


def listed_designs(given: Any, description: Description) -> list[Design]:
    """From one design or from several."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"designs must be a list of dicts or an array, not {reprlib.repr(given)}")
    rows = [given] if labelled(given) is not None else list(given)
    if rows and all(isinstance(value, int | float | np.number) for value in rows):
        rows = [rows]
    designs = []
    for number, row in enumerate(rows, 1):
        try:
            designs.append(read_design(row, description))
        except InputError as error:
            raise InputError(f"design {number} of {len(rows)}: {error}" if len(rows) > 1 else error) from None
    return designs


def _by_position(given: Any, description: Description) -> dict[str, Any]:
    """A row of ``Result.X``, in which a choice is its index."""
    n = len(description.variables)
    try:
        x = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        x = np.empty(0)
    if x.shape != (n,):
        raise InputError(
            f"a design is a dict of the variables or an array of {n} numbers, not {reprlib.repr(given)}"
        )
    for name, labels, value in zip(description.variables, description.labels, x.tolist(), strict=True):
        if labels and value not in range(len(labels)):
            raise InputError(f"in an array, {name} is the index of a choice, from 0 to {len(labels) - 1}")
    return description.design(x, labels=True)


def _refuse_misspelt(named: Mapping[Any, Any], parameters: list[str], description: Description) -> None:
    """A misspelt parameter would silently keep its value. A design of a result has other names by right."""
    outputs = [name for name in description.objectives if not description.is_input(name)]
    if not parameters or any(name in named for name in outputs):
        return
    known = {*parameters, *description.input_names, *description.formula, *description.needed}
    for name in (str(name) for name in named if name not in known):
        bare = split_case(name, description.case_names)[0]
        if close := get_close_matches(bare, parameters, n=1, cutoff=_MISSPELT):
            raise InputError(f"{name!r} is no variable or parameter; did you mean {close[0]!r}?")
