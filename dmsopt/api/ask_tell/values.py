"""What users tell: from the forms of their values to outcomes, and from rounded points to pending ones."""

import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from dmsopt.blackbox.returned import Failure, read_returned
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.core.names import labelled
from dmsopt.io.tables.frames import as_column, check_aligned
from dmsopt.problem.bounds import multiple
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.problem.statement import read_points
from dmsopt.records.assessment import with_objectives_of
from dmsopt.records.outcome import Outcome

_COARSEST = 0.01  # A coordinate that moved by more than this share of its range is another point.
_NEGLIGIBLE = 1e-6
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,\s]*([eEdD][-+]?\d+)?\s*")


def read_told(x: Any, f: Any, g: Any, description: Description) -> tuple[Array, list[Outcome]]:
    """The points (k, n) and their outcomes. ``description`` has the objectives, if their number is known."""
    n, m = len(description.variables), len(description.returned)
    check_aligned([x, f, g], "the call")
    X = _read_points(x, description)
    k = 1 if X.ndim == 1 else len(X)
    if g is not None and not m and np.size(g):
        raise InputError("g was told, but the problem has no constraints; create the Optimizer with n_con")
    g = g if m else None
    if X.ndim == 1 or _is_failure(f) or (k == 1 and _length(f) != 1):
        outcomes = [_outcome(f, g, description)] * k
    elif g is not None:
        outcomes = _outcomes(f, g, k, description)
    else:
        outcomes = _rows_or_pair(f, k, description)
    if (
        len(
            sizes := {
                len(with_objectives_of(o.outputs, description).objectives) for o in outcomes if not o.failure
            }
        )
        > 1
    ):
        raise InputError(f"the rows of f hold {min(sizes)} and {max(sizes)} objectives; make them alike")
    return X.reshape(k, n), outcomes


def _read_points(x: Any, description: Description) -> Array:
    if (X := read_points(x, description, "x")) is not None:
        return X if labelled(x) is None else X[0]
    if any(description.choices) and _length(x) != 0:
        raise InputError(f"tell the points as they were asked, by name, not {reprlib.repr(x)}")
    n = len(description.variables)
    try:
        X = np.array(x, dtype=float, ndmin=1) + 0.0
    except (TypeError, ValueError):
        raise InputError(f"x must be a point or a list of points of numbers, not {reprlib.repr(x)}") from None
    if X.shape == (0,) or (n == X.ndim == 1 and len(X) > 1):
        X = X.reshape(len(X), n)
    if X.ndim > 2 or X.shape[-1] != n:
        raise InputError(f"x has shape {X.shape}; tell one point of shape ({n},) or k of shape (k, {n})")
    if not np.isfinite(X).all():
        raise InputError("x holds NaN or infinity; to tell a failure, give the point as asked and f=None")
    return description.canonical(X)


def _is_failure(f: Any) -> bool:
    return f is None or isinstance(f, str | BaseException) or (isinstance(f, float) and not np.isfinite(f))


def _length(values: Any) -> int | None:
    with suppress(TypeError):
        return None if isinstance(values, str | Mapping) else len(values)
    return None


def _outcome(f: Any, g: Any, description: Description) -> Outcome:
    if isinstance(f, BaseException):
        f = f"{type(f).__name__}: {f}"
    if isinstance(f, str):
        if _NUMBER.fullmatch(f):
            raise InputError(f"f is the text {f!r}, and text is the reason of a failure; convert it to float")
        lines = f.strip().splitlines() or ["failed"]
        return Outcome(failure=lines[0], detail=f if len(lines) > 1 else "")
    q, m = len(description.objectives), len(description.returned)
    try:
        outcome = read_returned(f if g is None else (f, g), description)
    except Failure as failure:
        return Outcome(failure=failure.reason.replace("returned", "told"))
    except InputError as error:
        if description.named or labelled(f) is not None or labelled(g) is not None:
            raise InputError(str(error).replace("the function returned", "a point was told")) from None
        due = f"{q} objective{'s' * (q != 1)}" if q else "its objectives"
        if m:
            due += f" and {m} constraint{'s' * (m != 1)}, as tell(x, f, g) or tell(x, (f, g))"
        told = f"f = {reprlib.repr(f)}" + ("" if g is None else f" and g = {reprlib.repr(g)}")
        raise InputError(f"a point was told {told}, but it needs {due}") from None
    if outcome.crashed:  # Unlike a function's, these values can be told again.
        raise InputError(f"the values told {outcome.failure}; tell a number for it, or NaN if it failed")
    return outcome


def _outcomes(F: Any, G: Any, k: int, description: Description) -> list[Outcome]:
    for name, values in [("f", F)] + [("g", G)] * (G is not None):
        if _length(values) != k:
            raise InputError(f"x has {k} points, so {name} needs {k} rows, not {reprlib.repr(values)}")
    F, G = as_column(F), as_column(G)
    # A table iterates by column.
    F, G = ([row for _, row in v.iterrows()] if hasattr(v, "columns") else v for v in (F, G))
    return [_outcome(f, g, description) for f, g in zip(F, [None] * k if G is None else G, strict=True)]


def _rows_or_pair(f: Any, k: int, description: Description) -> list[Outcome]:
    """``f`` as one value per point, or as the pair (F, G). With two points it can look like both."""
    if (
        not description.returned
        or _length(f) != 2
        or not isinstance(f, tuple | list)
        or any(_length(v) != k for v in f)
    ):
        return _outcomes(f, None, k, description)
    pairs = [isinstance(item, tuple) for item in f]
    if k != 2 or (isinstance(f, tuple) and not any(pairs)):
        return _outcomes(f[0], f[1], k, description)
    if isinstance(f, list) and all(pairs):
        return _outcomes(f, None, k, description)
    raise InputError("f could be two (f, g) pairs or the pair (F, G); tell(X, F, G) leaves no doubt")


def identify(X: Array, pending: Array, told: Array, problem: Problem) -> list[int | None]:
    """For each row of ``X``, the row of ``pending`` that it stands for, or None for a new point.

    With noise, a point that is told again is a replicate, and counts as new.
    """
    if problem.description.noisy:
        first = np.sort(np.unique(X, axis=0, return_index=True)[1])
        rows = dict(zip(first.tolist(), _identify(X[first], pending, told, problem), strict=True))
        return [rows.get(j) for j in range(len(X))]
    return _identify(X, pending, told, problem)


def _identify(X: Array, pending: Array, told: Array, problem: Problem) -> list[int | None]:
    exact = {x.tobytes(): i for i, x in enumerate(pending)}
    found = [exact.get(x.tobytes()) for x in X]
    taken = {i for i in found if i is not None}
    options = {j: _candidates(X[j], pending, told, problem) for j, i in enumerate(found) if i is None}
    while options:
        j = min(options, key=lambda j: len(options[j] - taken) or np.inf)
        candidates = options.pop(j)
        if len(free := sorted(candidates - taken)) > 1:
            raise InputError(
                f"x = {X[j].tolist()} could be the pending point {pending[free[0]].tolist()} or "
                f"{pending[free[1]].tolist()}; tell it with more digits"
            )
        if candidates and not free:
            raise _twice(X[j])
        if free:
            found[j] = free[0]
            taken.add(free[0])
    keys = [x.tobytes() if i is None else i for x, i in zip(X, found, strict=True)]
    if len(set(keys)) < len(keys):
        raise _twice(next(x for j, x in enumerate(X) if keys[j] in keys[:j]))
    return found


def _twice(x: Array) -> InputError:
    return InputError(
        f"x = {x.tolist()} is among the points twice; tell one value per point, or set noisy=True"
    )


def rounding_slack(x: Array, problem: Problem) -> tuple[Array, Array]:
    """How far rounding to its digits may have moved each coordinate of ``x``, and the size of its range."""
    width = problem.upper - problem.lower
    scale = np.where((width > 0) & (width < 1e20), width, np.maximum(np.abs(x), 1))
    last_digit = np.array([10.0 ** int(Decimal(repr(v)).normalize().as_tuple().exponent) for v in x.tolist()])
    rounding = np.maximum(0.5000001 * last_digit, np.abs(x) * np.finfo(np.float32).eps)
    slack = np.minimum(rounding, _COARSEST * scale)
    slack = np.where(_on_grid(x, problem.granularity), np.minimum(slack, problem.granularity / 4), slack)
    return slack, scale


def _candidates(x: Array, pending: Array, told: Array, problem: Problem) -> set[int]:
    """The pending points that round to ``x``. Raises if ``x`` is rather one that has been told."""
    slack, scale = rounding_slack(x, problem)

    def near(points: Array, within: Array) -> Mask:
        return np.asarray((np.abs(points - x) <= within).all(axis=1))

    close = np.flatnonzero(near(pending, slack))
    repeated = (told == x).all(axis=1).any()
    # A start such as (0, 0) looks coarsely rounded; told again, it must not settle a pending neighbour.
    rows = np.flatnonzero(near(pending, np.minimum(slack, _NEGLIGIBLE * scale))) if repeated else close
    if problem.description.noisy:
        return set(rows.tolist())
    if not rows.size and (earlier := near(told, 0 * slack if repeated else slack)).any():
        hint = f"; for the pending point {pending[close[0]].tolist()}, give more digits" if close.size else ""
        raise InputError(f"x = {told[earlier][0].tolist()} has been told already, and keeps its values{hint}")
    return set(rows.tolist())


def _on_grid(x: Array, steps: Array) -> Mask:
    return (steps > 0) & (np.abs(x - _snapped(x, steps)) <= 1e-6 * steps)


def _snapped(x: Array, steps: Array) -> Array:
    pairs = zip(x.tolist(), steps.tolist(), strict=True)
    return np.array([multiple(round(v / step), step) if step else v for v, step in pairs])


def extra_point(x: Array, problem: Problem) -> Array:
    """``x`` with exact granular values, if it is a point of the problem."""
    exact = _snapped(x, problem.granularity)
    outside = (exact < problem.lower) | (exact > problem.upper)
    off_grid = (problem.granularity > 0) & ~_on_grid(x, problem.granularity)
    names = problem.description.variables
    if outside.any():
        why = f"{names[outside.argmax()]} is outside its bounds"
    elif off_grid.any():
        why = f"{names[off_grid.argmax()]} is not a multiple of {problem.granularity[off_grid.argmax()]:g}"
    elif not problem.constraints.allow(exact):
        why = "it breaks a cheap constraint"
    else:
        return exact
    raise InputError(f"x = {x.tolist()} is not pending, and {why}; check it against `pending`")
