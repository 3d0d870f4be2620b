"""The shape of a table in text: its separator, its header and its rows of data."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from dmsopt.core.cells import numeral, unguard
from dmsopt.core.errors import InputError
from dmsopt.core.names import without_unit

MAX_CELLS = 5_000_000

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""

SUMMARY = re.compile(
    r"((grand|sub|overall)\W?)?(totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|count|range"
    r"|variance|sd|std|st(d|andard)?\W*(dev(iation)?|err(or)?)(\.[sp])?"
    r"|summe|gesamt|mittelwert|stabw|standardabweichung|somme|moyenne|écart.type|suma|promedio|m[eé]dia)"
    r"\W*(\(.*\))?",
    re.I,
)
"""The label of a row that sums up the others."""

_SEPARATORS = "\t;,|" + BLANKS
_UNIT = re.compile(
    r"\W*|[kMGmcµ]?(m|g|s|Pa|N|W|Wh|J|V|Hz|[$€£¥]|USD|EUR)[23²³]?(/\S+)?|°.|deg|rad|bar|rpm|min|h|K|[\[(].*[\])]"
)
"""A cell that shows a second row of names to be a row of units."""
SAMPLE = 200
"""Rows that decide the separator and the header."""


class Row(NamedTuple):
    """The trimmed cells of the row that ends on ``line``."""

    line: int
    cells: list[str]

    def tally(self) -> tuple[int, int]:
        """How many cells hold a number, and how many hold text. Missing values are neither."""
        numerals = [numeral(cell) for cell in self.cells]
        return sum(text not in (None, "nan") for text in numerals), numerals.count(None)

    def span(self) -> int:
        """The number of cells up to the last that is filled."""
        return max((j + 1 for j, cell in enumerate(self.cells) if cell), default=0)

    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and numeral(self.cells[0]) is None


def read_rows(text: str, separator: str, strict: bool = False) -> Iterator[Row]:
    """The rows that are not blank."""
    if separator == BLANKS:
        text = text.replace("\t", " ").replace("\u00a0", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells if cell or separator != BLANKS]
            if any(cells):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def find_separator(text: str, expected: Collection[str] = ()) -> str:
    """The separator that shows the most ``expected`` names, or else turns the most cells into numbers."""
    sample = text[:200_000]

    def split(separator: str, strict: bool) -> list[Row]:
        try:
            rows = islice(read_rows(sample, separator, strict), SAMPLE)
            return [row for row in rows if len(row.cells) > 1 and not row.is_comment()]
        except InputError:
            return []

    def score(separator: str) -> tuple[int, float, bool, bool]:
        rows = split(separator, False)
        share = sum(1 - row.tally()[1] / sum(map(bool, row.cells)) for row in rows)
        return _named_header(rows, separator, expected)[0], share, bool(split(separator, True)), bool(rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    by_blanks = split(BLANKS, False)
    best = max(scores, key=scores.__getitem__)
    if best == BLANKS and len({len(row.cells) for row in by_blanks}) > 1:
        # Blanks also cut a label such as "Al 6061" into a word and a number, which makes its row too long.
        for separator in (separator for separator in _SEPARATORS if separator != BLANKS):
            rows = split(separator, True)
            if len(rows) == len(by_blanks) and len({len(row.cells) for row in rows}) == 1:
                return separator
    lines = [line.strip() for line in sample.split("\n", SAMPLE)[:SAMPLE]]
    alone = sum(numeral(line) is not None for line in lines if line and not re.search("[, ]", line))
    named, share = scores[best][:2]
    return best if named or share >= alone or (best == "," and share) else "\t"


def split_header(
    rows: list[Row], separator: str, expected: Collection[str] = (), labels: Collection[str] = ()
) -> tuple[Row | None, list[Row]]:
    """The header and the data, without titles and comments.

    The header is the row with the most ``expected`` names, or else the last full row of names above the
    first full row of numbers. A row under it that has no number and none of the ``labels`` holds units.
    """
    top = rows[:SAMPLE]
    if header := _named_header(top, separator, expected)[1]:
        data = [r for r in rows if r.line > header.line and not r.is_comment() and r.cells != header.cells]
        if data and not data[0].tally()[0] and _may_be_units(data[0], labels):
            del data[0]
        return header, data
    numeric = [row for row in top if not row.is_comment() and (row.tally()[0] or not row.tally()[1])]
    if not numeric:
        rows = [row for row in rows if not row.is_comment()]
        if len(top) == SAMPLE and (len(rows) > 1 or any(row.line > top[-1].line for row in rows)):
            raise InputError(
                f"line {top[-1].line}: no row of numbers within the limit of {SAMPLE} rows; "
                "delete the text above the header"
            )
        if len(rows) > 1:
            raise InputError(f"line {rows[1].line}: no row of numbers was found; is this the right file?")
        return (rows[0] if rows else None), []
    pure = [row for row in numeric if not row.tally()[1]] or numeric
    spans = Counter(row.span() for row in pure)
    span = max(spans, key=lambda width: (spans[width], width))
    model = next(row for row in pure if row.span() == span)
    above = top[: top.index(model)]
    headers = [names for row in above if (names := _as_header(row, model, separator))]
    header = headers[-1] if headers else None
    if header:
        skipped = [row for row in above if row.line <= header.line or _holds_units(row) or _only_units(row)]
        if (
            len(headers) > 1
            and headers[-2].line == header.line - 1
            and any(map(_UNIT.fullmatch, header.cells))
        ):
            header = headers[-2]
    else:
        skipped = [row for row in above if _is_title(row, span, separator)]
    data = [row for row in above if row not in skipped] + rows[len(above) :]
    data = [row for row in data if not row.is_comment()]
    if header is None and skipped and separator == ",":
        _refuse_split_decimals(skipped[-1], data)
    return header, data


def _named_header(top: list[Row], separator: str, expected: Collection[str]) -> tuple[int, Row | None]:
    """The row with the most ``expected`` names that fits the data, and their count. One name is too few."""
    keys, data = set(map(without_unit, expected)), [row for row in top if not row.is_comment()]
    found: list[tuple[tuple[int, bool], Row | None]] = []
    for row in top if keys else ():
        names = _as_names(row, separator)
        numbers, texts = names.tally()
        if numbers > 2 and not texts and not row.is_comment():  # The data have begun.
            break
        count = 0 if numbers else len(keys & {without_unit(unguard(cell)) for cell in names.cells})
        fits = (
            len(r.cells) >= names.span() and r.span() <= len(names.cells) for r in data if r.line > row.line
        )
        if count > 1 and data and (data[-1] is row or any(fits)):
            found.append(((count, not row.is_comment()), names))
    (count, _), header = max(found, key=lambda item: item[0], default=((0, False), None))
    return count, header


def _as_names(row: Row, separator: str) -> Row:
    cells = row.cells
    if row.is_comment():  # as numpy.savetxt writes it
        first = cells[0].lstrip("# ")
        cells = cells[1:] if separator == BLANKS and not first else [first, *cells[1:]]
    if separator == BLANKS and not _holds_units(row):  # A unit belongs to the name before it.
        cells = re.sub(r"\0(?=[\[(][^\0]*[\])](\0|$))", " ", "\0".join(cells)).split("\0")
    return Row(row.line, cells)


def _may_be_units(row: Row, labels: Collection[str]) -> bool:
    """A failed design may have only choices, and no number."""
    return not any(unguard(cell) in labels for cell in row.cells if cell)


def _only_units(row: Row) -> bool:
    return all(map(_UNIT.fullmatch, row.cells))


def _as_header(row: Row, model: Row, separator: str) -> Row | None:
    names = _as_names(row, separator)
    numbers, texts = names.tally()
    exact = separator == BLANKS or row.is_comment()
    fits = names.span() == model.span() if exact else names.span() >= model.span()
    return names if fits and texts and not numbers and not _holds_units(names) else None


def _holds_units(row: Row) -> bool:
    return all(cell[0] + cell[-1] in ("[]", "()", "--") for cell in row.cells if cell)


def _is_title(row: Row, span: int, separator: str) -> bool:
    """In doubt a row is data: a wrong cell then gets an error, where a skipped row would be lost."""
    numbers, texts = row.tally()
    if not texts or (numbers > 1 and numeral(row.cells[0]) is not None):
        return False
    return numbers == 0 or row.span() != span or (separator == BLANKS and texts > numbers)


def _refuse_split_decimals(title: Row, data: list[Row]) -> None:
    """Unquoted decimal commas make a header look too short to be one."""
    whole = all(re.fullmatch(r"-?\d+([eE][+-]?\d+)?", cell) for row in data for cell in row.cells)
    if whole and not title.is_comment() and all(len(row.cells) <= 2 * title.span() for row in data):
        raise InputError(
            f"line {data[0].line}: the commas may be decimal marks, as line {title.line} has fewer cells; "
            "use decimal points, and name every column"
        )
