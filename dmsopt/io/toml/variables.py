"""The variables and the starting points of a TOML problem file."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.io.tables.catalogue import read_catalogue
from dmsopt.io.toml.values import Misplaced, at, check_keys, entries, flag, number
from dmsopt.problem.bounds import read_variables
from dmsopt.problem.description import Description
from dmsopt.problem.statement import describe_variables, read_x0
from dmsopt.problem.variables import Choice, Real, Variable

_OF_NUMBERS = ("lower", "upper", "type", "log", "step", "granularity", "when", "start", "size")
_OF_CHOICES = ("choices", "ordered", "type", "when", "start", "size")


def read_variable_table(
    document: dict[str, Any], directory: Path
) -> tuple[dict[str, Variable], list[dict[str, Any]] | None]:
    """The variables, and the designs that ``x0`` or their ``start`` values give."""
    kinds = entries(document, "variables", partial(_variable, directory))
    try:
        description = describe_variables(kinds)
    except InputError as error:  # of a condition, which begins with its variable
        name = next((name for name in kinds if f"{name} " in str(error)[: len(name) + 11]), None)
        raise Misplaced(str(error), ("variables", name or "when")) from None
    given = document["variables"]
    starts = {
        name: given[name]["start"]
        for name in kinds
        if isinstance(given[name], dict) and "start" in given[name]
    }
    with at("variables"):
        starts = dict(description.spread(starts))
    with at("x0"):
        if "x0" in document and starts:
            raise InputError("x0 and the variables' `start` both give a start; keep one")
        designs = _x0(document["x0"], description) if "x0" in document else None
    designs = designs or _starts(starts, description)
    fixed = {
        name: value
        for name, value in description.design(description.resting).items()
        if _is_fixed(description, name)
    }
    designs = designs and [fixed | design for design in designs]
    with at("x0" if "x0" in document else "variables"):
        read_x0(designs, description)
    return kinds, designs


def _variable(directory: Path, name: str, given: Any) -> Variable:
    if isinstance(given, list) and len(given) == 2 and not any(isinstance(one, str) for one in given):
        given = {"lower": given[0], "upper": given[1]}
    if not isinstance(given, dict):
        raise InputError(
            f'write {name} = {{ lower = 0, upper = 1 }} or {name} = {{ choices = ["a", "b"] }}, not {given!r}'
        )
    if "choices" in given or given.get("type") in ("categorical", "choice"):
        return _choice(directory, name, given)
    check_keys(given, _OF_NUMBERS if "ordered" in given or "lower" in given else (*_OF_NUMBERS, "choices"))
    with at("type"):
        kind = checks.one_of("type", given.get("type", "real"), ("real", "integer", "binary", "choice"))
    if "step" in given and "granularity" in given:
        raise InputError(f"{name} has a step and a granularity, which mean the same; keep one")
    lower, upper = number(name, given, "lower", -math.inf), number(name, given, "upper", math.inf)
    if kind == "binary":
        lower, upper = max(lower, 0), min(upper, 1)
    x0 = [[number(name, {"start": x}, "start", 0)] for x in _listed(given.get("start", []))] or None
    step = number(name, given, "step" if "step" in given else "granularity", 0)
    step = float(read_variables([(lower, upper)], x0, kind != "real", step, [name])[2][0])
    log = flag("log", given.get("log", False))
    if log and step:
        raise InputError(f"{name} has a log scale, and is whole or has a step; drop one, or list its choices")
    return Real(lower, upper, log=log, step=step or None, when=given.get("when"), size=given.get("size"))


def _choice(directory: Path, name: str, given: dict[str, Any]) -> Choice:
    values: Any = given.get("choices")
    if isinstance(values, str) and Path(values).suffix:
        values = read_catalogue(directory / Path(values).expanduser())
    is_catalogue = isinstance(values, dict) and all(isinstance(row, dict) for row in values.values())
    if not (
        is_catalogue or (isinstance(values, list) and all(isinstance(v, str | int | float) for v in values))
    ):
        raise InputError(
            f'list the values of {name} as texts or numbers, as in choices = ["steel", "oak"], or name a '
            'table of them with their properties, as in choices = "alloys.csv"'
        )
    check_keys(given, _OF_CHOICES)
    checks.one_of("type of a variable with choices", given.get("type", "choice"), ("choice", "categorical"))
    ordered = flag("ordered", given.get("ordered", False))
    return Choice(values, ordered=ordered, when=given.get("when"), size=given.get("size"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_fixed(description: Description, name: str) -> bool:
    return description.lower[i := description.variables.index(name)] == description.upper[i]


def _x0(given: Any, description: Description) -> list[dict[str, Any]]:
    if not (given and all(isinstance(design, dict) for design in _listed(given))):
        raise InputError(f"give x0 by name, as in x0 = {{ {description.variables[0]} = 1 }}, not {given!r}")
    for design in _listed(given):
        check_keys(design, description.places)
    return [dict(description.spread(design)) for design in _listed(given)]


def _starts(given: dict[str, Any], description: Description) -> list[dict[str, Any]] | None:
    """A single value serves in all the starting points."""
    starts = {name: _listed(values) for name, values in given.items() if values != []}
    if not (count := max(map(len, starts.values()), default=0)):
        return None
    for name, when in zip(description.variables, description.when, strict=True):
        has = len(starts.get(name, ()))
        if has not in (1, count) and (has or not (when or _is_fixed(description, name))):
            raise Misplaced(
                f"{name} has {has} start values and another variable has {count}; "
                "give them all the same number, or none",
                ("variables", name),
            )
    return [{name: values[k % len(values)] for name, values in starts.items()} for k in range(count)]
