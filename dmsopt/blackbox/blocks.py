"""Several points in one call: how they are grouped, passed to a vectorized function, and taken apart."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import PLAIN, Variant


class Task(NamedTuple):
    """One run of the blackbox that is wanted. The runs of one design in its cases have the same ``id``."""

    id: int
    x: Array
    variant: Variant = PLAIN


Block: TypeAlias = list[Task]
"""The tasks for one call of the blackbox, all of one variant."""

_FEW_OBJECTIVES = 5
"""The most that a problem which does not say is taken to have."""


class Grouping:
    """Groups points for a blackbox that takes up to ``size`` of them in a call."""

    def __init__(self, size: float, description: Description, vectorized: bool) -> None:
        self._size = size
        self.unlimited = math.isinf(self._size)
        self.per_slot = 1 if self.unlimited else int(self._size)
        """The points that one slot should be offered. Without a size, that is for the user to say."""
        counts = [len(description.objectives)] if description.objectives else range(_FEW_OBJECTIVES + 1)
        self._square = {*counts, len(description.returned)} if vectorized and not description.named else set()

    def __call__(self, points: Block, slots: int) -> list[Block]:
        """The tasks in order, shared evenly among the free slots."""
        if self._size == 1:
            return [[task] for task in points]
        variants = dict.fromkeys(task.variant for task in points)
        return [b for v in variants for b in self._blocks([t for t in points if t.variant == v], slots)]

    def _blocks(self, points: Block, slots: int) -> list[Block]:
        n = len(points)
        calls = min(n, max(slots, 1, math.ceil(n / self._size)))
        blocks = [points[n * i // calls : n * (i + 1) // calls] for i in range(calls)]
        if blocks:  # In a square answer rows cannot be told from columns, so the first is never square.
            square, self._square = self._square, set()
            if any(len(block) in square for block in blocks):
                return [[point] for point in points]
        return blocks


def columns(X: Array, description: Description) -> dict[str, Any]:
    """An array with a row for each point, for each variable and each formula of inputs; and the parameters.

    Where a variable is inactive, a number is NaN and a choice None.
    """
    designs = [description.design(x) for x in X]
    given: dict[str, Any] = {}
    for i, name in enumerate(description.variables):
        numeric = all(type(choice) in (int, float) for choice in description.choices[i])
        values = (design.get(name, math.nan if numeric else None) for design in designs)
        kind = (
            float
            if description.when[i] or any(type(choice) is float for choice in description.choices[i])
            else None
        )
        given[name] = np.array(list(values), kind) if numeric else np.fromiter(values, object)
    for name, entries in description.vector.items():
        given[name] = np.column_stack([given.pop(entry) for entry in entries])
    if description.parameter_names or description.formulas:
        inputs = [given_inputs(description, x) for x in X]
        for name, value in inputs[0].items():
            if name not in description.places:
                given[name] = (
                    np.array([one[name] for one in inputs]) if name in description.formula else value
                )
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
