"""The kinds of variable that a problem can be stated with."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from itertools import islice
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from dmsopt.core import checks
from dmsopt.core.errors import InputError

MAX_CHOICES = 10_000
"""Searches list the values of a choice, and the journal's header holds them all."""

Label: TypeAlias = str | int | float | bool | None
When: TypeAlias = Mapping[str, Any] | None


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
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When = None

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
    """A whole number from ``lower`` to ``upper``, both included. ``when`` is as in ``Real``."""

    lower: int | None = None
    upper: int | None = None
    _: KW_ONLY
    when: When = None

    def __post_init__(self) -> None:
        _check_bounds(self)


@dataclass(frozen=True)
class Choice:
    """One of ``values``: texts, numbers, or objects that have a name. The function gets the value itself.

    Parameters
    ----------
    ordered
        True if values that are neighbours in the list behave alike, as the sizes in a catalogue do.
    when
        As in ``Real``.
    """

    values: Iterable[Any]
    _: KW_ONLY
    ordered: bool = False
    when: When = None

    def __post_init__(self) -> None:
        given = self.values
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


def _check_bounds(variable: Real | Integer) -> None:
    for bound in variable.lower, variable.upper:
        if not isinstance(bound, numbers.Real | None):
            raise InputError(
                f"the bounds of {type(variable).__name__} must be numbers or None, not {bound!r}; "
                "for a list of values, use Choice"
            )
