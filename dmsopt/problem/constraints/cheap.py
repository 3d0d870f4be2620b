"""Constraints that are checked before the blackbox runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.problem.constraints.linear import LinearConstraints
from dmsopt.problem.constraints.reduction import Reduction
from dmsopt.problem.constraints.text import input_limits, read_text_constraint
from dmsopt.problem.description import Description
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import Variant


class Range(NamedTuple):
    """The constraint ``lower ≤ function(x) ≤ upper``, to which every accepted form reduces."""

    function: Callable[[Any], Any]
    lower: Array
    upper: Array
    matrix: Array | None = None
    """That of a linear constraint."""

    def excess(self, x: Any) -> Array:
        """One value per finite side, ≤ 0 where that side holds."""
        given = np.asarray(self.function(x.copy()))
        if given.dtype == bool and np.isinf(self.lower).all() and not self.upper.any():
            raise InputError(
                "a cheap constraint returned True or False, and True would count as broken; "
                "return a number that is ≤ 0 where it holds, such as a + b - 1 for a + b <= 1"
            )
        value, lower, upper = np.broadcast_arrays(np.ravel(given.astype(float)), self.lower, self.upper)
        below, above = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate([lower[below] - value[below], value[above] - upper[above]])


def read_ranges(constraints: Any, description: Description) -> list[Range]:
    """Text, SciPy's constraint objects and dicts, and callables that are ≤ 0, alone or in a list."""
    ranges: list[Range] = []
    several = isinstance(constraints, list | tuple)
    for given in constraints if several else [] if constraints is None else [constraints]:
        if isinstance(given, str):
            ranges.append(_all_of([Range(*one) for one in read_text_constraint(given, description)]))
        elif (one := _read_range(given, len(description.variables))).matrix is None and description.named:
            ranges.append(one._replace(function=_ByName(one.function, description)))
        else:
            ranges.append(one)
    return ranges


def _all_of(ranges: list[Range]) -> Range:
    """One constraint for the comparisons of one text."""
    if all(one.matrix is not None for one in ranges):
        lower, upper, A = map(np.concatenate, zip(*(one[1:] for one in ranges), strict=True))
        return Range(A.dot, lower, upper, A)
    if any(np.any(one.lower == one.upper) for one in ranges):
        raise InputError("a constraint has both an equality and a part that is not linear; write them apart")
    return Range(partial(_excess_of_all, ranges), np.full(1, -np.inf), np.zeros(1))


def _excess_of_all(ranges: list[Range], x: Array) -> Array:
    return np.concatenate([one.excess(x) for one in ranges])


@dataclass(frozen=True)
class _ByName:
    """A function that takes what the problem's function takes, as one of the point. Each case is checked."""

    function: Callable[[Any], Any]
    description: Description

    def __call__(self, x: Array) -> Any:
        runs = [self.description.under(Variant(case)) for case in self.description.case_names or [None]]
        values = [self.function(given_inputs(run, x)) for run in runs]
        return values[0] if len(values) == 1 else np.concatenate([np.ravel(one) for one in values])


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
        if hasattr(given, "fun"):
            return Range(given.fun, lower, upper)
        matrix: Any = given.A if hasattr(given, "A") else np.eye(n)
        A = np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float, ndmin=2)
        if A.shape[1] != n or not np.isfinite(A).all():
            raise InputError(
                f"a LinearConstraint has {A.shape[1]} columns for {n} variables, or is not finite"
            )
        return Range(A.dot, np.broadcast_to(lower, len(A)), np.broadcast_to(upper, len(A)), A)
    if callable(given):
        return Range(given, -infinity, zero)
    raise InputError(
        f"constraints must be text, SciPy's constraint objects or functions that are ≤ 0, not {given!r}; "
        "for constraints on the blackbox's outputs, use limits or n_con"
    )


class CheapConstraints:
    """All the cheap constraints of a problem, with its limits on inputs. False if there are none.

    ``reduction`` gives the variables that the linear ones leave free.
    """

    def __init__(self, constraints: Any, description: Description) -> None:
        self.given = constraints
        ranges = read_ranges(constraints, description) + [Range(*one) for one in input_limits(description)]
        self._functions = [one for one in ranges if one.matrix is None]
        if any(np.any(one.lower == one.upper) for one in self._functions):
            raise InputError(
                "a cheap equality constraint given as a function leaves no room for a direct search. If it "
                "is linear, write it as text or a LinearConstraint; else eliminate a variable, or return "
                "it as an output and allow a tolerance with limits or n_con"
            )
        self._linear = LinearConstraints([one[1:] for one in ranges if one.matrix is not None], description)
        self.reduction = Reduction(self._linear, description)

    def __bool__(self) -> bool:
        return bool(self._functions or self._linear)

    def excess(self, x: Array) -> Array:
        """The values of the inequalities, which are all ≤ 0 where ``x`` is allowed."""
        return np.concatenate([self._linear.excess(x), *(one.excess(x) for one in self._functions)])

    def curved(self, x: Array) -> Array:
        """Like ``excess``, for only the constraints that are not half-spaces in a solver's coordinates."""
        reduction = self.reduction
        A, b = reduction.A[~reduction.straight], reduction.b[~reduction.straight]
        linear = A @ self._linear.values(reduction.reduce(x)) - b if len(b) else b
        return np.concatenate([linear, *(one.excess(x) for one in self._functions)])

    def allow(self, x: Array) -> bool:
        """Whether ``x`` satisfies them all. NaN does not."""
        if self._linear and not self._linear.hold(x):
            return False
        return all((one.excess(x) <= 0).all() for one in self._functions)
