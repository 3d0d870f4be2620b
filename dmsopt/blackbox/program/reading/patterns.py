"""Finding an output by a regular expression, which may neither cut a number nor pass over a damaged one."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from dmsopt.blackbox.program.logs import Found, backwards, in_pieces
from dmsopt.blackbox.program.reading.words import MISSING, NUMERIC, rest_of_number, value_of, without_unit

_OVERLAP = 1 << 16
"""Characters that a match may span, wherever in a large file it lies."""
_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\((?:\?P<|\?)?|\)", re.S)
_MORE_DIGITS = re.compile(r"[\d#]\S*|[.,']\d\S*|[eEdD][-+]?\d\S*")
_SIGN = re.compile(r"(?:^|[\s=:(\[,])([-−])\Z")


class Pattern:
    """A regular expression with the value in its one group."""

    def __init__(self, pattern: str) -> None:
        self._expression = re.compile(pattern, re.MULTILINE)
        self._takes_sign = "-(" in pattern
        self._place = _place(pattern)

    def last_mentions(self, path: Path) -> list[Found]:
        """Those in the last piece of the file that has any. A match may end in the piece after it."""
        later = ""
        for piece in backwards(path):
            text = piece + later
            if matches := list(self._matches(text)):
                return list(map(self._found, matches))
            later = text[: text.rfind("\n", 0, _OVERLAP) + 1]
        return []

    def mentions(self, lines: Iterable[str]) -> Iterator[Found]:
        """Every one, from the first."""
        text, position = "", 0
        for piece in in_pieces(lines):
            text += piece
            settled = text.rfind("\n", 0, max(len(text) - _OVERLAP, 0)) + 1
            for match in self._matches(text, position):
                if match.start() >= settled:
                    break
                position = match.end()
                yield self._found(match)
            text, position = text[settled:], max(position - settled, 0)
        yield from map(self._found, self._matches(text, position))

    def _matches(self, text: str, position: int = 0) -> Iterator[re.Match[str]]:
        """The matches, and between them the places where only the value keeps the pattern from matching."""
        for match in self._expression.finditer(text, position):
            if self._place:
                line_start = text.rfind("\n", position, match.start()) + 1
                yield from self._place.finditer(text, position, line_start)
            yield match
            position = match.end()
        if self._place:
            yield from self._place.finditer(text, position)

    def _found(self, match: re.Match[str]) -> Found:
        word, (start, end), text = match[1] or "", match.span(1), match.string
        source = " ".join(match[0][:200].split())
        value = value_of(without_unit(word.strip()))
        if match.re is self._place and math.isfinite(0 if isinstance(value, str) else value):
            return Found(word, f"{source}, where the pattern's group does not match")
        if isinstance(value, str):
            return Found(value, source)
        before, after = text[max(start - 40, 0) : start], text[end : end + 40]
        front = back = ""
        if word[0] in "0123456789.":
            cut = re.search(r"(\d[\d.]*|\d[eEdD][-+])\Z", before)
            cut = cut or (None if self._takes_sign else _SIGN.search(before))
            front = cut[1] if cut else ""
        says_what_follows = word[-1].isspace() or end < match.end()
        if not says_what_follows:
            more = _MORE_DIGITS.match(after)
            is_a_list = after.startswith(",") and not word.strip("-+ ").isdecimal()
            back = more[0] if more and not is_a_list else rest_of_number(word.strip(), after)
        if front or back:
            return Found(front + word.strip() + back, f"{source}, which is part of a longer number")
        return Found(value, source)


def _place(pattern: str) -> re.Pattern[str] | None:
    """The pattern with any value, however damaged, in its group. None unless words lead up to the group."""
    depth, start = 0, None
    for token in _SYNTAX.finditer(pattern):
        if start is None and token[0] in ("(", "(?P<"):
            start = token.start()
        if start is None:
            continue
        depth += token[0].startswith("(") - (token[0] == ")")
        if not depth:
            before, after = pattern[:start], pattern[token.end() :]
            if re.search(r"[^\W\d_]{2}", _SYNTAX.sub(" ", before)):
                # Without a separator before it, "error" may just be the next word of a sentence.
                end = r"(?![^\s.!,;])" if re.search(r"(?<!\?)[=:]", before) else r"(?=[.!]?[ \t]*$)"
                value = rf"((?i:(?!\d+ [a-z]{{4}})(?:{NUMERIC})\S*|(?:{MISSING}){end}))"
                with suppress(re.error):
                    return re.compile(before + value + after, re.MULTILINE)
            break
    return None
