"""How solvers talk to the driver: a step is a generator that yields batches and is sent replies."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import Cache
from dmsopt.engine.space import Space
from dmsopt.records.outcome import Evaluation


class Gain(IntEnum):
    """What a point, a search or a poll achieved."""

    NONE = 0
    IMPROVING = 1
    """Less violation at the price of worse objectives (progressive barrier)."""
    SUCCESS = 2


@dataclass(frozen=True, slots=True)
class Batch:
    """Points (k, n) in working coordinates that a step wants the values of.

    ``judge(row)`` is called once for each point that has or gets a row in the cache, as its values
    are applied. With a ``width`` the batch is opportunistic: that many points are in flight at a
    time, and the rest are dropped after a success. In an asynchronous run, the step of a batch that
    is not ``patient`` goes on once every point has been sent; late values are still judged.
    """

    points: Array
    step: str
    judge: Callable[[int], Gain]
    width: int | None = None
    patient: bool = True


@dataclass(frozen=True, slots=True)
class Reply:
    """The cache row of each point of a batch, and the best gain among them.

    The row is -1 for a point that was dropped, is still in flight, or breaks a bound or a cheap constraint.
    """

    rows: Indices
    gain: Gain


Step: TypeAlias = Generator[Batch, Reply, Any]
Attempt: TypeAlias = Generator[Batch, Reply, Gain]
"""A part of a step, such as a search or a poll, that returns what it achieved."""


def relay(step: Step, change: Callable[[Batch], Batch]) -> Step:
    """The same step, with each of its batches changed on the way out."""
    try:
        batch = next(step)
        while True:
            batch = step.send((yield change(batch)))
    except StopIteration as end:
        return end.value


Map: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def map_here(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


class PointSource(Protocol):
    """Gives the driver points to evaluate, as new rows of a cache, and takes their values."""

    @property
    def cache(self) -> Cache: ...

    def take(self, room: int) -> list[tuple[int, str]]:
        """New pending rows, each with the name of its step."""

    def settle(self, row: int, evaluation: Evaluation) -> None: ...


class SurrogateRuns(PointSource, Protocol):
    """The source of the coarse model's points. While it has any, they get the free workers."""

    def lend(self, points: Sequence[tuple[Array, Evaluation]]) -> None:
        """Take in the runs of an earlier sitting, each with its working coordinates."""


@dataclass
class Context:
    """What a run lends its solver. ``batch_size`` follows the cluster; ``map`` runs on its workers."""

    space: Space
    cache: Cache
    rng: np.random.Generator
    asynchronous: bool = False
    batch_size: int = 1
    map: Map = field(default=map_here)
    simulator: Callable[[Array], Evaluation] | None = None
    """Runs the problem's cheap surrogate at a user's point. It costs no budget."""
    surrogate_runs: SurrogateRuns | None = None
    """Set by a solver that has the driver run the surrogate, like any evaluation but at its own cost."""


class Solver(Protocol):
    """Chooses the steps of one run."""

    lockstep: bool
    """Whether, in a synchronous run, a step with nothing to evaluate waits for the others' batch."""

    @property
    def iterations(self) -> int: ...

    def steps(self, running: int) -> list[Step]:
        """Steps to begin now that a worker is free. None, while none is ``running``, ends the run."""

    def adopt(self, rows: Sequence[int]) -> None:
        """Take in evaluated points that it did not propose."""


class Method(Protocol):
    """Settings that make a solver for each run. It holds no state, so it can be reused."""

    @property
    def scale(self) -> bool:
        """Whether the solver works on variables scaled to the box."""

    @property
    def same_point(self) -> float:
        """Points this close in the max norm are evaluated only once."""

    def solver(self, context: Context) -> Solver: ...
