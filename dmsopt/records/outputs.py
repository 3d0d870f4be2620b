"""From whatever a blackbox gives by name to outputs that can be stored: numbers, texts and vectors."""

import math
import numbers
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.problem.entries import entry_names, find_output, split_entry
from dmsopt.problem.parameters import MAX_ENTRIES
from dmsopt.records.outcome import FailureKind, Outcome, Output, Outputs

# Every output goes into each line of the journal, so whole fields and logs must not.
MAX_OUTPUTS = 2000
MAX_NUMBERS = 500_000
MAX_CHARACTERS = 200
MAX_ELEMENTS = 100
"""Up to this length a vector has a column for each entry in tables, and a list of anything is kept."""


def outcome_of(given: Mapping[Any, Any], description: Description) -> Outcome:
    """The outcome of a run that gave these outputs. It is a failure if one that is needed is no number."""
    dropped: list[str] = []
    outputs = plain_outputs(given, description, dropped)
    warnings = tuple(
        f"the output {name!r} is too large to keep: an output is a number, a text or a flat list of up to "
        f"{MAX_ENTRIES:,} numbers, and an evaluation has up to {MAX_OUTPUTS:,} with {MAX_NUMBERS:,} numbers "
        "in all. Return a part or a summary of it"
        for name in dropped[:3]
    )
    if problem := unusable(outputs, description):
        return Outcome(outputs, *problem, warnings=warnings)
    return Outcome(outputs, warnings=warnings)


def unusable(outputs: Outputs, description: Description) -> tuple[str, FailureKind] | None:
    """The reason and kind of the failure, if a needed output is absent or is text."""
    found = {name: find_output(outputs, name) for name in description.needed}
    if not any(value is None or isinstance(value, str) for value in found.values()):
        return None
    # A blackbox that says it has failed need not give the other outputs.
    for name, value in found.items():
        if isinstance(value, str):
            return f"gave {value!r} for {name!r}", FailureKind.MISMATCH
        if value is not None and (what := not_finite(value)):
            return f"gave {what} for {name!r}", FailureKind.NOT_FINITE
    return f"gave no {next(name for name, value in found.items() if value is None)!r}", FailureKind.MISSING


def not_finite(value: float | Array) -> str | None:
    """The word "NaN" or "infinity", if a number is that or a vector holds it."""
    if np.isfinite(value).all():
        return None
    return "NaN" if np.isnan(value).any() else "infinity"


def plain_outputs(
    given: Mapping[Any, Any], description: Description, dropped: list[str] | None = None
) -> dict[str, Any]:
    """``given`` as numbers, short texts and vectors. A dict becomes ``name.key``, a matrix its rows.

    The names of the outputs that are too large to keep are added to ``dropped``.
    """
    outputs: dict[str, Any]
    outputs = {k: float(v) for k, v in given.items() if type(k) is str and isinstance(v, float)}
    if not len(given) == len(outputs) <= MAX_OUTPUTS:
        dropped = [] if dropped is None else dropped
        flat = dict(item for name, value in given.items() for item in _flat(str(name), value, 3, dropped))
        outputs = _within_limits(gathered(flat), description, dropped)
    outputs = gathered(outputs)
    for name in outputs.keys() & description.variables:  # A design and a table have one place for each name.
        outputs[shadowed(name)] = outputs.pop(name)
    return outputs


def shadowed(name: str) -> str:
    """What an output is called if an input or a formula has its name."""
    return f"{name} (output)"


def vector(entries: Any) -> Array:
    """An array that nothing can change, since the cache, the history and the journal all share it."""
    array = np.array(entries, dtype=float)
    array.flags.writeable = False
    return array


def gathered(outputs: dict[str, Any]) -> dict[str, Any]:
    """``outputs`` with the numbers ``name[0]``, ``name[1]``, ... as one vector, as tables have them apart."""
    for name in [name[:-3] for name in outputs if name.endswith("[0]")]:
        size = 0
        while isinstance(outputs.get(f"{name}[{size}]"), float | int):
            size += 1
        entries = entry_names(name, size)
        if 1 < size <= MAX_ENTRIES and name not in outputs and f"{name}[{size}]" not in outputs:
            whole, others = vector([outputs[entry] for entry in entries]), set(entries[1:])
            outputs = {
                name if key == entries[0] else key: whole if key == entries[0] else value
                for key, value in outputs.items()
                if key not in others
            }
    return outputs


def _within_limits(outputs: dict[str, Any], description: Description, dropped: list[str]) -> dict[str, Any]:
    """Those that are needed are the first to be kept."""
    sizes = {name: value.size if isinstance(value, np.ndarray) else 1 for name, value in outputs.items()}
    if len(sizes) <= MAX_OUTPUTS and sum(sizes.values()) <= MAX_NUMBERS:
        return outputs
    needed = {*description.needed, *(split_entry(name)[0] for name in description.needed)}
    kept: set[str] = set()
    room = MAX_NUMBERS
    for name in sorted(outputs, key=lambda name: name not in needed):
        if sizes[name] <= room and (len(kept) < MAX_OUTPUTS or name in needed):
            kept.add(name)
            room -= sizes[name]
        else:
            dropped.append(name)
    return {name: value for name, value in outputs.items() if name in kept}


def _flat(name: str, value: Any, depth: int, dropped: list[str]) -> Iterator[tuple[str, Output]]:
    if (entries := _as_vector(value)) is not None:
        yield name, entries
        return
    if hasattr(value, "tolist") and math.prod(np.shape(value)) <= MAX_ENTRIES:
        value = value.tolist()
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, Mapping) and depth:
        for key, item in value.items():
            yield from _flat(f"{name}.{key}", item, depth - 1, dropped)
    elif isinstance(value, list | tuple) and len(value) <= MAX_ELEMENTS and depth:
        for i, item in enumerate(value):
            yield from _flat(f"{name}[{i}]", item, depth - 1, dropped)
    elif hasattr(value, "__len__") and not isinstance(value, str | bytes):
        dropped.append(name)
        yield name, f"({type(value).__name__}, too large to keep)"
    else:
        yield name, _plain(value)


def _as_vector(value: Any) -> Array | None:
    """A list, a row or a column of numbers, in which None and a masked entry are NaN."""
    if isinstance(value, list | tuple | range):
        if not 0 < len(value) <= MAX_ENTRIES:
            return None
    elif not (getattr(value, "shape", ()) and 0 < math.prod(value.shape) <= MAX_ENTRIES):
        return None
    with suppress(TypeError, ValueError, OverflowError, RuntimeError):
        # tolist() gives None for a masked value, and plain numbers for the arrays of other libraries.
        plain = type(value) is np.ndarray or not hasattr(value, "tolist")
        array = np.asarray(value if plain else value.tolist())
        numeric = array.dtype.kind in "biuf" or (
            array.dtype.hasobject and all(isinstance(one, numbers.Real | None) for one in array.flat)
        )
        if numeric and 0 < array.size == max(array.shape) <= MAX_ENTRIES:
            return vector(array.ravel())
    return None


def _plain(value: Any) -> float | str:
    if value is None:
        return math.nan
    if isinstance(value, int) and abs(value) < 2**63:
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        try:
            return float(value)  # type: ignore[arg-type]
        except OverflowError:
            return math.inf
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = text if len(text) <= MAX_CHARACTERS else text[: MAX_CHARACTERS - 1] + "…"
    return text.encode(errors="backslashreplace").decode()
