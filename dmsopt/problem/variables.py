"""The kinds of variable that a problem can be stated with."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dmsopt.core import checks
from dmsopt.core.errors import InputError

MAX_CHOICES = 10_000
"""Searches list the values of a choice, and the journal's header holds them all."""

Label: TypeAlias = str | int | float | bool | None
When: TypeAlias = Mapping[str, Any] | None
Properties: TypeAlias = tuple[tuple[str, tuple[Label, ...]], ...]
"""The name of each property, with its value for each of the choices."""


@dataclass(frozen=True)
class Real:
    """A number between ``lower`` and ``upper``; None is no bound, and equal bounds fix it.

    Parameters
    ----------
    log
        Search on a logarithmic scale, for a positive variable that spans orders of magnitude.
    step
        Take only the multiples of this number, counted from zero.
    when
        ``{"alloy": ["steel"]}``: the variable exists only while each named choice or integer has
        one of the listed values. Otherwise it is absent from the function's argument.
    size
        Makes it a vector of so many such numbers, which the function gets as one array.
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When = None
    size: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _check_bounds(self)
        checks.flag("log", self.log)
        if self.step is not None:
            checks.positive("step", self.step)
        if self.log and self.step is not None:
            raise InputError(f"{self} has a log scale and a step; drop one, or list the values in a Choice")
        if self.log and not ((self.lower or 0) > 0 and 0 < (self.upper or 0) < math.inf):
            raise InputError(
                f"{self} needs two positive, finite bounds for its log scale, such as 1e-6 and 1"
            )


@dataclass(frozen=True)
class Integer:
    """A whole number from ``lower`` to ``upper``, both included. The rest is as in ``Real``."""

    lower: int | None = None
    upper: int | None = None
    _: KW_ONLY
    when: When = None
    size: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _check_bounds(self)


@dataclass(frozen=True)
class Choice:
    """One of ``values``: texts, numbers, or objects that have a name. The function gets the value itself.

    Parameters
    ----------
    values
        A list; or a catalogue, whose properties formulas and templates can use, as in ``alloy.price``.
        That is a dict such as ``{"steel": {"price": 1.2}, "oak": {"price": 3}}``, or a DataFrame or the
        path of a table with a row for each choice, named by its first column or the DataFrame's index.
        The function gets the name.
    ordered
        True if values that are neighbours in the list behave alike, as the sizes in a catalogue do.
    when, size
        As in ``Real``.
    """

    values: Iterable[Any]
    _: KW_ONLY
    ordered: bool = False
    when: When = None
    size: int | None = field(default=None, repr=False)
    _properties: Properties = field(default=(), repr=False)

    def __post_init__(self) -> None:
        given: Any = self.values
        if isinstance(given, str | PathLike) and Path(given).suffix.lower() in (".csv", ".tsv", ".xlsx"):
            from dmsopt.io.tables.catalogue import read_catalogue

            given = read_catalogue(Path(given).expanduser())
        if rows := _catalogue(given):
            given = [key for key, _ in rows]
            object.__setattr__(self, "_properties", _properties(rows))
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise InputError(f"Choice takes a list of values, as in Choice(['steel', 'oak']), not {given!r}")
        if checks.flag("ordered", self.ordered) and isinstance(given, Set):
            raise InputError("a set has no order; give the values of an ordered Choice as a list")
        values = [v.item() if isinstance(v, np.generic) else v for v in islice(given, MAX_CHOICES + 1)]
        if not 0 < len(values) <= MAX_CHOICES:
            raise InputError(
                f"a Choice needs between 1 and {MAX_CHOICES:,} values; for a range of numbers, use Integer"
            )
        if isinstance(given, Set):  # Its order differs from one process to the next.
            values.sort(key=lambda value: str(label(value)))
        labels = [label(value) for value in values]
        if len(set(labels)) < len(labels) or len(set(map(str, labels))) < len(labels):
            twice = next(
                a for i, a in enumerate(labels) if any(a == b or str(a) == str(b) for b in labels[:i])
            )
            raise InputError(f"a Choice has two values called {twice!r}; list each once, under its own name")
        object.__setattr__(self, "values", tuple(values))


Variable: TypeAlias = Real | Integer | Choice


def label(value: Any) -> Label:
    """What stands for the value of a choice in files and plots."""
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    name = getattr(value, "__name__", None) or getattr(value, "name", None)
    text = name if isinstance(name, str) and not isinstance(value, PathLike) else str(value)
    if " at 0x" in text:
        raise InputError(
            f"the choice {text} has no name that would be the same in the next run; "
            "list names instead, and look the objects up in the function"
        )
    return text


def properties_of(variable: Variable) -> Properties:
    return variable._properties if isinstance(variable, Choice) else ()


def carrying(value: Any, properties: Mapping[str, Label]) -> Any:
    """A choice's text or number with its properties as attributes, so that ``alloy.price`` can be read."""
    if type(value) not in _CARRIERS:
        return value
    carrier = _CARRIERS[type(value)](value)
    vars(carrier).update((name, one) for name, one in properties.items() if one is not None)
    return carrier


_CARRIERS = {kind: type(kind.__name__, (kind,), {}) for kind in (str, int, float)}


def _catalogue(given: Any) -> list[tuple[Any, Mapping[Any, Any]]]:
    """Each key with its properties, or nothing if ``given`` is a plain list of values."""
    if hasattr(given, "columns") and hasattr(given, "index"):
        if len(given) > MAX_CHOICES:
            raise InputError(f"a Choice needs between 1 and {MAX_CHOICES:,} values, not {len(given):,}")
        if len(set(given.columns)) < len(given.columns):
            raise InputError(f"the table of a Choice repeats one of its columns {list(given.columns)}")
        rows, keys = given.to_dict("records"), given.index.tolist()
        # As read_csv leaves it, a table has its names in the first column and an index that only counts.
        first = [next(iter(row.values()), None) for row in rows]
        counts = given.index.name is None and all(type(key) is int for key in keys)
        if counts and all(isinstance(name, str) for name in first) and len(set(first)) == len(first):
            keys, rows = first, [dict(list(row.items())[1:]) for row in rows]
        return list(zip(keys, rows, strict=True))
    if isinstance(given, Mapping) and given and all(isinstance(row, Mapping) for row in given.values()):
        return list(islice(given.items(), MAX_CHOICES + 1))
    return []


def _properties(rows: list[tuple[Any, Mapping[Any, Any]]]) -> Properties:
    """A property that a choice lacks is None. Whatever is no number and no text is left out."""

    def plain(value: Any) -> Label:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, numbers.Real) and not isinstance(value, int):
            return float(value) if math.isfinite(value) else None
        return value if isinstance(value, str | int) else None

    names = dict.fromkeys(name for _, row in rows for name in row)
    columns = {str(name): tuple(plain(row.get(name)) for _, row in rows) for name in names}
    return tuple((name, values) for name, values in columns.items() if any(v is not None for v in values))


def _check_bounds(variable: Real | Integer) -> None:
    for bound in variable.lower, variable.upper:
        if not isinstance(bound, numbers.Real | None):
            raise InputError(
                f"the bounds of {type(variable).__name__} must be numbers or None, not {bound!r}; "
                "for a list of values, use Choice"
            )
