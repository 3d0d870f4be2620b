"""The values that a problem file takes from tables: the arrays of parameters, and catalogues of choices."""

from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, match
from dmsopt.io.tables.table import Table, read_table
from dmsopt.io.toml import values
from dmsopt.problem.parameters import read_parameters


def read_parameter(directory: Path, name: str, given: Any) -> Any:
    """A number, a text or a list as it stands, or the column of ``{ file = "lab.csv", column = "y" }``."""
    if isinstance(given, dict):
        values.check_keys(given, ("file", "column"))
        path = _path(directory, values.text(f"file of {name}", given.get("file")))
        given = _column(path, given.get("column"))
    return dict(read_parameters({name: given}))[name]


def _column(path: Path, column: Any) -> list[float]:
    """``column`` is a name, or a position that counts from 1. A table of one column needs neither."""
    table = read_table(path, expected=[column] if isinstance(column, str) else ())
    width, names = len(table.columns), table.names or ()
    if isinstance(column, str):
        if (j := match([column], names, str(path))[0]) is None:
            fix = did_you_mean(column, names) if names else "it has no header, so give the column's number"
            raise InputError(f"{path} has no column {column!r}; {fix}")
    elif type(column) is int and column - 1 in table.positions:
        j = list(table.positions).index(column - 1)
    elif column is None and width == 1:
        j = 0
    else:
        raise InputError(f"say which of the {width} columns of {path} is meant: a name, or a number from 1")
    numbers = table.numbers([j])[:, 0]
    filled = [i for i, cell in enumerate(table.columns[j]) if cell not in (None, "")]
    if not filled:
        raise InputError(f"{path} has no values in that column")
    numbers = numbers[: filled[-1] + 1]  # A column may be shorter than its neighbours.
    for i in np.flatnonzero(~np.isfinite(numbers)).tolist():
        raise InputError(f"{path}, {table.cell(i, j)} is no finite number; fill it in, or delete the row")
    return numbers.tolist()


def read_catalogue(directory: Path, file: str) -> dict[Any, dict[str, Any]]:
    """A table with a header and a row for each choice, whose first column has the names."""
    table = read_table(path := _path(directory, file))
    if table.names is None or not len(table):
        raise InputError(f"{path} needs a header such as 'name,price', and below it a row for each choice")
    first = 0 if table.index else 1  # pandas writes the names under an empty header.
    keys = table.index or table.entries(0)
    columns = {table.names[j]: _property(table, j) for j in range(first, len(table.names)) if table.names[j]}
    if len(columns) < sum(map(bool, table.names[first:])):
        raise InputError(f"{path} has two columns of the same name; keep one")
    catalogue: dict[Any, dict[str, Any]] = {}
    for i, key in enumerate(keys):
        if key in (None, "") or key in catalogue:
            what = f"repeats the name {key!r}" if key in catalogue else "has no name in its first column"
            raise InputError(f"{path}, {table.row(i)} {what}; give each choice a name of its own")
        catalogue[key] = {name: column[i] for name, column in columns.items()}
    return catalogue


def _property(table: Table, j: int) -> Any:
    """A column that is mostly numbers must hold numbers, so that a typo does not turn it into text."""
    entries = [entry for entry in table.entries(j) if entry is not None]
    texts = sum(isinstance(entry, str) for entry in entries)
    return table.numbers([j])[:, 0].tolist() if 0 < texts <= len(entries) / 2 else table.entries(j)


def _path(directory: Path, file: str) -> Path:
    return directory / Path(file).expanduser()
