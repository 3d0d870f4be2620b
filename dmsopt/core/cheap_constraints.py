"""Constraints that are checked before the blackbox runs."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError


class Range(NamedTuple):
    """The constraint ``lower ≤ function(x) ≤ upper``, to which every accepted form reduces."""

    function: Callable[[Array], Any]
    lower: Array
    upper: Array

    def excess(self, x: Array) -> Array:
        """One value per finite side, ≤ 0 where that side holds."""
        value, lower, upper = np.broadcast_arrays(
            np.ravel(np.asarray(self.function(x.copy()), dtype=float)), self.lower, self.upper
        )
        below, above = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate([lower[below] - value[below], value[above] - upper[above]])


def read_ranges(constraints: Any, n: int) -> list[Range]:
    """SciPy's constraint objects and dicts, and callables that are ≤ 0, alone or in a list."""
    if constraints is None:
        return []
    several = isinstance(constraints, list | tuple)
    return [_read_range(one, n) for one in (constraints if several else [constraints])]


def _read_range(given: Any, n: int) -> Range:
    zero, infinity = np.zeros(1), np.full(1, np.inf)
    if isinstance(given, Mapping):
        kind, function, args = str(given.get("type")).lower(), given.get("fun"), given.get("args", ())
        if kind not in ("eq", "ineq") or not callable(function):
            raise InputError(f"a constraint dict needs 'type' ('ineq' or 'eq') and 'fun', not {given!r}")
        return Range(lambda x: function(x, *args), zero, zero if kind == "eq" else infinity)
    if hasattr(given, "lb") and hasattr(given, "ub"):
        lower, upper = np.array(given.lb, dtype=float, ndmin=1), np.array(given.ub, dtype=float, ndmin=1)
        if np.any(lower > upper):
            raise InputError(f"a constraint has lb = {given.lb} above ub = {given.ub}; swap them")
        if not hasattr(given, "A"):
            return Range(getattr(given, "fun", np.asarray), lower, upper)
        if given.A.shape[1] != n:
            raise InputError(f"a LinearConstraint has {given.A.shape[1]} columns for {n} variables")
        return Range(given.A.dot, lower, upper)
    if callable(given):
        return Range(given, -infinity, zero)
    raise InputError(
        f"constraints must be SciPy's constraint objects or functions that are ≤ 0, not {given!r}; "
        "for constraints that the blackbox returns, use n_con"
    )


class CheapConstraints:
    """All the cheap constraints of a problem. False if there are none."""

    def __init__(self, constraints: Any, n: int) -> None:
        self.given = constraints
        self._ranges = read_ranges(constraints, n)
        if any(np.any(one.lower == one.upper) for one in self._ranges):
            raise InputError(
                "a cheap equality constraint leaves no room for a direct search: eliminate a variable, "
                "or return h - tolerance and -h - tolerance from the function among its n_con constraints"
            )

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def excess(self, x: Array) -> Array:
        """The values that are all ≤ 0 where ``x`` is allowed."""
        return np.concatenate([np.empty(0), *(one.excess(x) for one in self._ranges)])

    def allow(self, x: Array) -> bool:
        """Whether ``x`` satisfies them all. NaN does not."""
        return all((one.excess(x) <= 0).all() for one in self._ranges)
