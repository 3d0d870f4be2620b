"""Putting cells into an xlsx workbook, by editing the XML of one worksheet (ECMA-376, part 1, 18.3).

Saving through openpyxl would drop the user's charts, and the results of every formula, so that a
measurement which is calculated in the sheet would read as empty. Here every other part keeps its bytes.
"""

import io
import math
import posixpath
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.dom import minidom

from dmsopt.io.tables.table import Table, column_letters

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class WorkbookCells:
    """The rows of the worksheet that holds a table."""

    def __init__(self, data: bytes, table: Table) -> None:
        self._table, self._archive = table, zipfile.ZipFile(io.BytesIO(data))
        book = next(path for kind, path in self._relations("").values() if kind == "officeDocument")
        sheets = _elements(self._parse(book), "sheet")
        entry = next(sheet for sheet in sheets if sheet.getAttribute("name") == table.worksheet)
        key = next(value for (_, name), value in entry.attributes.itemsNS() if name == "id")
        self._path = self._relations(book)[key][1]
        self._document = self._parse(self._path)
        self._body = _elements(self._document, "sheetData")[0]
        self._rows: dict[int, Any] = {}
        number = 0
        for row in _elements(self._body, "row"):  # A row or a cell without an address follows the last.
            number = int(row.getAttribute("r") or number + 1)
            row.setAttribute("r", str(number))
            self._rows[number] = row

    def is_blank(self, line: int) -> bool:
        """Cells that have only a format, or a formula that waits for a design, leave room for one."""
        cells = self._cells(line).values()
        return not any(_holds_value(cell) and not _elements(cell, "f") for cell in cells) and not any(
            _elements(cell, "f") for cell in list(cells)[:1]
        )

    def with_cells(self, rows: Mapping[int, Mapping[int, Any]], width: int) -> bytes:
        """The file with values by row and position. New cells look like those of the table's last row."""
        last = max(self._table.lines, default=0)
        styles = {position: cell.getAttribute("s") for position, cell in self._cells(last).items()}
        for line, values in sorted(rows.items()):
            for position in range(width) if line > last else values:
                cell = self._cell(line, position, styles.get(position, "") if line > last else "")
                if position in values and not _elements(cell, "f"):
                    self._put(cell, values[position])
        for dimension in _elements(self._document, "dimension"):  # It is optional, and now out of date.
            dimension.parentNode.removeChild(dimension)
        parts = {self._path: self._document} | self._grown_tables(max(rows))
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in self._archive.namelist():
                archive.writestr(
                    name, parts[name].toxml("UTF-8") if name in parts else self._archive.read(name)
                )
        return packed.getvalue()

    def _cells(self, line: int) -> dict[int, Any]:
        from openpyxl.utils.cell import coordinate_to_tuple

        cells, position = {}, -1
        for cell in _elements(self._rows[line], "c") if line in self._rows else ():
            address = cell.getAttribute("r")
            position = coordinate_to_tuple(address)[1] - 1 if address else position + 1
            cell.setAttribute("r", f"{column_letters(position)}{line}")
            cells[position] = cell
        return cells

    def _cell(self, line: int, position: int, style: str) -> Any:
        """The cell at that place, which is made if it does not exist."""
        if line not in self._rows:
            self._rows[line] = self._insert(self._body, "row", str(line), self._rows, line)
        row, cells = self._rows[line], self._cells(line)
        if position in cells:
            return cells[position]
        if row.hasAttribute("spans"):
            row.removeAttribute("spans")
        cell = self._insert(row, "c", f"{column_letters(position)}{line}", cells, position)
        if style:
            cell.setAttribute("s", style)
        return cell

    def _insert(self, parent: Any, name: str, address: str, siblings: Mapping[int, Any], place: int) -> Any:
        element = self._new(name)
        element.setAttribute("r", address)
        following = min((key for key in siblings if key > place), default=-1)
        return parent.insertBefore(element, siblings.get(following))

    def _new(self, name: str) -> Any:
        prefix = f"{self._body.prefix}:" if self._body.prefix else ""
        return self._document.createElementNS(self._body.namespaceURI, prefix + name)

    def _put(self, cell: Any, value: Any) -> None:
        """Text is stored as text, so the spreadsheet takes none for a formula, a number or a date."""
        for child in list(cell.childNodes):
            cell.removeChild(child)
        if isinstance(value, int | float) and math.isfinite(value):
            cell.setAttribute("t", "b" if isinstance(value, bool) else "n")
            holder, text = cell.appendChild(self._new("v")), repr(value + 0)
        elif value is not None:
            cell.setAttribute("t", "inlineStr")
            holder = cell.appendChild(self._new("is")).appendChild(self._new("t"))
            text = _NOT_IN_XML.sub("\ufffd", str(value))
        else:
            cell.setAttribute("t", "n")
            return
        holder.appendChild(self._document.createTextNode(text))

    def _grown_tables(self, end: int) -> dict[str, Any]:
        """Filters and Excel's own tables that ended at the last row now reach to the row ``end``."""
        last = max(self._table.lines, default=self._table.header)
        paths = [path for kind, path in self._relations(self._path).values() if kind == "table"]
        parts = {path: self._parse(path) for path in paths}
        for document in [self._document, *parts.values()] if end > last else ():
            for element in _elements(document, "autoFilter") + _elements(document, "table"):
                area = re.sub(rf"(?<=[A-Z]){last}$", str(end), element.getAttribute("ref"))
                element.setAttribute("ref", area)
        return parts

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that ``part`` refers to, by its key."""
        folder, name = posixpath.split(part)
        if (path := posixpath.join(folder, "_rels", f"{name}.rels")) not in self._archive.namelist():
            return {}
        return {
            relation.getAttribute("Id"): (
                posixpath.basename(relation.getAttribute("Type")),
                posixpath.normpath(posixpath.join(folder, relation.getAttribute("Target"))).lstrip("/"),
            )
            for relation in _elements(self._parse(path), "Relationship")
        }

    def _parse(self, path: str) -> Any:
        # Unlike ElementTree, minidom keeps the prefixes of namespaces, which Excel refers to by name.
        return minidom.parseString(self._archive.read(path))


def _elements(node: Any, name: str) -> list[Any]:
    return list(node.getElementsByTagNameNS("*", name))


def _holds_value(cell: Any) -> bool:
    return any(element.hasChildNodes() for element in _elements(cell, "v") + _elements(cell, "t"))
