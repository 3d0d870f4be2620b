"""What users tell: from the many forms of their points and values to arrays and outcomes."""

import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np

from dmsopt.blackbox.returned import Failure, read_returned
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import labelled
from dmsopt.io.tables.frames import as_column, check_aligned
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output
from dmsopt.problem.statement import read_points
from dmsopt.records.assessment import with_objectives_of
from dmsopt.records.outcome import FailureKind, Outcome

_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,\s]*([eEdD][-+]?\d+)?\s*")


def read_told(x: Any, f: Any, g: Any, description: Description) -> tuple[Array, list[Outcome]]:
    """The points (k, n) and their outcomes. ``description`` has the objectives, if their number is known."""
    n, m = len(description.variables), len(description.returned)
    check_aligned([x, f, g], "the call")
    X = read_told_points(x, description)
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


def read_told_points(x: Any, description: Description) -> Array:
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
    if outcome.kind is FailureKind.MISSING and _is_partial(outcome, description):
        return Outcome(outcome.outputs)
    if outcome.crashed:  # Unlike a function's, these values can be told again.
        raise InputError(f"the values told {outcome.failure}; tell a number for it, or NaN if it failed")
    return outcome


def _is_partial(outcome: Outcome, description: Description) -> bool:
    """Whether some of the needed outputs are there, and the others are not just misspelt."""
    lacking = [name for name in description.needed if find_output(outcome.outputs, name) is None]
    others = [name for name in outcome.outputs if name not in description.needed]
    misspelt = any(get_close_matches(name, others, cutoff=0.75) for name in lacking)
    return len(lacking) < len(description.needed) and not misspelt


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
