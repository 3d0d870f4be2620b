"""Several points in one call: how they are grouped, passed to a vectorized function, and taken apart."""

import math
from typing import Any, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description

Block: TypeAlias = list[tuple[int, Array]]
"""Points for one call of the blackbox, each after its id."""

_FEW_OBJECTIVES = 5
"""The most that a problem which does not say is taken to have."""


class Grouping:
    """Groups points for a blackbox that takes up to ``size`` of them in a call."""

    def __init__(self, fun: Any, description: Description, vectorized: bool) -> None:
        ours = hasattr(fun, "_describe") and hasattr(fun, "block_size")  # a program or a pymoo problem
        self._size = fun.block_size if ours else math.inf if vectorized else 1
        self.unlimited = math.isinf(self._size)
        self.per_slot = 1 if self.unlimited else int(self._size)
        """The points that one slot should be offered. Without a size, that is for the user to say."""
        counts = [len(description.objectives)] if description.objectives else range(_FEW_OBJECTIVES + 1)
        self._square = set() if ours or description.named else {*counts, len(description.returned)}

    def __call__(self, points: Block, slots: int) -> list[Block]:
        """The points in order, shared evenly among the free slots."""
        n = len(points)
        calls = min(n, max(slots, 1, math.ceil(n / self._size)))
        blocks = [points[n * i // calls : n * (i + 1) // calls] for i in range(calls)]
        if blocks:  # In a square answer rows cannot be told from columns, so the first is never square.
            square, self._square = self._square, set()
            if any(len(block) in square for block in blocks):
                return [[point] for point in points]
        return blocks


def columns(X: Array, description: Description) -> dict[str, np.ndarray]:
    """An array for each variable. Where it is inactive, a number is NaN and a choice None."""
    designs = [description.design(x) for x in X]
    given = {}
    for i, name in enumerate(description.variables):
        numeric = all(type(choice) in (int, float) for choice in description.choices[i])
        values = (design.get(name, math.nan if numeric else None) for design in designs)
        kind = (
            float
            if description.when[i] or any(type(choice) is float for choice in description.choices[i])
            else None
        )
        given[name] = np.array(list(values), kind) if numeric else np.fromiter(values, object)
    return given


def rows(returned: Any, k: int) -> list[Any]:
    """What a function of one point would have returned at each of the k points."""
    if hasattr(returned, "columns") or (hasattr(returned, "keys") and not hasattr(returned, "shape")):
        by_name = {name: rows(returned[name], k) for name in returned.keys()}  # noqa: SIM118
        return [{name: column[i] for name, column in by_name.items()} for i in range(k)]
    if isinstance(returned, tuple) and returned:
        make = getattr(returned, "_make", tuple)
        return [make(parts) for parts in zip(*(rows(part, k) for part in returned), strict=True)]
    if (
        returned is None
        or isinstance(returned, str)
        or (isinstance(returned, float) and math.isnan(returned))
    ):
        return [returned] * k
    shape = (len(returned),) if isinstance(returned, list) else tuple(np.shape(returned))
    if shape[:1] != (k,):
        raise InputError(
            f"the vectorized function returned values of shape {shape} for {k} point{'s' * (k > 1)}; each "
            "array or list must have one row per point, as np.column_stack([f1, f2]) has"
        )
    return list(returned)
