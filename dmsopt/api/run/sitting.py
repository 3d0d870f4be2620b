"""One sitting of a run: the driver with its evaluator, journal, watchers and reasons to stop."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from dmsopt.analysis.estimates import noise_biases
from dmsopt.api.ending import result_of, under_way
from dmsopt.api.result import Result, Status
from dmsopt.api.run import loop
from dmsopt.api.run.health import Health
from dmsopt.api.run.interrupts import Interrupts
from dmsopt.api.run.progress import Watcher
from dmsopt.api.run.stopping import Attainment
from dmsopt.api.setup import Setup
from dmsopt.core import checks
from dmsopt.core.errors import InputError, JournalError
from dmsopt.engine.driver import Driver
from dmsopt.executors.cases import OverCases
from dmsopt.executors.local import InProcess
from dmsopt.executors.protocol import Evaluator
from dmsopt.io.journal.file import Journal
from dmsopt.io.run_plan import Condition
from dmsopt.records.history import History, Snapshots
from dmsopt.records.outcome import WARM_START, Evaluation, Outcome


@dataclass
class StoppingRules:
    """The reasons to stop that ``minimize`` takes, besides the budget."""

    max_time: float | None
    target: float | None
    patience: int | None
    callback: Callable[[Result], Any] | None

    def __post_init__(self) -> None:
        self.max_time = None if self.max_time is None else checks.positive("max_time", self.max_time)
        self.patience = None if self.patience is None else checks.whole("patience", self.patience)
        if self.target is not None and not (isinstance(self.target, Real) and math.isfinite(self.target)):
            raise InputError(f"target must be a finite number, not {self.target!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function of the result so far, not {self.callback!r}")

    def check_objectives(self, q: int | None) -> None:
        if self.target is not None and (q or 1) > 1:
            raise InputError(f"target is for one objective, not {q}; use a callback instead")


class Run:
    """Watches the evaluations of a driver as they arrive, and decides when the run is over."""

    def __init__(
        self,
        setup: Setup,
        driver: Driver,
        journal: Journal | None,
        rules: StoppingRules,
        watchers: Sequence[Watcher],
        changed: str = "",
    ) -> None:
        """``changed`` says how the problem or the supplied values differ from those of earlier sittings."""
        self._setup, self._driver, self._journal = setup, driver, journal
        self._rules, self._watchers = rules, watchers
        self.interrupts = Interrupts()
        self._earlier_iterations = journal.ending.nit if journal and journal.ending else 0
        self._changed = changed
        self._reason = ""
        self._health = Health(driver)
        self._snapshots = Snapshots(driver.problem.description, driver.evaluations, driver.surrogate_runs)
        self._attainment = Attainment(
            driver.problem.description, self._snapshots, rules.target, rules.patience
        )
        for evaluation in driver.evaluations:
            self._inspect(evaluation)
        if self._changed:  # No search has tried the new problem yet.
            self._attainment.waive()
        driver.record = self._record

    def until_done(self, start_evaluator: Callable[[Interrupts], Evaluator], real_time: bool) -> Result:
        """Run to the end. ``max_time`` is on the wall clock if ``real_time``, else on the evaluator's."""
        max_time = self._rules.max_time if real_time else None
        try:
            with self.interrupts.armed(max_time), suppress(KeyboardInterrupt):
                # The stopping rules of a problem file may hold already, on a journal or a cache.
                if self._driver.evaluations and isinstance(self._rules.callback, Condition):
                    self._call_back()
                if not self._driver.finished and not self._stopped():
                    self._evaluate(start_evaluator)
            if not self._driver.finished:
                self._stop(Status.INTERRUPTED)
            if self.interrupts.status in (None, Status.PATIENCE):
                self._health.refuse_broken(at_the_end=True)
            result = self._result(self.interrupts.status)
            if self._journal:
                result.nit = max(result.nit, self._earlier_iterations)
                self._journal.note_bias(noise_biases(result.history))
                self._journal.finish(result.status, result.message, result.nit)
        except Exception as error:  # Ours, or the user's own from a callback or a cheap constraint.
            if self._journal:
                with suppress(JournalError):
                    self._journal.void(self._health.void)
                    self._journal.finish(
                        Status.ERROR, f"Stopped by an error: {error}", self._driver.iterations
                    )
            vars(error).setdefault("result", self._result(Status.ERROR))
            raise
        return result

    def _evaluate(self, start_evaluator: Callable[[Interrupts], Evaluator]) -> None:
        driver = self._driver
        with ExitStack() as stack:
            for watcher in self._watchers:
                stack.enter_context(watcher.watching(driver.max_evals))
            evaluator = start_evaluator(self.interrupts)
            stack.callback(evaluator.close)
            driver.map, in_process = evaluator.map, isinstance(evaluator, InProcess)
            if cases := driver.problem.description.case_names:
                begun = self._journal.contents.view.unfinished if self._journal else []
                evaluator = OverCases(
                    evaluator, cases, {e.id: e.outcome.cases for e in begun}, self._record_case
                )
            deadline = evaluator.now() + (self._rules.max_time or math.inf)

            def interrupted() -> bool:
                for watcher in self._watchers:
                    watcher.look(self._so_far, evaluator.slots())
                if evaluator.now() >= deadline:
                    self._stop(Status.MAX_TIME)
                return self.interrupts.status is not None

            def stop() -> bool:
                self._health.refuse_broken()
                self._health.refuse_outage(evaluator, interrupted, last=self._attainment.impatient)
                return interrupted() or self._stopped()

            loop.run(driver, evaluator, self._setup.batch_size, stop)
            self._health.refuse_outage(evaluator, interrupted, last=True)
            if driver.pending and not in_process:
                for id, outcome in evaluator.collect(0):  # Those that finished while we were stopping.
                    if id in driver.pending:
                        driver.receive(id, outcome)
            for watcher in self._watchers:
                watcher.finish(self._so_far())

    def _record(self, evaluation: Evaluation) -> None:
        if self._journal:
            self._journal.append(evaluation)
        self._health.pass_on_warnings(evaluation.outcome)
        if evaluation.outcome.variant.surrogate:
            self._health.warn_of_broken_surrogate(self._driver.surrogate_runs)
            return
        self._health.add(evaluation)
        self._inspect(evaluation)
        if evaluation.step != WARM_START:
            self._call_back()

    def _record_case(self, id: int, outcome: Outcome) -> None:
        """A case is stored as soon as it ends, so that a kill in mid-design loses nothing."""
        if self._journal and (trial := self._driver.pending.get(id)):
            self._journal.append(Evaluation(id, trial.x, outcome, trial.step, trial.block, trial.batch_size))

    def _call_back(self) -> None:
        if not self._rules.callback or self.interrupts.status:
            return
        try:
            answer = self._rules.callback(self._so_far())
            # Not just any true value: `lambda result: log.write(...)` returns a count.
            if answer is True or answer is np.True_:
                self._stop(Status.CALLBACK)
        except StopIteration as stop:
            self._stop(Status.CALLBACK)
            self._reason = str(stop)

    def _inspect(self, evaluation: Evaluation) -> None:
        self._rules.check_objectives(len(evaluation.f))
        if self._attainment.add(evaluation):
            self._stop(Status.TARGET)

    def _stopped(self) -> bool:
        if self._attainment.reached:
            self._stop(Status.TARGET)
        if self._attainment.impatient:
            self._stop(Status.PATIENCE)
        return self.interrupts.status is not None

    def _stop(self, status: Status) -> None:
        self.interrupts.status = self.interrupts.status or status

    def _so_far(self) -> Result:
        return under_way(self._snapshots.take(), max(self._driver.iterations, self._earlier_iterations))

    def _result(self, stopped: Status | None) -> Result:
        driver, void = self._driver, self._health.void
        kept = [e for e in driver.evaluations if e.id not in void] or driver.evaluations
        return result_of(
            History(driver.problem.description, kept, driver.surrogate_runs),
            self._setup,
            driver,
            stopped,
            self._changed,
            self._reason,
        )
