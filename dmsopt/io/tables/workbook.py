"""The cells of xlsx workbooks, as openpyxl reads them."""

import io
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection
from itertools import islice
from typing import Any, TypeAlias

from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.core.names import without_unit
from dmsopt.io.tables.rows import MAX_CELLS, SAMPLE

MAX_UNPACKED_MEGABYTES = 300
"""A cell takes some 40 bytes of XML, so this is room for ``MAX_CELLS``."""

Cells: TypeAlias = dict[int, list[Any]]
"""The rows that are not blank, by their numbers. A cell is a number, a truth value, a text or None."""


def require_openpyxl(where: str) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{where} is a workbook, which needs the extra 'xlsx'; run: pip install openpyxl, or use CSV"
        ) from None
    return openpyxl


def read_workbook(data: bytes, where: str, expected: Collection[str]) -> tuple[str, Cells]:
    """The title and the cells of the worksheet that shows the most ``expected`` names."""
    openpyxl = require_openpyxl(where)

    def load(results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 10**6:
                raise InputError(f"{where} unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB")
        with warnings.catch_warnings(action="ignore"):  # openpyxl lists the features that it skips.
            sheet = _best_sheet(load(results=False), where, expected)
            cells, formulas, shares = _read_sheet(sheet, where)
            if formulas:
                _put_results(cells, formulas, load(results=True)[sheet.title])
    except DmsoptError:
        raise
    except Exception:  # openpyxl and the XML parsers below it have no common class of errors.
        raise InputError(f"{where} is no xlsx workbook, or is damaged; save it as CSV or xlsx") from None
    _mark_unclear_percentages(cells, shares)
    return sheet.title, {n: row for n, row in cells.items() if any(cell is not None for cell in row)}


def _best_sheet(book: Any, where: str, expected: Collection[str]) -> Any:
    keys = set(map(without_unit, expected))

    def names_shown(sheet: Any) -> tuple[int, bool]:
        """The most names in one row; and, to tell data from notes, whether there are numbers."""
        sheet.reset_dimensions()  # Some programs state a wrong size.
        rows = list(islice(sheet.iter_rows(values_only=True), SAMPLE))
        names = (keys & {without_unit(cell) for cell in row if isinstance(cell, str)} for row in rows)
        has_numbers = any(isinstance(cell, int | float) for row in rows for cell in row)
        return max(map(len, names), default=0), has_numbers

    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    counts = [names_shown(sheet) for sheet in visible]
    best = [sheet for sheet, count in zip(visible, counts, strict=True) if count == max(counts)]
    if len(best) > 1 and any(max(counts)):
        raise InputError(
            f"{where}: the table could be on the worksheet {best[0].title!r} or {best[1].title!r}; "
            "hide all but one, or move the others to another workbook"
        )
    return best[0]


def _read_sheet(sheet: Any, where: str) -> tuple[Cells, set[tuple[int, int]], set[tuple[int, int]]]:
    """The cells, and the places of those that hold a formula and of those shown as a percentage."""
    cells, formulas, shares, count = {}, set(), set(), 0
    for n, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(row) + 1) > MAX_CELLS:
            raise InputError(f"{where} has more than the limit of {MAX_CELLS:,} cells")
        cells[n] = [_value(cell.value) for cell in row]
        for j, cell in enumerate(row):
            if cell.data_type == "f":
                formulas.add((n, j))
            if cell.value is not None and cell.has_style and cell.number_format.endswith(("0%", "#%")):
                shares.add((n, j))
    return cells, formulas, shares


def _put_results(cells: Cells, formulas: set[tuple[int, int]], sheet: Any) -> None:
    """A formula that no spreadsheet has calculated stays as its text, so that it is not taken for empty."""
    sheet.reset_dimensions()
    for n, row in enumerate(sheet.iter_rows(), 1):
        for j, cell in enumerate(row):
            if (n, j) in formulas and (cell.value is not None or cell.data_type != "n"):
                cells[n][j] = _value(cell.value)


def _mark_unclear_percentages(cells: Cells, shares: set[tuple[int, int]]) -> None:
    """A cell that shows 72% holds 0.72. Among plain numbers, or under a name with %, it may mean 72."""
    by_column = defaultdict(list)
    for n, j in shares:
        by_column[j].append(n)
    for j, rows in by_column.items():
        others = [row[j] for n, row in cells.items() if j < len(row) and (n, j) not in shares]
        if any(type(cell) in (int, float) or "%" in str(cell) for cell in others):
            for n in (n for n in rows if type(cells[n][j]) in (int, float)):
                cells[n][j] = f"{cells[n][j] * 100:.15g}%"


def _value(value: Any) -> Any:
    """Dates become text: where a number is due, one is a number that the spreadsheet has misread."""
    return value if isinstance(value, int | float | None) else str(value).strip() or None
