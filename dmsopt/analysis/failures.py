"""Failures, grouped by their reason."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

_PARTICULARS = re.compile(
    r"""
    (?P<code> \b(?:status|code|exit|exited\ with|signal|errno|error)\W{1,3}-?\d+\b(?!\.\d) )
    | (?<=dmsopt-)[\w-]+                                      # the name of a working directory
    | \b0x[0-9a-f]+\b                                         # an address
    | (?<![\w.])[-+]?(?:\d+(?:[.,:]\d+)*|\.\d+)(?:[ed][-+]?\d+)?   # a number that is no part of a name
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""What differs between failures of one kind. A ``code`` says which kind it is, and so is kept."""


class FailureGroup(NamedTuple):
    """The ``reason`` has "…" where those of its ``rows`` differ."""

    reason: str
    rows: list[int]


def failure_groups(reasons: Iterable[str | None]) -> list[FailureGroup]:
    """The commonest first. Reasons that differ only in figures, such as a node or a residual, are one."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for row, reason in enumerate(reasons):
        if reason is not None:
            groups[_PARTICULARS.sub(lambda found: found["code"] or "…", reason)][row] = reason
    ranked = sorted(groups.items(), key=lambda item: -len(item[1]))
    return [
        FailureGroup(pattern if len(distinct := set(members.values())) > 1 else distinct.pop(), list(members))
        for pattern, members in ranked
    ]
