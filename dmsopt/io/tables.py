"""Numeric tables as programs and spreadsheets save them."""

import os
import re
import warnings
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.io.cells import numeral, proves_decimal, to_float, unguard
from dmsopt.io.rows import BLANKS, Row, find_separator, read_rows, split_header
from dmsopt.io.text import read_text

MAX_MEGABYTES = 50
MAX_CELLS = 5_000_000

_QUANTITY = re.compile(r"[-+($€£¥ ]*\d[\d.,]*+\D*")
_GROUPING = "a thousands separator; save the table with one decimal mark and no thousands separators"


class Table(NamedTuple):
    """Column names (None without a header row) and values (rows, columns), NaN in empty cells."""

    names: tuple[str, ...] | None
    values: Array


def read_table(path: str | os.PathLike[str], *, failures_after: int | None = None) -> Table:
    """Read a table, whatever its encoding, separator and decimal mark.

    Title rows, comments and blank lines are skipped; so is a named column of text, with a warning.
    ``failures_after`` admits the failed evaluations of a NOMAD history: in a blank-separated table
    without header, whatever follows that many numbers in an incomplete row is read as NaN.
    """
    text = read_text(path, MAX_MEGABYTES)
    if declared := re.match(r'"?sep=(.)"?[^\S\n]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = find_separator(text)
    cells = len(text.split(None, MAX_CELLS)) if separator == BLANKS else text.count(separator)
    if cells + (separator != BLANKS) * text.count("\n") > MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells")
    try:
        header, rows = split_header(list(read_rows(text, separator)), separator)
        if header is None and separator == BLANKS and failures_after:
            rows = _blank_failures(rows, failures_after)
        names, columns = _columns(header, rows)
        if header and (texts := [j for j in columns if _is_text(rows, j)]):
            listed = ", ".join(repr(names[j]) for j in texts)
            warnings.warn(f"{path}: ignoring the text in column {listed}", stacklevel=2)
            columns = [j for j in columns if j not in texts]
        values = _values(rows, columns, separator)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    return Table(tuple(names[j] for j in columns) if header else None, values)


def _blank_failures(rows: list[Row], n: int) -> list[Row]:
    width = max((len(row.cells) for row in rows if not row.tally()[1]), default=0)
    return [
        Row(row.line, row.cells[:n] + ["nan"] * (width - n))
        if len(row.cells) >= n and (len(row.cells) < width or row.tally()[1])
        else row
        for row in rows
    ]


def _columns(header: Row | None, rows: list[Row]) -> tuple[list[str], list[int]]:
    """The name at each position, and the positions worth keeping. Rows are padded to one length."""
    model = header or (rows[0] if rows else Row(0, []))
    due, width = model.span(), len(model.cells)
    for line, cells in rows:
        if len(cells) < due or any(cells[width:]):
            raise InputError(
                f"line {line}: {len(cells)} cells, but line {model.line} has {width}; "
                "give every row the same columns, with NaN for a missing value"
            )
        cells.extend([""] * (width - len(cells)))
    names = [unguard(cell) for cell in header.cells] if header else [""] * width
    columns = [j for j in range(width) if names[j] or any(row.cells[j] for row in rows)]
    if header and not names[0] and 0 in columns:  # the row labels that pandas and R write
        columns.remove(0)
    return names, columns


def _is_text(rows: list[Row], j: int) -> bool:
    """Whether a column holds labels. Numbers with a unit, such as 3 kg or $5, are a mistake instead."""
    cells = [row.cells[j] for row in rows]
    labels = all(numeral(cell) in (None, "nan") and not _QUANTITY.fullmatch(cell) for cell in cells)
    return labels and None in map(numeral, cells)


def _values(rows: list[Row], columns: list[int], separator: str) -> Array:
    shape = len(rows), len(columns)
    cells = [row.cells[j] for row in rows for j in columns]
    try:
        if not any("_" in cell for cell in cells):
            return np.array([float(cell or "nan") for cell in cells]).reshape(shape)
    except ValueError:
        pass

    def place(k: int) -> str:
        i, j = divmod(k, len(columns))
        return f"line {rows[i].line}, column {columns[j] + 1}: {cells[k][:40]!r}"

    numerals = [numeral(cell) or "?" for cell in cells]
    point, comma = (next((k for k, t in enumerate(numerals) if proves_decimal(t, m)), None) for m in ".,")
    if point is not None and comma is not None:
        raise InputError(f"{place(comma)} and {place(point)} have different decimal marks; use one")
    decimal = "," if comma is not None or (point is None and separator == ";") else "."
    commas = [k for k, text in enumerate(numerals) if "," in text]
    if not commas:
        decimal = "."
    elif decimal == "," and not any("." in numerals[k] for k in commas):
        unsure = next((k for k, text in enumerate(numerals) if "." in text), None)
        if unsure is not None:
            raise InputError(f"{place(unsure)} may hold a decimal point or {_GROUPING}")
    elif point is None and comma is None:
        raise InputError(f"{place(commas[0])} may hold a decimal comma or {_GROUPING}")
    values = np.empty(len(cells))
    for k, text in enumerate(numerals):
        try:
            values[k] = to_float(text, decimal)
        except ValueError:
            raise InputError(f"{place(k)} is not a number; correct it or leave the cell empty") from None
    return values.reshape(shape)
