"""What each of the values on a program's line is, as its ``outputs`` say."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description

_ROLES = {
    **dict.fromkeys(["objective", "obj"], "objective"),
    **dict.fromkeys(["constraint", "pb", "eb", "cstr"], "constraint"),
    **dict.fromkeys(["ignore", "nothing", "-", "extra_o", "cnt_eval"], "ignore"),
}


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
