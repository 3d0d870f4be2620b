"""A table of choices with their properties, such as alloys with their prices."""

from pathlib import Path
from typing import Any

from dmsopt.core.errors import InputError
from dmsopt.io.tables.table import Table, read_table


def read_catalogue(path: Path) -> dict[Any, dict[str, Any]]:
    """A table with a header and a row for each choice, whose first column has the names."""
    table = read_table(path)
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
