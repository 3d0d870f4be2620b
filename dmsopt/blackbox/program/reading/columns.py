"""Reading one column of the tables in a program's output, row by row.

Every line below a header is a row, text between rows, or the start of something else. A line that was meant
as a row and cannot be read fails the point, since to skip it would leave an earlier row as the answer.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from dmsopt.blackbox.program.reading.headers import Header, heads, lists_columns
from dmsopt.blackbox.program.reading.rows import (
    COMMENTS,
    TOTAL,
    Shape,
    Table,
    cells_of,
    is_comment,
    mostly_numeric,
    shape_without_header,
)
from dmsopt.blackbox.program.reading.words import form, is_numeric, is_value
from dmsopt.blackbox.returned import Failure

_RULE = " \t\f-=_+|:─━═│┼├┤┬┴┌┐└┘"
_GROUPED = re.compile(r"\s[-+]?\d{1,3}[ ,]\d{3}[.,]\d")
_MAX_HEADERS = 3
"""Lines with the column's name that may each prove to be its header."""
_BANNER = 30
"""Stars from which a line is a banner, unless it is just as long as the row above it."""


class Column:
    """The column of this name, or of this number from 1. ``where`` names the file in messages.

    In a block, only the first table is read. Rows of totals count only ``with_totals``.
    """

    def __init__(self, column: str | int, where: str, in_block: bool, with_totals: bool) -> None:
        self._column, self._where, self._in_block, self._with_totals = column, where, in_block, with_totals
        self._stem = max(re.findall(r"[a-z0-9]+", str(column).lower()) or [""], key=len)
        self.doubts: list[str] = []
        self.table: Table | None = None
        """The table that was read last."""
        self._open = self._finished = False
        self._headers: deque[Header] = deque(maxlen=_MAX_HEADERS)
        self._read_headers: set[str] = set()
        self._unread_headers: set[str] = set()
        self._between: deque[str] = deque(maxlen=12)  # the lines since the last row, with "" for a gap
        self._apart = False  # whether a gap follows the last row
        self._banners: set[str] = set()
        self._verdicts: dict[str, bool] = {}
        self._previous = ""

    def values(self, lines: Iterable[str], heading: str = "") -> Iterator[float | str]:
        """The cell of each row as a number, or as text if it is none. The ``heading`` may be the header."""
        if heading:
            self._text(heading)
        table = None
        for line in lines:
            if table and (value := table.plain_value(line)) is not None:
                yield value
                continue
            if (cells := self._row_in(line)) and self.table:
                self._forget_text()
                cell = self.table.value(line, cells)
                if self._with_totals or not TOTAL.match(line):
                    yield cell
            if self._finished:
                return
            table = self.table if self._open and not self._between else None
        self._forget_headers()
        if self._open and not self._apart:
            self._refuse_rows_of_words()

    def _refuse_rows_of_words(self) -> None:
        """Raise if the text since the last row has a line such as ``wing,oops`` among labelled rows."""
        if self.table and self.table.is_labelled and (delimiter := self.table.shape.delimiter):
            for line in (one for one in self._between if not one.startswith(COMMENTS)):
                if delimiter in line and heads(line, self.table.shape.width, delimiter):
                    raise self._ragged(line)

    def _row_in(self, line: str) -> list[str] | None:
        """The cells of a line that is a row. Any other line is noted, or refused if it was meant as one."""
        table = self.table if self._open else None
        is_awaited = table or self._headers or isinstance(self._column, int)
        if not (is_awaited or self._stem in line.lower() or "**" in line):
            self._previous = line
        elif not line.strip().strip(_RULE + "*") and not self._is_overflow(line):
            self._text("")
        elif is_comment(line, has_header=isinstance(self._column, str)):
            self._text(line)
        else:
            cells = table.cells(line) if table else None
            if new := self._under_a_header(line, cells) or (None if table else self._without_header(line)):
                self.table, self._open = new, True
                return new.first_cells
            if cells and (not any(self._between) or self._goes_on(cells)):
                return cells
            if not (cells or (table and table.is_damaged(line, adjacent=not self._between))):
                self._text(line)
            elif cells or self._begins_another(line):
                self._open, self._finished = False, self._in_block
                self._forget_text()
            else:
                raise self._ragged(line)
        return None

    def _is_overflow(self, line: str) -> bool:
        """Whether a line of stars is a row whose fields have overflowed, and not a banner."""
        stars = line.strip()
        if "**" not in stars or any(mark in stars for mark in "-=") or stars in self._banners:
            return False
        if self._open and self.table:
            as_a_row = len(cells_of(stars, self.table.shape.delimiter)) == self.table.shape.width > 1
            is_long = len(stars) >= _BANNER and len(line.rstrip()) != len(self.table.last.rstrip())
            if as_a_row or not (is_long or self._between):
                return True
        elif len(fields := stars.split()) > 1 and "*" not in fields:
            return True  # It may be the first row.
        if len(self._banners) < 100:
            self._banners.add(stars)
        return False

    def _text(self, line: str) -> None:
        self._apart = self._apart if self._between else not line
        if line or not self._between or self._between[-1]:
            self._between.append(line)
        for header in self._headers:
            header.add(line)
        if isinstance(self._column, str) and line and self._stem in line.lower():
            above = self._previous if self._previous.strip(_RULE + "*") else ""
            header = Header(line, self._column, self._where, "" if mostly_numeric(above.split()) else above)
            if self._has_name(header):
                if len(self._headers) == _MAX_HEADERS:
                    self._unread(self._headers[0])
                self._headers.append(header)
        self._previous = line

    def _has_name(self, header: Header) -> bool:
        """A log may mention the name at every iteration, in lines that differ only in their numbers."""
        if len(header.line) > 200 or len(self._verdicts) > 1000:
            return header.has_name()
        if (key := form(header.line)) not in self._verdicts:
            self._verdicts[key] = header.has_name()
        return self._verdicts[key]

    def _forget_text(self) -> None:
        self._forget_headers()
        self._between.clear()
        self._previous, self._apart = "", False

    def _under_a_header(self, line: str, cells: list[str] | None) -> Table | None:
        """The table that ``line`` is the first row of. It has ``cells`` if it fits the open table too."""
        if not self._headers:
            return None
        goes_on = bool(self.table and cells and self.table.counts_on(cells[0])) and not self._apart
        for header in reversed(self._headers):
            known = form(header.line) in self._read_headers
            if (known or not goes_on) and (placed := header.place(line)):
                new = Table(placed.shape, line)
                if self.table and not (known and self.table.rises_to(new.first_cells[0])):
                    self.doubts.append(
                        f"{self._where} has several tables with the column {self._column!r}, which are read "
                        "as one. `after` picks one by the text above it"
                    )
                self.doubts += [placed.doubt] * bool(placed.doubt)
                self._headers.remove(header)
                self._read_headers.add(form(header.line))
                return new
        if not cells and (mostly_numeric(line.split()) or shape_without_header(line, 0)):
            header = self._headers[-1]
            if not any(header.below) or (not self._open and len(header.below) == 1):
                raise Failure(
                    f"{self._where} has a row that does not fit the header {form(header.line)[:60]!r}: "
                    f"{line.strip()[:80]!r}"
                )
            self._forget_headers()
        return None

    def _without_header(self, line: str) -> Table | None:
        """The table that ``line`` is the first row of, for a column that is given by its number."""
        if isinstance(self._column, str):
            return None
        if not (shape := shape_without_header(line, self._column - 1)) or shape.width < self._column:
            return None
        above = self._between[-1] if self._between else ""
        words = above.split()
        # A size, a date or a single number may stand before a table. Other numbers are its damaged first row.
        values = [word for word in words if is_value(word)]
        is_preamble = all(re.fullmatch(r"\d[\d:/,;%-]*", word) for word in values)
        is_like_a_row = mostly_numeric(words) or len(words) == shape.width
        if not is_preamble and is_numeric(words[0]) and is_like_a_row and (len(words) > 1 or shape.width < 3):
            raise self._ragged(above, shape.width)
        # The header may show that "1 234.5" is one cell.
        if _GROUPED.search(line) and heads(above, shape.width - 1, shape.delimiter):
            raise self._ragged(line, shape.width - 1)
        return Table(shape, line)

    def _forget_headers(self) -> None:
        while self._headers:
            self._unread(self._headers.pop())
        for header in self._read_headers & self._unread_headers:
            raise Failure(f"{self._where} has a table without a row that can be read, under {header[:80]!r}")

    def _unread(self, header: Header) -> None:
        if len(self._unread_headers) < 1000:
            self._unread_headers.add(form(header.line))

    def _goes_on(self, cells: list[str]) -> bool:
        """Whether a row that fits the table still belongs to it, although text came between."""
        assert self.table
        table, texts = self.table, [line for line in self._between if line]
        delimiter, width = table.shape[:2]
        listed = any(lists_columns(line, width) for line in texts)
        headed = listed or any(heads(line, width, delimiter) for line in texts[-3:])
        counts_on, rises = table.counts_on(cells[0]), table.rises_to(cells[0])
        if self._apart and (headed or self._in_block):  # After a gap, another table is likely.
            is_aligned = headed and any("  " in line.strip() for line in texts)
            goes_on, certain = counts_on and not (listed or is_aligned), listed or not counts_on
        elif headed:  # Without a gap, it may be a message with as many words as there are columns.
            alike = table.is_written_alike(cells)
            goes_on, certain = counts_on or (rises and alike), counts_on or not (rises or alike)
        else:
            goes_on, certain = True, rises or not self._apart
        if goes_on or not self._apart:
            self._refuse_rows_of_words()
        if not goes_on and isinstance(self._column, int) and not self._in_block:
            goes_on, certain = True, False  # A number without `after` means the whole file.
        if not certain:
            self.doubts.append(
                f"the rows of {self._where} after {form(texts[-1])[:60]!r} may be another table, and are "
                f"{'read too' if goes_on else 'not read'}. `after` and `before` say which rows to read"
            )
        return goes_on

    def _begins_another(self, line: str) -> bool:
        """Whether a line of numbers that does not fit the table is the first row of another."""
        assert self.table
        if not any(self._between) or (isinstance(self._column, int) and not self._in_block):
            return False
        shape = shape_without_header(line, 0) or Shape(None, len(cells_of(line, None)), 0)
        texts = [text for text in self._between if text][-3:]
        if any(lists_columns(text, shape.width) for text in texts):
            return True
        headed = shape.width > 1 and any(heads(text, shape.width, shape.delimiter) for text in texts)
        if any(map(self.table.counts_on, cells_of(line, shape.delimiter or self.table.shape.delimiter)[:2])):
            return headed and self._apart
        return headed or self._apart

    def _ragged(self, line: str, width: int = 0) -> Failure:
        width = width or (self.table.shape.width if self.table else 0)
        several = isinstance(self._column, int) and any(self._between) and not self._in_block
        return Failure(
            f"{self._where} has a row without its {width} columns of values: {line.strip()[:80]!r}"
            + ". If that is another table, `after` picks one" * several
        )
