"""Reading the line of values that a program prints, and telling it from the lines of its log."""

import re
from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

from dmsopt.blackbox.program.logs import ends_of, value_of
from dmsopt.blackbox.returned import CannotRun, Failure
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number
from dmsopt.problem.description import Description

WINDOW = 1 << 20
"""Bytes read from each end of an output of any size."""

Row = list[float | str]

_ROLES = {
    **dict.fromkeys(["objective", "obj"], "objective"),
    **dict.fromkeys(["constraint", "pb", "eb", "cstr"], "constraint"),
    **dict.fromkeys(["ignore", "nothing", "-", "extra_o", "cnt_eval"], "ignore"),
}
_TROUBLE = re.compile(
    r"^\W*(?:\w+: )?(?:error|fatal)\b(?!\W*[-+]?[\d.]+(?:e\S+)?$| (?:estimate|norm|count|bound))"
    r"|(?<!\bno )(?<!\b0 )\b(?:diverg|abort|fail|traceback|exception|segmentation|singular matrix"
    r"|not converge|no convergence)(?![\w ]*[:=] ?(?:0|no|none|false)$)",
    re.I,
)
_ALL_IS_WELL = re.compile(r"\b(done|finish|complet|succe|ok|elapsed|time|cpu|end|bye|converged)", re.I)
_COUNTER = re.compile(r"\W*(iter\w*|it|step|cycle|epoch|sweep)\W*", re.I)


class Layout:
    """What each of the ``count`` printed values is: its role, or else its name.

    ``objectives`` and ``constraints`` are positions from 0, and are empty if the values have ``names``.
    """

    def __init__(self, outputs: Any, by_name: bool = False) -> None:
        words = outputs.split() if isinstance(outputs, str) else outputs
        if not (isinstance(words, Sequence) and words):
            raise InputError(f"outputs must be a list such as ['objective', 'constraint'], not {outputs!r}")
        self.count = len(words)
        kinds = [_ROLES.get(re.sub(r" \d+$", "", str(word).strip().lower())) for word in words]
        by_name = by_name or not all(kinds)
        self.names = tuple(map(str, words)) if by_name else ()
        roles = [] if by_name else [_role(word) for word in words]
        self.objectives = _positions(roles, "objective")
        self.constraints = _positions(roles, "constraint")
        if not (by_name or self.objectives):
            raise InputError(f"outputs must hold at least one 'objective', not only {outputs!r}")

    def printed(self, description: Description) -> tuple[str, ...]:
        """The name of each value in this problem."""
        if self.names and not description.objectives:
            _role(next((name for name in self.names if name.lower() not in _ROLES), ""))
        names = {i: name for i, name in enumerate(self.names) if name != "-"}
        names |= dict(zip(self.objectives, description.objectives, strict=False))
        names |= dict(zip(self.constraints, description.returned, strict=False))
        printed = tuple(names.get(i, f"column {i + 1}") for i in range(self.count))
        for name in (
            [*description.needed, *printed] if self.names else [side.output for side in description.limited]
        ):
            if (count := printed.count(name)) != 1:
                others = [other for other in printed if other not in description.needed]
                close = get_close_matches(name, others, n=1) if not count else []
                hint = f"; outputs has {close[0]!r}. Did you mean {name!r}?" if close else ""
                raise InputError(f"{name!r} must name exactly one output, not {count}{hint}")
        return printed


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


def read_line(
    path: Path,
    count: int | None,
    used: Collection[int] | None,
    marks_failure: Callable[[float], bool],
    first_too: bool = False,
) -> Row:
    """The last line that is made of numbers. There must be ``count``, if that is known.

    Only the ``used`` ones must be numbers. A mark of failure, such as a bare NaN, stands for them all.
    With ``first_too``, a first line of values must agree.
    """
    lines = _lines(path)
    if len(lines) > 1 and all(len(words) == 1 and number(words[0]) is not None for words in lines):
        if count is None:
            raise CannotRun(
                f"the program printed {len(lines)} numbers, one to a line; set n_obj or outputs to say "
                "whether they are all values, or only the last"
            )
        if count == len(lines):
            lines = [[words[0] for words in lines]]
    for i in reversed(range(len(lines))):
        if (row := _row(lines[i], count, used)) is None:
            continue
        if count not in (None, len(row)):
            if all(marks_failure(float(value)) for value in row):
                return row[:1] * (count or 1)
            raise Failure(f"printed {len(row)} value{'s' * (len(row) > 1)} instead of {count}")
        _refuse_log(lines, i)
        if first_too and lines[0] != lines[i] and len(_row(lines[0], count, used) or ()) == count:
            raise Failure(
                "printed values on its first line, which NOMAD reads, and others on a later one; print one"
            )
        return row
    by_name = any("=" in word or word.startswith("{") for words in lines[-20:] for word in words)
    hint = "; to read `name = value` or JSON, add an empty [read] table, or read={}" * by_name
    raise Failure(f"printed no line of numbers{hint}" if lines else "printed nothing")


def read_block(path: Path, count: int, used: Collection[int], points: int) -> list[Row]:
    """One line for each point. Any doubt fails the block, whose points are then run one by one."""
    lines = _lines(path)
    rows = {i: row for i, words in enumerate(lines) if (row := _row(words, count, used)) is not None}
    if len(rows) != points or any(len(row) != count for row in rows.values()):
        raise Failure(f"printed {len(rows)} lines of numbers for a block of {points} points")
    _refuse_log(lines, max(rows))
    return list(rows.values())


def _lines(path: Path) -> list[list[str]]:
    """The words of each line. Of the head of a long log only the first line may be the result."""
    *head, tail = ends_of(path, WINDOW)
    # The mark keeps the line that was cut from passing for a line of values.
    text = "".join(end.lstrip().partition("\n")[0] + "\n[...] " for end in head) + tail
    return [words for line in text.split("\n") if (words := line.split())]


def _row(words: list[str], count: int | None, used: Collection[int] | None) -> Row | None:
    """The values of a line, or None for a line of the log. Stars alone are a banner."""
    row = []
    for position, word in enumerate(words):
        row.append(value := value_of(word))
        if isinstance(value, str) and (used is None or len(words) != count or position in used):
            return None
    return row if any(word.strip("*") for word in words) else None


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
