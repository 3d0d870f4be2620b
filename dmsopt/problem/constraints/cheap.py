"""Constraints that are checked before the blackbox runs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.problem.constraints.linear import LinearConstraints
from dmsopt.problem.constraints.linear_text import read_linear
from dmsopt.problem.constraints.reduction import Reduction
from dmsopt.problem.description import Description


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


def read_ranges(constraints: Any, n: int, names: Sequence[str] = ()) -> list[Range]:
    """Text, SciPy's constraint objects and dicts, and callables that are ≤ 0, alone or in a list."""
    if constraints is None:
        return []
    several = isinstance(constraints, list | tuple)
    return [
        _read_range(one, names or numbered("x", n)) for one in (constraints if several else [constraints])
    ]


def _read_range(given: Any, names: Sequence[str]) -> Range:
    zero, infinity, n = np.zeros(1), np.full(1, np.inf), len(names)
    if isinstance(given, str):
        A, lower, upper = map(np.array, zip(*read_linear(given, names), strict=True))
        return Range(A.dot, lower, upper, A)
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
    """All the cheap constraints of a problem. False if there are none.

    ``reduction`` gives the variables that the linear ones leave free.
    """

    def __init__(self, constraints: Any, description: Description) -> None:
        self.given, self._description = constraints, description
        ranges = read_ranges(constraints, len(description.variables), description.variables)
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
        given = self._argument(x) if self._functions else x
        return np.concatenate([self._linear.excess(x), *(one.excess(given) for one in self._functions)])

    def curved(self, x: Array) -> Array:
        """Like ``excess``, for only the constraints that are not half-spaces in a solver's coordinates."""
        reduction, given = self.reduction, self._argument(x) if self._functions else x
        A, b = reduction.A[~reduction.straight], reduction.b[~reduction.straight]
        linear = A @ self._linear.values(reduction.reduce(x)) - b if len(b) else b
        return np.concatenate([linear, *(one.excess(given) for one in self._functions)])

    def allow(self, x: Array) -> bool:
        """Whether ``x`` satisfies them all. NaN does not."""
        if self._linear and not self._linear.hold(x):
            return False
        given = self._argument(x) if self._functions else x
        return all((one.excess(given) <= 0).all() for one in self._functions)

    def _argument(self, x: Array) -> Any:
        return self._description.design(x) if self._description.named else x
