"""Checks of scalar options, whose errors name the option, the value received and the allowed range."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Real

import numpy as np

from dmsopt.core.errors import InputError


def whole(name: str, value: object, least: int = 1) -> int:
    """``value`` as an int of at least ``least``. A float such as 1e4 is accepted."""
    number = _real(value)
    if number >= least and number.is_integer():
        return int(value)  # type: ignore[call-overload]
    raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def positive(name: str, value: object, below: float = math.inf) -> float:
    """``value`` as a float strictly between 0 and ``below``."""
    if 0 < _real(value) < below:
        return _real(value)
    allowed = "a positive, finite number" if below == math.inf else f"a number between 0 and {below:g}"
    raise InputError(f"{name} must be {allowed}, not {value!r}")


def flag(name: str, value: object) -> bool:
    """``value`` if it is True or False. Any text would pass for true, "no" included."""
    if not isinstance(value, Real | np.bool_) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """``value`` if it is among ``choices``; the error suggests the closest."""
    if isinstance(value, str) and value in choices:
        return value
    close = get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"unknown {name} {value!r}; choose from {', '.join(map(repr, choices))}.{hint}")


def _real(value: object) -> float:
    """NaN, which fails every comparison, unless ``value`` is a number that fits a float."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan
