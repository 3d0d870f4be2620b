"""What the page shows, as plain values for JSON."""

import math
from typing import Any

import numpy as np

from dmsopt.analysis.choose import compromise
from dmsopt.analysis.report import course, insight, summary
from dmsopt.analysis.report.columns import numbering, page_columns
from dmsopt.analysis.report.subject import Subject
from dmsopt.analysis.report.vectors import vectors
from dmsopt.core.arrays import Indices
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation
from dmsopt.records.outputs import MAX_ELEMENTS

MAX_VALUES = 2_000_000
"""About 40 MB of page. Past it, only a sample of the designs off the front is included."""


def content(subject: Subject, directory: str) -> dict[str, Any]:
    history = subject.history
    rows = _included(history, subject.designs)
    columns = page_columns(history, rows)
    points = _points(subject, rows)
    return {
        "title": history.description.name or directory,
        "alerts": summary.alerts(subject),
        "notes": summary.notes(subject, included=len(rows)),
        "facts": summary.facts(subject),
        "settings": summary.settings(history.description),
        "objectives": history.description.objectives,
        "numbering": numbering(columns),
        "columns": columns,
        "vectors": vectors(history, rows, points["suggested"]),
        "confidenceErrors": summary.CONFIDENCE_ERRORS,
        "points": points,
        "coarseFront": _coarse_front(history.surrogate),
        "binding": insight.binding(subject),
        "importance": insight.shares_of_variance(subject),
        "progress": course.progress(history),
        "failures": course.failures(subject),
        "timeline": course.timeline(subject),
    }


def _included(history: History, rows: Indices) -> Indices:
    values = len(rows) * (history.X.shape[1] + history.F.shape[1] + history.G.shape[1])
    for e in (history.evaluations[i] for i in rows):
        sizes = (
            v.size if isinstance(v, np.ndarray) else 1
            for v in (*e.outcome.outputs.values(), *e.formulas.values())
        )
        values += sum(size for size in sizes if size <= MAX_ELEMENTS)
    return np.union1d(rows[:: math.ceil(values / MAX_VALUES) or 1], history.front)


def _points(subject: Subject, rows: Indices) -> dict[str, Any]:
    """``front`` and ``suggested`` are positions among the included rows."""
    history = subject.history
    front = np.searchsorted(rows, history.front)
    F = history.F[history.front] * history.description.signs
    return {
        "number": history.number[rows].tolist(),
        "origin": [_origin(history.evaluations[i], subject) for i in rows],
        "supplied": [int(bool(history.source[i])) for i in rows],
        "feasible": history.feasible[rows].astype(int).tolist(),
        "allowed": history.allowed[rows].astype(int).tolist(),
        "front": front.tolist(),
        "suggested": int(front[compromise(F)]) if len(front) else None,
    }


def _origin(e: Evaluation, subject: Subject) -> str:
    """The file that supplied a design's values, or else the step of the search that proposed it."""
    return (e.outcome.source or e.step) + ", corrected" * (e.number in subject.corrected)


def _coarse_front(runs: History) -> dict[str, list[float]]:
    """The values of each objective on the coarse model's own front. They are drawn, but are no designs."""
    if not runs.feasible.any():
        return {}
    return dict(zip(runs.description.objectives, runs.F[runs.front].T.tolist(), strict=True))
