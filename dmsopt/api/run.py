"""One sitting of a run: the driver with its evaluator, journal, display and reasons to stop."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from dmsopt.api.ending import crash_error, result_of, under_way
from dmsopt.api.interrupts import Interrupts
from dmsopt.api.progress import Display
from dmsopt.api.result import Result, Status
from dmsopt.api.setup import Setup
from dmsopt.core.errors import InputError, JournalError
from dmsopt.core.evaluator import Evaluator
from dmsopt.core.history import History, Snapshots
from dmsopt.core.records import WARM_START, Evaluation
from dmsopt.engine import loop
from dmsopt.engine.driver import Driver
from dmsopt.evaluate.local import InProcess
from dmsopt.io.journal import Journal


class Run:
    """Watches the evaluations of a driver as they arrive, and decides when the run is over."""

    def __init__(
        self,
        setup: Setup,
        driver: Driver,
        journal: Journal | None,
        *,
        max_time: float | None,
        target: float | None,
        callback: Callable[[Result], Any] | None,
        progress: bool,
    ) -> None:
        self._driver, self._journal, self._setup = driver, journal, setup
        self._max_time, self._target, self._callback = max_time, target, callback
        self.interrupts = Interrupts()
        self._display = (
            Display(driver.problem.description, driver.max_evals, driver.evaluations) if progress else None
        )
        self._earlier_iterations = journal.ending.nit if journal and journal.ending else 0
        self._only_crashes = True
        self._so_far = Snapshots(driver.problem.description, driver.evaluations)
        for evaluation in driver.evaluations:
            self._inspect(evaluation)
        driver.record = self._record

    def until_done(self, start_evaluator: Callable[[Interrupts], Evaluator], real_time: bool) -> Result:
        """Run to the end. ``max_time`` is on the wall clock if ``real_time``, else on the evaluator's."""
        try:
            with self.interrupts.armed(self._max_time if real_time else None), suppress(KeyboardInterrupt):
                if not self._driver.finished and not self.interrupts.status:
                    self._evaluate(start_evaluator)
            if not self._driver.finished:
                self._stop(Status.INTERRUPTED)
            if not self.interrupts.status:
                self._refuse_crashes(at_least=1)
            result = self._result(self.interrupts.status)
            if self._journal:
                result.nit = max(result.nit, self._earlier_iterations)
                self._journal.finish(result.status, result.message, result.nit)
        except Exception as error:  # Ours, or the user's own from a callback or a cheap constraint.
            vars(error).setdefault("result", self._result(Status.ERROR))
            raise
        return result

    def _evaluate(self, start_evaluator: Callable[[Interrupts], Evaluator]) -> None:
        driver = self._driver
        with ExitStack() as stack:
            if self._display:
                stack.enter_context(self._display)
            evaluator = start_evaluator(self.interrupts)
            stack.callback(evaluator.close)
            driver.map = evaluator.map
            deadline = evaluator.now() + (self._max_time or float("inf"))

            def stop() -> bool:
                if self._display:
                    self._display.show(driver.nfev, evaluator.slots())
                if evaluator.now() >= deadline:
                    self._stop(Status.MAX_TIME)
                self._refuse_crashes(at_least=driver.problem.n_var + 20)
                return self.interrupts.status is not None

            loop.run(driver, evaluator, self._setup.batch_size, stop)
            if driver.pending and not isinstance(evaluator, InProcess):
                for id, outcome in evaluator.collect(0):  # Those that finished while we were stopping.
                    driver.receive(id, outcome)
            if self._display:
                self._display.show(driver.nfev, evaluator.slots())

    def _record(self, evaluation: Evaluation) -> None:
        if self._journal:
            self._journal.append(evaluation)
        if self._display:
            self._display.add(evaluation)
        self._inspect(evaluation)
        if self._callback and evaluation.step != WARM_START and not self.interrupts.status:
            try:
                answer = self._callback(under_way(self._so_far.take(), self._driver.iterations))
                # Not just any true value: `lambda result: log.write(...)` returns a count.
                if answer is True or answer is np.True_:
                    self._stop(Status.CALLBACK)
            except StopIteration:
                self._stop(Status.CALLBACK)

    def _inspect(self, evaluation: Evaluation) -> None:
        outcome = evaluation.outcome
        self._only_crashes &= outcome.crashed or evaluation.step == WARM_START
        if self._target is not None and outcome.f and evaluation.allowed:
            if len(outcome.f) > 1:
                raise InputError(f"target is for one objective, not {len(outcome.f)}; use a callback instead")
            sign = -1 if any(self._driver.problem.description.maximize) else 1
            if sign * outcome.f[0] <= sign * self._target and max(outcome.g, default=0) <= 0:
                self._stop(Status.TARGET)

    def _refuse_crashes(self, at_least: int) -> None:
        """A blackbox that has only ever crashed is broken, not difficult."""
        driver = self._driver
        if self._only_crashes and driver.nfev >= at_least:
            if self._journal:
                with suppress(JournalError):
                    self._journal.void([e.id for e in driver.evaluations if e.outcome.crashed])
            raise crash_error(next(e.outcome for e in driver.evaluations if e.outcome.crashed), driver.nfev)

    def _stop(self, status: Status) -> None:
        self.interrupts.status = self.interrupts.status or status

    def _result(self, stopped: Status | None) -> Result:
        history = History(self._driver.problem.description, self._driver.evaluations)
        return result_of(
            history, self._setup, self._driver, stopped, self._journal.changed if self._journal else ""
        )
