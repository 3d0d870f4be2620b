"""The run that a report is about."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dmsopt.analysis.estimates import Estimates, with_estimates
from dmsopt.analysis.usage import TimedRuns, timed_runs
from dmsopt.core.arrays import Indices
from dmsopt.io.journal.contents import Contents, Ending
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation


@dataclass(frozen=True)
class Subject:
    """A ``history`` of the values that are taken for true, and what its journal holds besides."""

    history: History
    ending: Ending | None = None
    """None while the job runs, or if it was killed."""
    cancelled: Sequence[Evaluation] = ()
    """The failures that stopped the run. They blame no design, so the history does not have them."""
    aside: int = 0
    """The number of runs under other parameter values."""
    pending: int | None = None
    """With ask and tell, the number of designs that were handed out and wait for their outputs."""
    corrected: Collection[int] = ()
    withdrawn: Collection[int] = ()
    """Like ``corrected``, a set of evaluation numbers."""
    under_way: bool = False
    """Whether this is a refresh during the run."""

    @classmethod
    def of(cls, contents: Contents, under_way: bool) -> Self:
        history = with_estimates(contents.history).estimated
        ending = None if under_way else contents.ending
        stopped = ending is not None and ending.status == "error"
        cancelled = {run.id: run for run in contents.voided if stopped}
        return cls(
            history,
            ending,
            list(cancelled.values()),
            aside=len(contents.view.aside),
            pending=len(contents.pending) if contents.asks and not under_way else None,
            corrected={e.number for e in contents.evaluations if e.id in contents.corrected},
            withdrawn={id + 1 for id in contents.withdrawn},
            under_way=under_way,
        )

    @cached_property
    def designs(self) -> Indices:
        """The rows that have values. Of the repeats of a noisy design, the first stands for all."""
        history, rows = self.history, np.flatnonzero(~self.history.failed)
        if not isinstance(history, Estimates):
            return rows
        first = {history.X[row].tobytes(): row for row in rows[::-1].tolist()}
        return np.union1d(np.array(list(first.values()), int), history.front)

    @cached_property
    def made(self) -> list[Evaluation]:
        """All that were run or told, whether or not they count."""
        return [*self.history.evaluations, *self.cancelled, *self.history.surrogate.evaluations]

    @cached_property
    def runs(self) -> TimedRuns:
        return timed_runs(self.made)


def name_of(e: Evaluation) -> str:
    return "Run of the coarse model" if e.outcome.variant.surrogate else f"Evaluation {e.number}"
