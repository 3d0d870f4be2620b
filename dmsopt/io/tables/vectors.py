"""Vectors in tables: in a column for each entry, or in one cell as [1, 2, 3]."""

import re
from collections.abc import Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import folded, match, without_unit
from dmsopt.io.tables.table import Table, as_number
from dmsopt.problem.entries import split_entry


def vector_columns(table: Table, needed: Sequence[str]) -> dict[str, list[int]]:
    """For the ``needed`` outputs that are vectors or their entries, the columns that hold each vector."""
    labels = table.names or ()
    places = {key(label): j for key in (without_unit, folded) for j, label in enumerate(labels)}
    found = {}
    for name in needed:
        entries = takewhile(places.__contains__, (folded(f"{name}[{k}]") for k in count()))
        if columns := [places[entry] for entry in entries]:
            found[name] = columns
            continue
        vector = name if folded(name) in places else split_entry(name)[0]
        [j] = match([vector], labels, table.where)
        if j is not None and _has_lists(table, j):
            found[vector] = [j]
    return found


def vector_cells(table: Table, j: int) -> list[list[float] | None] | None:
    """The vectors in a column, with None for an empty cell. None if the column has no list."""
    if not _has_lists(table, j):
        return None
    vectors: list[Any] = []
    for i, cell in enumerate(table.columns[j]):
        if cell in (None, ""):
            vectors.append(None)
            continue
        numbers = [as_number(item, table.decimal) for item in _items(cell, table.decimal)]
        if None in numbers or not numbers:
            raise InputError(f"{table.where}, {table.cell(i, j)} is not a list of numbers such as [1; 2; 3]")
        vectors.append(numbers)
    return vectors


def read_vectors(table: Table, columns: list[int], ragged: bool) -> list[list[float] | None]:
    """The vector in each row. One with empty entries is not known yet, unless the table may be ``ragged``."""
    if len(columns) == 1 and (vectors := vector_cells(table, columns[0])) is not None:
        return vectors
    empty = np.column_stack([table.is_empty(j) for j in columns])
    sizes = (~empty).sum(axis=1).tolist()
    return [
        values[:size] if size == len(columns) or (ragged and size) else None
        for values, size in zip(table.numbers(columns).tolist(), sizes, strict=True)
    ]


def _has_lists(table: Table, j: int) -> bool:
    return (not table.separator or "[" in table.text_of(j)) and any(map(_is_list, table.columns[j]))


def _is_list(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or (isinstance(cell, str) and cell[:1] + cell[-1:] == "[]")


def _items(cell: Any, decimal: str) -> Sequence[Any]:
    """A comma parts the entries unless it is the table's decimal mark."""
    if not _is_list(cell):
        return [cell]
    if not isinstance(cell, str):
        return cell
    has_inner_comma = re.search(r"\d,\d", cell) and re.search(r"[\d,][;\s]+[-+\d]", cell)
    if has_inner_comma:  # as in [1,5; 2,5], which is clear whatever the rest of the table has
        return [item.replace(",", decimal) for item in re.split(r",?[;\s]+", cell[1:-1].strip())]
    return re.split(r"[,;\s]+" if decimal == "." else r",?[;\s]+", cell[1:-1].strip())
