"""Numeric tables as programs and spreadsheets save them."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.io.cells import numeral, proves_decimal, to_float, unguard
from dmsopt.io.text import read_text

MAX_MEGABYTES = 50
MAX_CELLS = 5_000_000

_SEPARATORS = "\t;,| "
"""In order of preference; the space stands for any run of blanks."""


class Table(NamedTuple):
    """Column names (None without a header row) and values (rows, columns), NaN in empty cells."""

    names: tuple[str, ...] | None
    values: Array


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def tally(self) -> tuple[int, int]:
        """How many cells hold a number, and how many hold text."""
        filled = [cell for cell in self.cells if cell]
        texts = sum(numeral(cell) is None for cell in filled)
        return len(filled) - texts, texts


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
        separator = _find_separator(text)
    if text.count("\n") + (0 if separator == " " else text.count(separator)) > MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells")
    try:
        header, rows = _split_header(list(_rows(text, separator)), separator)
        if header is None and separator == " " and failures_after:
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


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """The rows that are not blank, with trimmed cells."""
    if separator == " ":
        text = text.replace("\t", " ").replace("\u00a0", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells if cell or separator != " "]
            if any(cells):
                yield _Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _find_separator(text: str) -> str:
    """The separator that turns the largest share of the first rows into numbers."""
    sample = text[:1_000_000]

    def score(separator: str) -> tuple[float, bool]:
        try:
            rows = [row for row in islice(_rows(sample, separator), 200) if len(row.cells) > 1]
        except InputError:
            return 0.0, False
        share = sum(numbers / (numbers + texts) for numbers, texts in map(_Row.tally, rows) if numbers)
        return share, bool(rows)

    best = max(_SEPARATORS, key=score)
    lines = [line.strip() for line in sample.splitlines()[:200] if line.strip()]
    alone = sum(numeral(line) is not None for line in lines)
    return best if score(best)[0] >= alone else "\t"


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith("#") and numeral(row.cells[0]) is None


def _is_data(row: _Row) -> bool:
    numbers, texts = row.tally()
    leads = bool(row.cells[0]) and numeral(row.cells[0]) not in (None, "nan")
    return not _is_comment(row) and (numbers > texts or (leads and numbers == texts))


def _split_header(rows: list[_Row], separator: str) -> tuple[_Row | None, list[_Row]]:
    """The header, which is the last full row of names above the numbers, and the rows of data."""
    start = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        rows = [row for row in rows if not _is_comment(row)]
        if len(rows) > 1 or (rows and rows[0].tally()[0]):
            raise InputError(f"line {rows[-1].line}: no row of numbers was found; is this the right file?")
        return (rows[0] if rows else None), []
    data = [row for row in rows[start:] if not _is_comment(row)]
    width = sum(rows[start].tally())
    for i in reversed(range(start)):
        line, cells = rows[i]
        if comment := _is_comment(rows[i]):  # numpy.savetxt writes its header as a comment
            first = cells[0].lstrip("# ")
            cells = cells[1:] if separator == " " and not first else [first, *cells[1:]]
        filled = [cell for cell in cells if cell]
        if all(cell[0] + cell[-1] in ("[]", "()") for cell in filled):  # a row of units, or nothing
            continue
        if any(numeral(cell) not in (None, "nan") for cell in filled):
            if not comment and separator != " " and len(filled) >= width and i:
                data.insert(0, rows[i])
        elif len(filled) + (not cells[0]) >= width and (
            len(cells) == len(rows[start].cells) or (separator != " " and not comment)
        ):
            return _Row(line, cells), data
        elif separator == "," and len(cells) == 1 and i == start - 1 and _might_be_one_column(data):
            raise InputError(
                f"line {data[0].line}: {','.join(data[0].cells)!r} may be one number or two; "
                "name every column in the header, or use decimal points"
            )
    return None, data


def _might_be_one_column(rows: list[_Row]) -> bool:
    return all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(row.cells)) for row in rows)


def _blank_failures(rows: list[_Row], n: int) -> list[_Row]:
    width = max((len(row.cells) for row in rows if not row.tally()[1]), default=0)
    return [
        _Row(row.line, row.cells[:n] + ["nan"] * (width - n))
        if len(row.cells) >= n and (len(row.cells) < width or row.tally()[1])
        else row
        for row in rows
    ]


def _columns(header: _Row | None, rows: list[_Row]) -> tuple[list[str], list[int]]:
    """The name at each position, and the positions worth keeping. Rows are padded to one length."""
    model = header or (rows[0] if rows else _Row(0, []))
    due = max((j + 1 for j, cell in enumerate(model.cells) if cell), default=0)
    width = len(model.cells)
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


def _is_text(rows: list[_Row], j: int) -> bool:
    cells = [row.cells[j] for row in rows]
    return all(numeral(cell) in (None, "nan") for cell in cells) and None in map(numeral, cells)


def _values(rows: list[_Row], columns: list[int], separator: str) -> Array:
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
    unsure = next((k for k, text in enumerate(numerals) if "," in text), None)
    if point is None and comma is None and unsure is not None:
        if separator != ";" or any("." in text for text in numerals):
            raise InputError(
                f"{place(unsure)} may hold a decimal comma or a thousands separator; "
                "save the table with decimal points and no thousands separators"
            )
        comma = unsure
    values = np.empty(len(cells))
    for k, text in enumerate(numerals):
        try:
            values[k] = to_float(text, "." if comma is None else ",")
        except ValueError:
            raise InputError(f"{place(k)} is not a number; correct it or leave the cell empty") from None
    return values.reshape(shape)
