"""The blocks of a file that a rule picks with ``after`` and ``before``."""

import re
from collections.abc import Iterator
from itertools import groupby, takewhile
from pathlib import Path
from typing import NamedTuple

from dmsopt.blackbox.program.logs import lines_of
from dmsopt.blackbox.program.reading.words import form


class Section(NamedTuple):
    """The line that holds the marker, what follows the marker on it, and the lines below."""

    heading: str
    rest: str
    lines: Iterator[str]


class Marker:
    """Plain text in a line, in any case and spacing. ``case 1`` is not found in ``case 10``."""

    def __init__(self, text: str) -> None:
        self.words = text.lower().split()
        self._longest = max(self.words, key=len)
        start = r"(?<!\w)" * self.words[0][0].isalnum()
        end = r"(?![^\W_]|(?<=\d)\.\d)" * self.words[-1][-1].isalnum()
        self._pattern = re.compile(start + r"\s+".join(map(re.escape, self.words)) + end, re.I)

    def find(self, line: str) -> re.Match[str] | None:
        return self._pattern.search(line) if self._longest in line.lower() else None


def count_sections(path: Path, after: str) -> int:
    marker = Marker(after)
    return sum(marker.find(line) is not None for line in lines_of(path))


def sections(path: Path, after: str | None, before: str | None) -> Iterator[Section]:
    """The block under each line that holds ``after``; without that, the file from its start.

    A block ends at ``before``, or at the next heading of its kind, as ``Case 2`` does at ``Case 3``.
    """
    end = Marker(before) if before else None

    def until_the_end(lines: Iterator[str]) -> Iterator[str]:
        return takewhile(lambda line: not end.find(line), lines) if end else lines

    if after is None:
        yield Section("", "", until_the_end(lines_of(path)))
        return
    marker, count = Marker(after), 0

    def block_of(line: str) -> int:
        nonlocal count
        count += marker.find(line) is not None
        return count

    for block, lines in groupby(lines_of(path), block_of):
        if block and (found := marker.find(heading := next(lines))):
            below = until_the_end(_until_a_sibling(lines, heading, marker))  # noqa: B031 (the rest of them)
            yield Section(heading, heading[found.end() :], below)


def _until_a_sibling(lines: Iterator[str], heading: str, marker: Marker) -> Iterator[str]:
    """A sibling differs from the heading in its numbers, and in at most one word of the marker."""
    ours = form(heading.lower()).split()
    named = sorted((word for word in ours if re.search(r"[^\W\d]", word)), key=len)
    marked = {word for word in named if len(named) > 1 and any(part in word for part in marker.words)}
    clues = [re.split("…", word)[0] for word in named[-2:]]  # One of these is in every sibling.
    for line in lines:
        lower = line.lower()
        if clues and (clues[0] in lower or clues[-1] in lower):
            theirs = form(lower).split()
            changed = [one for one, other in zip(ours, theirs, strict=False) if one != other]
            if len(theirs) == len(ours) and len(changed) <= 1 and marked.issuperset(changed):
                return
        yield line
