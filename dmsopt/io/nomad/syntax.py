"""The lines and arrays of a NOMAD parameter file, apart from what its keywords mean."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number

T = TypeVar("T")

# NOMAD's MATLAB example has comments after %, which also begins a format such as %.2fOBJ.
_TOKEN = re.compile(r"""\s*(?:(#.*|^%.*|%(?:\s.*)?$)|"([^"]*)"|'([^']*)'|(\S+))""")
_INDICES = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
_TRUTH = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(["no", "n", "false", "0"], False)


class Line(NamedTuple):
    """A keyword in capitals and its values, without their quotes."""

    path: Path
    number: int
    keyword: str
    values: list[str]

    @property
    def text(self) -> str:
        return " ".join(self.values)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {self.keyword[:40]}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this line's place to the errors of code that does not know it."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def flag(self) -> bool:
        if (word := self.text.lower()) not in _TRUTH:
            raise self.error(f"write yes or no, not {word!r}")
        return _TRUTH[word]

    def is_off(self) -> bool:
        return bool(re.fullmatch(r"no?|false|0(\.0*)?|-1?|\+?inf", self.text.lower()))

    def whole(self, least: int) -> int:
        value = number(word := self.text)
        if value is None or not value.is_integer() or value < least:
            raise self.error(f"write a whole number of at least {least}, not {word!r}")
        return int(value)

    def tokens(self) -> list[str]:
        """The values, with brackets and stars set apart even where they touch a number."""
        return re.findall(r"[()\[\]*]|[^\s()\[\]*]+", self.text)


def read_lines(text: str, path: Path) -> list[Line]:
    """The lines that hold more than a comment."""
    lines = []
    for count, line in enumerate(text.split("\n"), 1):
        tokens = [match for match in _TOKEN.finditer(line.strip()) if match[1] is None]
        if words := [match[2] or match[3] or match[4] or "" for match in tokens]:
            lines.append(Line(path, count, words[0].upper(), words[1:]))
    return lines


def real(word: str) -> float | None:
    """A number, or None for NOMAD's undefined value: ``-`` or NaN."""
    if word == "-" or word.lower() == "nan":
        return None
    value = number(word)
    if value is None or math.isnan(value):
        raise InputError(f"{word[:40]!r} is not a number; use decimal points, and blanks between values")
    return value


def indices(word: str, n: int) -> range | None:
    """The variables meant by ``*``, ``2`` or ``0-2``; None for any other word."""
    if word == "*":
        return range(n)
    if not (match := _INDICES.fullmatch(word)):
        return None
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last < n:
        raise InputError(f"{word} is not among the indices 0 to {n - 1}; put a list of values in ( )")
    return range(first, last + 1)


def reals(line: Line, count: int) -> list[float]:
    """Exactly ``count`` finite numbers, with or without brackets."""
    with line.blamed():
        values = [real(token) for token in line.tokens() if token not in "()[]"]
    if len(values) != count or not all(v is not None and math.isfinite(v) for v in values):
        raise line.error(f"write {count} finite number{'s' * (count > 1)}, not {line.text[:40]!r}")
    return [v for v in values if v is not None]


def array(tokens: Sequence[str], n: int, read: Callable[[str], T | None]) -> dict[int, T]:
    """The defined entries of ``( 1 - 3 )``, ``* 0``, ``2 0.5`` or ``0-2 0.5``, by index."""
    if len(tokens) >= 2 and tokens[0] + tokens[-1] in ("()", "[]"):
        words = dict(enumerate(tokens[1:-1]))
        if len(words) != n:
            for word in words.values():
                read(word)
            raise InputError(f"there are {len(words)} values for DIMENSION {n}; give one per variable")
    elif len(tokens) == 2 and (chosen := indices(tokens[0], n)):
        words = dict.fromkeys(chosen, tokens[1])
    else:
        raise InputError(f"write '( {n} values )', '* value' or 'index value' on one line")
    return {i: value for i, word in words.items() if (value := read(word)) is not None}
