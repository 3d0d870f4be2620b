"""Numbers in the fields of a fixed-width deck, where one character too many moves all that follows."""

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from string import Formatter
from typing import Any

_PERCENT = re.compile(r"%(?:\((?P<key>[^)]*)\))?(?P<spec>[-+ #0]*(?P<width>\*|\d*)(?:\.\*?\d*)?[a-zA-Z%])")
_BRACES = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(?P<width>\d*)")


class Overflow(ValueError):
    """A value is wider than its field."""


def field(value: Any, width: int) -> str:
    """``value`` in exactly ``width`` characters. A float gets as many digits as fit, and always a point.

    Without a point, Fortran would put one where its format says.
    """
    if not isinstance(value, float):
        return _fitted(str(value).ljust(width) if isinstance(value, str) else str(value).rjust(width), width)
    forms = [form for kind in "fe" if (form := _longest(value, width, kind)) and (float(form) or not value)]
    return _fitted(
        min(forms, key=lambda form: abs(float(form) - value), default=repr(value)).rjust(width), width
    )


def _longest(value: float, width: int, kind: str) -> str | None:
    """The form in fixed ("f") or scientific ("e") notation with the most decimals that fit."""
    for decimals in range(min(width - 1, 17), -1, -1):
        mantissa, e, exponent = f"{value:#.{decimals}{kind}}".partition("e")
        form = f"{mantissa}e{int(exponent)}" if e else mantissa
        if len(form) == width + 1 and decimals and mantissa.lstrip("-").startswith("0."):
            return form.replace("0.", ".", 1)
        if len(form) <= width:
            return form
    return None


def percent(pattern: str, values: Any) -> str:
    """``pattern % values``, unless a value overflows its field."""
    text = pattern % values
    given = iter(values if isinstance(values, tuple) else [values])
    for one in (one for one in _PERCENT.finditer(pattern) if one["spec"] != "%"):
        spec, by_name = f"%{one['spec']}", isinstance(values, Mapping) and one["key"]
        for _ in range(spec.count("*")):
            spec = spec.replace("*", str(next(given)), 1)
        value, width = values[one["key"]] if by_name else next(given), re.match(r"%[-+ #0]*(\d*)", spec)
        _check(spec % (value,), spec % (_least(value),), width[1] if width else "")
    return text


def braces(pattern: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> None:
    """Raise if a value overflows its field in ``pattern.format(*arguments, **keywords)``."""
    for value, spec in _replaced(pattern, arguments, keywords):
        width = _BRACES.match(spec)
        _check(format(value, spec), format(_least(value), spec), width["width"] if width else "")


def _replaced(pattern: str, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Iterator[Any]:
    given, rest = {str(i): value for i, value in enumerate(arguments)} | dict(keywords), iter(arguments)
    for _, name, spec, conversion in Formatter().parse(pattern):
        value = None if name is None else given.get(name) if name else next(rest)
        spec = re.sub(r"\{(\w*)\}", lambda m: str(given[m[1]] if m[1] else next(rest)), spec or "")
        if isinstance(value, Real | str) and not conversion:
            yield value, spec


def _least(value: Any) -> Any:
    return "" if isinstance(value, str) else 0


def _check(text: str, shortest: str, width: str) -> None:
    """A width that no value fits, as in the customary %1.6e, is no field."""
    if int(width or 0) >= max(len(shortest), 2):
        _fitted(text, int(width))


def _fitted(text: str, width: int) -> str:
    if len(text) > width:
        raise Overflow(f"{text} overflows its field of {width} characters")
    return text
