"""Records of single evaluations."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.given import Settings
from dmsopt.problem.parameters import PLAIN, Variant

Output: TypeAlias = float | str | Array
Outputs: TypeAlias = Mapping[str, Any]
"""An ``Output`` for each name: a number, a short text, or a read-only vector."""

WARM_START = "warm start"
"""The ``step`` of a point whose values the user supplied. It costs no budget."""
PROMOTION = "coarse model"
"""The ``step`` of a full evaluation at a point that the coarse model has found."""

EVALUATE, EVALUATE_AGAIN = "evaluate", "evaluate again"
"""The ``source`` of a design that the user asked for, and of one that had been evaluated before. A run takes
these as a warm start, and the second kind only if it is noisy."""

_SEEDS = 2**31 - 1  # A prime, and the largest number that every language's integer holds.


class FailureKind(StrEnum):
    """Why an evaluation has no objectives and constraints."""

    CRASH = "crash"
    """An exception, a bad exit status, a result that cannot be read, or a dead worker."""
    TIMEOUT = "timeout"
    REPORTED = "reported"
    """The blackbox or the user said that the point has no value."""
    MISSING = "missing"
    """An output that the goals need is absent."""
    MISMATCH = "mismatch"
    """An output is text where a number is needed, or has a length that a goal or a formula cannot use."""
    NOT_FINITE = "not finite"
    """An output that the goals need is NaN, infinite, or a program's mark of failure."""
    UNDEFINED = "undefined"
    """A formula has no value, as for the root of a negative number."""
    INCOMPLETE = "incomplete"
    """The evaluation succeeded in its day, but lacks an output that has been asked for since."""

    @property
    def depends_on_goals(self) -> bool:
        """Whether the outputs can be trusted, so that the evaluation may succeed under other goals."""
        return self not in (FailureKind.CRASH, FailureKind.TIMEOUT, FailureKind.REPORTED)


_CRASHES = frozenset([FailureKind.CRASH, FailureKind.MISSING, FailureKind.MISMATCH])


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """What one run of the blackbox gave: all its ``outputs`` by name, or a ``failure``.

    A failure is a one-line reason for people, with a ``kind`` for the program and a ``detail`` such as the
    traceback or the end of stderr. It keeps the outputs that can be trusted. Times are seconds since the
    epoch.
    """

    outputs: Outputs = field(default_factory=dict)
    failure: str | None = None
    kind: FailureKind | None = None
    """``REPORTED`` for a failure that names no other kind."""
    detail: str = ""
    started: float = 0.0
    finished: float = 0.0
    worker: str = ""
    warnings: tuple[str, ...] = ()
    """For the user, who is shown each text once in a run. They are not stored."""
    variant: Variant = PLAIN
    given: Settings | None = None
    """The inputs besides the variables that the run has read. None if that is not known."""
    cases: Mapping[str, "Outcome"] = field(default_factory=dict)
    """The runs that make up a design's outcome, whose outputs then have names such as "sag[snow]"."""
    source: str = ""
    """The file or the call that supplied the values. It is empty for the run's own blackbox."""
    error: BaseException | None = field(default=None, repr=False)
    """The exception, where it is at hand. It is never stored or pickled, since many cannot be."""

    def __post_init__(self) -> None:
        if (self.failure is None) != (self.kind is None):
            object.__setattr__(self, "kind", None if self.failure is None else FailureKind.REPORTED)

    @property
    def crashed(self) -> bool:
        """Whether the failure may be a bug in the blackbox, rather than its answer at a difficult point."""
        return self.kind in _CRASHES

    @property
    def runs(self) -> tuple["Outcome", ...]:
        """Each run of the blackbox behind this outcome, with its own worker and times."""
        return tuple(self.cases.values()) or (self,)

    def timed(self, started: float, finished: float) -> "Outcome":
        """The same with these times. Every run comes here, so it avoids the slower ``replace``."""
        first, rest = _UP_TO_TIMES(self), _AFTER_TIMES(self)
        return Outcome(*first, started, finished, *rest)  # type: ignore[call-arg]

    def __reduce__(self) -> tuple[Any, ...]:
        return Outcome, tuple(getattr(self, name) for name in self.__slots__ if name != "error")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outcome) and self._compared() == other._compared()

    def _compared(self) -> tuple[Any, ...]:
        outputs = {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in self.outputs.items()}
        return outputs, self.failure, self.kind, self.detail, self.started, self.finished, self.worker


_FIELDS = [one.name for one in fields(Outcome)]
_UP_TO_TIMES = attrgetter(*_FIELDS[: _FIELDS.index("started")])
_AFTER_TIMES = attrgetter(*_FIELDS[_FIELDS.index("finished") + 1 :])


@dataclass(frozen=True, slots=True, eq=False)
class Evaluation:
    """One finished evaluation of a design: a row of the history.

    ``id`` is unique in a run and counts from 0 in the order proposed. ``step`` names the search or
    poll that proposed ``x``. Evaluations sent out together share a ``block`` number, counted from 1
    (0 for a warm start). ``batch_size`` is the number of evaluations the run then kept in flight.

    A stored point that today's bounds, choices or cheap constraints rule out is not ``allowed``. Its
    ``x`` may then hold NaN for a choice that is gone, so ``inputs`` keeps its variables by name.

    ``f``, ``g`` and ``formulas`` are derived from the outputs by ``assessed``. ``f`` is in the user's
    sense, so a maximized objective is not negated. After a failure ``f`` and ``g`` are empty.
    """

    id: int
    x: Array
    outcome: Outcome
    step: str
    block: int = 0
    batch_size: int = 1
    allowed: bool = True
    inputs: Mapping[str, Any] | None = None
    f: tuple[float, ...] = ()
    g: tuple[float, ...] = ()
    formulas: Outputs = field(default_factory=dict)
    noise_bias: Sequence[Sequence[float]] | None = None
    """In a noisy journal whose goals need Python functions: the bias of each goal, and its standard error."""

    @property
    def number(self) -> int:
        """What users know it by, in sheets, tables, the report and messages. It never changes."""
        return self.id + 1


def evaluation_seed(run_seed: int, id: int, case: str | None = None) -> int:
    """The seed for the blackbox's own random numbers, from 1 to 2³¹ − 1. No two ids of a run share one."""
    digest = int.from_bytes(
        hashlib.sha256(ascii(run_seed if case is None else (run_seed, case)).encode()).digest()
    )
    stride, first = divmod(digest, _SEEDS)
    return 1 + (first + id * (1 + stride % (_SEEDS - 1))) % _SEEDS
