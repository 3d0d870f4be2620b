"""Records of single evaluations."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from dmsopt.core.arrays import Array

Outputs: TypeAlias = Mapping[str, float | str]

WARM_START = "warm start"
"""The ``step`` of a point whose values the user supplied. It costs no budget."""

_SEEDS = 2**31 - 1  # A prime, and the largest number that every language's integer holds.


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

    ``outputs`` holds by name whatever the blackbox said besides: extra outputs, and the values that
    limits apply to. A failure keeps them only if they can be trusted, as when one of them is NaN.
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
    outputs: Outputs = field(default_factory=dict, hash=False)

    def __reduce__(self) -> tuple[Any, ...]:
        values = self.f, self.g, self.failure, self.detail, self.crashed
        return Outcome, (*values, self.started, self.finished, self.worker, None, self.outputs)


@dataclass(frozen=True, slots=True, eq=False)
class Evaluation:
    """One finished evaluation: a line of the journal and a row of the history.

    ``id`` is unique in a run and counts from 0 in the order proposed. ``step`` names the search or
    poll that proposed ``x``. Evaluations sent out together share a ``block`` number, counted from 1
    (0 for a warm start). ``batch_size`` is the number of evaluations the run then kept in flight.

    A stored point that today's bounds, choices or cheap constraints rule out is not ``allowed``. Its
    ``x`` may then hold NaN for a choice that is gone, so ``inputs`` keeps its variables by name.
    """

    id: int
    x: Array
    outcome: Outcome
    step: str
    block: int = 0
    batch_size: int = 1
    allowed: bool = True
    inputs: Mapping[str, Any] | None = None


def evaluation_seed(run_seed: int, id: int) -> int:
    """The seed for the blackbox's own random numbers, from 1 to 2³¹ − 1. No two of a run are the same."""
    digest = int.from_bytes(hashlib.sha256(str(run_seed).encode()).digest())
    stride, first = divmod(digest, _SEEDS)
    return 1 + (first + id * (1 + stride % (_SEEDS - 1))) % _SEEDS


def unrecorded(
    points: Iterable[tuple[Array, Outcome]], known: Iterable[Evaluation], noisy: bool
) -> list[tuple[Array, Outcome]]:
    """The points of a warm start that are news, so that giving it again adds nothing.

    With noise, a known point is news if it has other values, or has the same ones more often.
    """

    def key(x: Array, outcome: Outcome) -> object:
        return (x.tobytes(), outcome.f, outcome.g) if noisy else x.tobytes()

    left, new = Counter(key(e.x, e.outcome) for e in known), []
    for x, outcome in points:
        if left[found := key(x + 0.0, outcome)] <= 0:
            new.append((x + 0.0, outcome))
        left[found] += -1 if noisy else 1
    return new
