"""How busy the workers were, as far as the evaluations' own times can tell."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.records.history import History
from dmsopt.records.outcome import WARM_START, Evaluation, Outcome

SHORTEST_PAUSE = 60.0
"""Seconds. A history does not record when a run stopped and resumed, so a pause has to be inferred."""


class TimedRuns(NamedTuple):
    """Runs of the blackbox, one for each case of each evaluation, in the order they started.

    ``started`` and ``finished`` are in seconds since the first start, with pauses cut out.
    """

    evaluations: list[Evaluation]
    outcomes: list[Outcome]
    started: Array
    finished: Array

    @property
    def utilization(self) -> float:
        """Busy time over available slot time, between 0 and 1; NaN if no run took measurable time.

        From each start to the next, the slots available are that evaluation's ``batch_size``, or the number
        running if that is more. Cases multiply the former, up to the most that ever ran at once. This is
        an estimate: it leaves out the time before the first run and the pauses, counts a shorter pause and
        a run lost to a kill as idle time, trusts the workers' clocks, and counts slots that had no worker
        if ``batch_size`` exceeded them.
        """
        times = np.unique(np.concatenate([self.started, self.finished]))
        begun = np.searchsorted(self.started, times[:-1], side="right")
        running = begun - np.searchsorted(np.sort(self.finished), times[:-1], side="right")
        if not (busy := float(running @ np.diff(times))):
            return math.nan
        designs, cases = np.array([(e.batch_size, len(e.outcome.runs)) for e in self.evaluations]).T
        slots = np.maximum(designs, np.minimum(designs * cases, running.max()))[begun - 1]
        return busy / float(np.maximum(slots, running) @ np.diff(times))


def timed_runs(evaluations: Iterable[Evaluation]) -> TimedRuns:
    """Those that were made and timed, which warm starts were not."""
    runs = [(e, run) for e in evaluations if e.step != WARM_START for run in e.outcome.runs]
    runs = [(e, run) for e, run in runs if run.finished > 0 and run.finished >= run.started]
    runs.sort(key=lambda pair: pair[1].started)
    started, finished, block = np.reshape(
        [(run.started, run.finished, e.block) for e, run in runs], (-1, 3)
    ).T
    return TimedRuns(
        [e for e, _ in runs], [run for _, run in runs], *_without_pauses(started, finished, block)
    )


def running_times(history: History) -> tuple[Indices, Array, Array]:
    """The rows of the evaluations that were made and timed, with their times as in ``TimedRuns``."""
    rows = np.flatnonzero(history.paid & (history.finished > 0) & (history.duration >= 0))
    rows = rows[np.argsort(history.started[rows], kind="stable")]
    return rows, *_without_pauses(history.started[rows], history.finished[rows], history.block[rows])


def utilization(history: History) -> float:
    return timed_runs(history.evaluations + history.surrogate.evaluations).utilization


def _without_pauses(started: Array, finished: Array, block: Array | Indices) -> tuple[Array, Array]:
    """The times since the first start, which ``started`` must have first.

    A pause is a stretch with no evaluation running that is longer than ``SHORTEST_PAUSE``, and ten
    times longer than the median of such stretches between blocks (a slow solver is not a pause).
    """
    if not len(started):
        return started, finished
    idle = np.maximum(started[1:] - np.maximum.accumulate(finished)[:-1], 0)
    between_blocks = idle[np.diff(block) != 0]
    usual = np.median(between_blocks) if len(between_blocks) > 2 else 0.0
    pauses = np.where(idle > max(SHORTEST_PAUSE, 10 * usual), idle, 0)
    shift = started[0] + np.concatenate([[0], np.cumsum(pauses)])
    return started - shift, finished - shift
