"""Making one output of the several values that a rule finds."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from dmsopt.blackbox.program.logs import Value
from dmsopt.blackbox.returned import Failure
from dmsopt.problem.parameters import MAX_ENTRIES

_FOLDS: dict[str, Callable[[float, float], float]] = {
    "min": min,
    "max": max,
    "absmax": max,
    "sum": operator.add,
    "mean": operator.add,
}
TAKES = ("last", "first", *_FOLDS, "all")


def taken(values: Iterable[Value], take: str, what: str) -> tuple[Value, int] | None:
    """The output, and how many values were read for it; None if there is none.

    Text among the numbers of a vector or a fold is returned in their place, and so is NaN in a fold.
    """
    result: tuple[Value, int] | None = None
    if take in ("first", "last"):
        for count, value in enumerate(islice(values, 1) if take == "first" else values, 1):
            result = value, count
        return result
    return _vector(_entries(values), what) if take == "all" else _folded(_entries(values), take)


def _entries(values: Iterable[Value]) -> Iterator[float | str]:
    for value in values:
        if isinstance(value, list):
            yield from value
        else:
            yield value


def _vector(entries: Iterable[float | str], what: str) -> tuple[Value, int] | None:
    vector: list[float] = []
    for entry in islice(entries, MAX_ENTRIES + 1):
        if isinstance(entry, str):
            return entry, len(vector) + 1
        vector.append(entry)
    if len(vector) > MAX_ENTRIES:
        raise Failure(
            f"{what} has more than the {MAX_ENTRIES:,} values that a vector may hold; "
            'print fewer, or take "max", "absmax" or "mean" of them'
        )
    return (vector, len(vector)) if vector else None


def _folded(entries: Iterable[float | str], take: str) -> tuple[Value, int] | None:
    fold, result, count = _FOLDS[take], 0.0, 0
    for count, entry in enumerate(entries, 1):
        if isinstance(entry, str) or math.isnan(entry):
            return entry, count
        value = abs(entry) if take == "absmax" else entry
        result = fold(result, value) if count > 1 else value
    return (result / count if take == "mean" else result, count) if count else None
