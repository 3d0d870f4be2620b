"""Constraints written as text, such as "2*width + ribs <= 10" or "width * height >= 60"."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_entry
from dmsopt.problem.formulas.reading import check_names
from dmsopt.problem.formulas.syntax import parse_constraint
from dmsopt.problem.formulas.tree import Call, Chain, Index, Name, Node, evaluate, names_in
from dmsopt.problem.formulas.values import Mismatch, numeric
from dmsopt.problem.scope import Absent, Scope

_RANGES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "==": (0.0, 0.0)}


class ConstraintError(InputError):
    """A mistake in the constraint ``text``, by which a problem file finds the line."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text


class Expression(NamedTuple):
    """``lower`` ≤ ``function(x)`` ≤ ``upper`` at the coordinates x. A linear one has its ``matrix``."""

    function: Callable[[Array], Array]
    lower: Array
    upper: Array
    matrix: Array | None = None


def read_text_constraint(text: str, description: Description) -> list[Expression]:
    """One expression for each comparison: two in "1 <= a + b <= 2"."""
    known = {*description.input_names, *description.formula}
    try:
        expressions = []
        for left, relation, right in parse_constraint(text, known):
            check_names(difference := Chain(left, (("-", right),)), description, known)
            for name in (use.name for use in names_in(difference) if not description.is_input(use.name)):
                inputs = sorted(one for one in known if description.is_input(one))
                fix = "" if name in known else f"; {did_you_mean(name, inputs)}"
                raise InputError(
                    f"{name!r} is not a variable or a formula of inputs (for an output, use limits){fix}"
                )
            expressions.append(_expression(difference, *_RANGES[relation], description))
    except (InputError, Mismatch) as error:
        raise ConstraintError(f"cannot read the constraint {text[:200]!r}: {error}", text) from None
    return expressions


def input_limits(description: Description) -> list[Expression]:
    """The limits that need no evaluation, since they are on variables or on formulas of inputs."""
    expressions = []
    for name, (lower, upper) in description.limits.items():
        if description.is_input(name):
            vector, index = split_entry(name)
            plain = not description.is_output(name)
            tree = Name(name) if plain else Index(Name(vector), index) if index is not None else None
            linear = tree is not None and _Linear(description).of(tree)
            if isinstance(linear, np.ndarray) and linear[:, :-1].any(axis=1).all():
                expressions.append(_rows(linear, lower, upper))
            else:
                function = _Entries(description, name, (lower, upper))
                expressions.append(Expression(function, np.array([lower]), np.array([upper])))
    return expressions


def _expression(tree: Node, lower: float, upper: float, description: Description) -> Expression:
    if (linear := _Linear(description).of(tree)) is not None:
        if not (linear[:, :-1].any(axis=1).all() and np.isfinite(linear).all()):
            raise InputError("it must depend on a variable, with finite numbers")
        return _rows(linear, lower, upper)
    if lower == upper:
        raise InputError(
            "an equality that is not linear leaves no room for a direct search; allow a tolerance on both "
            "sides, as in '59 <= width * height <= 61', or compute one variable by a formula"
        )
    function = _Entries(description, tree, (lower, upper))
    function(description.resting)  # Raises if the lengths of its vectors do not fit.
    return Expression(function, np.array([lower]), np.array([upper]))


def _rows(linear: Array, lower: float, upper: float) -> Expression:
    A, constants = linear[:, :-1], linear[:, -1]
    return Expression(A.dot, lower - constants, upper - constants, A)


@dataclass(frozen=True)
class _Entries:
    """The entries of a tree, or of a goal by its name, as a function of the point."""

    description: Description
    what: Node | str
    allowed: tuple[float, float]

    def __call__(self, x: Array) -> Array:
        scope = Scope(self.description, x, {})
        with np.errstate(all="ignore"):
            try:
                value = scope.goal(self.what) if isinstance(self.what, str) else evaluate(self.what, scope)
            except Absent:  # A function reads an output at this point, so only the evaluation can tell.
                return np.clip([0.0], *self.allowed)
        numeric(value)
        return value.entries


class _Linear:
    """Finds the rows (k, n + 1) of coefficients and a constant, for a tree that is linear."""

    def __init__(self, description: Description) -> None:
        self._description, self._n = description, len(description.variables)
        self._scope = Scope(description, description.resting, {})
        self._formulas: dict[str, Array | None] = {}

    def of(self, tree: Node) -> Array | None:
        used = self._description.formulas_behind(use.name for use in names_in(tree))
        with np.errstate(all="ignore"):
            for formula in used:
                self._formulas[formula.name] = None if formula.tree is None else self._rows(formula.tree)
            return self._rows(tree)

    def _rows(self, node: Node) -> Array | None:
        description = self._description
        names = {use.name for use in names_in(node)}
        if names <= description.parameter_names.keys() - description.case_parameters:
            if (value := evaluate(node, self._scope)).is_text:
                return None
            return np.hstack([np.zeros((value.entries.size, self._n)), value.entries[:, None]])
        if isinstance(node, Name):
            if places := description.places.get(node.name):
                return (np.array(places)[:, None] == np.arange(self._n + 1)).astype(float)
            return self._formulas.get(node.name)
        if isinstance(node, Index) and (rows := self._rows(node.vector)) is not None:
            evaluate(node, self._scope)  # Raises if there is no such entry.
            return np.atleast_2d(rows[node.key])
        if isinstance(node, Call) and node.function in _OF_ROWS:
            rows = self._rows(node.arguments[0])
            return None if rows is None else _OF_ROWS[node.function](rows)
        if not isinstance(node, Chain):
            return None
        total = self._rows(node.first)
        for operator, operand in node.rest:
            if total is None or (other := self._rows(operand)) is None:
                return None
            total = _combined(total, operator, other)
        return total


_OF_ROWS: dict[str, Callable[[Array], Array]] = {
    "negative": np.negative,
    "sum": lambda rows: rows.sum(axis=0, keepdims=True),
    "mean": lambda rows: rows.mean(axis=0, keepdims=True),
    "diff": lambda rows: np.diff(rows, axis=0),
    "cumsum": lambda rows: rows.cumsum(axis=0),
}


def _combined(left: Array, operator: str, right: Array) -> Array | None:
    if len({len(left), len(right)} - {1}) > 1:
        raise Mismatch(f"it combines vectors of {len(left)} and {len(right)} entries")
    if operator in ("+", "-"):
        return left + right if operator == "+" else left - right
    if operator in ("*", "/") and not right[:, :-1].any():
        return left * right[:, -1:] if operator == "*" else left / right[:, -1:]
    return right * left[:, -1:] if operator == "*" and not left[:, :-1].any() else None
