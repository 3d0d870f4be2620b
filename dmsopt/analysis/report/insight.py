"""Why the front is where it is, as plain values for JSON."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.analysis.binding import Binding, bindings, limits
from dmsopt.analysis.importance import importance
from dmsopt.analysis.report.subject import Subject

_PLACES = 4
"""The cases or entries that are named under a limit."""


def binding(subject: Subject) -> dict[str, Any] | None:
    """What the front rests on; or, with nothing feasible, how often each limit is broken."""
    history, designs = subject.history, subject.designs
    if not len(history.front):
        return None
    if not history.feasible.any():
        shares = (history.G[designs[history.allowed[designs]]] > 0).mean(axis=0).tolist()
        broken = sorted(zip(shares, map(_text, limits(history)), strict=True), key=lambda pair: -pair[0])
        return {"broken": [{"text": text, "share": share} for share, text in broken]}
    return {
        "resting": [
            {
                "text": _text(one),
                "kind": one.kind,
                "share": one.share,
                "spans": _spans(one),
                "places": list((one.cases or one.entries).items())[:_PLACES],
            }
            for one in bindings(history)
        ],
        "slack": [_text(one) for one in limits(history) if not one.resting.any()],
    }


def shares_of_variance(subject: Subject) -> dict[str, Any] | None:
    """Which variables matter to each goal. It takes a model, so a refresh during the run goes without."""
    history = subject.history
    variables = history.description.variables
    if subject.under_way or len(variables) < 2 or not len(history.front):
        return None
    found = importance(history, goals_only=True)
    by_reason = defaultdict(list)
    for name, reason in found.unpredictable.items():
        by_reason[reason].append(name)
    return {
        "covers": found.covers,
        "variables": variables,
        "goals": [
            {"name": name, "shares": [round(shares.get(variable, 0.0), 3) for variable in variables]}
            for name, shares in found.items()
        ],
        "unranked": [{"names": names, "reason": reason} for reason, names in by_reason.items()],
    }


def _text(one: Binding) -> str:
    return replace(one, relation="≤" if one.relation == "<=" else "≥").text()


def _spans(one: Binding) -> list[list[int]]:
    """The stretches [from, to) of the front whose designs rest on it."""
    return np.flatnonzero(np.diff(one.resting, prepend=False, append=False)).reshape(-1, 2).tolist()
