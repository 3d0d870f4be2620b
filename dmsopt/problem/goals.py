"""The one map from a problem's inputs and outputs to its objectives and constraints."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.problem.formulas.values import Mismatch, Value, aligned, joined, numeric
from dmsopt.problem.scope import Absent, Scope


class Goals:
    """Applies a description's formulas, objectives and limits, to records and to predictions alike.

    ``X`` (..., n) holds points in the user's coordinates. ``outputs`` has an array for each name in
    ``description.needed``, with as many leading axes as ``X``, and a last axis more for a vector. The
    leading axes are broadcast, so that ``X[None]`` goes with samples of the shape (s, N) or (s, N, k).
    A goal is NaN where a formula has no value. ``Absent`` and ``Mismatch`` are raised for outputs that
    are missing or have the wrong length.
    """

    def __init__(self, description: Description) -> None:
        self.description = description

    @property
    def vectorized(self) -> bool:
        """False if a goal depends on a Python function, which costs a call for each point."""
        return all(formula.function is None for formula in self.description.goal_formulas)

    def apply(self, X: Array, outputs: Mapping[str, Any]) -> tuple[Array, Array]:
        """F (..., q) to be minimized, and G (..., m), in which a limit on a vector has its worst entry."""
        F, entries = self.entries(X, outputs)
        worst = [side.max(axis=-1, keepdims=True) for side in entries]
        return F, joined([F[..., :0], *worst])

    def entries(self, X: Array, outputs: Mapping[str, Any]) -> tuple[Array, list[Array]]:
        """F as in ``apply``, and for each column of G the array (..., k) of all its entries and cases."""
        with np.errstate(all="ignore"):
            F, entries = self.of(self.scope(X, outputs))
        F, *entries, _ = aligned([F, *entries, X])
        return F * self.description.signs, entries

    def values(self, X: Array, outputs: Mapping[str, Any], name: str) -> Array:
        """(..., k) with the entries and cases of any one name, such as a formula that is no goal."""
        with np.errstate(all="ignore"):
            return Scope(self.description, X, outputs).goal(name).entries

    def outputs_read(self, x: Array, outputs: Mapping[str, Any]) -> tuple[str, ...]:
        """``description.needed``, and what formulas that are functions read besides at this evaluation."""
        with np.errstate(all="ignore"), suppress(Absent, Mismatch):
            self.of(scope := self.scope(x, outputs))
        return tuple(dict.fromkeys([*self.description.needed, *scope.read]))

    def scope(self, X: Array, outputs: Mapping[str, Any]) -> Scope:
        """With the goals' formulas computed in order, so that a long chain of them needs no recursion."""
        scope = Scope(self.description, X, outputs)
        for formula in self.description.goal_formulas:
            with suppress(Absent, Mismatch):
                scope.value(formula.name)
        return scope

    def of(self, scope: Scope) -> tuple[Array, list[Array]]:
        """Like ``entries``, with the objectives in the user's sense and no axis broadcast yet."""
        description = self.description
        F = joined([self._objective(name, scope.goal(name)) for name in description.objectives])
        sides: list[Array] = []
        for name, sign, bound in description.sides:
            numeric(value := scope.goal(name))
            sides.append(value.entries - bound if sign > 0 else bound - value.entries)
        return F, sides

    def _objective(self, name: str, value: Value) -> Array:
        numeric(value)
        if not value.is_number:
            raise Mismatch(several_values(name, f"has {value.entries.shape[-1]} values"))
        return value.parts[0]


def several_values(objective: str, has: str) -> str:
    """The message for an objective that is a vector, or differs by case."""
    written = objective if objective.isidentifier() else f"`{objective}`"
    return (
        f"the objective {objective} {has}, and needs to be one number; "
        f"optimize a formula such as max({written}) or sum({written})"
    )
