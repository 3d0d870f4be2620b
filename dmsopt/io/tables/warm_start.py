"""Points whose values are already known, from arrays, tables or another run."""

import warnings
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import are_default, labelled, show_mapping
from dmsopt.io.tables.columns import locate
from dmsopt.io.tables.evaluations import failure_mark, read_evaluations
from dmsopt.io.tables.frames import as_column, as_table, check_aligned, labelled_table
from dmsopt.io.tables.table import Table
from dmsopt.problem.bounds import multiple
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.outcome import Evaluation, Outcome

_WHERE = "the warm start"
_SAME = 1e-6
"""The relative difference up to which two rows may be one evaluation, printed with other digits."""


def read_warm_start(source: Any, problem: Problem | Description) -> list[tuple[Array, Outcome]]:
    """The points of ``source`` with their outcomes; each point once, unless the problem is noisy.

    ``source`` is ``(X, F)``, ``(X, F, G)``, an object with those attributes, a result, a history, a table,
    or the path of a table, a journal or a run's directory. Only a ``Problem`` tells the cheap constraints
    and a program's failure value; a ``Description`` is enough for the rest.
    """
    description = problem.description if isinstance(problem, Problem) else problem
    table, mark = (
        None if _are_parts(source, description) else as_table(source, description, _WHERE),
        failure_mark(problem),
    )
    if table is None:
        table, mark = _joined(source, description), None  # These are values as a function returns them.
    if not len(table):
        if table.where == _WHERE:
            return []
        raise InputError(f"{table.where} holds no points; check the file, or run without a warm start")
    read = read_evaluations(table, description, mark, "failed before the warm start")
    left_out = {
        i: f"{table.row(i)} lacks an output that its run was not asked for"
        for i in np.flatnonzero(read.unasked).tolist()
    } | read.gaps
    if left_out:
        first = left_out[min(left_out)]
        if len(left_out) == len(table):
            raise InputError(f"no row of {table.where} is a point of this problem: {first}")
        warnings.warn(
            f"ignoring {len(left_out)} of the {len(table)} rows of {table.where}: {first}", stacklevel=2
        )
    rows = [i for i in range(len(table)) if i not in left_out]
    X = _snapped(read.X, description)
    allows = problem._allows if isinstance(problem, Problem) else description.holds
    if outside := [i for i in rows if not allows(X[i])]:
        warnings.warn(
            f"{len(outside)} of the {len(table)} points of {table.where} break the bounds, the granularity "
            f"or a cheap constraint, first {table.row(outside[0])}; "
            "they may feed the models, but are never returned",
            stacklevel=2,
        )
    if not description.noisy:
        rows = _distinct(
            rows, X, [assess(x, o, description) for x, o in zip(X, read.outcomes, strict=True)], table
        )
    return [(X[i], read.outcomes[i]) for i in rows]


def _distinct(rows: list[int], X: Array, outcomes: list[Evaluation], table: Table) -> list[int]:
    """For each point, the row of its first success, or else its first row."""
    kept: dict[bytes, int] = {}
    clashes = []
    for i in rows:
        first = kept.setdefault(key := X[i].tobytes(), i)
        was, now = outcomes[first], outcomes[i]
        if now.f and not was.f:
            kept[key] = i
        elif now.f and first != i and not np.allclose(was.f + was.g, now.f + now.g, rtol=_SAME, atol=0):
            clashes.append(f"{table.row(first)} and {table.row(i)}")
    if clashes:
        warnings.warn(
            f"{table.where} has different values for the same point, first in {clashes[0]}; only the first "
            "values of a point are used. If its outputs vary from run to run, set noisy=True",
            stacklevel=3,
        )
    return list(kept.values())


def _are_parts(source: Any, description: Description) -> bool:
    """Whether this is (X, F) or (X, F, G) with one labelled point in each, rather than rows of a table."""
    if not isinstance(source, tuple | list) or len(source) not in (2, 3):
        return False
    first, second = (labelled(part) or {} for part in source[:2])
    return not first.keys() & second.keys()


def _joined(source: Any, description: Description) -> Table:
    """X, F and G side by side, under the problem's names."""
    if hasattr(source, "X") and hasattr(source, "F"):
        source = source.X, source.F, getattr(source, "G", None)
    if not isinstance(source, tuple | list) or len(source) not in (2, 3):
        raise InputError(
            "warm_start must be (X, F), (X, F, G), a DataFrame, a list of dicts, a result or the path of a "
            "file; for points without values, use x0"
        )
    check_aligned(source, _WHERE)
    X, F, G = (*source, None)[:3]
    columns = _part("x", X, description, None)
    rows = len(next(iter(columns.values())))
    columns |= _part("f" if G is not None or not _has_names(F) else "fg", F, description, rows)
    if G is not None:
        columns |= _part("g", G, description, rows)
    if absent := [name for name in description.needed if name not in columns]:
        if absent[0] in description.returned:
            raise InputError(
                f"the problem has {len(description.returned)} constraints; warm_start needs G too"
            )
        raise _limits_need_names(absent[0])
    return Table(_WHERE, tuple(columns), list(columns.values()))


def _has_names(part: Any) -> bool:
    return (table := labelled_table(part, _WHERE)) is not None and table.names is not None


def _limits_need_names(output: str) -> InputError:
    return InputError(
        f"the limit on {output!r} needs that output by name; give warm_start a DataFrame, a list of dicts "
        "or the result itself"
    )


def _part(letters: str, given: Any, description: Description, rows: int | None) -> dict[str, Any]:
    """The columns of X, F or G by name."""
    where = f"{letters[0].upper()} of {_WHERE}"
    names = {"x": description.variables, "f": description.objectives, "g": description.returned}[letters[0]]
    table = labelled_table(as_column(given), where)
    if table is not None and table.names is not None:
        if rows not in (None, len(table)):
            raise InputError(f"{where} has {len(table)} rows, but X has {rows}")
        found = locate(table, description, letters)[1]
        others = {} if letters == "x" else dict(zip(table.names, table.columns, strict=True))
        for name in (*(table.names[j] for j in found.values()), *description.variables):
            others.pop(name, None)
        return {name: table.columns[j] for name, j in found.items()} | others
    if letters == "x" and any(description.choices) and np.size(given):
        raise InputError(f"give {where} by name, as a DataFrame or a list of dicts, since it has choices")
    if letters == "g" and description.limited and np.size(given) > len(names) * (rows or 0):
        raise _limits_need_names(description.limited[0].output)
    values = _matrix(where, given, rows, None if letters == "f" and not names else len(names))
    if letters == "f":
        names = description.with_objectives(values.shape[1] or 1).objectives
        values = values if values.shape[1] else np.full((len(values), 1), np.nan)
    if description.named and len(names) > 1 and not are_default(names):
        show_mapping(where, ((f"column {j + 1}", name) for j, name in enumerate(names)))
    return dict(zip(names, values.T.tolist(), strict=True))


def _matrix(where: str, given: Any, rows: int | None, width: int | None) -> Array:
    """``given`` with one row per point; a vector is one column or one point, whichever fits."""
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{where} must be an array of numbers, one row a point") from None
    shape = values.shape
    if values.ndim == 1 and not values.size:
        values = values.reshape(0 if width else rows or 0, width or 0)
    elif values.ndim == 1:
        values = values[None] if rows == 1 or (rows is None and width != 1) else values[:, None]
    if values.ndim != 2 or rows not in (None, len(values)) or width not in (None, values.shape[1]):
        due = f"({'points' if rows is None else rows}, {'objectives' if width is None else width})"
        raise InputError(f"{where} has shape {shape}, but this problem needs {due}")
    return values


def _snapped(X: Array, description: Description) -> Array:
    """``X`` with exact multiples of the steps in the place of values that only rounding keeps from them."""
    X = np.nan_to_num(X)
    for j, step in enumerate(description.granularity):
        if step:
            reach = 2.0**62 * step
            counts, rows = np.unique(np.rint(X[:, j].clip(-reach, reach) / step), return_inverse=True)
            exact = np.array([multiple(int(k), step) for k in counts])[rows]
            X[:, j] = np.where(np.abs(exact - X[:, j]) <= 1e-6 * step, exact, X[:, j])
    return X + 0.0
