"""Tables from wherever they are: files, journals, results, DataFrames and lists of dicts."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.cells import unguard
from dmsopt.core.errors import InputError
from dmsopt.core.names import labelled
from dmsopt.io.journal.file import read_journal
from dmsopt.io.journal.lines import looks_like_journal
from dmsopt.io.nomad.cache import looks_like_cache, read_cache
from dmsopt.io.tables.columns import is_history
from dmsopt.io.tables.exports import from_export
from dmsopt.io.tables.summaries import without_summaries
from dmsopt.io.tables.table import Table, read_table
from dmsopt.problem.description import Description
from dmsopt.records.history import History, history_columns
from dmsopt.records.outputs import MAX_ELEMENTS


def as_table(source: Any, description: Description, where: str) -> Table | None:
    """``source`` as a table of evaluations of the problem ``description``; None if it is no whole table."""
    if isinstance(source, str | os.PathLike):
        if is_journal(path := file_of(source)):
            return history_table(History(*read_journal(path)[:2]), str(path))
        return table_for(path, description)
    if isinstance(source, History):
        return history_table(source, where)
    if isinstance(history := getattr(source, "history", None), History):  # a Result
        return history_table(history, where).take(history.front.tolist())
    table = labelled_table(source, where)
    return None if table is None else tidied(table, description)


def file_of(source: str | os.PathLike[str]) -> Path:
    """The path itself, or the journal in a run's directory."""
    path = Path(source).expanduser()
    return path / "journal.jsonl" if path.is_dir() else path


def table_for(path: Path, description: Description | None) -> Table:
    """The table in a file, read with the help of the problem's names."""
    if description is None:
        return tidied(read_table(path), None)
    if looks_like_cache(_start(path).decode(errors="replace")):
        return labelled_table(read_cache(path, description), str(path)) or Table(str(path), None, [])
    names, n = (*description.variables, *description.needed, "evaluation"), len(description.variables)
    return tidied(
        read_table(path, failures_after=n, expected=names, labels=choice_labels(description)), description
    )


def tidied(table: Table, description: Description | None) -> Table:
    """Only the rows that are evaluations, and under plain names if another optimizer wrote them."""
    if is_history(table, ()):
        return table
    names = description.variables + description.needed if description else ()
    return without_summaries(from_export(table, names), choice_labels(description) if description else ())


def choice_labels(description: Description) -> set[str]:
    return set(map(str, chain(*description.labels, description.case_names)))


def is_journal(path: Path) -> bool:
    return bool(start := _start(path)) and looks_like_journal(start)


def _start(path: Path) -> bytes:
    with suppress(OSError):  # The table reader says why.
        if path.is_file():  # A pipe can be read only once.
            with path.open("rb") as file:
                return file.read(4096)
    return b""


def history_table(history: History, where: str) -> Table:
    """The table of ``history.csv``, and in single cells the vectors that are too long for that."""
    columns = history_columns(history)
    for i, e in enumerate(history.evaluations):
        for name, value in e.outcome.outputs.items():
            if isinstance(value, np.ndarray) and len(value) > MAX_ELEMENTS:
                columns.setdefault(name, [None] * len(history))[i] = value.tolist()
    return Table(where, tuple(columns), list(columns.values()), description=history.description)


def labelled_table(given: Any, where: str) -> Table | None:
    """A DataFrame, a structured array, a dict of columns, or one or several dicts or Series; else None."""
    if getattr(getattr(given, "dtype", None), "names", None):
        given = {name: np.atleast_1d(given[name]) for name in given.dtype.names}
    if hasattr(given, "columns"):
        return _frame_table(given, where)
    if isinstance(given, Mapping) and given and all(_is_column(column) for column in given.values()):
        if len(lengths := {len(column) for column in given.values()}) > 1:
            raise InputError(
                f"{where} has columns of {min(lengths)} and {max(lengths)} rows; make them alike"
            )
        check_aligned(list(given.values()), where)
        return Table(where, tuple(map(str, given)), [_cells(column) for column in given.values()])
    several = labelled(given) is None and _is_column(given) and getattr(given, "dtype", "O") == "O"
    items = list(given) if several else [given]
    rows = [labelled(item) for item in items]
    # None stands for the outputs of a failure.
    if not any(rows) or any(row is None and item is not None for row, item in zip(rows, items, strict=True)):
        return None
    names = list(dict.fromkeys(chain.from_iterable(row or () for row in rows)))
    return Table(where, tuple(map(str, names)), [_cells([(r or {}).get(n) for r in rows]) for n in names])


def as_column(given: Any) -> Any:
    """A named Series as a DataFrame, so that its name counts; unless its labels are names themselves."""
    named = hasattr(given, "to_frame") and isinstance(getattr(given, "name", None), str)
    return (
        given.reset_index(drop=True).to_frame()
        if named and hasattr(given, "iloc") and labelled(given) is None
        else given
    )


def _frame_table(frame: Any, where: str) -> Table:
    if any(getattr(getattr(frame, "index", None), "names", ())):  # Variables may have become the index.
        frame = frame.reset_index(allow_duplicates=True)
    labels = list(frame.columns)
    if hasattr(frame, "iloc"):
        columns = [frame.iloc[:, j] for j in range(len(labels))]
    else:
        columns = [frame[label] for label in labels]
    # pandas reads the row labels that it wrote as a column "Unnamed: 0".
    kept = [j for j, label in enumerate(labels) if j or label != "Unnamed: 0"]
    index = _cells(columns[0]) if len(kept) < len(labels) else list(getattr(frame, "index", ()))
    names = tuple(unguard(_joined_label(labels[j])) for j in kept)
    unnamed = all(isinstance(label, int | np.integer) for label in labels)
    return Table(where, None if unnamed else names, [_cells(columns[j]) for j in kept], index=index)


def _joined_label(label: Any) -> str:
    """A column of several levels, such as Optuna's ("params", "a"), is named as Optuna flattens it."""
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _is_column(given: Any) -> bool:
    return isinstance(given, list | tuple) or len(getattr(given, "shape", ())) == 1


def _cells(column: Any) -> list[Any]:
    """Python values, with None where pandas has one of its marks for an empty cell."""
    if hasattr(column, "isna"):
        column = [None if empty else v for v, empty in zip(column.tolist(), column.isna(), strict=True)]
    return [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in column]


def check_aligned(parts: Sequence[Any], where: str) -> None:
    """Rows are paired by position, so pandas objects that have the same rows must have them in one order."""
    indices = [list(part.index) for part in parts if hasattr(part, "iloc") and labelled(part) is None]
    if any(index != indices[0] and set(index) == set(indices[0]) for index in indices):
        raise InputError(
            f"the parts of {where} have the same index in different orders; "
            "sort them alike, or join them into one DataFrame"
        )
