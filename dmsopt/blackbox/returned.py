"""From what a function returns, by name or by position, to an outcome."""

import math
import re
import reprlib
import time
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.core.errors import BlackboxError, InputError
from dmsopt.core.names import are_default, labelled, match
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output
from dmsopt.records.outcome import FailureKind, Outcome
from dmsopt.records.outputs import outcome_of

Values = tuple[float, ...]


class Failure(BlackboxError):
    """One evaluation failed; other points may succeed. The fields are those of ``Outcome``."""

    error: BaseException | None = None

    def __init__(self, reason: str, detail: str = "", kind: FailureKind = FailureKind.CRASH) -> None:
        super().__init__(reason, detail, kind)
        self.reason, self.detail, self.kind = reason, detail, kind

    def __str__(self) -> str:
        return f"{self.reason}\n{self.detail}".rstrip()

    def outcome(self, started: float) -> Outcome:
        return Outcome({}, self.reason, self.kind, self.detail, started, time.time(), error=self.error)


class CannotRun(BlackboxError):
    """No point can be evaluated, so the run ends."""


class CannotLoad(BlackboxError):
    """Another interpreter cannot unpickle the function."""


def timed_out(timeout: float) -> Failure:
    return Failure(f"timeout after {timeout:g} s", kind=FailureKind.TIMEOUT)


def read_returned(returned: Any, description: Description) -> Outcome:
    """The outcome for what a blackbox returned. Raises ``Failure``, or ``InputError`` for a wrong shape."""
    if isinstance(returned, Outcome):
        return returned
    if (outcome := _by_name(returned, description)) is not None:
        if outcome.kind is FailureKind.MISSING:
            return replace(outcome, detail=f"returned {_shown(returned)}")
        return outcome
    objectives = description.output_objectives
    by_position = objectives + description.returned
    # The order of a named problem's outputs is free to change, so it must not decide which value is which.
    ambiguous = (
        description.named
        and len(by_position) > 1
        and not are_default(by_position)
        and not description.printed
    )
    if ambiguous or len(description.needed) > len(by_position) or (description.objectives and not objectives):
        with suppress(InputError):
            split(returned, None, 0)  # None and NaN mark a failure whatever the shape.
        raise InputError(
            f"the function returned {_shown(returned)}, but it must return {_a_dict(description)}"
        )
    returned = _in_order(returned, objectives, description.returned)
    f, g = split(returned, len(objectives) or None, len(description.returned))
    return by_positions(f, g, description)


def by_positions(f: Values, g: Values, description: Description) -> Outcome:
    """The outcome for the objectives that are outputs, and the constraints that must be ≤ 0."""
    names = description.output_objectives or description.with_objectives(len(f)).objectives
    return Outcome(dict(zip(names + description.returned, f + g, strict=True)))


def _by_name(returned: Any, description: Description) -> Outcome | None:
    """With the outputs spelt as the problem does; None if they come by position."""
    if type(returned) in (float, tuple, list, np.ndarray) or (given := labelled(returned)) is None:
        return None
    outcome = outcome_of(given, description)
    if not outcome.outputs.keys() >= set(description.needed):
        labels = list(outcome.outputs)
        places = match(description.needed, labels, "what the function returned")
        spelling = {
            labels[j]: name for name, j in zip(description.needed, places, strict=True) if j is not None
        }
        respelt = {spelling.get(name, name): value for name, value in outcome.outputs.items()}
        outcome = replace(outcome_of(respelt, description), warnings=outcome.warnings)
    complete = all(find_output(outcome.outputs, name) is not None for name in description.needed)
    if description.objectives and (description.named or isinstance(returned, Mapping) or complete):
        return outcome
    if isinstance(returned, Mapping):
        raise InputError(
            f"the function returned {_shown(returned)}; say which of these outputs to optimize, "
            f"as in objectives={{{next(iter(outcome.outputs), 'mass')!r}: 'minimize'}}"
        )
    return None


def _in_order(returned: Any, objectives: tuple[str, ...], constraints: tuple[str, ...]) -> Any:
    """``returned``, with labelled objectives or constraints put in the problem's order."""
    if constraints and isinstance(returned, tuple | list) and len(returned) == 2:
        return _ordered(returned[0], objectives), _ordered(returned[1], constraints)
    return _ordered(returned, objectives)


def _ordered(values: Any, names: tuple[str, ...]) -> Any:
    if type(values) in (float, tuple, list, np.ndarray) or not names or (given := labelled(values)) is None:
        return values
    labels, items = list(map(str, given)), list(given.values())
    places = match(names, labels, "what the function returned")
    if None not in places and len(places) == len(labels):
        return [items[j] for j in places if j is not None]
    # The fields of a named tuple are the function's own affair, unless they contradict their positions.
    own_labels = are_default(names) or isinstance(values, tuple)
    if own_labels and all(j in (None, i) for i, j in enumerate(places)):
        return values
    raise InputError(
        f"the function returned values labelled {labels}, but the problem names them {list(names)}"
    )


def _a_dict(description: Description) -> str:
    return "a dict, as in {" + ", ".join(f"{name!r}: ..." for name in description.needed) + "}"


def split(returned: Any, n_obj: int | None, n_con: int) -> tuple[Values, Values]:
    """Finite objectives and constraints. Raises ``Failure`` on None, NaN or infinity.

    Those are looked for before the lengths are checked: people signal failure by ``return nan``
    or ``return [inf, inf]`` whatever the shape of a success.
    """
    try:
        if n_con and isinstance(returned, tuple | list | np.ndarray) and _length(returned) == 2:
            f, g = _floats(returned[0]), _floats(returned[1])
        else:
            f, g = _floats(returned), ()
    except (TypeError, ValueError) as error:
        raise InputError(_mismatch(returned, n_obj, n_con)) from error
    if not all(map(math.isfinite, f + g)):
        raise Failure(_why(returned, f + g), f"returned {_shown(returned)}", FailureKind.REPORTED)
    # With n_con forgotten, (f, [g]) would pass for two objectives.
    pair = not (n_con or n_obj) and type(returned) is tuple and len(f) == len(returned) == 2
    if len(g) != n_con or not f or len(f) != (n_obj or len(f)) or (pair and type(returned[1]) is list):
        raise InputError(_mismatch(returned, n_obj, n_con))
    return f, g


def _length(items: Any) -> int:
    return len(items) if getattr(items, "ndim", 1) else 0


def _floats(value: Any) -> Values:
    """A number or a vector as floats, with NaN for None."""
    if isinstance(value, float):
        return (float(value),)
    if isinstance(value, tuple | list):
        if len(value) == 1:
            return _floats(value[0])
        return tuple([float(item) if isinstance(item, float) else _number(item) for item in value])
    if type(value) is np.ndarray and value.ndim == 1 and value.dtype == np.float64:
        return tuple(value.tolist())
    if isinstance(value, Mapping | Set):
        raise TypeError("not ordered numbers")
    # tolist() gives None for a masked value, and plain numbers for the arrays of other libraries.
    if hasattr(value, "tolist") and isinstance(items := value.tolist(), list):
        return _floats(items)
    return (_number(value),)


def _number(value: Any) -> float:
    if hasattr(value, "tolist"):
        value = value.tolist()
    while isinstance(value, tuple | list) and len(value) == 1:
        value = value[0]
    if value is None:
        return math.nan
    if isinstance(value, str | bytes):
        raise TypeError("text is not a number")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _why(returned: Any, values: Values) -> str:
    if _holds_none(returned):
        return "returned None"
    return "returned NaN" if any(map(math.isnan, values)) else "returned infinity"


def _holds_none(value: Any) -> bool:
    return value is None or (isinstance(value, tuple | list) and any(map(_holds_none, value)))


def _shown(returned: Any) -> str:
    short = reprlib.Repr()
    short.maxother = short.maxstring = 80
    short.maxlist = short.maxtuple = 12
    shape = f" of shape {tuple(returned.shape)}" if getattr(returned, "ndim", 0) else ""
    text = re.sub(r"np\.float64\(([^()]*)\)", r"\1", short.repr(returned))
    return " ".join(text.split()) + shape


def _mismatch(returned: Any, n_obj: int | None, n_con: int) -> str:
    expected = {None: "a number or a flat sequence of numbers", 1: "one number"}.get(
        n_obj, f"a flat sequence of {n_obj} numbers"
    )
    if n_con:
        expected = (
            f"a pair (objectives, constraints): {expected}, then {n_con} constraint "
            f"value{'s' * (n_con > 1)}, since n_con={n_con}"
        )
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        expected += ". If it returns (objectives, constraints), set n_con to the number of constraints"
    return f"the function returned {_shown(returned)}, but it must return {expected}"
