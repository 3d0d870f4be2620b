"""A warm start that comes in parts, as (X, F) or (X, F, G)."""

from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import are_default, labelled, numbered, show_mapping
from dmsopt.io.tables.columns import locate
from dmsopt.io.tables.designs import with_entries
from dmsopt.io.tables.frames import as_column, check_aligned, labelled_table
from dmsopt.io.tables.table import Table
from dmsopt.io.tables.vectors import vector_columns
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_entry

WHERE = "the warm start"


def are_parts(source: Any, description: Description) -> bool:
    """Whether this is (X, F) or (X, F, G) with one labelled point in each, rather than rows of a table."""
    if not isinstance(source, tuple | list) or len(source) not in (2, 3):
        return False
    first, second = (labelled(part) or {} for part in source[:2])
    return not first.keys() & second.keys()


def joined(source: Any, description: Description) -> Table:
    """X, F and G side by side, under the problem's names."""
    if hasattr(source, "X") and hasattr(source, "F"):
        source = source.X, source.F, getattr(source, "G", None)
    if not isinstance(source, tuple | list) or len(source) not in (2, 3):
        raise InputError(
            "warm_start must be (X, F), (X, F, G), a DataFrame, a list of dicts, a result or the path of a "
            "file; for points without values, use x0"
        )
    check_aligned(source, WHERE)
    X, F, G = (*source, None)[:3]
    columns = _part("x", X, description, None)
    rows = len(next(iter(columns.values())))
    columns |= _part("f" if G is not None or not _has_names(F) else "fg", F, description, rows)
    if G is not None:
        columns |= _part("g", G, description, rows)
    table = Table(WHERE, tuple(columns), list(columns.values()))
    present = {*columns, *vector_columns(table, description.needed)}
    if absent := [name for name in description.needed if not {name, split_entry(name)[0]} & present]:
        if absent[0] in description.returned:
            raise InputError(
                f"the problem has {len(description.returned)} constraints; warm_start needs G too"
            )
        raise _limits_need_names(absent[0])
    return table


def _has_names(part: Any) -> bool:
    return (table := labelled_table(part, WHERE)) is not None and table.names is not None


def _limits_need_names(output: str) -> InputError:
    return InputError(
        f"the goals need the output {output!r} by name; give warm_start a DataFrame, a list of dicts "
        "or the result itself"
    )


def _part(letters: str, given: Any, description: Description, rows: int | None) -> dict[str, Any]:
    """The columns of X, F or G by name."""
    where = f"{letters[0].upper()} of {WHERE}"
    objectives = tuple(filter(description.is_output, description.objectives))
    names = {"x": description.variables, "f": objectives, "g": description.returned}[letters[0]]
    table = labelled_table(as_column(given), where)
    if table is not None and table.names is not None:
        if rows not in (None, len(table)):
            raise InputError(f"{where} has {len(table)} rows, but X has {rows}")
        table = with_entries(table, description)
        labels, vectors = table.names or (), vector_columns(table, description.needed)
        found = locate(table, description, letters, elsewhere=vectors)[1]
        others = {} if letters == "x" else dict(zip(labels, table.columns, strict=True))
        for name in (*(labels[j] for j in found.values()), *description.variables):
            others.pop(name, None)
        return {name: table.columns[j] for name, j in found.items()} | others
    if letters == "x" and any(description.choices) and np.size(given):
        raise InputError(f"give {where} by name, as a DataFrame or a list of dicts, since it has choices")
    if letters == "g" and description.limited and np.size(given) > len(names) * (rows or 0):
        raise _limits_need_names(description.limited[0].output)
    values = _matrix(where, given, rows, None if letters == "f" and not names else len(names))
    if letters == "f":
        names = names or numbered("f", values.shape[1] or 1)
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
