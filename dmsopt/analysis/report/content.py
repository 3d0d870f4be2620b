"""What the page shows, as plain values for JSON."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from dmsopt.analysis.choose import compromise
from dmsopt.analysis.indicators import unit_box
from dmsopt.analysis.report.columns import page_columns
from dmsopt.analysis.usage import running_times, utilization
from dmsopt.analysis.volume import MOST_EXACT, running_volume
from dmsopt.core.arrays import Indices
from dmsopt.io.journal.lines import Ending
from dmsopt.records.export import design_columns
from dmsopt.records.history import History

MAX_VALUES = 2_000_000
"""About 40 MB of page. Past it, only a sample of the points off the front is included."""

MAX_REASONS = 30
CHECKPOINTS = 150

UNFINISHED = "Still running, or interrupted. Reload this page, or run dmsopt report again, for the latest."


def content(history: History, ending: Ending | None, directory: str) -> dict[str, Any]:
    """Evaluations are numbered from 1, in the order of the history."""
    rows, description = _included(history), history.description
    notes = [ending.message if ending else UNFINISHED]
    if (history.F_std > 0).any() or (history.G_std > 0).any():
        notes.append(
            "This page shows estimates of the true values, each with its standard error, and calls a point "
            "feasible if it meets each limit with 95% confidence. The raw values are in history.csv."
        )
    if history.front.size and not history.feasible.any():
        notes.append("No point is feasible: the least infeasible ones stand in for the front.")
    if ruled_out := int((~history.allowed & ~history.failed).sum()):
        notes.append(
            f"Stored points that the present bounds, choices or cheap constraints rule out ({ruled_out:,}) "
            "show only under Points: ruled out."
        )
    if len(rows) < (succeeded := int((~history.failed).sum())):
        notes.append(
            f"To limit its size, this page holds {len(rows):,} of {succeeded:,} points, with all the front."
        )
    return {
        "title": description.name or directory,
        "notes": notes,
        "facts": _facts(history),
        "columns": page_columns(
            design_columns([history.evaluations[i] for i in rows], description), description
        ),
        "points": _points(history, rows),
        "progress": _progress(history),
        "failures": _failures(history),
        "timeline": _timeline(history),
    }


def _included(history: History) -> Indices:
    rows = np.flatnonzero(~history.failed)
    values = len(rows) * (history.X.shape[1] + history.F.shape[1] + history.G.shape[1])
    values += sum(len(history.evaluations[i].outcome.outputs) for i in rows)
    return np.union1d(rows[:: math.ceil(values / MAX_VALUES) or 1], history.front)


def _facts(history: History) -> list[tuple[str, str]]:
    facts = [("evaluations", f"{history.paid.sum():,}")]
    if warm := (~history.paid).sum():
        facts.append(("known beforehand", f"{warm:,}"))
    facts += [("feasible", f"{history.feasible.sum():,}"), ("failed", f"{history.failed.sum():,}")]
    if history.feasible.any():
        single, front = history.F.shape[1] == 1, history.front
        facts.append(
            ("best value", f"{history.F[front[0], 0]:.7g}") if single else ("on the front", f"{len(front):,}")
        )
    if not math.isnan(busy := utilization(history)):
        seconds = running_times(history)[2].max()
        unit, length = _time_unit(seconds)
        facts += [(f"{unit} of running", f"{seconds / length:.3g}"), ("of slot time busy", f"{busy:.0%}")]
    return facts


def _time_unit(seconds: float) -> tuple[str, int]:
    return ("seconds", 1) if seconds < 300 else ("minutes", 60) if seconds < 18000 else ("hours", 3600)


def _points(history: History, rows: Indices) -> dict[str, Any]:
    """``front`` and ``suggested`` are positions among the included rows."""
    front = np.searchsorted(rows, history.front)
    suggested = None
    if history.feasible.any():
        suggested = int(front[compromise(history.F[history.front] * history.description.signs)])
    return {
        "number": (rows + 1).tolist(),
        "step": [history.step[i] for i in rows],
        "feasible": history.feasible[rows].astype(int).tolist(),
        "allowed": history.allowed[rows].astype(int).tolist(),
        "front": front.tolist(),
        "suggested": suggested,
    }


def _progress(history: History) -> dict[str, Any] | None:
    """The best value or the hypervolume against the evaluations paid for; None if nothing is feasible."""
    if not history.feasible.any():
        return None
    signs, spent = history.description.signs, np.cumsum(history.paid)
    F = np.where(history.feasible[:, None], history.F * signs, np.nan)
    if len(signs) == 1:
        best = np.fmin.accumulate(np.nan_to_num(F[:, 0], nan=np.inf))
        rows = np.union1d(np.flatnonzero(best < np.append(np.inf, best[:-1])), [len(F) - 1])
        return {"x": spent[rows].tolist(), "y": (best[rows] * signs).tolist(), "estimated": False}
    front = F[history.front]
    # Where the front has no width, the other points still give the objective a scale.
    width = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), unit_box(F[history.feasible])[1])
    checkpoints = CHECKPOINTS // 5 if len(signs) == MOST_EXACT and len(front) > 2000 else CHECKPOINTS
    counts = np.unique(np.linspace(1, len(F), checkpoints).round().astype(int))
    with np.errstate(over="ignore"):  # a huge penalty is outside the box either way
        Y = (F - front.min(axis=0)) / width
    volumes = running_volume(Y, counts)
    return {"x": spent[counts - 1].tolist(), "y": volumes.tolist(), "estimated": len(signs) > MOST_EXACT}


def _failures(history: History) -> list[dict[str, Any]]:
    """The commonest reasons first, each with its first case. Reasons that differ only in figures are one."""
    groups = defaultdict(list)
    for i, reason in enumerate(history.failure):
        if reason is not None:
            groups[re.sub(r"-?(?<!\d)\d+\.\d+([eE][-+]?\d+)?", "…", reason)].append(i)
    ranked = sorted(groups.items(), key=lambda item: -len(item[1]))
    if len(ranked) > MAX_REASONS:
        rest = ranked[MAX_REASONS - 1 :]
        ranked[MAX_REASONS - 1 :] = [(f"{len(rest):,} other reasons", [i for _, rows in rest for i in rows])]
    failures = []
    for pattern, rows in ranked:
        first, alike = rows[0], len({history.failure[i] for i in rows}) == 1
        e = history.evaluations[first]
        point = (e.inputs or history.description.design(e.x, labels=True)).items()
        place = f"Evaluation {first + 1}, at {', '.join(f'{name} = {value}' for name, value in point)}"
        example = f"{place}\n{history.failure[first]}\n{history.detail[first]}".rstrip()
        failures.append(
            {"reason": history.failure[first] if alike else pattern, "count": len(rows), "example": example}
        )
    return failures


def _timeline(history: History) -> dict[str, Any] | None:
    """A worker that ran several evaluations at once gets as many lanes."""
    rows, started, finished = running_times(history)
    if not len(rows):
        return None
    free_at: dict[str, list[float]] = defaultdict(list)
    places = []
    for i, start, end in zip(rows.tolist(), started.tolist(), finished.tolist(), strict=True):
        ends = free_at[history.worker[i]]
        slot = next((k for k, free in enumerate(ends) if free <= start), len(ends))
        ends[slot : slot + 1] = [end]
        places.append((history.worker[i], slot))
    lanes = {place: lane for lane, place in enumerate(sorted(set(places), key=lambda p: (len(p[0]), p)))}
    unit, length = _time_unit(finished.max())
    return {
        "unit": unit,
        "unitSeconds": length,
        "paused": bool(np.ptp(history.started[rows] - started) > 1),
        "lanes": [(worker or "worker") + (f" ({slot + 1})" if slot else "") for worker, slot in lanes],
        "lane": [lanes[place] for place in places],
        "number": (rows + 1).tolist(),
        "start": (started / length).round(9).tolist(),
        "end": (finished / length).round(9).tolist(),
        "failure": [None if history.failure[i] is None else str(history.failure[i])[:200] for i in rows],
    }
