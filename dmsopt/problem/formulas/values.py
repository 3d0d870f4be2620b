"""What a formula computes with: numbers and vectors, at many points at once and in each load case."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array


class Mismatch(Exception):
    """A value does not have the shape or the type that a formula needs. The text says how."""


class Value(NamedTuple):
    """One array (..., k) for each case, or a single one if the value is the same in all cases.

    The leading axes count points and samples. The last axis holds the entries of a vector, and has
    length 1 for a number. The cases have an array each because their vectors may differ in length.
    """

    parts: tuple[np.ndarray, ...]
    vector: bool = False
    by_case: bool = False
    fixed: bool = False
    """Whether it is made of constants and parameters alone."""

    @property
    def is_text(self) -> bool:
        return self.parts[0].dtype.hasobject

    @property
    def is_number(self) -> bool:
        """Whether it holds one number for each point. A vector of one entry counts as that entry."""
        return len(self.parts) == 1 and self.parts[0].shape[-1] == 1

    @property
    def entries(self) -> Array:
        """(..., k) with the entries of all the cases side by side."""
        return self.parts[0] if len(self.parts) == 1 else joined(self.parts)


def constant(given: float | str | Sequence[float]) -> Value:
    part = np.array(given, dtype=object if isinstance(given, str) else float)
    return Value((np.atleast_1d(part),), vector=part.ndim > 0, fixed=True)


def over_cases(values: Sequence[Value]) -> Value:
    """One value from those of each case."""
    parts = tuple(value.parts[0] for value in values)
    return Value(parts, any(v.vector for v in values), by_case=True, fixed=all(v.fixed for v in values))


def joined(parts: Sequence[np.ndarray]) -> Array:
    """The arrays side by side along their last axis, with the leading axes broadcast."""
    return np.concatenate(aligned(parts), axis=-1)


def aligned(parts: Sequence[np.ndarray]) -> Sequence[Array]:
    """The arrays with their leading axes broadcast. Usually they are alike, and that is quicker to see."""
    shapes = {part.shape[:-1] for part in parts}
    if len(shapes) == 1:
        return parts
    leading = np.broadcast_shapes(*shapes)
    return [p if p.shape[:-1] == leading else np.broadcast_to(p, (*leading, p.shape[-1])) for p in parts]


def numeric(*values: Value) -> None:
    """Refuse text, which can only be compared."""
    for value in values:
        if value.is_text:
            raise Mismatch(
                f"it calculates with the text {value.parts[0].flat[0]!r}; compare the text with == or !=, "
                "or give the choices a numeric property"
            )


def elementwise(function: Callable[..., Any], *values: Value) -> Value:
    """``function`` of the entries that belong together. A number goes with every entry and every case."""
    count = max(len(value.parts) for value in values)
    by_case = any(value.by_case for value in values)
    if by_case and not any(value.by_case and value.vector for value in values):
        values = tuple(_one_for_each_case(value, count) for value in values)
    parts = []
    for case in range(count):
        arguments = [value.parts[case * value.by_case] for value in values]
        lengths = {part.shape[-1] for part, value in zip(arguments, values, strict=True) if value.vector}
        if len(lengths) > 1:
            raise Mismatch(f"it combines vectors of {min(lengths)} and {max(lengths)} entries")
        parts.append(function(*arguments))
    return Value(tuple(parts), any(v.vector for v in values), by_case, all(v.fixed for v in values))


def _one_for_each_case(value: Value, count: int) -> Value:
    """A fixed vector with an entry for each case, as the weights in ``sum(weights * sag)``, pairs up."""
    if value.fixed and value.vector and not value.by_case and value.parts[0].shape[-1] == count:
        return Value(tuple(np.split(value.parts[0], count, axis=-1)), by_case=True, fixed=True)
    return value


def reduced(function: Callable[..., Any], value: Value) -> Value:
    """One number from all the entries of all the cases."""
    return Value((function(value.entries, axis=-1)[..., None],), fixed=value.fixed)


def along(function: Callable[..., Any], vector: bool, *values: Value) -> Value:
    """``function`` of whole vectors, within each case. Numbers that differ by case form one vector."""
    values = tuple(
        Value((value.entries,), True, fixed=value.fixed) if value.by_case and not value.vector else value
        for value in values
    )
    count = max(len(value.parts) for value in values)
    parts = tuple(function(*(value.parts[case * value.by_case] for value in values)) for case in range(count))
    if not all(part.shape[-1] for part in parts):
        raise Mismatch("it leaves a vector without entries")
    return Value(parts, vector, any(v.by_case for v in values), all(v.fixed for v in values))


def indexed(value: Value, index: int | slice) -> Value:
    def pick(part: np.ndarray) -> np.ndarray:
        if isinstance(index, slice):
            return part[..., index]
        if not -part.shape[-1] <= index < part.shape[-1]:
            raise Mismatch(f"it takes entry [{index}] of {part.shape[-1]}, and entries count from [0]")
        return part[..., index, None]

    return along(pick, isinstance(index, slice), value)
