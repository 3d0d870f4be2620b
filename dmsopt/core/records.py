"""Records of single evaluations."""

from dataclasses import dataclass, field
from typing import Any

from dmsopt.core.arrays import Array

WARM_START = "warm start"
"""The ``step`` of a point whose values the user supplied. It costs no budget."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """What one run of the blackbox gave.

    On success ``failure`` is None and ``f`` and ``g`` hold finite values as the user's function
    returned them (a maximized objective is not negated). On failure both are empty, ``failure`` is
    a one-line reason and ``detail`` holds the traceback or the end of stderr. ``crashed`` marks the
    failures that may be a bug in the blackbox (an exception, a nonzero exit, unreadable output, a
    dead worker) as opposed to a timeout or a reported failure such as NaN. ``error`` is the
    exception itself where it is at hand; it is never stored, pickled or copied, since many
    exceptions cannot be. Times are seconds since the epoch.
    """

    f: tuple[float, ...] = ()
    g: tuple[float, ...] = ()
    failure: str | None = None
    detail: str = ""
    crashed: bool = False
    started: float = 0.0
    finished: float = 0.0
    worker: str = ""
    error: BaseException | None = field(default=None, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        when_and_where = self.started, self.finished, self.worker
        return Outcome, (self.f, self.g, self.failure, self.detail, self.crashed, *when_and_where)


@dataclass(frozen=True, slots=True, eq=False)
class Evaluation:
    """One finished evaluation: a line of the journal and a row of the history.

    ``id`` is unique in a run and counts from 0 in the order proposed. ``step`` names the search or
    poll that proposed ``x``. Evaluations sent out together share a ``block`` number, counted from 1
    (0 for a warm start). ``batch_size`` is the number of evaluations the run then kept in flight.
    """

    id: int
    x: Array
    outcome: Outcome
    step: str
    block: int = 0
    batch_size: int = 1
