"""The rows of one table that a program wrote: how they are split, and how they differ from other lines."""

import csv
import math
import re
from collections.abc import Callable
from itertools import pairwise, takewhile
from typing import NamedTuple

from dmsopt.blackbox.program.reading.words import (
    is_numeric,
    is_value,
    rest_of_number,
    value_of,
    without_unit,
    words_in,
)
from dmsopt.core.cells import numeral, proves_decimal, to_float
from dmsopt.core.numerals import number, spelling

DELIMITERS = "\t;,|"
COMMENTS = ("#", "%", "!")
TOTAL = re.compile(r"\W*(totals?|sum|mean|average)\b", re.I)
_FOOTER = re.compile(
    r"\W*(totals?|sum|mean|average|avg|m(ax|in)(imum)?|rms|st\w*dev|elapsed|time|cpu|wall|done|end)\b"
    r"|\S+[:=]\s|\D+ (in|after|at|of) \S+$",
    re.I,
)
_DATE_OR_TIME = re.compile(
    r"(?:[\sT]*(?:\d+[-/]\d+[-/]\d+|\d+:\d\d(?::\d\d)?(?:\.\d+)?|[\d.]++(?:m?s|%)))++\s*"
)
_ERROR_CELL = re.compile(r"#(?:[A-Z][A-Z/0]+[!?]|N/A|NV|#+(?=[,;\t]))(?!\w)")
_VECTOR = re.compile(r"\([^()\s]+\s+[^()]*\)")


class Shape(NamedTuple):
    """How to split the rows; a ``delimiter`` of None stands for blanks.

    With ``has_flags``, words in a row are no cells: Abaqus marks rows with footnotes, CalculiX with a frame.
    """

    delimiter: str | None
    width: int
    column: int
    has_flags: bool = False


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return words_in(re.sub("[()]", " ", line) if "(" in line and _VECTOR.search(line) else line)
    line = line.rstrip("\t ") if delimiter == "\t" else line  # ngspice ends its rows with one
    if delimiter == "|":
        return [cell.strip() for cell in _between_bars(line)]
    if '"' in line and len(line) < csv.field_size_limit() and "\0" not in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _between_bars(line: str) -> list[str]:
    return line.strip().removeprefix("|").removesuffix("|").split("|")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, or a field that overflowed."""
    return spelling(cell) is not None or (len(cell) > 1 and not cell.strip("*"))


def is_comment(line: str, has_header: bool) -> bool:
    """A row may begin like a comment: with ``#DIV/0!``, or under a header with a rank such as ``#1``."""
    text = line.lstrip()
    is_a_cell = _ERROR_CELL.match(text) or (has_header and re.match(r"#\d", text))
    return text.startswith(COMMENTS) and not is_a_cell


def is_time_or_progress(line: str) -> bool:
    return _DATE_OR_TIME.fullmatch(line) is not None


def mostly_numeric(cells: list[str]) -> bool:
    return 2 * sum(map(is_numeric, cells)) > len(cells)


def shape_without_header(line: str, column: int) -> Shape | None:
    """The shape of a line that holds numbers, and words at most after them; None for any other line."""
    for delimiter in (mark for mark in DELIMITERS if mark in line):
        cells = cells_of(line, delimiter)
        filled = [cell for cell in cells if cell]
        if delimiter == "\t" and any(" " in cell for cell in filled):
            continue
        has_decimal_commas = delimiter == "," and " " in line.strip() and not re.search(", | ,", line)
        if all(map(is_value, filled)) and any(map(is_number, filled)) and not has_decimal_commas:
            return Shape(delimiter, len(cells), column)
    cells = cells_of(line, None)
    values = list(takewhile(is_value, cells))
    is_a_sentence = len(values) < len(cells) and all(map(str.isdecimal, values))
    if 2 * len(values) > len(cells) and any(map(is_number, values)) and not is_a_sentence:
        return None if any(map(is_value, cells[len(values) :])) else Shape(None, len(values), column, True)
    return None


class Table:
    """A table whose first row is known. It remembers its last two rows, to judge the next line by them."""

    def __init__(self, shape: Shape, first_row: str) -> None:
        self.shape = shape
        self.last = self._before_last = ""
        cells = self._split(first_row)
        self._kinds = list(map(is_value, cells))
        self.is_labelled = not is_number(cells[0])
        self._decimal: str | None = None
        self._is_plain = _plain_row(shape, self.is_labelled)
        self.first_cells = cells

    def plain_value(self, line: str) -> float | None:
        """The value in a row of ordinary numbers, which most are. It is much faster than ``cells``."""
        delimiter, width, column, _ = self.shape
        if not self._is_plain(line):
            return None
        if len(cells := (line.split(delimiter) if delimiter != "|" else _between_bars(line))) != width:
            return None
        cell = cells[column]
        if self._decimal == ",":
            cell = "" if "." in cell else cell.replace(",", ".")
        try:
            value = float(cell.replace("D", "E") if "_" not in cell else "")
        except ValueError:
            return None
        self._before_last, self.last = self.last, line
        return value

    def cells(self, line: str) -> list[str] | None:
        """The cells of a line that has the table's shape; None for any other."""
        cells = self._split(line)
        in_label = len(cells) - self.shape.width + 1
        if in_label > 1 and self.is_labelled and not self.shape.delimiter and self._is_aligned(line):
            cells = [" ".join(cells[:in_label]), *cells[in_label:]]
        if len(cells) != self.shape.width:
            return None
        if self.shape.delimiter:
            begins_as_a_row = self.is_labelled or is_numeric(cells[0])
            has_a_value = is_value(cells[self.shape.column] or "-")
            return cells if (begins_as_a_row and has_a_value) or any(map(is_number, cells)) else None
        if is_time_or_progress(line) and not is_time_or_progress(self.last):
            return None
        kinds, start = list(map(is_value, cells)), int(self.is_labelled and len(cells) > 1)
        if not any(kinds) or (cells[0].endswith(":") and not self.first_cells[0].endswith(":")):
            return None
        return cells if kinds[start:] == self._kinds[start:] or all(kinds[start:]) else None

    def value(self, line: str, cells: list[str]) -> float | str:
        """The value in a row, or its text if that is no number or could be either of two."""
        cell, *following = cells[self.shape.column :]
        if following and len(cells) > self.shape.width:
            cell += rest_of_number("", f" {following[0]}")
        if self.shape.delimiter and is_numeric(cell):  # Between delimiters, blanks can only group thousands.
            cell = numeral(cell) or cell
        if "," in line and self._decimal is None:
            self._decimal = self._decimal_mark([cell, *cells, *self._split(self.last)])
        self._before_last, self.last = self.last, line
        if "," not in cell and not (self._decimal == "," and "." in cell):
            return value if not isinstance(value := value_of(cell), str) else value_of(without_unit(cell))
        decimal = self._decimal or ("," if self.shape.delimiter == ";" and "." not in line else None)
        if decimal and "," in cell and (text := spelling(cell)):
            try:
                return to_float(text, decimal)
            except ValueError:
                pass
        return cell

    def is_damaged(self, line: str, adjacent: bool) -> bool:
        """Whether a line without the table's shape was meant as a row. It is ``adjacent`` to the last row."""
        cells = cells_of(line, self.shape.delimiter)
        words, width = line.split(), self.shape.width
        is_split = self.shape.delimiter and self.shape.delimiter in line
        if is_split and any(map(is_number, cells)) and (adjacent or mostly_numeric(cells)):
            return not _FOOTER.match(line) or len(cells) == width
        if not is_numeric(words[0]):
            return self._ends_as_a_row(line, adjacent)
        is_bare = all(map(is_numeric, words))
        if mostly_numeric(words) and (self.is_labelled or any(map(is_number, words)) or is_bare or adjacent):
            return not is_time_or_progress(line)
        # A number and then words, as in "3 did not converge", is a row if the first column leads up to it.
        if self.counts_on(words[0]):
            return True
        same_width = len(words) == width and is_number(words[0]) and _style(words[0]) == _style(self._first())
        return adjacent and same_width and (self.rises_to(words[0]) or not self._step > 0)

    def _ends_as_a_row(self, line: str, adjacent: bool) -> bool:
        """Whether a line that begins with a word ends in a row's numbers, and is no footer."""
        words, width = line.split(), self.shape.width
        trailing = len(list(takewhile(is_numeric, reversed(words))))
        if _FOOTER.match(line) and (trailing < width or not adjacent):
            return False
        if trailing >= max(width, 2):  # A message has been written into the row.
            return adjacent or self.counts_on(words[-width])
        could_fit = len(words) == width or self.is_labelled or mostly_numeric(words)
        has_half = trailing >= max(sum(self._kinds[1:]) // 2, 1) and "=" not in words
        # As in "Iterations 12" below rows of real numbers.
        is_a_count = words[-1].isdecimal() and not any(map(str.isdecimal, self._split(self.last)[1:]))
        return adjacent and could_fit and has_half and not is_a_count

    def counts_on(self, cell: str) -> bool:
        """Whether the first column would go on to ``cell`` by the step that it last took."""
        step = self._step if self._before_last else 1.0
        return step > 0 and math.isclose(_size(cell) - _size(self._first()), step, rel_tol=0.01)

    def rises_to(self, cell: str) -> bool:
        """Whether the first column, which did not fall in its last step, would rise to ``cell``."""
        return _size(cell) > _size(self._first()) and not self._step <= 0

    def is_written_alike(self, cells: list[str]) -> bool:
        return list(map(_style, cells)) == list(map(_style, self._split(self.last)))

    def may_be_cut(self) -> bool:
        """Whether the last row's value lacks a part of the exponent that the row before it has."""
        if self.shape.column != self.shape.width - 1 or not self._before_last:
            return False
        earlier, last = (self._split(line)[-1] for line in (self._before_last, self.last))
        has_form = re.fullmatch(r"[-+]?\d?\.\d+[eEdD][-+]\d\d", earlier) is not None
        pattern = re.sub(r"\d", "0", earlier.lstrip("+-")).replace("-", "+")
        cut = re.sub(r"\d", "0", last.lstrip("+-")).replace("-", "+")
        return has_form and cut != pattern and pattern.startswith(cut)

    @property
    def _step(self) -> float:
        """Between the first cells of the last two rows; NaN if there are not two numbers."""
        return _size(self._first()) - _size(self._split(self._before_last or "-")[0])

    def _first(self) -> str:
        return self._split(self.last or "-")[0]

    def _split(self, line: str) -> list[str]:
        cells = cells_of(line, self.shape.delimiter) or [""]
        if self.shape.has_flags and len(cells) > self.shape.width and is_numeric(cells[0]):
            values = [cell for cell in cells if is_value(cell)]
            if not any(is_number(cell) and rest_of_number("", f" {word}") for cell, word in pairwise(cells)):
                return values
        return cells

    def _is_aligned(self, line: str) -> bool:
        """Whether the last cell begins or ends where the previous row's does."""
        ours, theirs = (re.search(r"\S*$", one.rstrip()[-200:]) for one in (line, self.last))
        assert ours and theirs
        end, other_end = len(line.rstrip()), len(self.last.rstrip())
        return "  " in self.last and (end == other_end or end - len(ours[0]) == other_end - len(theirs[0]))

    @staticmethod
    def _decimal_mark(cells: list[str]) -> str | None:
        """The mark that these cells prove, if they prove one and not the other."""
        numerals = [text for cell in cells if (text := spelling(cell))]
        marks = [mark for mark in ".," if any(proves_decimal(text, mark) for text in numerals)]
        return marks[0] if len(marks) == 1 else None


def _plain_row(shape: Shape, is_labelled: bool) -> Callable[[str], object]:
    """Tells the lines that need no closer look: no comment, total, quote or word where numbers belong."""
    start = rf"(?!\s*[{''.join(COMMENTS)}])(?!(?i:{TOTAL.pattern}))"
    if shape.delimiter:
        begins_well = re.compile(start).match
        return lambda line: '"' not in line and (line[:1].isdigit() or begins_well(line))
    return re.compile((start + r"\s*+[^\s:]++\s") * is_labelled + r"[-+.,0-9eED \t]*+").fullmatch


def _size(cell: str) -> float:
    return math.nan if (value := number(cell.replace(",", "."))) is None else value


def _style(cell: str) -> tuple[bool, bool]:
    """Whether a number has a decimal mark, and whether it has an exponent."""
    return "." in cell or "," in cell, "e" in (spelling(cell) or "")
