"""How the run went, as plain values for JSON: its progress, its failures and its workers."""

from collections import defaultdict
from typing import Any

import numpy as np

from dmsopt.analysis.failures import FailureGroup, failure_groups
from dmsopt.analysis.indicators import unit_box
from dmsopt.analysis.report.subject import Subject, name_of
from dmsopt.analysis.volume import MOST_EXACT, running_volume
from dmsopt.core.arrays import Array
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation

MAX_REASONS = 30
CHECKPOINTS = 150

SAME_CALL = 0.5
"""Seconds. The points of one call start together, and end as fast as their outputs are taken apart."""


def progress(history: History) -> dict[str, Any] | None:
    """The best value or the hypervolume against the budget spent; None if nothing is feasible."""
    if not history.feasible.any():
        return None
    signs, spent = history.description.signs, history.cost.round(2)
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


def failures(subject: Subject) -> list[dict[str, Any]]:
    """The commonest reasons first, each with its first example."""
    failed = [e for e in subject.made if e.outcome.failure]
    groups = failure_groups(
        f"{'coarse model: ' * bool(e.outcome.variant.surrogate)}{e.outcome.failure}" for e in failed
    )
    if len(groups) > MAX_REASONS:
        rest = groups[MAX_REASONS - 1 :]
        rows = [row for group in rest for row in group.rows]
        groups[MAX_REASONS - 1 :] = [FailureGroup(f"{len(rest):,} other reasons", rows)]
    return [
        {"reason": reason, "count": len(rows), "example": _example(subject, failed[rows[0]])}
        for reason, rows in groups
    ]


def _example(subject: Subject, e: Evaluation) -> str:
    point = (e.inputs or subject.history.description.design(e.x, labels=True)).items()
    place = f"{name_of(e)}, at {', '.join(f'{name} = {value}' for name, value in point)}"
    return f"{place}\n{e.outcome.failure}\n{e.outcome.detail}".rstrip()


def time_unit(seconds: float) -> tuple[str, int]:
    return ("seconds", 1) if seconds < 300 else ("minutes", 60) if seconds < 18000 else ("hours", 3600)


def _one_after_another(workers: list[str], started: Array, finished: Array) -> tuple[Array, Array]:
    """The times with each call of a vectorized blackbox shared out among its points."""
    calls = defaultdict(list)
    for k, call in enumerate(zip(workers, started.tolist(), strict=True)):
        calls[call].append(k)
    started, finished = started.copy(), finished.copy()
    for members in calls.values():
        if len(members) > 1 and np.diff(np.sort(finished[members])).max() < SAME_CALL:
            edges = np.linspace(started[members[0]], finished[members].max(), len(members) + 1)
            started[members], finished[members] = edges[:-1], edges[1:]
    return started, finished


def timeline(subject: Subject) -> dict[str, Any] | None:
    """One bar for each run. A worker that ran several at once gets as many lanes."""
    runs = subject.runs
    if not runs.outcomes:
        return None
    workers = [outcome.worker for outcome in runs.outcomes]
    started, finished = _one_after_another(workers, runs.started, runs.finished)
    free_at: dict[str, list[float]] = defaultdict(list)
    places = []
    for worker, start, end in zip(workers, started.tolist(), finished.tolist(), strict=True):
        ends = free_at[worker]
        slot = next((k for k, free in enumerate(ends) if free <= start), len(ends))
        ends[slot : slot + 1] = [end]
        places.append((worker, slot))
    lanes = {place: lane for lane, place in enumerate(sorted(set(places), key=lambda p: (len(p[0]), p)))}
    unit, length = time_unit(finished.max())
    pairs = list(zip(runs.evaluations, runs.outcomes, strict=True))
    # A design also fails if its runs went well but gave an output that cannot be used.
    reasons = [
        run.failure if any(r.failure for r in e.outcome.runs) else e.outcome.failure for e, run in pairs
    ]
    return {
        "unit": unit,
        "unitSeconds": length,
        "paused": bool(np.ptp([outcome.started for outcome in runs.outcomes] - runs.started) > 1),
        "lanes": [(worker or "worker") + (f" ({slot + 1})" if slot else "") for worker, slot in lanes],
        "lane": [lanes[place] for place in places],
        "name": [name_of(e) + (f", {run.variant.case}" if run.variant.case else "") for e, run in pairs],
        "coarse": [int(bool(outcome.variant.surrogate)) for outcome in runs.outcomes],
        "start": (started / length).round(9).tolist(),
        "end": (finished / length).round(9).tolist(),
        "failure": [reason and reason[:200] for reason in reasons],
    }
