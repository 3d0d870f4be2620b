"""The operators and functions that a formula may use. They are NumPy's, and NaN passes through them all."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.formulas.values import (
    Mismatch,
    Value,
    along,
    elementwise,
    joined,
    numeric,
    reduced,
)


class Function(NamedTuple):
    """``apply`` takes from ``least`` to ``most`` values."""

    apply: Callable[..., Value]
    least: int = 1
    most: float = 1


def _truth(test: Callable[..., Any]) -> Callable[..., Array]:
    """A test that gives 1 or 0. NumPy would take NaN for false, and so hide an output without a value."""

    def apply(*parts: Array) -> Array:
        unknown = reduce(np.logical_or, (part != part for part in parts))
        return np.where(unknown, np.nan, test(*parts))

    return apply


def _equality(test: Callable[..., Any], left: Value, right: Value) -> Value:
    if left.is_text != right.is_text and not any(
        isinstance(item, float) for value in (left, right) if value.is_text for item in value.parts[0].flat
    ):
        raise Mismatch("it compares a text with a number")
    return elementwise(_truth(test), left, right)


def _where(condition: Array, yes: Array, no: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _power(base: Array, exponent: Array) -> Array:
    """NumPy gives 1 for NaN**0 and for 1**NaN."""
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)


def _extreme(of_one: Callable[..., Any], of_two: Callable[..., Any], *values: Value) -> Value:
    if len(values) == 1:
        return reduced(of_one, values[0])
    return elementwise(lambda *parts: reduce(of_two, parts), *values)


def _same_length(a: Array, b: Array) -> None:
    if a.shape[-1] != b.shape[-1]:
        raise Mismatch(f"it combines vectors of {a.shape[-1]} and {b.shape[-1]} entries")


def _interpolated(x: Array, xp: Array, fp: Array) -> Array:
    """``np.interp`` at each point. Where ``xp`` falls somewhere, NumPy's answer means nothing: it is NaN."""
    _same_length(xp, fp)
    leading = np.broadcast_shapes(x.shape[:-1], xp.shape[:-1], fp.shape[:-1])
    x, xp, fp = (np.broadcast_to(a, (*leading, a.shape[-1])) for a in (x, xp, fp))
    rising = np.asarray((np.diff(xp) >= 0).all(axis=-1) & np.isfinite(xp).all(axis=-1))
    result = np.full(x.shape, np.nan)
    for point in np.ndindex(leading):
        if rising[point]:
            result[point] = np.interp(x[point], xp[point], fp[point])
    return result


def _at_each(function: Callable[..., Array], x: Value, *table: Value) -> Value:
    """``function(x, *table)`` has the shape of ``x``, which looks its entries up in whole vectors."""
    if x.by_case and not x.vector and not any(value.by_case and value.vector for value in table):
        return Value(tuple(function(part, *(v.entries for v in table)) for part in x.parts), by_case=True)
    return along(function, x.vector, x._replace(vector=True), *table)


def _taken(index: Array, vector: Array) -> Array:
    """The entries at an index that is computed, and NaN where there is no such entry."""
    k, leading = vector.shape[-1], np.broadcast_shapes(index.shape[:-1], vector.shape[:-1])
    valid = (index % 1 == 0) & (index >= -k) & (index < k)
    places = np.broadcast_to(np.where(valid, index, 0).astype(int), (*leading, index.shape[-1]))
    return np.where(valid, np.take_along_axis(np.broadcast_to(vector, (*leading, k)), places, -1), np.nan)


def _trapezoid(y: Array, x: Array) -> Array:
    _same_length(y, x)
    return np.sum(np.diff(x) * (y[..., 1:] + y[..., :-1]) / 2, axis=-1, keepdims=True)


def _listed(*items: Value) -> Value:
    if not all(item.is_number for item in items):
        raise Mismatch("a list in brackets holds a vector, and may only hold numbers")
    return Value((joined([item.parts[0] for item in items]),), True, fixed=all(item.fixed for item in items))


def _of_numbers(apply: Callable[..., Value], least: int = 1, most: float | None = None) -> Function:
    def checked(*values: Value) -> Value:
        numeric(*values)
        return apply(*values)

    return Function(checked, least, most or least)


def _entrywise(function: Callable[..., Any], count: int = 1) -> Function:
    return _of_numbers(partial(elementwise, function), count)


_OF_ONE_NUMBER = (
    *("abs", "sqrt", "cbrt", "square", "exp", "expm1", "log", "log2", "log10", "log1p"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("arcsinh", "arccosh", "arctanh", "degrees", "radians", "deg2rad", "rad2deg"),
    *("floor", "ceil", "round", "sign"),
)

REDUCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sum", "mean", "prod", "std", "var", "median", "ptp")},
    "norm": np.linalg.norm,
    "len": lambda entries, axis: np.full(entries.shape[:axis], float(entries.shape[axis])),
}
"""The functions that turn all the entries of all the cases into one number, as min and max of one do."""

FUNCTIONS: dict[str, Function] = {
    **{name: _entrywise(getattr(np, name)) for name in _OF_ONE_NUMBER},
    **{f"a{name}": _entrywise(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **{name: _entrywise(getattr(np, name), 2) for name in ("hypot", "arctan2", "minimum", "maximum")},
    **{name: _of_numbers(partial(reduced, function)) for name, function in REDUCTIONS.items()},
    "atan2": _entrywise(np.arctan2, 2),
    "clip": _entrywise(np.clip, 3),
    "where": _entrywise(_where, 3),
    "min": _of_numbers(partial(_extreme, np.min, np.minimum), 1, np.inf),
    "max": _of_numbers(partial(_extreme, np.max, np.maximum), 1, np.inf),
    "diff": _of_numbers(partial(along, np.diff, True)),
    "cumsum": _of_numbers(partial(along, partial(np.cumsum, axis=-1), True)),
    "trapezoid": _of_numbers(partial(along, _trapezoid, False), 2),
    "interp": _of_numbers(partial(_at_each, _interpolated), 3),
}
"""Those that are called by name."""

OPERATORS: dict[str, Function] = {
    "+": _entrywise(np.add, 2),
    "-": _entrywise(np.subtract, 2),
    "*": _entrywise(np.multiply, 2),
    "/": _entrywise(np.divide, 2),
    "//": _entrywise(np.floor_divide, 2),
    "%": _entrywise(np.mod, 2),
    "**": _entrywise(_power, 2),
    "negative": _entrywise(np.negative),
    "<": _entrywise(_truth(np.less), 2),
    "<=": _entrywise(_truth(np.less_equal), 2),
    ">": _entrywise(_truth(np.greater), 2),
    ">=": _entrywise(_truth(np.greater_equal), 2),
    "==": Function(partial(_equality, np.equal), 2, 2),
    "!=": Function(partial(_equality, np.not_equal), 2, 2),
    "and": _entrywise(_truth(np.logical_and), 2),
    "or": _entrywise(_truth(np.logical_or), 2),
    "not": _entrywise(_truth(np.logical_not)),
    "list": _of_numbers(_listed, 1, np.inf),
    "take": _of_numbers(partial(_at_each, _taken), 2),
}
"""Those that have a syntax of their own."""
