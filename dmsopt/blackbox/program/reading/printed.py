"""Reading the line of values that a program prints, and telling it from the lines of its log."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from dmsopt.blackbox.program.logs import ends_of
from dmsopt.blackbox.program.reading.words import (
    form,
    is_numeric,
    is_value,
    rest_of_number,
    value_of,
    words_in,
)
from dmsopt.blackbox.returned import CannotRun, Failure
from dmsopt.core.numerals import number

WINDOW = 1 << 20
"""Bytes read from each end of an output of any size."""

Row = list[float | str]

_TROUBLE = re.compile(
    r"^\W*(?:\w+: )?(?:error|fatal)\b(?!\W*[-+]?[\d.]+(?:e\S+)?$| (?:estimate|norm|count|bound))"
    r"|(?<!\bno )(?<!\b0 )\b(?:diverg|abort|fail|traceback|exception|segmentation|singular matrix"
    r"|not converge|no convergence)(?![\w ]*[:=] ?(?:0|no|none|false)$)",
    re.I,
)
_ALL_IS_WELL = re.compile(r"\b(done|finish|complet|succe|ok|elapsed|time|cpu|end|bye|converged)", re.I)
_COUNTER = re.compile(r"\W*(iter\w*|it|step|cycle|epoch|sweep)\W*", re.I)
_TIME_OR_PROGRESS = re.compile(
    r"[\[(]?(?:\d+(?:[-/:]\d+)+(?:[T.,]\S*)?|[\d.]+(?:%|m?s|m[\d.]+s)|\d+[.)]\.*)[\])]?"
)
_COUNT_OR_TIME = re.compile(r"\d (?:[a-z]+s|s|sec|min)\b", re.I)
_SEVERAL_VALUES = re.compile(r"\d[,;']|\d\*\*|\*\*-?\d|\.\d+[-+]?\d*\.\d|\d \d")
_WIDEST_FIELD = 20
"""Characters of a number's field. A longer run of stars for each value is a banner."""
_CANDIDATES = 2000
"""Lines at the end of a log among which a second result is sought."""


@dataclass(frozen=True)
class Line:
    """The line of values of one point. There must be ``count``, if that is known.

    Only the ``used`` ones must be numbers. A mark of failure, such as a bare NaN, stands for them all.
    ``which`` is "first" or "last" if the user has said so.
    With ``first_too``, a first line of values must agree.
    """

    count: int | None
    used: Collection[int] | None
    marks_failure: Callable[[float], bool]
    which: str | None = None
    first_too: bool = False

    def read(self, path: Path) -> tuple[Row, list[str]]:
        """The values, and what is doubtful about their line."""
        lines = self._joined(_lines(path, self.count, whole_head=self.which == "first"))
        places = range(len(lines)) if self.which == "first" else reversed(range(len(lines)))
        i = next((i for i in places if self.is_meant_as_values(lines[i])), None)
        if i is None:
            by_name = any("=" in word or word.startswith("{") for words in lines[-20:] for word in words)
            hint = "; to read `name = value` or JSON, add an empty [read] table, or read={}" * by_name
            raise Failure(f"printed no line of numbers{hint}" if lines else "printed nothing")
        if (row := _row(lines[i], self.count, self.used)) is None:
            raise Failure(f"printed {' '.join(lines[i])[:80]!r} in place of its line of numbers")
        if self.count not in (None, len(row)):
            if all(self.marks_failure(float(value)) for value in row):
                return row[:1] * (self.count or 1), []
            raise Failure(f"printed {len(row)} value{'s' * (len(row) > 1)} instead of {self.count}")
        _refuse_log(lines, i)
        if self.first_too and lines[0] != lines[i] and self._is_complete(lines[0], len(row)):
            raise Failure(
                "printed values on its first line, which NOMAD reads, and others on a later one; print one"
            )
        return row, [] if self.which else self._doubts(lines, i)

    def _joined(self, lines: list[list[str]]) -> list[list[str]]:
        """Values one to a line as one line."""
        if len(lines) > 1 and all(len(words) == 1 and is_numeric(words[0]) for words in lines):
            if self.count is None and not self.which and all(number(word) is not None for (word,) in lines):
                raise CannotRun(
                    f"the program printed {len(lines)} numbers, one to a line; set n_obj or outputs to say "
                    "whether they are all values, or only the last"
                )
            if self.count == len(lines):
                return [[words[0] for words in lines]]
        return lines

    def is_meant_as_values(self, words: list[str]) -> bool:
        """Whether a line holds the values or was meant to, however damaged it is."""
        if not (is_value(words[0]) or (self.used and len(words) == self.count)):
            return False
        if _row(words, self.count, self.used) is not None:
            return True
        numeric = [is_numeric(word) and not _TIME_OR_PROGRESS.fullmatch(word) for word in words]
        if not any(is_it and word.strip("*") for is_it, word in zip(numeric, words, strict=True)):
            return False
        if self.used and len(words) == self.count and all(numeric[j] for j in self.used):
            return True
        text = " ".join(words)
        if all(map(is_value, words)) and not any(word.endswith(":") for word in words):
            return self.count in (None, len(words)) or bool(_SEVERAL_VALUES.search(text))
        if _COUNT_OR_TIME.search(text) and "." not in text:
            return False
        if any(
            is_it and rest_of_number("", f" {word}") for is_it, word in zip(numeric, words[1:], strict=False)
        ):
            return True
        leading = numeric.index(False) if False in numeric else len(words)
        has_them_all = leading >= max(self.count or 0, 2)
        return has_them_all or (len(words) == self.count and 2 * sum(numeric) > len(words))

    def _is_complete(self, words: list[str], count: int) -> bool:
        return len(words) == count and bool("".join(words).strip("*") and _row(words, self.count, self.used))

    def _doubts(self, lines: list[list[str]], i: int) -> list[str]:
        """What to say if another line could be the result, as opposed to a row of the log."""
        count = len(lines[i])
        fix = "Print the values once" + ', or set line = "first" or line = "last"' * (not self.first_too)
        for words in lines[i + 1 :][:_CANDIDATES] if count > 1 else ():
            text, numbers = " ".join(words), [number(word) is not None for word in words]
            labelled = len(words) > count and all(numbers[-count:]) and words[-count - 1].endswith((":", "="))
            half = len(words) == count and numbers[0] and not _COUNT_OR_TIME.search(text)
            if half or (labelled and not _ALL_IS_WELL.search(text)):
                return [f"the program printed {form(text)[:60]!r} after the line that is read. {fix}"]
        for j in sorted({0, *range(max(i - _CANDIDATES, 0), i)} - {i}):
            if lines[j] != lines[i] and self._is_complete(lines[j], count) and not _is_of_a_log(lines, j):
                return [f"the program printed several lines of {count} value(s), and the last is read. {fix}"]
        return []


def read_block(path: Path, count: int, used: Collection[int], points: int) -> list[Row]:
    """One line for each point. Any doubt fails the block, whose points are then run one by one."""
    lines = _lines(path, count)
    line = Line(count, used, math.isnan)
    places = [i for i in range(len(lines)) if line.is_meant_as_values(lines[i])]
    rows = [row for i in places if (row := _row(lines[i], count, used)) and len(row) == count]
    if not len(rows) == len(places) == points:
        raise Failure(f"printed {len(places)} lines of numbers for a block of {points} points")
    _refuse_log(lines, places[-1])
    return rows


def _lines(path: Path, count: int | None, whole_head: bool = False) -> list[list[str]]:
    """The words of each line. Of the head of a long log only the first line counts, unless ``whole_head``."""
    *head, tail = ends_of(path, WINDOW)
    # The mark keeps the line that was cut from passing for a line of values.
    kept = (end.rpartition("\n")[0] if whole_head else end.lstrip().partition("\n")[0] for end in head)
    text = "".join(f"{lines}\n[...] " for lines in kept) + tail
    lines = [words for line in text.split("\n") if (words := words_in(line))]
    runs = Counter(words[0] for words in lines if len(words) == 1 and words[0].startswith("*"))
    return [words for words in lines if words[0][0] != "*" or not _is_banner(words, count, runs)]


def _is_banner(words: list[str], count: int | None, runs: Counter[str]) -> bool:
    """Whether a line of stars is an ornament, and not fields that have overflowed. One often comes twice."""
    if "".join(words).strip("*"):
        return False
    is_long = sum(map(len, words)) > _WIDEST_FIELD * (count or len(words))
    return is_long or words[0] == "*" or (len(words) == 1 and runs[words[0]] > 1)


def _row(words: list[str], count: int | None, used: Collection[int] | None) -> Row | None:
    """The values of a line, or None if one that is used is no number."""
    row = []
    for position, word in enumerate(words):
        row.append(value := value_of(word))
        if isinstance(value, str) and (used is None or len(words) != count or position in used):
            return None
    return row


def _is_of_a_log(lines: list[list[str]], j: int) -> bool:
    """Whether line ``j`` begins with a count of iterations."""
    if not (lines[j][0].isascii() and lines[j][0].isdecimal()) or len(lines[j]) < 2:
        return False
    pairs = [lines[k : k + 2] for k in (j - 1, j) if k >= 0]
    counts = any(len(a) == len(b) and a[0].isdecimal() and b[0].isdecimal() for a, b in pairs)
    return counts or (j > 0 and any(map(_COUNTER.fullmatch, lines[j - 1][:2])))


def _refuse_log(lines: list[list[str]], i: int) -> None:
    """Raise if line ``i``, the last one of numbers, may belong to the log of a run that gave no result."""
    line, after = " ".join(lines[i])[:60], [" ".join(words) for words in lines[i + 1 :]]
    if trouble := next(filter(_TROUBLE.search, after[:1000] + after[1000:][-1000:]), None):
        raise Failure(f"printed {trouble[:80]!r} after its last numbers ({line}), which are then no result")
    top = i
    while top and len(lines[top - 1]) == len(lines[i]) and number(lines[top - 1][0]) is not None:
        top -= 1
    header = [word for word in lines[top - 1] if word != "#"] if top else []
    if len(header) != len(lines[i]) or len(header) < 2 or not _counts_on(lines[max(top, i - 2) : i + 1]):
        return
    if _COUNTER.fullmatch(header[0]) or (after and not any(map(_ALL_IS_WELL.search, after))):
        raise Failure(
            f"its last numbers ({line}) are a row of its log, under {' '.join(header)[:60]!r}. "
            "If they are the result, print them last and without that header"
        )


def _counts_on(rows: list[list[str]]) -> bool:
    """Whether the first column counts in equal steps, and the last row is written like the one before."""
    if not all(row[0].isascii() and row[0].isdecimal() and len(row[0]) < 20 for row in rows):
        return False
    steps = {int(b[0]) - int(a[0]) for a, b in pairwise(rows)}
    alike = len({tuple(word.lstrip("-").isdecimal() for word in row) for row in rows[-2:]}) == 1
    return alike and (steps <= {1} or (len(rows) > 2 and len(steps) == 1))
