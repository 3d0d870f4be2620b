"""The vectors of each design as curves, as plain values for JSON."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation

MAX_NUMBERS = 600_000
"""About 5 MB of page. The suggested design gets its curves first, then the front, then the others."""

BINS = 200
"""A longer curve keeps the least and the greatest value of this many stretches, about two pixels each."""


def vectors(history: History, rows: Indices, suggested: int | None) -> list[dict[str, Any]]:
    """Each has ``parts`` for its cases, whose ``curves`` go by position in ``rows``. Goals come first."""
    description = history.description
    curves: dict[str, dict[str | None, dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    room = MAX_NUMBERS
    for position in _by_priority(history, rows, suggested):
        for full_name, values in _vectors_of(history.evaluations[rows[position]], description).items():
            name, case = split_case(full_name, description.case_names)
            curves[name][case][position] = curve = _curve(values)
            room -= sum(map(len, curve.values()))
        if room < 0:
            break
    behind_goals = {split_case(name, description.case_names)[0] for name in description.needed}
    return [
        {
            "name": name,
            "limit": _limit(name, description),
            "reference": _reference(name, description),
            "parts": _parts(curves[name]),
        }
        for name in sorted(
            curves, key=lambda name: (name not in description.limits, name not in behind_goals)
        )
    ]


def _limit(name: str, description: Description) -> list[float | None] | None:
    """The two ends, with None for an open side."""
    return [end if np.isfinite(end) else None for end in description.limits.get(name, ())] or None


def _parts(cases: dict[str | None, dict[int, Any]]) -> list[dict[str, Any]]:
    """A vector that is the same in all cases has one part."""
    first, *others = cases.values()
    if others and all(other == first for other in others):
        return [{"case": None, "curves": first}]
    return [{"case": case, "curves": curves} for case, curves in cases.items()]


def _by_priority(history: History, rows: Indices, suggested: int | None) -> list[int]:
    """The front is shuffled, so that any first part of it is spread from end to end."""
    front = np.random.default_rng(0).permutation(np.searchsorted(rows, history.front)).tolist()
    others = np.argsort(~history.feasible[rows], kind="stable").tolist()
    return list(dict.fromkeys([*([] if suggested is None else [suggested]), *front, *others]))


def _vectors_of(e: Evaluation, description: Description) -> dict[str, Array]:
    """Outputs, formulas, and vector variables that are no choices."""
    values = {**e.outcome.outputs, **e.formulas}
    for name in description.vector:
        places = description.places[name]
        if not description.choices[places[0]]:
            values[name] = np.where(description.active(e.x), e.x, np.nan)[places]
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray) and len(value) > 1}


def _curve(values: Array) -> dict[str, list[Any]]:
    """``x`` holds the entries that are kept, unless all are."""
    curve = {}
    if len(values) > 2 * BINS:
        length = -(-len(values) // BINS)
        stretches = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
        lowest = np.where(np.isfinite(stretches), stretches, np.inf).argmin(axis=1)
        highest = np.where(np.isfinite(stretches), stretches, -np.inf).argmax(axis=1)
        starts = np.arange(0, len(values), length)
        kept = np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(values) - 1]]))
        curve["x"], values = kept.tolist(), values[kept]
    finite = np.isfinite(values).tolist()
    return curve | {
        "y": [float(f"{y:.6g}") if ok else None for y, ok in zip(values.tolist(), finite, strict=True)]
    }


def _reference(name: str, description: Description) -> dict[str, Any] | None:
    """An array among the parameters that a formula subtracts from this vector, as in fitting a curve."""
    texts = [(formula.text or "").replace("`", "") for formula in description.formulas]
    for parameter, value in description.parameters:
        if isinstance(value, tuple) and parameter not in description.case_parameters:
            a, b = re.escape(name), re.escape(parameter)
            difference = re.compile(rf"(?<![\w.])({a}\s*-\s*{b}|{b}\s*-\s*{a})(?![\w\[])")
            if any(map(difference.search, texts)):
                return {"name": parameter} | _curve(np.array(value))
    return None
