"""Tables as programs and spreadsheets save them."""

import math
import os
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.cells import numeral, proves_decimal, to_float, unguard
from dmsopt.core.errors import InputError
from dmsopt.io.tables.rows import BLANKS, Row, find_separator, read_rows, split_header
from dmsopt.io.text import read_text
from dmsopt.problem.description import Description

MAX_MEGABYTES = 50
MAX_CELLS = 5_000_000

_QUANTITY = re.compile(r"[-+($€£¥ ]*\d[\d.,]*+\D*")
_GROUPING = "a thousands separator; save the table with one decimal mark and no thousands separators"
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Table:
    """Columns of cells, and their ``names`` if there is a header. ``where`` names the source in messages.

    A file's cells are text, and ``lines`` and ``positions`` say where each row and column stood in it.
    Other cells are Python values, with None for an empty one. A column becomes numbers only on request,
    so that those nobody needs may hold anything. A run's own table has its ``description``.
    """

    where: str
    names: tuple[str, ...] | None
    columns: Sequence[Sequence[Any]]
    lines: Sequence[int] = ()
    positions: Sequence[int] = ()
    separator: str = ""
    description: Description | None = None

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def values(self) -> Array:
        """Every column as numbers."""
        return self.numbers(range(len(self.columns)))

    def numbers(self, columns: Sequence[int], lenient: bool = False) -> Array:
        """(rows, columns), with NaN in empty cells. Any other text is an error, unless ``lenient``."""
        values = np.empty((len(self), len(columns)))
        for k, j in enumerate(columns):
            values[:, k] = self._numbers(j, lenient)
        return values

    def entries(self, j: int) -> Sequence[Any]:
        """A column as Python values: numbers, truth values, texts, and None where it is empty."""
        return [self._entry(cell) for cell in self.columns[j]] if self.lines else self.columns[j]

    def is_text(self, j: int) -> bool:
        """Whether a column holds labels. Numbers with a unit, such as 3 kg or $5, are a mistake instead."""
        cells = {str(cell) for cell in self.columns[j] if cell is not None}
        labels = all(numeral(cell) in (None, "nan") and not _QUANTITY.fullmatch(cell) for cell in cells)
        return labels and None in map(numeral, cells)

    def row(self, i: int) -> str:
        """Where a row is, for a message."""
        return f"line {self.lines[i]}" if self.lines else f"row {i + 1}"

    def _cell(self, i: int, j: int) -> str:
        column = self.positions[j] + 1 if self.positions else repr(self.names[j]) if self.names else j + 1
        return f"{self.row(i)}, column {column}: {str(self.columns[j][i])[:40]!r}"

    def _numbers(self, j: int, lenient: bool) -> list[float]:
        cells, decimal = self.columns[j], self._decimal
        if decimal == "." and not any(type(cell) is str and "_" in cell for cell in cells):
            with suppress(TypeError, ValueError, OverflowError):
                return [math.nan if cell is None or cell == "" else float(cell) for cell in cells]
        values = [_number(cell, decimal) for cell in cells]
        if None in values and not lenient:
            # A word is the likelier mistake, and may have kept the column from showing its decimal mark.
            i = next((i for i, c in enumerate(cells) if c and numeral(str(c)) is None), values.index(None))
            raise InputError(
                f"{self.where}, {self._cell(i, j)} is not a number; correct it or leave the cell empty"
            )
        return [math.nan if value is None else value for value in values]

    def _entry(self, cell: str) -> Any:
        if re.fullmatch(r"-?[0-9]{1,300}", cell):
            return int(cell) if str(int(cell)) == cell else cell  # 007 is a label
        if (number := _number(cell, self._decimal)) is None:
            return _TRUTH.get(cell.lower(), unguard(cell))
        return number if cell else None

    @cached_property
    def _decimal(self) -> str:
        """The decimal mark of the columns of numbers. Raises where a cell could mean two numbers."""
        texts = [[cell for cell in column if type(cell) is str] for column in self.columns]
        if not any("," in "".join(cells) and all(map(numeral, cells)) for cells in texts):
            return "."
        numeric = [j for j, cells in enumerate(texts) if all(map(numeral, cells))]
        cells = ((i, j, self.columns[j][i]) for i in range(len(self)) for j in numeric)
        numerals = {(i, j): numeral(cell) or "" for i, j, cell in cells if type(cell) is str}
        point, comma = (next((k for k, t in numerals.items() if proves_decimal(t, m)), None) for m in ".,")
        commas = [k for k, text in numerals.items() if "," in text]
        decimal = "," if comma or (not point and self.separator == ";") else "."
        unsure = next((k for k, text in numerals.items() if "." in text), None)
        if point and comma:
            fault = f"{self._cell(*comma)} and {self._cell(*point)} have different decimal marks; use one"
        elif decimal == "," and unsure and not any("." in numerals[k] for k in commas):
            fault = f"{self._cell(*unsure)} may hold a decimal point or {_GROUPING}"
        elif decimal == "." and not point:
            fault = f"{self._cell(*commas[0])} may hold a decimal comma or {_GROUPING}"
        else:
            return decimal
        raise InputError(f"{self.where}, {fault}")


def _number(cell: Any, decimal: str) -> float | None:
    try:
        if isinstance(cell, str):
            return to_float(numeral(cell.strip()) or "?", decimal)
        return math.nan if cell is None else float(cell)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def read_table(
    path: str | os.PathLike[str],
    *,
    failures_after: int | None = None,
    expected: Collection[str] = (),
    labels: Collection[str] = (),
) -> Table:
    """Read a table, whatever its encoding, separator and decimal mark, without titles and comments.

    The ``expected`` names tell the header from other text, and the ``labels`` of choices tell data from it.
    ``failures_after`` admits the failed evaluations of a NOMAD history: in a blank-separated table
    without header, whatever follows that many numbers in an incomplete row is read as NaN.
    """
    text = read_text(path, MAX_MEGABYTES)
    if declared := re.match(r'"?sep=(.)"?[^\S\n]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = find_separator(text, expected)
    cells = len(text.split(None, MAX_CELLS)) if separator == BLANKS else text.count(separator)
    if cells + (separator != BLANKS) * text.count("\n") > MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {MAX_CELLS:,} cells")
    try:
        header, rows = split_header(list(read_rows(text, separator)), separator, expected, labels)
        if header is None and separator == BLANKS and failures_after and not labels:
            rows = _blank_failures(rows, failures_after)
        names, kept = _columns(header, rows)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if header is None and separator == "," and _numbers_its_columns(rows):
        if rows[0].cells[0]:
            warnings.warn(
                f"{path}: line {rows[0].line} is read as values; if it numbers the columns, delete it",
                stacklevel=2,
            )
        else:
            rows, kept = rows[1:], kept[1:]
    columns = [[row.cells[j] for row in rows] for j in kept]
    named = tuple(names[j] for j in kept) if header else None
    return Table(str(path), named, columns, [row.line for row in rows], kept, separator)


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first row looks like the 0,1,2 or ,0,1,2 that pandas writes above unnamed floats."""
    if len(rows) < 2:
        return False
    first = not rows[0].cells[0]
    counts = rows[0].cells[first:] == [str(j) for j in range(len(rows[0].cells) - first)]
    return counts and (first or not any(cell.isdigit() for row in rows[1:] for cell in row.cells))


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
