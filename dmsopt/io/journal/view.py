"""The runs of a journal as one problem sees them: its evaluations, and the runs that are not its own."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeAlias

from dmsopt.problem.description import Description
from dmsopt.problem.given import differing
from dmsopt.problem.parameters import Variant
from dmsopt.records.assessment import assessed, reopened
from dmsopt.records.cases import combined
from dmsopt.records.outcome import EVALUATE_AGAIN, WARM_START, Evaluation, FailureKind, Outcome, Outputs

RunKey: TypeAlias = tuple[int, str | None, float]
"""The id, the case and the end of a run, which tell it from all the others in a journal."""


_HAD_ITS_OUTPUTS = None, FailureKind.UNDEFINED, FailureKind.INCOMPLETE
"""The kinds of a stored run that had all the outputs which were asked of it."""


def run_key(run: Evaluation) -> RunKey:
    return run.id, run.outcome.variant.case, run.outcome.finished


class View:
    """``add`` each stored run in turn. It counts if it has read only inputs that are the same today.

    A description that was read from a journal lacks its formulas that are functions. ``computed`` then
    has their values by id, and ``outdated`` the runs that were given other values of them.
    """

    def __init__(
        self, description: Description, computed: Mapping[int, Outputs], outdated: Collection[RunKey] = ()
    ) -> None:
        self.description, self._computed, self._outdated = description, computed, outdated
        self._stored = {formula.name for formula in description.formulas if formula.is_stored}
        self.evaluations: list[Evaluation] = []
        """Those of the full model, in the order they finished."""
        self.coarse: list[Evaluation] = []
        """Those of a surrogate, each under the variant that it was run with."""
        self.aside: dict[RunKey, list[str]] = {}
        """The runs that do not count, each with the names of the inputs that differ."""
        self._begun: dict[int, tuple[Evaluation, dict[str, Outcome]]] = {}
        self._whole: set[int] = set()

    @property
    def unfinished(self) -> list[Evaluation]:
        """The designs that a run has to complete. Each outcome has the ``cases`` that are known."""
        return [
            replace(first, outcome=combined(runs))
            for first, runs in self._begun.values()
            if first.allowed and first.step != WARM_START and not self._has_failed(runs)
        ]

    @property
    def failed_in_part(self) -> list[Evaluation]:
        """The designs that lack a case and need none, since another case has failed."""
        begun = (
            replace(e, outcome=combined(runs)) for e, runs in self._begun.values() if self._has_failed(runs)
        )
        return [e for e in begun if not e.outcome.variant.surrogate]

    def is_whole(self, id: int) -> bool:
        return id in self._whole

    def runs_of(self, id: int) -> Mapping[str, Outcome]:
        """The cases that are known of a design that lacks others."""
        return self._begun[id][1] if id in self._begun else {}

    def add(self, run: Evaluation) -> None:
        cases = self.description.case_names
        if cases and run.id in self._whole:
            return
        if run.outcome.source == EVALUATE_AGAIN and not self.description.noisy:
            return
        if not (cases or run.outcome.given or run.outcome.variant.case):  # Nothing can set this run aside.
            self._finish(run, run.outcome, reopened(run.outcome))
            return
        changed = {case: self._changed(run, case) for case in cases or [None]}
        served = [case for case, names in changed.items() if not names and self._may_serve(run, case)]
        if not served:
            self.aside[run_key(run)] = min(changed.values(), key=len) or ["the case"]
        elif not cases:
            if run.outcome.variant.case is None or run.id not in self._whole:
                self._finish(run, run.outcome, reopened(run.outcome))
        else:
            first, runs = self._begun.setdefault(run.id, (run, {}))
            for case in served:
                if case not in runs or case == run.outcome.variant.case:
                    runs[str(case)] = run.outcome
            if len(runs) == len(cases):
                del self._begun[run.id]
                was = combined({case: runs[case] for case in cases})
                self._finish(first, was, combined({case: reopened(runs[case]) for case in cases}))

    def _changed(self, run: Evaluation, case: str | None) -> list[str]:
        if not (given := run.outcome.given):
            return []
        if self._stored and run_key(run) in self._outdated:
            return sorted(self._stored & given.keys())
        variant = run.outcome.variant if run.outcome.variant.surrogate else Variant()
        comparable = {name: value for name, value in given.items() if name not in self._stored}
        return differing(comparable, self.description.under(variant._replace(case=case)), run.x)

    def _may_serve(self, run: Evaluation, case: str | None) -> bool:
        """A case is known by its values, so it may be renamed. A run that read none of them keeps its own."""
        if case in (None, run.outcome.variant.case):
            return True
        return bool(self.description.case_parameters & (run.outcome.given or {}).keys())

    def _finish(self, first: Evaluation, was: Outcome, outcome: Outcome) -> None:
        """``was`` is the outcome as stored, and ``outcome`` the same without the old goals' verdict."""
        self._whole.add(first.id)
        if self._stored and outcome.failure is None:
            outcome = replace(outcome, outputs={**outcome.outputs, **self._computed.get(first.id, {})})
        e = first if outcome is first.outcome else replace(first, outcome=outcome)
        e = assessed(e, self.description.under(_own(was.variant)))
        if e.outcome.kind is FailureKind.MISSING and was.kind in _HAD_ITS_OUTPUTS:
            e = replace(e, outcome=replace(e.outcome, kind=FailureKind.INCOMPLETE), allowed=False)
        elif e.outcome.kind is FailureKind.INCOMPLETE:
            e = replace(e, allowed=False)
        elif e.outcome.kind is was.kind is not None and was.kind is not FailureKind.UNDEFINED:
            same_cause = e.outcome.failure == was.failure or was.kind is FailureKind.NOT_FINITE
            e = replace(e, outcome=was) if same_cause else e  # The stored words may say more.
        (self.coarse if was.variant.surrogate else self.evaluations).append(e)

    def _has_failed(self, runs: Mapping[str, Outcome]) -> bool:
        return any(reopened(run).failure is not None for run in runs.values())


def _own(variant: Variant) -> Variant:
    """The formulas of a surrogate's run see its own parameters, and all others see the problem's."""
    return variant._replace(case=None) if variant.surrogate else Variant()
