"""Finding outputs by name among the labelled values of a log."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dmsopt.blackbox.program.logs import Found, backwards, ends_of, in_pieces
from dmsopt.blackbox.program.reading.pairs import Pair, mention_of, pairs_in
from dmsopt.blackbox.program.reading.words import is_unit, is_value
from dmsopt.blackbox.returned import Failure
from dmsopt.core.errors import InputError
from dmsopt.core.names import folded, match

MAX_JSON = 1 << 24
"""Bytes of a file that may be one JSON object. Parsed, it takes some ten times as much memory."""
MAX_EXTRAS = 200
"""Outputs kept of a log besides those asked for. Each goes into every line of the journal."""
TAIL = 1 << 14
"""Characters at the end of a log in which they are sought."""
_MAX_WORDS = 4

_ONE_WORD = re.compile(r"\s*=\s*[^\s=,;]+(?:$|[,;]|\s+\w+\s*=)")
_NAME = re.compile(r"[^\W\d][\w.\[\]()/-]*(?: [^\W\d]\w*)?(?: ?[(\[][^()\[\]]{1,12}[)\]])?")
# The last two are SPICE's.
_OF_A_SENTENCE = ("and", "at", "for", "from", "in", "of", "to", "with", "targ", "trig")
_BRACKET = re.compile(r"(\s?)[(\[]([^()\[\]]*)[)\]]$")


class Mentions(NamedTuple):
    """The values under a name, in the file's order; and a later label that may have been meant instead."""

    found: list[Found]
    label: str = ""
    rival: str = ""


class Labelled(NamedTuple):
    """The last mentions of each name; the other outputs at the file's end; and the labels seen there."""

    mentions: dict[str, Mentions]
    extras: dict[str, Found]
    labels: list[str]


def last_mentions(path: Path, names: Collection[str], exact: Collection[str] = ()) -> Labelled:
    """For each name, its mentions in the last piece of the file that has any.

    A label must be the whole name: ``target gain = 40`` does not stand in for a missing ``gain``.
    For the ``exact`` names, the closest spelling hides the others.
    """
    result = Labelled({}, {}, [])
    for count, text in enumerate(_pieces(path)):
        missing = [name for name in names if name not in result.mentions]
        if count and not mention_of(missing).search(text.lower()):
            continue
        pairs = list(pairs_in(text, missing, tail=0 if count else TAIL))
        result.mentions.update(_mentions(pairs, missing, exact, path.name))
        if not count:
            last = {pair.label: pair.found for pair in pairs if pair.separated}
            order = list(dict.fromkeys(pair.label for pair in reversed(pairs) if pair.separated))[::-1]
            result.labels.extend(label for label in order if 0 < len(label.split()) <= _MAX_WORDS)
            claimed = {mentions.label for mentions in result.mentions.values()}
            extras = [label for label in order if label not in claimed and _is_output(label, last[label])]
            result.extras.update({label: last[label] for label in extras[-MAX_EXTRAS:]})
        if len(result.mentions) == len(names):
            break
    return result


def every_mention(path: Path, name: str, exact: bool, lines: Iterable[str] | None = None) -> Mentions:
    """The mentions in the whole file, or in these ``lines`` of it."""
    mention = mention_of([name])
    pieces = [
        [pair for pair in pairs_in(text, [name]) if mention.search(pair.label.lower())]
        for text in (_pieces(path) if lines is None else in_pieces(lines))
        if mention.search(text.lower())
    ]
    pairs = [pair for piece in (pieces[::-1] if lines is None else pieces) for pair in piece]
    return _mentions(pairs, [name], [name] * exact, path.name).get(name, Mentions([]))


def _pieces(path: Path) -> Iterator[str]:
    if path.stat().st_size <= MAX_JSON and ends_of(path, 200)[0].lstrip().startswith("{"):
        return iter([ends_of(path, MAX_JSON // 2)[0].lstrip()])
    return backwards(path)


def _mentions(
    pairs: list[Pair], names: Sequence[str], exact: Collection[str], where: str
) -> dict[str, Mentions]:
    labels = list(dict.fromkeys(pair.label for pair in pairs if pair.separated))
    try:
        places = match(names, labels, where)
    except InputError as error:
        said = str(error).replace("columns", "outputs").replace("keep one", "pick one with `key` in [read]")
        raise Failure(said) from None
    closest = {name: labels[j] for name, j in zip(names, places, strict=True) if j is not None}
    free = {pair.label for pair in pairs} - set(closest.values())
    result = {}
    for name, label in closest.items():
        mention = mention_of([name])
        near = [] if name in exact else [other for other in free if mention.search(other.lower())]
        others = [other for other in near if match([name], [other], where) != [None]]
        rivals = {*others, *(other for other in near if _is_final(other, name))}
        spellings = {label, *(other for other in others if _is_another_spelling(other, name, others))}
        found: list[Found] = []
        rival = ""
        for pair in pairs:
            if pair.label in spellings - {label} and _stands_beside(pair.found, found):
                continue
            if pair.label in spellings and pair.separated:
                found.append(pair.found)
            elif pair.label in spellings and found and str(pair.found.value) != str(found[-1].value):
                found.append(Found(pair.found.source, pair.found.source))  # It hides the earlier value.
            if pair.separated and (pair.label == label or pair.label in rivals):
                rival = "" if pair.label == label else pair.label
        result[name] = Mentions(found, label, rival)
    return result


def _is_another_spelling(label: str, name: str, all_labels: list[str]) -> bool:
    """Whether ``label`` is the name with a unit or in another case, and not another quantity.

    In symbols the case matters, as in T and t. In ``Cd(f)`` and ``stress (max)`` the bracket is no unit.
    """
    if not (bracket := _BRACKET.search(label)):
        return len(name) > 2
    several = len({inner[2] for other in all_labels if (inner := _BRACKET.search(other))}) > 1
    may_be_a_unit = bool(bracket[1]) and not re.fullmatch("[a-z]{3,}", bracket[2])
    return not several and (is_unit(bracket[2]) or may_be_a_unit)


def _stands_beside(one: Found, earlier: list[Found]) -> bool:
    """Whether a pair in another spelling is prose, or a second quantity in the same line or object."""
    is_prose = isinstance(one.value, str) and bool(one.value) and not is_value(one.value)
    sources = [one.source, *(other.source for other in earlier[-1:])]
    together = len(sources) == 2 and (sources[0] == sources[1] or all(s.startswith("JSON") for s in sources))
    return is_prose or together


def _is_final(label: str, name: str) -> bool:
    first, _, rest = folded(label).partition(" ")
    return first in ("final", "converged", "last") and rest == folded(name)


def _is_output(label: str, one: Found) -> bool:
    """Whether a pair that nobody asked for looks like a result, as opposed to prose."""
    if one.source.startswith("JSON"):
        return True
    if isinstance(one.value, str) and not (label and _ONE_WORD.match(one.source.partition(label)[2])):
        return False
    return bool(_NAME.fullmatch(label)) and label.split()[0] not in _OF_A_SENTENCE
