"""The labelled values in a text: ``name = value``, ``name: value`` and JSON objects."""

import ast
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dmsopt.blackbox.program.logs import Found, Value
from dmsopt.blackbox.program.reading.words import is_numeric, is_unit, rest_of_number, value_of, without_unit
from dmsopt.core.numerals import number
from dmsopt.problem.description import Description
from dmsopt.records.outputs import plain_outputs

_MAX_LABEL = 120
_ANY = Description((), (), (), ())

# An indented object is part of a larger one. Fortran begins each line with one blank.
_OBJECT = re.compile(r"""^ ?(?:[^\s"'{][^"'{\n]*+)?(\{)\s*["']""", re.M)
_SEPARATOR = re.compile(r"(?<![<>=!:])(?::=|=>|[=:](?![=:]))[^\S\n]*")
_WORD = re.compile(r"(?:[^\s,;|]|,(?=[-+]?\d))*")  # 1,5 is one word, and no number
_NEXT_WORD = re.compile(r"[ \t]+([^\s,;|]+)(?=[ \t]*$|[ \t]+[-+]?\d)")
_LIST = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_FIELD_END = re.compile(r".*(?:\s\s|\t|[,;|]\s|^[,;|]|\]\s(?=\w)|\s-\s|(?:\.\.\.|%)(?=[^\W\d]))")
_LOG_LEVEL = re.compile(r"^\W*(?:(?:INFO|DEBUG|NOTE|RESULTS?|OUTPUT)\s+)?")
_COUNTER = re.compile(r"(?:.*\s)?\d[\d.:/,-]*\s+(?=[^\W\d])")
# LTspice writes the formula of a measurement before its value: "ripple: PP(v(out))=1.25 FROM 0 TO 0.002".
# After "AT" in capitals comes the result of a WHEN, and the value before it is only the condition.
_MEASUREMENT = re.compile(r"[^\s=]*[()*/][^\s=]*=(\S+)(?: FROM \S+ TO \S+| at \S+)?\s*")
_UNSEPARATED = re.compile(r"\W*([^\W\d][\w ()\[\]/]*?)(?:[\s.>-]*\s|\sis\s+)([-+]?[\d.*]\S*)(?: (\S+))?\s*")


class Pair(NamedTuple):
    """A label and its value. One that is not ``separated`` has only blanks or dots between the two."""

    label: str
    found: Found
    separated: bool = True


def mention_of(names: Sequence[str]) -> re.Pattern[str]:
    """Matches a text in lower case that may hold one of the names, in any spelling."""
    words = (re.search(r"[a-z0-9]+|$", name.lower()) for name in names)
    return re.compile("|".join(word[0] for word in words if word) if names else "(?!)")


def pairs_in(text: str, wanted: Sequence[str], tail: int = 0) -> Iterator[Pair]:
    """All JSON, all pairs in the last ``tail`` characters, and before them the pairs that may be wanted."""
    position, mention = 0, mention_of(wanted)

    def pairs(end: int) -> Iterator[Pair]:
        left = len(text) - position
        for line in text[position:end].split("\n"):
            left -= len(line) + 1
            if "=" in line or ":" in line:
                if left < tail - 1 or mention.search(line.lower()):
                    yield from _pairs(line)
            elif len(line) < _MAX_LABEL and mention.search(line.lower()):
                yield from _unseparated(line)

    for start in (one.start(1) for one in _OBJECT.finditer(text)) if "{" in text else ():
        if start >= position and (decoded := _decode(text, start)):
            yield from pairs(start)
            document, position = decoded
            for key, value in _values(document, wanted).items():
                yield Pair(
                    key, Found(value_of(value) if isinstance(value, str) else value, f"JSON key {key}")
                )
    yield from pairs(len(text))


def _decode(text: str, start: int) -> tuple[dict[Any, Any], int] | None:
    """The JSON object or the Python dict that begins at ``start``, and where it ends."""
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        if not text.startswith("{'", start):
            return json.JSONDecoder().raw_decode(text, start)
        end = text.find("\n", start) % (len(text) + 1)
        if isinstance(document := ast.literal_eval(text[start:end].strip()), dict):
            return document, end
    return None


def _values(document: dict[Any, Any], wanted: Sequence[str]) -> dict[str, Any]:
    parts = {key: part for key in wanted if (part := _part(document, key)) is not None}
    values = plain_outputs(document, _ANY) | plain_outputs(parts, _ANY)
    return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in values.items()}


def _part(document: Any, key: str) -> Any:
    """What a key such as ``modes[-1].frequency`` leads to, or None."""
    with suppress(LookupError, TypeError):
        for name, index in re.findall(r"([^.\[\]]+)|\[(-?\d+)\]", key):
            document = document[name or int(index)] if isinstance(document, dict | list) else None
        return document
    return None


def _pairs(line: str) -> Iterator[Pair]:
    position, source = 0, line.strip()[:200]
    for separator in _SEPARATOR.finditer(line):
        if separator.start() < position:
            continue
        before = line[max(position, separator.start() - _MAX_LABEL) : separator.start()]
        value, position = _value(line, separator)
        before = before.rstrip(". \t")
        label = _LOG_LEVEL.sub("", before[end.end() :] if (end := _FIELD_END.match(before)) else before)
        if label.endswith(("'", '"')):  # An earlier object must not answer for one that cannot be read.
            label, value = re.split("[\"']", label[:-1])[-1], "invalid JSON"
        yield Pair(label, Found(value, source))
        if counter := _COUNTER.match(label):  # step 5 loss = 0.3
            yield Pair(_LOG_LEVEL.sub("", label[counter.end() :]), Found(value, source))


def _unseparated(line: str) -> Iterator[Pair]:
    if (parts := _UNSEPARATED.fullmatch(line)) and is_numeric(parts[2]) and is_unit(parts[3] or "kg"):
        yield Pair(parts[1], Found(value_of(parts[2]), line.strip()), separated=False)


def _value(line: str, separator: re.Match[str]) -> tuple[Value, int]:
    """The value after a separator, and where the next label may begin."""
    start = separator.end()
    if (
        separator[0][0] == ":"
        and len(line) < 4 * _MAX_LABEL
        and (measured := _MEASUREMENT.fullmatch(line, start))
    ):
        return value_of(measured[1]), start
    if line.startswith(("[", "("), start) and (vector := _vector(line, start)):
        return vector
    word = _WORD.match(line, start, start + 2 * _MAX_LABEL)
    assert word
    value = value_of(word[0])
    if isinstance(value, str):
        bare = without_unit(word[0].rstrip(".)]"))
        value = value_of(bare) if number(bare) is not None else value.strip("\"'")
    if isinstance(value, str):  # It may be the next label, as in "Result: mass = 3".
        is_label = "=" not in separator[0] or _SEPARATOR.search(word[0])
        return value, start if is_label else word.end()
    if word[0][-1].isdigit() and (rest := rest_of_number(word[0], line[word.end() : word.end() + 40])):
        return word[0] + rest, word.end() + len(rest)
    if (more := _NEXT_WORD.match(line, word.end())) and number(more[1]) is not None:
        return f"{word[0]} {more[1]}", more.end()
    return value, word.end()


def _vector(line: str, start: int) -> tuple[list[float], int] | None:
    """Numbers in brackets, as Python, NumPy and OpenFOAM print them. In ``(1,5)``, they may be one."""
    if not (brackets := _LIST.match(line, start)):
        return None
    words = re.split(r",?\s+", (brackets[1] or brackets[2] or "").strip())
    vector = [value for word in words if (value := number(word)) is not None]
    return (vector, brackets.end()) if len(vector) == len(words) > 1 else None
