"""How busy the workers were, as far as the evaluations' own times can tell."""

import math

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.records.history import History

SHORTEST_PAUSE = 60.0
"""Seconds. A history does not record when a run stopped and resumed, so a pause has to be inferred."""


def timed_rows(history: History) -> Indices:
    """The rows of the evaluations that the run made and timed, by starting time."""
    rows = np.flatnonzero(history.paid & (history.finished > 0) & (history.duration >= 0))
    return rows[np.argsort(history.started[rows], kind="stable")]


def running_times(history: History) -> tuple[Indices, Array, Array]:
    """``timed_rows`` and their starts and ends, in seconds since the first start with pauses cut out.

    A pause is a stretch with no evaluation running that is longer than ``SHORTEST_PAUSE``, and ten
    times longer than the median of such stretches between blocks (a slow solver is not a pause).
    """
    rows = timed_rows(history)
    started, finished = history.started[rows], history.finished[rows]
    if not len(rows):
        return rows, started, finished
    idle = np.maximum(started[1:] - np.maximum.accumulate(finished)[:-1], 0)
    between_blocks = idle[np.diff(history.block[rows]) != 0]
    usual = np.median(between_blocks) if len(between_blocks) > 2 else 0.0
    pauses = np.where(idle > max(SHORTEST_PAUSE, 10 * usual), idle, 0)
    shift = started[0] + np.concatenate([[0], np.cumsum(pauses)])
    return rows, started - shift, finished - shift


def utilization(history: History) -> float:
    """Busy time over available slot time, between 0 and 1; NaN if no evaluation took measurable time.

    From each start to the next, the slots available are that evaluation's ``batch_size``, or the number
    running if that is more. This is an estimate: it leaves out the time before the first evaluation
    and the pauses of ``running_times``, counts a shorter pause and an evaluation lost to a kill as idle
    time, trusts the workers' clocks, and counts slots that had no worker if ``batch_size`` exceeded them.
    """
    rows, started, finished = running_times(history)
    times = np.unique(np.concatenate([started, finished]))
    begun = np.searchsorted(started, times[:-1], side="right")
    running = begun - np.searchsorted(np.sort(finished), times[:-1], side="right")
    slots = np.array([history.evaluations[i].batch_size for i in rows])[begun - 1]
    busy = float(running @ np.diff(times))
    return busy / float(np.maximum(slots, running) @ np.diff(times)) if busy else math.nan
