"""Finding outputs by name in a log: ``name = value``, ``name: value`` and JSON objects."""

import ast
import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dmsopt.blackbox.program.logs import Found, backwards, ends_of, value_of
from dmsopt.blackbox.returned import Failure
from dmsopt.core.errors import InputError
from dmsopt.core.names import match
from dmsopt.core.numerals import number
from dmsopt.problem.description import Description
from dmsopt.records.outputs import plain_outputs

MAX_JSON = 1 << 24
"""Bytes of a file that may be one JSON object. Parsed, it takes some ten times as much memory."""
MAX_EXTRAS = 200
"""Outputs kept of a log besides those asked for. Each goes into every line of the journal."""
TAIL = 1 << 14
"""Characters at the end of a log in which they are sought."""
_MAX_LABEL, _MAX_WORDS = 120, 4
_ANY = Description((), (), (), ())

# An indented object is part of a larger one. Fortran begins each line with one blank.
_OBJECT = re.compile(r"""^ ?(?:[^\s"'{][^"'{\n]*)?(\{)\s*["']""", re.M)
_SEPARATOR = re.compile(r"(?<![<>=!:])(?::=|=>|[=:](?![=:]))[ \t]*")
_WORD = re.compile(r"(?:[^\s,;|]|,(?=[-+]?\d))*")  # 1,5 is one word, and no number
_NEXT_WORD = re.compile(r"[ \t]+([^\s,;|]+)(?=[ \t]*$|[ \t]+[-+]?\d)")
_FIELD_END = re.compile(r".*(?:\s\s|\t|[,;|]\s|^[,;|]|\]\s(?=\w)|\s-\s)")
_LOG_LEVEL = re.compile(r"^\W*(?:(?:INFO|DEBUG|NOTE|RESULTS?|OUTPUT)\s+)?")
_COUNTER = re.compile(r"(?:.*\s)?\d[\d.:/,-]*\s+(?=[^\W\d])")
_ONE_WORD = re.compile(r"\s*=\s*[^\s=,;]+(?:$|[,;]|\s+\w+\s*=)")
_NAME = re.compile(r"[^\W\d][\w.\[\]()/-]*(?: [^\W\d]\w*)?(?: ?[(\[][^()\[\]]{1,12}[)\]])?")
_OF_A_SENTENCE = (
    "and",
    "at",
    "for",
    "from",
    "in",
    "of",
    "to",
    "with",
    "targ",
    "trig",
)  # the last two, SPICE's


def find_labelled(path: Path, names: Collection[str]) -> tuple[dict[str, Found], list[str]]:
    """The last value of each of ``names`` and the other outputs at the file's end; and the labels seen there.

    A label must be the whole name: ``target gain = 40`` does not stand in for a missing ``gain``.
    """
    found: dict[str, Found] = {}
    labels: list[str] = []
    for count, text in enumerate(_pieces(path)):
        missing = [name for name in names if name not in found]
        if count and not _mention(missing).search(text.lower()):
            continue
        seen: dict[str, Found] = {}
        for label, one in _scan(text, missing, tail=0 if count else TAIL):
            seen.pop(label, None)  # The order is that of the last mentions.
            seen[label] = one
        try:
            places = match(missing, keys := list(seen), path.name)
        except InputError as error:
            raise Failure(str(error).replace("columns", "outputs")) from None
        found |= {name: seen.pop(keys[j]) for name, j in zip(missing, places, strict=True) if j is not None}
        if not count:
            labels = [label for label in keys if 0 < len(label.split()) <= _MAX_WORDS]
            extras = [(label, one) for label, one in seen.items() if _is_output(label, one)]
            found |= dict(extras[-MAX_EXTRAS:])
        if found.keys() >= set(names):
            break
    return found, labels


def _pieces(path: Path) -> Iterator[str]:
    if path.stat().st_size <= MAX_JSON and ends_of(path, 200)[0].lstrip().startswith("{"):
        return iter([ends_of(path, MAX_JSON // 2)[0].lstrip()])
    return backwards(path)


def _mention(names: list[str]) -> re.Pattern[str]:
    """Matches a text in lower case that may hold one of the names, in any spelling."""
    words = (re.search(r"[a-z0-9]+|$", name.lower()) for name in names)
    return re.compile("|".join(word[0] for word in words if word) if names else "(?!)")


def _is_output(label: str, one: Found) -> bool:
    """Whether a pair that nobody asked for looks like a result, as opposed to prose."""
    if one.source.startswith("JSON"):
        return True
    if isinstance(one.value, str) and not (label and _ONE_WORD.match(one.source.partition(label)[2])):
        return False
    return bool(_NAME.fullmatch(label)) and label.split()[0] not in _OF_A_SENTENCE


def _scan(text: str, wanted: list[str], tail: int) -> Iterator[tuple[str, Found]]:
    """All JSON, all pairs in the last ``tail`` characters, and before them the pairs that may be wanted."""
    position, mention = 0, _mention(wanted)

    def pairs(end: int) -> Iterator[tuple[str, Found]]:
        left = len(text) - position
        for line in text[position:end].split("\n"):
            left -= len(line) + 1
            if ("=" in line or ":" in line) and (left < tail - 1 or mention.search(line.lower())):
                yield from _pairs(line)

    for start in (one.start(1) for one in _OBJECT.finditer(text)) if "{" in text else ():
        if start >= position and (decoded := _decode(text, start)):
            yield from pairs(start)
            document, position = decoded
            parts = [(key, part) for key in wanted if (part := _part(document, key)) is not None]
            for key, value in (plain_outputs(document, _ANY) | plain_outputs(dict(parts), _ANY)).items():
                yield key, Found(value_of(value) if isinstance(value, str) else value, f"JSON key {key}")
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


def _part(document: Any, key: str) -> Any:
    """What a key such as ``modes[-1].frequency`` leads to, or None."""
    with suppress(LookupError, TypeError):
        for name, index in re.findall(r"([^.\[\]]+)|\[(-?\d+)\]", key):
            document = document[name or int(index)] if isinstance(document, dict | list) else None
        return document
    return None


def _pairs(line: str) -> Iterator[tuple[str, Found]]:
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
        yield label, Found(value, source)
        if counter := _COUNTER.match(label):  # step 5 loss = 0.3
            yield _LOG_LEVEL.sub("", label[counter.end() :]), Found(value, source)


def _value(line: str, separator: re.Match[str]) -> tuple[float | str, int]:
    """The value after a separator, and where the next label may begin."""
    word = _WORD.match(line, separator.end(), separator.end() + 2 * _MAX_LABEL)
    assert word
    value = value_of(word[0])
    if isinstance(value, str):
        value = value_of(bare) if number(bare := word[0].rstrip(".%)]")) is not None else value.strip("\"'")
    if isinstance(value, str):  # It may be the next label, as in "Result: mass = 3".
        is_label = "=" not in separator[0] or _SEPARATOR.search(word[0])
        return value, separator.end() if is_label else word.end()
    if (more := _NEXT_WORD.match(line, word.end())) and number(more[1]) is not None:
        return f"{word[0]} {more[1]}", more.end()  # a vector, or 1 234.5
    return value, word.end()
