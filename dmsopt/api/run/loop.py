"""The loop that carries points from the driver to an evaluator, and values back."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from dmsopt.engine.driver import Trial
from dmsopt.executors.protocol import Evaluator
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Evaluation, Outcome

_PATIENCE = 0.1  # Seconds between looks at the clock, the signals and the size of the cluster.


class Proposer(Protocol):
    """What the loop and the watch on failures need of a ``Driver``, or of a plan of given designs."""

    problem: Problem
    evaluations: list[Evaluation]
    pending: dict[int, Trial]
    asynchronous: bool

    @property
    def nfev(self) -> int: ...

    @property
    def finished(self) -> bool: ...

    def propose(self, batch_size: int) -> list[Trial]: ...

    def receive(self, id: int, outcome: Outcome) -> None: ...


def run(driver: Proposer, evaluator: Evaluator, batch_size: int | None, stop: Callable[[], bool]) -> None:
    """Evaluate what the driver proposes until it has finished or ``stop()`` is true.

    ``stop`` is called after every evaluation, and several times a second while waiting.
    With no ``batch_size``, the run follows the evaluator's width.
    """
    queued: deque[Trial] = deque()
    while not driver.finished and not stop():
        size = batch_size or evaluator.width(driver.asynchronous)
        if not queued:
            queued.extend(driver.propose(size))
            if stop():  # The solver may have taken a while.
                break
        whole = evaluator.eager and not batch_size
        while queued and (whole or len(driver.pending) - len(queued) < size):
            trial = queued.popleft()
            evaluator.submit(trial.id, trial.x, trial.variant)
        if driver.pending:
            for id, outcome in evaluator.collect(_PATIENCE):
                driver.receive(id, outcome)
