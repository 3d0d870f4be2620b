"""A table of choices with their properties, such as alloys with their prices."""

from pathlib import Path
from typing import Any

from dmsopt.core.errors import InputError
from dmsopt.core.names import folded
from dmsopt.io.tables.summaries import without_summaries
from dmsopt.io.tables.table import Table, read_table


def read_catalogue(path: Path) -> dict[Any, dict[str, Any]]:
    """A table with a header and a row for each choice. The names are in the column "name", or the first."""
    table = without_summaries(read_table(path))
    table = table.take([i for i in range(len(table)) if not str(table.columns[0][i]).startswith("```")])
    if table.names is None or not len(table):
        raise InputError(f"{path} needs a header such as 'name,price', and below it a row for each choice")
    names = [folded(name) for name in table.names]
    key_column = names.index("name") if "name" in names else None if table.index else 0
    keys = table.index if key_column is None else table.entries(key_column)  # pandas's index has no header.
    others = [j for j, name in enumerate(names) if name and j != key_column]
    columns = {table.names[j]: _property(table, j) for j in others}
    if len(columns) < len(others):
        raise InputError(f"{path} has two columns of the same name; keep one")
    catalogue: dict[Any, dict[str, Any]] = {}
    for i, key in enumerate(keys):
        if key in (None, "") or key in catalogue:
            what = f"repeats the name {key!r}" if key in catalogue else "has no name"
            raise InputError(f"{path}, {table.row(i)} {what}; give each choice a name of its own")
        catalogue[key] = {name: column[i] for name, column in columns.items()}
    return catalogue


def _property(table: Table, j: int) -> Any:
    """A column that is mostly numbers must hold numbers, so that a typo does not turn it into text."""
    entries = [entry for entry in table.entries(j) if entry is not None]
    texts = sum(isinstance(entry, str) for entry in entries)
    return table.numbers([j])[:, 0].tolist() if 0 < texts <= len(entries) / 2 else table.entries(j)
