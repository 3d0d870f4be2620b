"""Reading one column of a table that a program wrote, row by row."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from dmsopt.blackbox.program.logs import Found, lines_of, value_of
from dmsopt.blackbox.returned import Failure
from dmsopt.core.errors import InputError
from dmsopt.core.names import match

_FOLDS: dict[str, Callable[[float, float], float]] = {
    "min": min,
    "max": max,
    "sum": float.__add__,
    "mean": float.__add__,
}
TAKES = ("last", "first", *_FOLDS)
_DELIMITERS = "\t;,|"
_TOTAL = re.compile(r"\W*(totals?|sum|mean|average)\b", re.I)
_OF_NUMBERS = "0123456789.+-eEdD* "


class _Shape(NamedTuple):
    """How to split the rows of a table; a ``delimiter`` of None stands for blanks."""

    delimiter: str | None
    width: int
    column: int


def read_column(path: Path, column: str | int, take: str) -> Found | None:
    """One value for the column of this name, or of this number from 1. None if it has no row."""
    rows = _numbered(path, column - 1) if isinstance(column, int) else _named(path, column, take in _FOLDS)
    result: float | str | None = None
    count = 0
    for count, value in enumerate(map(_cell, rows), 1):
        if take not in _FOLDS or result is None or isinstance(value, str) or math.isnan(value):
            result = value
        else:
            result = _FOLDS[take](float(result), value)
        if take == "first" or (take in _FOLDS and (isinstance(result, str) or math.isnan(result))):
            return Found(result, f"column {column}, row {count}")
    if result is None:
        return None
    return Found(
        float(result) / count if take == "mean" else result, f"column {column}, {take} of {count} rows"
    )


def _cell(text: str) -> float | str:
    return value_of(text.strip())


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    line = line.rstrip("\t ") if delimiter == "\t" else line  # ngspice ends its rows with one
    if delimiter == ";" and "." not in line:
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def _numbers(cells: list[str]) -> list[bool]:
    try:
        return [float(cell) is not None for cell in cells]  # several times faster, and the usual case
    except ValueError:
        return [not isinstance(_cell(cell), str) for cell in cells]


def _numbered(path: Path, column: int) -> Iterator[str]:
    """The cells of the lines that hold numbers only, all of which must be equally long."""
    width = 0
    for line in lines_of(path):
        cells = _split(line, next((mark for mark in _DELIMITERS if mark in line), None))
        if cells and all(_numbers(cells)) and line.strip("* ") and (width or len(cells) > column):
            if len(cells) != (width := width or len(cells)):
                raise _ragged(path, line, width)
            yield cells[column]


def _named(path: Path, name: str, without_totals: bool) -> Iterator[str]:
    """The cells under each header that has ``name``, down to the next table."""
    stem = max(re.findall(r"[a-z0-9]+", name.lower()) or [""], key=len)
    shapes: list[_Shape] = []
    first_row: list[bool] = []
    after_text = False
    for line in lines_of(path):
        if stem in line.lower() and (header := _header(line, name, path)):
            shapes, first_row, after_text = header, [], False
        elif shapes and line.strip(" \t-=_+|*:") and not (without_totals and _TOTAL.match(line)):
            for shape in shapes:
                numbers = _numbers(cells := _split(line, shape.delimiter))
                if len(cells) == shape.width and any(numbers) and _is_row(numbers, first_row, shape):
                    shapes, first_row, after_text = [shape], first_row or numbers, False
                    yield cells[shape.column]
                    break
            else:
                mostly_numbers = 2 * sum(numbers) > len(numbers) or not line.strip(_OF_NUMBERS)
                if mostly_numbers and not (after_text and first_row):
                    raise _ragged(path, line, shape.width)
                if first_row and (mostly_numbers or (len(cells) == shape.width and not any(numbers))):
                    shapes = []  # another table
                after_text = True


def _is_row(numbers: list[bool], first_row: list[bool], shape: _Shape) -> bool:
    """Between blanks, a sentence may have as many words as the table has columns."""
    if shape.delimiter or all(numbers):
        return True
    return numbers == first_row if first_row else numbers[shape.column]


def _header(line: str, name: str, path: Path) -> list[_Shape]:
    """The ways of splitting ``line`` that make it a header with this name. The first row picks one."""
    line = line.lstrip().lstrip("#%!") if line.lstrip().startswith(("#", "%", "!")) else line
    ways: list[tuple[str | None, list[str]]] = [(d, _split(line, d)) for d in _DELIMITERS if d in line]
    ways += [(None, re.split(r"\s{2,}", line.strip())), (None, line.split())]
    shapes = []
    for delimiter, cells in ways:
        if delimiter is None and ("=" in cells or any(_numbers(cells))):  # a sentence of the log
            continue
        try:
            (place,) = match([name], [cell.strip() for cell in cells], path.name)
        except InputError as error:
            raise Failure(f"{error}, or give the column's number") from None
        if place is not None:
            shapes.append(_Shape(delimiter, len(cells), place))
    return shapes


def _ragged(path: Path, line: str, width: int) -> Failure:
    return Failure(f"{path.name} has a row without its {width} columns: {line.strip()[:80]!r}")
