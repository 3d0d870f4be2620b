"""What the page shows, as plain values for JSON."""

import math
from typing import Any

import numpy as np

from dmsopt.analysis.choose import compromise
from dmsopt.analysis.estimates import Estimates
from dmsopt.analysis.report import course, insight, summary
from dmsopt.analysis.report.columns import numbering, page_columns
from dmsopt.core.arrays import Indices
from dmsopt.io.journal.contents import Ending
from dmsopt.records.history import History

MAX_VALUES = 2_000_000
"""About 40 MB of page. Past it, only a sample of the designs off the front is included."""


def content(history: History, ending: Ending | None, directory: str) -> dict[str, Any]:
    """``history`` has the values that are taken for true."""
    designs = _designs(history)
    rows = _included(history, designs)
    columns = page_columns(history, rows)
    return {
        "title": history.description.name or directory,
        "alerts": summary.alerts(history, ending),
        "notes": summary.notes(history, ending, len(rows), len(designs)),
        "facts": summary.facts(history, designs),
        "objectives": history.description.objectives,
        "numbering": numbering(columns),
        "columns": columns,
        "confidenceErrors": summary.CONFIDENCE_ERRORS,
        "points": _points(history, rows),
        "binding": insight.binding(history, designs),
        "progress": course.progress(history),
        "failures": course.failures(history),
        "timeline": course.timeline(history),
    }


def _designs(history: History) -> Indices:
    """The rows that have values. Of the repeats of a noisy design, the first stands for all."""
    rows = np.flatnonzero(~history.failed)
    if not isinstance(history, Estimates):
        return rows
    first = {history.X[row].tobytes(): row for row in rows[::-1].tolist()}
    return np.union1d(np.array(list(first.values()), int), history.front)


def _included(history: History, rows: Indices) -> Indices:
    values = len(rows) * (history.X.shape[1] + history.F.shape[1] + history.G.shape[1])
    values += sum(len(history.evaluations[i].outcome.outputs) for i in rows)
    return np.union1d(rows[:: math.ceil(values / MAX_VALUES) or 1], history.front)


def _points(history: History, rows: Indices) -> dict[str, Any]:
    """``front`` and ``suggested`` are positions among the included rows."""
    front = np.searchsorted(rows, history.front)
    F = history.F[history.front] * history.description.signs
    return {
        "number": history.number[rows].tolist(),
        "step": [history.step[i] for i in rows],
        "feasible": history.feasible[rows].astype(int).tolist(),
        "allowed": history.allowed[rows].astype(int).tolist(),
        "front": front.tolist(),
        "suggested": int(front[compromise(F)]) if len(front) else None,
    }
