"""Parameters and cases: the fixed numbers, texts and arrays under which a design is run."""

import numbers
import os
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean

MAX_ENTRIES = 10_000
"""Of a vector. Every entry of an output goes into the journal at each evaluation."""
MAX_CASES = 1000
"""Each case of each design is a task and a line of the journal."""

Parameter: TypeAlias = float | int | bool | str | tuple[float, ...]
Parameters: TypeAlias = tuple[tuple[str, Parameter], ...]


class Variant(NamedTuple):
    """What a design is run under, where that differs from the problem as it is stated."""

    case: str | None = None
    parameters: Parameters = ()
    """Values in the place of the problem's own, as for a finer or a coarser mesh."""
    surrogate: str = ""
    """Set for a run of the coarse model, whose values are never returned. It tells one coarse model from
    another."""


PLAIN = Variant()


def read_parameters(given: Any, what: str = "parameters") -> Parameters:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a dict such as {{'load': 3}}, not {reprlib.repr(given)}")
    for name in given or {}:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"the name of a parameter must be text that is not empty, not {name!r}")
    return tuple((str(name), _parameter(name, value)) for name, value in (given or {}).items())


def _parameter(name: str, given: Any) -> Parameter:
    if isinstance(given, str | os.PathLike):
        return str(os.fspath(given))
    value = given.tolist() if hasattr(given, "tolist") and np.size(given) <= MAX_ENTRIES else given
    if _is_finite(value):
        return value if isinstance(value, int) else float(value)
    if isinstance(value, list | tuple | range) and 0 < len(value) <= MAX_ENTRIES:
        for i, entry in enumerate(value):
            if not _is_finite(entry):
                raise InputError(
                    f"the parameter {name} has {reprlib.repr(entry)} at [{i}]; "
                    "an array must be flat and hold finite numbers only"
                )
        return tuple(map(float, value))
    raise InputError(
        f"the parameter {name} is {reprlib.repr(given)}; it must be a finite number, a text, or an array of "
        f"1 to {MAX_ENTRIES:,} numbers. Give the function anything else with functools.partial"
    )


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and -1e308 < cast(float, value) < 1e308


def read_cases(given: Any, defaults: Parameters) -> tuple[tuple[str, Parameters], ...]:
    """Each case with the parameters that it sets. One that another case leaves out needs a default."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"cases must be a dict such as {{'snow': {{'load': 3}}}}, not {reprlib.repr(given)}")
    if len(given or {}) > MAX_CASES:
        raise InputError(f"{len(given or {})} cases are more than the {MAX_CASES:,} supported")
    cases = {}
    for name, values in (given or {}).items():
        if not isinstance(name, str) or not name.strip() or name.isdigit() or {"[", "]"} & set(name):
            raise InputError(
                f"the case {name!r} needs a name that is text without square brackets, and is no bare "
                "number, since sag[20] would be an entry of a vector; write, say, 'T20'"
            )
        cases[name] = dict(read_parameters(values, f"the case {name}"))
    known = dict(defaults)
    for parameter in dict.fromkeys(name for values in cases.values() for name in values):
        for case, values in cases.items():
            if parameter not in values and parameter not in known:
                raise InputError(
                    f"the case {case} has no value for {parameter!r}; give it one, or a default in parameters"
                )
        if len({isinstance((known | values)[parameter], str) for values in cases.values()}) > 1:
            raise InputError(f"{parameter} is text in some cases and a number in others; make them alike")
    return tuple((name, tuple(values.items())) for name, values in cases.items())


def read_overrides(given: Any, defaults: Parameters, cases: tuple[tuple[str, Parameters], ...]) -> Parameters:
    """New values for parameters that the problem has. One that would have no effect is refused."""
    overrides, known = read_parameters(given), dict(defaults)
    for name, value in overrides:
        if cases and all(name in dict(values) for _, values in cases):
            raise InputError(f"every case sets {name} itself; change it in the cases")
        if name not in known:
            fix = did_you_mean(name, known) if known else "the problem has none"
            raise InputError(f"there is no parameter {name!r}; {fix}")
        if isinstance(value, str) != isinstance(known[name], str):
            kind = "text" if isinstance(known[name], str) else "numeric"
            raise InputError(f"the parameter {name} is {kind}, so it cannot be {reprlib.repr(value)}")
    return overrides
