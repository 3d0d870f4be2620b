"""The problem's cheap surrogate, run with the same care as its blackbox."""

from collections.abc import Callable

from dmsopt.blackbox.surrogate import as_problem
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.outcome import Evaluation, Outcome


class CheapSimulator:
    """Calls ``problem.surrogate`` from the driver's process. Nothing is started before the first call."""

    def __init__(self, problem: Problem, timeout: float | None = None) -> None:
        self._problem, self._timeout = problem, timeout
        self._blackbox: GuardedBlackbox | None = None
        self.stopping: Callable[[], object] = lambda: False
        """Once true, calls fail at once, so that a search of many calls does not hold up the stop."""

    def __call__(self, x: Array) -> Evaluation:
        return assess(x, self._outcome(x), self._problem.description)

    def _outcome(self, x: Array) -> Outcome:
        if self.stopping():
            return Outcome(failure="the run is stopping")
        if self._blackbox is None:
            self._blackbox = GuardedBlackbox(as_problem(self._problem), timeout=self._timeout)
        try:
            return self._blackbox(x, 0)
        except InputError as error:
            raise InputError(f"in the problem's surrogate: {error}") from None

    def close(self) -> None:
        if self._blackbox:
            self._blackbox.close()
