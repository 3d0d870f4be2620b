"""Telling a blackbox that is broken or out of service from one that fails at difficult points."""

import heapq
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from itertools import count

from dmsopt.api.run.loop import Proposer
from dmsopt.blackbox.function import as_blackbox
from dmsopt.core.errors import BlackboxError, DmsoptError, InputError
from dmsopt.core.names import listed
from dmsopt.executors.protocol import Evaluator
from dmsopt.problem.entries import find_output, split_case
from dmsopt.problem.scope import Absent
from dmsopt.records.assessment import assess, formula_mistake
from dmsopt.records.outcome import WARM_START, Evaluation, FailureKind, Outcome
from dmsopt.records.outputs import unusable

_CRASHES = 10
"""Crashes in a row that raise a doubt: at one failure in two, chance gives so many once in 1,000 points."""
_MILD = 0.5
"""What a NaN or a timeout counts for. Simulators give them on purpose, but wrappers also do on errors."""
_WITNESSES = 3
"""Points that worked before. All must fail, since a flaky simulator may fail one by chance."""
_WITHOUT_OUTPUT = 3
"""A function may leave an output out where it fails, but hardly at each of its first points."""
_FIRST_CHECK_ID = 10**9
"""Checks are no evaluations of the run, so their ids lie beyond any of those."""


class Health:
    """Watches the failures of one sitting. After it has raised, ``void`` lists those that blame no point."""

    def __init__(self, driver: Proposer) -> None:
        self._driver = driver
        self.void: set[int] = set()
        tried = [e for e in driver.evaluations if e.step != WARM_START]
        self._only_crashes = all(e.outcome.crashed for e in tried if e.allowed)
        self._ruled_out = sum(not e.allowed for e in tried)
        self._streak: list[Evaluation] = []
        self._latest_success, self._doubt_at = -1, float(_CRASHES)
        self._ids = count(_FIRST_CHECK_ID)
        self._formulas_fit = not driver.problem.description.formulas
        self._looked = 0
        self._warned: set[str] = set()
        self._misfits: list[tuple[Evaluation, str, Exception]] = []

    def add(self, evaluation: Evaluation) -> None:
        """The streak is in the order proposed: runs that began before an outage may go on ending well.

        Others of those are killed by it. They are no evidence of an outage, but are void if there is one.
        """
        if evaluation.step == WARM_START:
            return
        self._only_crashes &= evaluation.outcome.crashed
        if evaluation.outcome.failure is not None:
            self._streak.append(evaluation)
        elif evaluation.id > self._latest_success:
            self._latest_success = evaluation.id
            self._streak = [e for e in self._streak if e.id > evaluation.id]

    def pass_on_warnings(self, outcome: Outcome) -> None:
        """Each text is shown once in a sitting."""
        for warning in outcome.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warnings.warn(warning, stacklevel=2)

    def warn_of_broken_surrogate(self, runs: list[Evaluation]) -> None:
        """Call after each coarse run. The run can go on without them, so crashes there are no error."""
        if len(runs) == _CRASHES and all(e.outcome.crashed for e in runs):
            first = runs[0].outcome
            warnings.warn(
                f"the surrogate crashed at each of its first {len(runs)} points: {first.failure}. "
                f"The run goes on with the full model.\n{first.detail}".rstrip(),
                stacklevel=2,
            )

    def refuse_broken(self, at_the_end: bool = False) -> None:
        """Raise if the blackbox has done nothing but crash at the points that the problem allows."""
        driver = self._driver
        self._refuse_misfit_formulas(at_the_end)
        if not (self._only_crashes and driver.nfev > self._ruled_out):
            return
        crashes = [e for e in driver.evaluations if e.outcome.crashed and e.allowed]
        if error := self._misnamed([e.outcome for e in crashes], at_the_end):
            raise error
        if at_the_end or len(crashes) >= driver.problem.n_var + 20:
            self.void = {e.id for e in crashes}
            raise _explained(
                f"the blackbox seems to be out of service: it crashed at each of {len(crashes)} points since "
                f"the problem changed, with: {crashes[0].outcome.failure}. Check it, then run again; "
                "these failures cost no budget, and are tried again."
                if self._ruled_out
                else f"the blackbox crashed at each of the first {driver.nfev} points: "
                f"{crashes[0].outcome.failure}. Fix it; or, if it cannot run at most points, give an x0 "
                "where it does, or have it report failure with NaN.",
                crashes[0].outcome,
            )

    def refuse_outage(self, evaluator: Evaluator, stopping: Callable[[], bool], last: bool) -> None:
        """After many failures in a row, run points that worked before; raise if they fail now.

        Such a check is neither recorded nor counted. Each one that passes doubles the wait for the next.
        Half as many failures are enough when this is the ``last`` chance, before the run ends.
        """
        weight = sum(1 if e.outcome.crashed else _MILD for e in self._streak if e.id > self._latest_success)
        if weight < self._doubt_at / (2 if last else 1) or stopping():
            return
        worked = (e for e in self._driver.evaluations if e.f and e.allowed and e.step != WARM_START)
        witnesses = heapq.nsmallest(_WITNESSES, worked, key=lambda e: e.outcome.finished - e.outcome.started)
        for witness in (witnesses * _WITNESSES)[:_WITNESSES]:
            outcome = self._run_again(witness, evaluator, stopping)
            if outcome is None or outcome.failure is None:
                self._streak, self._doubt_at = [], 2 * self._doubt_at
                return
        if witnesses and outcome:
            self.void = {e.id for e in self._streak}
            raise _explained(
                f"the blackbox seems to be out of service: {len(self.void)} evaluations in a row failed, and "
                f"points that worked before now fail too, with: {outcome.failure}. Check its licence, "
                "disk and mounts, then run again; these failures cost no budget, and are tried again.",
                outcome,
            )

    def _refuse_misfit_formulas(self, at_the_end: bool) -> None:
        """Raise if the first outputs show a mistake in a formula, also in one that is only reported."""
        description, evaluations = self._driver.problem.description, self._driver.evaluations
        while not self._formulas_fit and self._looked < len(evaluations):
            e, self._looked = evaluations[self._looked], self._looked + 1
            answered = e.f or e.outcome.kind in (FailureKind.MISSING, FailureKind.MISMATCH)
            if answered and e.step != WARM_START and _has_numbers(e.outcome):
                mistake = formula_mistake(e, description)
                self._formulas_fit = mistake is None
                self._misfits += [(e, *mistake)] if mistake else []
        if self._formulas_fit or not self._misfits:
            return
        e, formula, error = self._misfits[0]
        message, sure = str(error), False
        if isinstance(error, Absent):
            name = split_case(error.output, description.case_names)[0]
            given = list(
                dict.fromkeys(split_case(one, description.case_names)[0] for one in e.outcome.outputs)
            )
            if name in given:
                message = (
                    f"{formula} needs {error.output!r}, which that case does not give; pick a case that does"
                )
            else:
                others = [*given, *description.input_names, *description.formula]
                close = get_close_matches(name, set(others) - {name}, n=1)
                message = f"{formula} uses {name!r}, which is no variable, parameter, formula or output; "
                message += f"did you mean {close[0]!r}?" if close else f"the outputs are {listed(given)}"
                message += f"\n\n{e.outcome.detail}" * bool(e.outcome.detail and not close)
                sure = bool(close) and close[0] in set(given) - set(description.needed)
        if sure or at_the_end or len(self._misfits) >= _WITHOUT_OUTPUT:
            raise InputError(message)

    def _run_again(
        self, witness: Evaluation, evaluator: Evaluator, stopping: Callable[[], bool]
    ) -> Outcome | None:
        evaluator.submit(check := next(self._ids), witness.x)
        answer = None
        while answer is None and not stopping():
            for id, outcome in evaluator.collect(0.1):
                if id == check:
                    answer = assess(witness.x, outcome, self._driver.problem.description).outcome
                else:
                    self._driver.receive(id, outcome)
        return answer

    def _misnamed(self, outcomes: list[Outcome], at_the_end: bool) -> DmsoptError | None:
        """The error for a Python function that returns outputs, but never one that the problem names."""
        problem = self._driver.problem
        enough = at_the_end or len(outcomes) >= _WITHOUT_OUTPUT
        if enough and all(
            o.kind is FailureKind.MISMATCH and unusable(o.outputs, problem.description) is None
            for o in outcomes
        ):
            return InputError(str(outcomes[0].failure))
        if as_blackbox(problem.fun).external or not all(map(lacks_an_output, outcomes)):
            return None
        given = list(dict.fromkeys(name for outcome in outcomes for name in outcome.outputs))
        absent = next(
            (
                n
                for n in problem.description.needed
                if all(find_output(o.outputs, n) is None for o in outcomes)
            ),
            None,
        )
        close = get_close_matches(absent or "", set(given) - set(problem.description.needed), n=1)
        if absent is None or not (close or enough):
            return None
        return InputError(
            f"the function returns {', '.join(map(repr, given[:12]))} but no {absent!r}; "
            + (f"did you mean {close[0]!r}? " if close else "")
            + "Name its outputs in objectives and limits, and return NaN for one that cannot be computed"
        )


def lacks_an_output(outcome: Outcome) -> bool:
    """Whether the blackbox gave numbers, but not all that are needed."""
    return outcome.kind is FailureKind.MISSING and _has_numbers(outcome)


def _has_numbers(outcome: Outcome) -> bool:
    return any(not isinstance(value, str) for value in outcome.outputs.values())


def _explained(message: str, outcome: Outcome) -> BlackboxError:
    """With the user's own traceback or stderr."""
    error = BlackboxError(message + (f"\n\n{outcome.detail.rstrip()}" if outcome.detail else ""))
    error.__cause__ = outcome.error
    return error
