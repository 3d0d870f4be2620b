"""What the driver asks of a place where evaluations run."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from dmsopt.core.arrays import Array
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.records.outcome import Outcome


class Evaluator(Protocol):
    """Runs the blackbox at submitted points. Only the driver's thread calls it."""

    eager: bool
    """Whether it gains from having all of the solver's block at once, however wide that is."""

    def slots(self) -> int:
        """How many evaluations can run at once right now; 0 while a cluster has no worker. Cheap."""

    def width(self, asynchronous: bool) -> int:
        """How many points keep it busy, at least 1: the default ``batch_size``. Cheap."""

    def submit(self, id: int, x: Array, variant: Variant = PLAIN) -> None:
        """Queue one evaluation, to start by the next ``collect``. Its outcome will have the ``variant``."""

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        """The evaluations that have finished, each once; waits up to ``timeout`` seconds for the first.

        An evaluator that runs the function in this thread calls it once, however long it takes.
        A failure of the blackbox is an ``Outcome``. A fault that no other point can mend (a missing
        executable, a wrongly shaped return value, a lost scheduler) raises a ``DmsoptError``, after
        the evaluations that finished before it have been returned.
        """

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """``[function(item) for item in items]``, on the workers if there are any."""

    def now(self) -> float:
        """The clock of the outcomes' times, in seconds."""

    def close(self) -> None:
        """End running evaluations with all their processes, and release what the evaluator started."""
