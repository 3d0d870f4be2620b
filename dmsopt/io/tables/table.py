"""Tables as programs and spreadsheets save them."""

import math
import os
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.cells import numeral, proves_decimal, to_float, truth, unguard
from dmsopt.core.errors import InputError
from dmsopt.core.terminal import without_codes
from dmsopt.io.tables.rows import BLANKS, MAX_CELLS, SUMMARY, Row, find_separator, read_rows, split_header
from dmsopt.io.tables.workbook import read_workbook
from dmsopt.io.text import ZIP, decode, plain_text, read_bytes
from dmsopt.problem.description import Description

MAX_MEGABYTES = 50

_QUANTITY = re.compile(r"[-+($€£¥ ]*\d[\d.,]*+\D*")
_GROUPING = "a thousands separator; save the table with one decimal mark and no thousands separators"
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Table:
    """Columns of cells, and their ``names`` if there is a header. ``where`` names the source in messages.

    The cells of a text file, which has a ``separator``, are text. Other cells are Python values, with None
    for an empty one. A column becomes numbers only on request, so that those nobody needs may hold anything.

    ``lines`` and ``positions`` say where each row and column stood, and ``header`` is the line of the names.
    ``index`` holds the labels of the rows, as pandas has them. A run's own table has its ``description``.
    Another optimizer's tells which names are its ``inputs``, and the ``counts`` of evaluations at each row.
    """

    where: str
    names: tuple[str, ...] | None
    columns: Sequence[Sequence[Any]]
    lines: Sequence[int] = ()
    positions: Sequence[int] = ()
    separator: str = ""
    description: Description | None = None
    header: int = 0
    worksheet: str = ""
    index: Sequence[Any] = ()
    inputs: tuple[str, ...] = ()
    counts: Sequence[int] = ()
    known_decimal: str = ""
    """The decimal mark of the larger table that this one is a part of."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def take(self, rows: Sequence[int]) -> "Table":
        """Only these rows. Messages still name them by their first places."""

        def taken(cells: Sequence[Any]) -> list[Any]:
            return [cells[i] for i in rows] if len(cells) else []

        return replace(
            self,
            columns=[taken(column) for column in self.columns],
            lines=taken(self.lines or range(1, len(self) + 1)),
            index=taken(self.index),
            counts=taken(self.counts),
        )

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

    def guessed_numbers(self) -> Array:
        """Every column by the likelier decimal mark, with NaN for text. It never raises, but may err."""
        marks = ".," if self.separator != ";" else ",."
        guesses = [
            [as_number(c, marks[0]) or as_number(c, marks[1]) for c in column] for column in self.columns
        ]
        return np.array(guesses, dtype=float).T

    def entries(self, j: int) -> Sequence[Any]:
        """A column as Python values: numbers, truth values, texts, and None where it is empty."""
        return [self._entry(cell) for cell in self.columns[j]] if self.separator else self.columns[j]

    def text_of(self, j: int) -> str:
        """All the text in a column, to look quickly for a character."""
        with suppress(TypeError):
            return "".join(self.columns[j])
        return "".join([cell for cell in self.columns[j] if type(cell) is str])

    def is_empty(self, j: int) -> list[bool]:
        return [cell is None or cell == "" for cell in self.columns[j]]

    def is_text(self, j: int) -> bool:
        """Whether a column holds labels. Numbers with a unit, such as 3 kg or $5, are a mistake instead."""
        cells = {str(cell) for cell in self.columns[j] if cell is not None}
        labels = all(numeral(cell) in (None, "nan") and not _QUANTITY.fullmatch(cell) for cell in cells)
        return labels and None in map(numeral, cells)

    def row(self, i: int) -> str:
        """Where a row is, for a message."""
        return f"{'line' if self.separator else 'row'} {self.lines[i] if self.lines else i + 1}"

    def cell(self, i: int, j: int) -> str:
        """Where a cell is and what it holds, for a message."""
        if self.positions:
            column = column_letters(self.positions[j]) if self.worksheet else str(self.positions[j] + 1)
        else:
            column = repr(self.names[j]) if self.names else str(j + 1)
        return f"{self.row(i)}, column {column}: {str(self.columns[j][i])[:40]!r}"

    def _numbers(self, j: int, lenient: bool) -> list[float]:
        cells, decimal = self.columns[j], self.decimal
        if decimal == "." and "_" not in self.text_of(j):
            with suppress(TypeError, ValueError, OverflowError):
                if None not in cells and "" not in cells:
                    return list(map(float, cells))
                return [math.nan if cell is None or cell == "" else float(cell) for cell in cells]
        values = [as_number(cell, decimal) for cell in cells]
        if None in values and not lenient:
            # A word is the likelier mistake, and may have kept the column from showing its decimal mark.
            bad = [i for i, value in enumerate(values) if value is None]
            i = next((i for i in bad if numeral(str(cells[i])) is None), bad[0])
            fix = f"correct this value of {self.names[j]!r}" if self.names else "correct it"
            if self.worksheet and str(cells[i]).startswith("="):
                fix = "open the workbook and save it, so that its formulas are calculated,"
            raise InputError(
                f"{self.where}, {self.cell(i, j)} is not a number; {fix} or leave the cell empty"
            )
        return [math.nan if value is None else value for value in values]

    def _entry(self, cell: str) -> Any:
        if re.fullmatch(r"-?[0-9]{1,300}", cell):
            return int(cell) if str(int(cell)) == cell else cell  # 007 is a label
        if truth(cell) is not None or (number := as_number(cell, self.decimal)) is None:
            return _TRUTH.get(cell.lower(), unguard(cell))
        return number if cell else None

    @cached_property
    def decimal(self) -> str:
        """The decimal mark of the columns of numbers. Raises where a cell could mean two numbers."""
        if self.known_decimal:
            return self.known_decimal
        if not any("," in self.text_of(j) for j in range(len(self.columns))):
            return "."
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
            fault = f"{self.cell(*comma)} and {self.cell(*point)} have different decimal marks; use one"
        elif decimal == "," and unsure and not any("." in numerals[k] for k in commas):
            fault = f"{self.cell(*unsure)} may hold a decimal point or {_GROUPING}"
        elif decimal == "." and not point:
            fault = f"{self.cell(*commas[0])} may hold a decimal comma or {_GROUPING}"
        else:
            return decimal
        raise InputError(f"{self.where}, {fault}")


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column: A for 0, AA for 26."""
    more, last = divmod(position, 26)
    return (column_letters(more - 1) if more else "") + chr(ord("A") + last)


def as_number(cell: Any, decimal: str) -> float | None:
    """NaN for an empty cell, and None for one that is no number."""
    try:
        if isinstance(cell, str):
            said = truth(cell)
            return to_float(numeral(cell.strip()) or "?", decimal) if said is None else float(said)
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
    return parse_table(read_bytes(path, MAX_MEGABYTES), str(path), failures_after, expected, labels)


def parse_table(
    data: bytes, path: str, failures_after: int | None, expected: Collection[str], labels: Collection[str]
) -> Table:
    """``read_table`` for the bytes of a text file or a workbook."""
    if data.startswith(ZIP):
        return _workbook_table(data, path, expected, labels)
    text = without_codes(plain_text(decode(data, path)[0]))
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
    return replace(_table(path, header, rows, names, kept), separator=separator)


def _workbook_table(data: bytes, path: str, expected: Collection[str], labels: Collection[str]) -> Table:
    """Its shape is found as that of a text file is, but its cells keep their types."""
    title, cells = read_workbook(data, path, expected)
    width = max(map(len, cells.values()), default=0)
    cells = {n: row + [None] * (width - len(row)) for n, row in cells.items()}
    rows = [Row(n, ["" if cell is None else str(cell) for cell in row]) for n, row in cells.items()]
    try:
        header, rows = split_header(rows, "\t", expected, labels)
    except InputError as error:
        raise InputError(f"{path}, {str(error).replace('line', 'row', 1)}") from None
    names, kept = _columns(header, rows)
    typed = [Row(row.line, cells[row.line]) for row in rows]
    return replace(_table(path, header, typed, names, kept), worksheet=title)


def _table(path: str, header: Row | None, rows: list[Row], names: list[str], kept: list[int]) -> Table:
    return Table(
        path,
        tuple(names[j] for j in kept) if header else None,
        [[row.cells[j] for row in rows] for j in kept],
        [row.line for row in rows],
        kept,
        header=header.line if header else 0,
        index=[] if 0 in kept else [row.cells[0] for row in rows],
    )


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
        is_note = (
            header
            and len(cells) < due
            and (SUMMARY.fullmatch(next(filter(None, cells))) or (len(cells) == 1 and not numeral(cells[0])))
        )
        if (len(cells) < due and not is_note) or any(cells[width:]):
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
