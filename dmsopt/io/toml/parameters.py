"""The parameters of a problem file, whose arrays may come from tables."""

from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, match
from dmsopt.io.tables.summaries import without_summaries
from dmsopt.io.tables.table import read_table
from dmsopt.io.toml import values
from dmsopt.problem.parameters import read_parameters


def read_parameter(directory: Path, name: str, given: Any) -> Any:
    """A number, a text or a list as it stands, or the column of ``{ file = "lab.csv", column = "y" }``."""
    if isinstance(given, dict):
        values.check_keys(given, ("file", "column"))
        path = directory / Path(values.text(f"file of {name}", given.get("file"))).expanduser()
        given = _column(path, given.get("column"))
    return dict(read_parameters({name: given}))[name]


def _column(path: Path, column: Any) -> list[float]:
    """``column`` is a name, or a position that counts from 1. A table of one column needs neither."""
    table = without_summaries(read_table(path, expected=[column] if isinstance(column, str) else ()))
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
