"""The loop that carries points from the driver to an evaluator, and values back."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from dmsopt.core.evaluator import Evaluator
from dmsopt.engine.driver import Driver, Trial

_PATIENCE = 0.1  # Seconds between looks at the clock, the signals and the size of the cluster.


def run(driver: Driver, evaluator: Evaluator, batch_size: int | None, stop: Callable[[], bool]) -> None:
    """Evaluate what the driver proposes until it has finished or ``stop()`` is true.

    ``stop`` is called after every evaluation, and several times a second while waiting.
    With no ``batch_size``, the run follows the number of slots that the evaluator has.
    """
    one_thread = _one_blas_thread()
    queued: deque[Trial] = deque()
    while not driver.finished and not stop():
        size = batch_size or max(evaluator.slots(), 1)
        if not queued:
            with one_thread():
                queued.extend(driver.propose(size))
            if stop():  # The solver may have taken a while.
                break
        while queued and len(driver.pending) - len(queued) < size:
            trial = queued.popleft()
            evaluator.submit(trial.id, trial.x)
        if driver.pending:
            for id, outcome in evaluator.collect(_PATIENCE):
                driver.receive(id, outcome)


def _one_blas_thread() -> Callable:
    """A context for the solver: its small dense solves are slower on several threads."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers

    @contextmanager
    def limited() -> Iterator[None]:
        threaded = [(library, n) for library in libraries if (n := library.get_num_threads() or 1) > 1]
        try:
            for library, _ in threaded:
                library.set_num_threads(1)
            yield
        finally:
            for library, n in threaded:
                library.set_num_threads(n)

    return limited
