"""A sheet: read once, given new cells, and then replaced whole or not at all."""

import io
import os
import stat
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from dmsopt.core.atomic import write_whole
from dmsopt.core.cells import guard
from dmsopt.core.errors import InputError
from dmsopt.io.sheet.text_cells import TextCells
from dmsopt.io.sheet.workbook_cells import WorkbookCells
from dmsopt.io.tables.rows import BLANKS
from dmsopt.io.tables.summaries import without_summaries
from dmsopt.io.tables.table import MAX_MEGABYTES, column_letters, parse_table
from dmsopt.io.tables.workbook import require_openpyxl
from dmsopt.io.text import read_bytes
from dmsopt.records.export import quoted

_UNWRITTEN_FORMATS = (".xls", ".xlsb", ".ods", ".numbers")


class SheetUnwritable(InputError):
    """The sheet is open in a spreadsheet, is read-only, or was saved again since we read it."""


class Sheet:
    """``table`` is the file as it was read. One that does not exist yet has the ``header`` and no rows.

    ``labels`` are those of the problem's choices.
    """

    def __init__(self, path: Path, header: Sequence[str], labels: Collection[str] = ()) -> None:
        self.path = path
        if path.suffix.lower() in _UNWRITTEN_FORMATS:
            raise InputError(f"{path}: a sheet must be a CSV or xlsx file; save it as one of these")
        self._found = self._on_disk()
        self.is_new = not self._found.strip()
        self._data = _empty_sheet(path, header) if self.is_new else self._found
        whole = parse_table(self._data, str(path), None, header, labels)
        if whole.names is None:
            raise InputError(f"{path} has no header; begin it with a row of names: {', '.join(header)}")
        self.table = without_summaries(whole, labels)
        self._width = max(whole.positions, default=-1) + 1
        self._positions = list(whole.positions)
        self._edits: dict[int, dict[int, Any]] = defaultdict(dict)
        self._new_rows: list[Mapping[int, Any]] = []

    def add_column(self, name: str) -> int:
        """Add an empty column on the right, and return its index."""
        self._edits[self.table.header][self._width] = name
        self._positions.append(self._width)
        self._width += 1
        return len(self._positions) - 1

    def put(self, row: int, column: int, value: Any) -> None:
        """Fill a cell of ``table``."""
        self._edits[self.table.lines[row]][self._positions[column]] = value

    def add_row(self, values: Mapping[int, Any]) -> None:
        """Add a row, with values by column. It takes the first blank row under the table."""
        self._new_rows.append({self._positions[column]: value for column, value in values.items()})

    def check_writable(self) -> None:
        """Raise ``SheetUnwritable`` if saving is sure to fail, or to be undone."""
        path = self.path
        if self.table.separator == BLANKS:
            raise SheetUnwritable(f"{path} cannot hold empty cells between blanks; use commas or tabs")
        for name in f"~${path.name}", f".~lock.{path.name}#":  # those of Excel and of LibreOffice
            if os.path.exists(path.with_name(name)):  # noqa: PTH110 (Path refuses too long a name)
                raise SheetUnwritable(
                    f"{path} is open in a spreadsheet; save and close it. If it is not open, delete {name}"
                )
        if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR):
            raise SheetUnwritable(f"{path} is read-only; allow writing to it")

    def save(self) -> None:
        """Write the file if it has got new cells."""
        if not (self._edits or self._new_rows or self.is_new):
            return
        self.check_writable()
        cells = (WorkbookCells if self.table.worksheet else TextCells)(self._data, self.table)
        rows: dict[int, Mapping[int, Any]] = dict(self._edits)
        line = max(self.table.lines, default=self.table.header)
        for values in self._new_rows:
            line += 1
            while not cells.is_blank(line):
                line += 1
            rows[line] = values
        data = cells.with_cells(rows, self._width) if rows else self._data
        if self._on_disk() != self._found:
            raise SheetUnwritable(f"{self.path} was saved again while it was being read")
        try:
            write_whole(self.path, data)
        except OSError as error:
            raise SheetUnwritable(
                f"cannot write {self.path}: {error.strerror}; close it if it is open in a spreadsheet"
            ) from None

    def _on_disk(self) -> bytes:
        return read_bytes(self.path, MAX_MEGABYTES) if os.path.exists(self.path) else b""  # noqa: PTH110


def _empty_sheet(path: Path, header: Sequence[str]) -> bytes:
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        text = separator.join(quoted(guard(name)) for name in header) + "\n"
        return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
    openpyxl = require_openpyxl(str(path))
    book, packed = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Evaluations", "A2"
    for position, name in enumerate(header):
        cell = sheet.cell(1, position + 1, name)
        cell.data_type, cell.font = "s", openpyxl.styles.Font(bold=True)
        sheet.column_dimensions[column_letters(position)].width = min(max(len(name) + 3, 14), 40)
    book.save(packed)
    return packed.getvalue()
