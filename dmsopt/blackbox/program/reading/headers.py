"""Finding the column that a name heads, from a table's header and its first row."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from dmsopt.blackbox.program.reading.rows import (
    COMMENTS,
    DELIMITERS,
    Shape,
    cells_of,
    is_number,
    mostly_numeric,
)
from dmsopt.blackbox.program.reading.words import form, is_numeric
from dmsopt.blackbox.returned import Failure
from dmsopt.core.errors import InputError
from dmsopt.core.names import match

_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")
_WORD_AND_UNIT = re.compile(r"\S+(?: +(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?")
_LIST = re.compile(r"\(([^()]*,[^()]*)\)")
_OF_A_MESSAGE = re.compile(r"^\W*(?:warning|note|info|error)\W*:|\d:\d\d|\.\.\.\s*$", re.I)
_OF_PROSE = re.compile(r"\b(?:the|of|for|is|are|and|\w+ing)\b", re.I)
_MAX_NAME = 200
_MAX_LINES = 8
"""Lines below a header that are remembered while its first row is awaited."""


class Placed(NamedTuple):
    """The shape of a table, and what is uncertain about its column."""

    shape: Shape
    doubt: str = ""


@dataclass
class Header:
    """A line that has the name, with the line ``above`` it and the text ``below`` it; "" is a gap."""

    line: str
    name: str
    where: str
    above: str = ""
    below: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.line.lstrip().startswith(COMMENTS):  # Blanks keep the names above their columns.
            self.line = re.sub(r"^\s*[#%!]+", lambda marks: " " * len(marks[0]), self.line)

    def has_name(self) -> bool:
        ways = [names for _, names in self._ways()] + listed_names(self.line)
        try:
            return any(self._index(names) is not None for names in ways)
        except Failure:
            return True

    def add(self, line: str) -> None:
        if line or self.below[-1:] != [""]:
            self.below.append(line)
            del self.below[_MAX_LINES // 2 : -_MAX_LINES // 2]

    def place(self, row: str) -> Placed | None:
        """Where the column is if ``row`` is the table's first row; None if it cannot be."""
        for delimiter, names in self._ways():
            if placed := self._by_count(row, delimiter, names):
                return placed
        values = [cell for cell in cells_of(row, None) if is_numeric(cell)]
        if not (mostly_numeric(row.split()) and is_numeric(row.split()[0])):
            return None
        for names in listed_names(self.line):
            # CalculiX does not list the node's number, with which each row begins.
            unlisted = len(values) - len(names)
            fits = unlisted == 0 or (unlisted == 1 and values[0].isdecimal())
            if fits and not any(self.below) and (j := self._index(names)) is not None:
                return Placed(Shape(None, len(values), j + unlisted, has_flags=True))
        return None if self._is_title(len(values)) else self._by_position(row)

    def _by_count(self, row: str, delimiter: str | None, names: list[str]) -> Placed | None:
        """The column with the name's place among the names, if the row has as many cells."""
        cells = cells_of(row, delimiter)
        if len(cells) != len(names) or (j := self._index(names)) is None or self._is_title(len(cells)):
            return None
        telling = cells if delimiter else [cells[0], cells[j]]
        if not (any(map(is_number, telling)) or mostly_numeric(cells)):
            return None
        self._refuse_a_coincidence(delimiter, names, j, row)
        has_flags = not delimiter and len(names) < len(self.line.split()) and len(self._lines) > 1
        doubt = (
            f"in {self.where}, a line that could be another header stands between {form(self.line)[:60]!r} "
            f"and its rows. To settle it, give column = {j + 1} with `after`"
        )
        return Placed(Shape(delimiter, len(cells), j, has_flags), doubt * self._has_a_rival(len(cells)))

    def _ways(self) -> list[tuple[str | None, list[str]]]:
        """The ways of splitting the line into names. The first row picks one."""
        line = self.line
        ways: list[tuple[str | None, list[str]]] = [(d, cells_of(line, d)) for d in DELIMITERS if d in line]
        if "=" not in (words := line.split()) and not any(map(is_number, words)):  # not a sentence of the log
            ways += [(None, names) for names in _names_between_blanks(line)]
        elif "=" not in words and not any(map(is_number, phrases := _PHRASE.findall(line))):
            ways.append((None, phrases))
        return ways

    def _index(self, names: list[str]) -> int | None:
        names = [name[:_MAX_NAME] for name in names]
        try:
            (j,) = match([self.name], names, self.where)
            if j is None:
                (j,) = match([self.name.strip("()[]")], [name.strip("()[]") for name in names], self.where)
        except InputError as error:
            raise Failure(f"{str(error).removesuffix('; keep one')}; give the column's number") from None
        return j

    def _is_title(self, width: int) -> bool:
        """Whether a later paragraph has the real header, so that this line only mentions the name."""
        return self._has_a_rival(width) and (self.name not in self.line or bool(_OF_PROSE.search(self.line)))

    def _has_a_rival(self, width: int) -> bool:
        later = self.below[self.below.index("") :] if "" in self.below else []
        return any(heads(line, width) and not line.lstrip().startswith(("(", "[")) for line in later if line)

    @property
    def _lines(self) -> list[str]:
        """The lines of the header that touch this one, and this one."""
        below = self.below[: self.below.index("")] if "" in self.below else self.below
        return [line for line in (self.above, self.line, *below) if line.strip()]

    def _refuse_a_coincidence(self, delimiter: str | None, names: list[str], j: int, row: str) -> None:
        """A header of several lines may have as many words as columns although some names have two words."""
        regular = all(len(line.split()) == len(names) for line in self._lines[bool(self.above) :])
        if delimiter or regular or not 1 < len(_PHRASE.findall(self.line)) < len(names):
            return
        if (placed := self._by_position(row)) and placed.shape.column != j:
            raise self._unclear(sorted([j, placed.shape.column]))

    def _by_position(self, row: str) -> Placed | None:
        """The column that stands below the name, for a header whose words do not count the columns."""
        line, phrases = self.line, list(_PHRASE.finditer(self.line))
        is_simple = len(self._lines) == 1 and len(phrases) == len(line.split())
        is_prose = len(phrases) == 1 and (len(line.split()) > 2 or len(self._lines) == 1)
        if is_simple or is_prose or "\t" in line + row or "  " not in row or "=" in line.split():
            return None
        cells = [cell for cell in _WORD.finditer(row) if is_numeric(cell[0])]
        for names in phrases, list(_WORD.finditer(line)):
            if (k := self._index([name[0] for name in names])) is None:
                continue
            if len(under := _under(names[k], cells)) != 1:
                if under:
                    raise self._unclear(under)
                return None
            (j,) = under
            named = {i for phrase in phrases for i in _under(phrase, cells)}
            lower = [word for text in self._lines[1:] for word in _WORD.finditer(text)]
            is_divided = self.line == self._lines[0] and any(_under(word, cells) == [j] for word in lower)
            shares = is_divided and any(0 < i < len(cells) and i not in named for i in (j - 1, j + 1))
            doubt = (
                f"{self.name!r} in {self.where} may head several columns, and the one below it is read. "
                f"To settle it, give column = {j + 1} with `after`, or a name from the header's next lines"
            )
            return Placed(Shape(None, len(cells), j, has_flags=True), doubt if shares else "")
        return None

    def _unclear(self, columns: list[int]) -> Failure:
        return Failure(
            f"{self.name!r} in {self.where} may head column {' or '.join(str(j + 1) for j in columns)} "
            f"under {form(self.line)[:60]!r}; give the column's number, or a name from a lower line"
        )


def _under(name: re.Match[str], cells: list[re.Match[str]]) -> list[int]:
    """The cells that share a character's place with the name; or else the two that it stands between."""
    under = [j for j, cell in enumerate(cells) if cell.start() < name.end() and name.start() < cell.end()]
    right = next((j for j, cell in enumerate(cells) if cell.start() >= name.end()), 0)
    return under or ([right - 1, right] if right else [])


def _names_between_blanks(line: str) -> list[list[str]]:
    phrases = re.split(r"\s{2,}", line.strip())
    # OpenFOAM puts the components of a vector in brackets, in the header as in the rows.
    return [phrases, line.split(), _WORD_AND_UNIT.findall(line)]


def listed_names(line: str) -> list[list[str]]:
    """The lists of names in a sentence such as ``displacements (vx,vy,vz) for set TIP``."""
    lists = [[name.strip() for name in names.split(",")] for names in _LIST.findall(line)]
    return [names for names in lists if not any(map(is_numeric, names))]


def lists_columns(line: str, width: int) -> bool:
    return any(width - len(names) in (0, 1) for names in listed_names(line))


def heads(line: str, width: int, delimiter: str | None = None) -> bool:
    """Whether a line of text could be the header of a table with so many columns."""
    line = line.lstrip().lstrip("".join(COMMENTS))
    if delimiter and (delimiter in line or delimiter != "\t"):
        return len(cells_of(line, delimiter)) == width
    if "=" in (words := line.split()) or any(map(is_number, words)) or _OF_A_MESSAGE.search(line):
        return False
    ways = _names_between_blanks(line)
    return width in map(len, ways) or len(ways[0]) > 2
