"""Reading the values that a program prints."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.evaluate.values import CannotRun, Failure

WINDOW = 1 << 20
"""Bytes read from each end of an output of any size."""

_ROLES = {
    **dict.fromkeys(["objective", "obj"], "objective"),
    **dict.fromkeys(["constraint", "pb", "eb", "cstr"], "constraint"),
    **dict.fromkeys(["ignore", "nothing", "-", "extra_o", "cnt_eval"], "ignore"),
}
# Fortran writes exponents with D or Q, and drops the letter before three digits: 1.0-100.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_INFINITY = re.compile(r"[+-]?(inf(inity)?|1\.#inf0*)", re.I)
_NAN = re.compile(r"[+-]?([qs]?nan[qs]?(\(\w*\))?|1\.#(ind|qnan)0*|na|none)", re.I)


class Layout:
    """Which of the ``count`` printed values are the objectives and the constraints (0-based)."""

    def __init__(self, outputs: Sequence[str]) -> None:
        words = outputs.split() if isinstance(outputs, str) else outputs
        if not isinstance(words, Sequence):
            raise InputError(f"outputs must be a list such as ['objective', 'constraint'], not {outputs!r}")
        roles = [_role(word) for word in words]
        self.count = len(roles)
        self.objectives = _positions(roles, "objective")
        self.constraints = _positions(roles, "constraint")
        if not self.objectives:
            raise InputError(f"outputs must hold at least one 'objective', not only {outputs!r}")


def _role(word: object) -> tuple[str, int | None]:
    name, _, rank = str(word).strip().lower().rpartition(" ")
    if not (name and rank.isdecimal()):
        name, rank = str(word).strip().lower(), ""
    if name not in _ROLES:
        checks.one_of("kind of output", word, ["objective", "constraint", "ignore"])
    return _ROLES[name], int(rank) if rank else None


def _positions(roles: list[tuple[str, int | None]], kind: str) -> tuple[int, ...]:
    ranks = {position: rank for position, (role, rank) in enumerate(roles) if role == kind}
    if all(rank is None for rank in ranks.values()):
        return tuple(ranks)
    if set(ranks.values()) != set(range(1, len(ranks) + 1)):
        raise InputError(f"in outputs, number the {kind}s from 1 to {len(ranks)}, each once, or none of them")
    return tuple(sorted(ranks, key=lambda position: ranks[position] or 0))


def number(word: str) -> float | None:
    """A number as C, Fortran or Python prints it; None for any other word."""
    if match := _NUMBER.fullmatch(word):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    return math.nan if _NAN.fullmatch(word) else None


def text_of(path: Path, window: int = WINDOW) -> str:
    """The text of a file, without the middle if it is longer than two windows."""
    with path.open("rb") as file:
        data = file.read(2 * window)
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        if file.read(1):
            file.seek(-window, 2)
            # The mark joins the two cut lines, so that neither passes for a line of values.
            data = data[:window] + " [...] ".encode(encoding) + file.read()
    return data.decode(encoding, errors="replace")


def read_values(
    text: str, layout: Layout | None, count: int | None, marks_failure: Callable[[float], bool]
) -> list[float]:
    """The last line of ``text`` that is made of numbers. There must be ``count``, if that is known.

    A mark of failure, such as a bare NaN, stands for all the values.
    """
    lines = [words for line in text.splitlines() if (words := line.split())]
    if len(lines) > 1 and all(len(words) == 1 and number(words[0]) is not None for words in lines):
        if count is None:
            raise CannotRun(
                f"the program printed {len(lines)} numbers, one to a line; set n_obj or outputs to say "
                "whether they are all values, or only the last"
            )
        if count == len(lines):
            lines = [[words[0] for words in lines]]
    used = set(layout.objectives + layout.constraints) if layout else None
    for words in reversed(lines):
        values = _values(words, used if len(words) == count else None)
        if values is None:
            continue
        if count in (None, len(values)):
            return values
        if all(map(marks_failure, values)):
            return values[:1] * (count or 1)
        raise Failure(f"printed {len(values)} value{'s' * (len(values) > 1)} instead of {count}")
    raise Failure("printed no line of numbers" if lines else "printed nothing")


def _values(words: list[str], used: set[int] | None) -> list[float] | None:
    """The numbers of a line, or None for a log line. Outputs that are not ``used`` may be any word."""
    # Fortran fills a field with stars when the value overflows it; stars alone are a banner.
    if not any(word.strip("*") for word in words):
        return None
    values = []
    for position, word in enumerate(words):
        value = number(word) if word.strip("*") else math.nan
        if value is None and (used is None or position in used):
            return None
        values.append(math.nan if value is None else value)
    return values
