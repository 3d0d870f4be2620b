"""The loop that carries points from the driver to an evaluator, and values back."""

from collections import deque
from collections.abc import Callable

from dmsopt.engine.driver import Driver, Trial
from dmsopt.executors.protocol import Evaluator

_PATIENCE = 0.1  # Seconds between looks at the clock, the signals and the size of the cluster.


def run(driver: Driver, evaluator: Evaluator, batch_size: int | None, stop: Callable[[], bool]) -> None:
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
