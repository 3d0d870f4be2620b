"""The linear constraints of a problem, as matrices."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description

# Both are shares of the sum of a row's terms, in absolute value.
INEQUALITY_TOLERANCE = 1e-15
"""Rounding alone, so that 0.1 + 0.2 ≤ 0.3 holds."""
EQUALITY_TOLERANCE = 1e-9
"""Admits a start or a warm start that was written with ten digits."""


class LinearConstraints:
    """``A`` v ≤ ``b`` and ``E`` v = ``e``, from blocks ``(lower, upper, matrix)``. False if there are none.

    v holds the variables' ``values``: a choice counts as its number, and an inactive variable as 0.
    """

    def __init__(self, blocks: Sequence[Any], description: Description) -> None:
        self._description = description
        nothing = np.empty(0), np.empty(0), np.empty((0, len(description.variables)))
        lower, upper, M = map(np.concatenate, zip(nothing, *blocks, strict=True))
        equal = lower == upper
        below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        self.A, self.b = np.vstack([-M[below], M[above]]), np.concatenate([-lower[below], upper[above]])
        self.E, self.e = M[equal], lower[equal]
        self.numbers: dict[int, Array] = {}
        """The values of each choice that occurs in a constraint."""
        for i in np.flatnonzero(M.any(axis=0)).tolist():
            if not all(isinstance(value, numbers.Real) for value in description.choices[i]):
                raise InputError(
                    f"a linear constraint holds {description.variables[i]}, whose choices are not numbers; "
                    "write it as a function of the variables that is ≤ 0 where it holds"
                )
            if description.choices[i]:
                self.numbers[i] = np.array(description.choices[i], dtype=float)

    def __bool__(self) -> bool:
        return bool(len(self.b) or len(self.e))

    def values(self, x: Array) -> Array:
        if not (self.numbers or self._description.conditional):
            return x
        v = x.copy()
        for i, listed in self.numbers.items():
            v[i] = listed[int(x[i])]
        return np.where(self._description.active(x), v, 0.0)

    def excess(self, x: Array) -> Array:
        """A v − b."""
        return self.A @ self.values(x) - self.b

    def hold(self, x: Array) -> bool:
        v = self.values(x)
        size = np.abs(v)
        return bool(
            (self.A @ v - self.b <= INEQUALITY_TOLERANCE * (np.abs(self.A) @ size)).all()
            and (np.abs(self.E @ v - self.e) <= EQUALITY_TOLERANCE * (np.abs(self.E) @ size)).all()
        )
