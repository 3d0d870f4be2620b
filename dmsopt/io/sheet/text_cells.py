"""Putting cells into a CSV file. The lines that get none keep their bytes."""

import logging
import re
from collections.abc import Mapping
from typing import Any

from dmsopt.core.cells import numeral
from dmsopt.io.tables.table import Table
from dmsopt.io.text import decode
from dmsopt.records.export import cell, quoted

_LINE_END = r"\r\n|\r|\n"


class TextCells:
    """The records of a text file, each under the number of the line that it ends on."""

    def __init__(self, data: bytes, table: Table) -> None:
        self._table = table
        text, self._encoding = decode(data, table.where)
        self._decimal = _decimal_mark(table)
        self._was_ascii = data.isascii()
        self._mark = "\ufeff" * text.startswith("\ufeff")
        text = text.removeprefix("\ufeff").rstrip("\x1a")
        self._newline = found[0] if (found := re.search(_LINE_END, text)) else "\n"
        separator = re.escape(table.separator)
        self._field = rf' *(?:"(?:[^"]|"")*+"?)?[^{separator}\r\n]*'
        self._records: dict[int, tuple[str, str]] = {}
        line = 0
        for record, end in re.findall(
            rf"({self._field}(?:{separator}{self._field})*+)({_LINE_END}|\Z)", text
        ):
            if record or end:
                line += 1 + len(re.findall(_LINE_END, record))
                self._records[line] = record, end

    def is_blank(self, line: int) -> bool:
        if line > max(self._records, default=0):
            return True
        return line in self._records and not self._records[line][0].strip(f' "{self._table.separator}')

    def with_cells(self, rows: Mapping[int, Mapping[int, Any]], width: int) -> bytes:
        """The file with values by line and position. The table's rows are widened to ``width`` cells."""
        table, records = self._table, dict(self._records)
        for line in {*rows, *table.lines, table.header}:
            record, end = records.get(line, ("", ""))
            fields = self._fields(record)
            fields += [""] * (width - len(fields))
            for position, value in rows.get(line, {}).items():
                fields[position] = self._written(value, line == table.header)
            records[line] = table.separator.join(fields), end
        text = "".join(record + (end or self._newline) for _, (record, end) in sorted(records.items()))
        if self._was_ascii and not text.isascii():  # Without the mark, Excel takes UTF-8 for Windows-1252.
            return text.encode("utf-8-sig", errors="replace")
        try:
            return (self._mark + text).encode(self._encoding)
        except UnicodeEncodeError:
            logging.getLogger("dmsopt").warning("%s is now in UTF-8, which its new text needs", table.where)
            return text.encode("utf-8-sig", errors="replace")

    def _fields(self, record: str) -> list[str]:
        separator = self._table.separator
        return re.findall(f"({self._field}){re.escape(separator)}", record + separator)

    def _written(self, value: Any, is_name: bool) -> str:
        if isinstance(value, float):
            text = repr(value).replace(".", self._decimal)
            return f'"{text}"' if self._table.separator in text else text
        return quoted(cell(value, is_choice=not is_name))


def _decimal_mark(table: Table) -> str:
    """That of the table's numbers. Before it has any with a mark, a semicolon goes with a comma."""
    numerals = (numeral(text) or "" for column in table.columns for text in column)
    if table.separator == ";" and not any("." in text for text in numerals):
        return ","
    return table.decimal
