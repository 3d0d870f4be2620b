"""What the lines of a journal amount to, under the problem that was stated last."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.io.journal.view import RunKey, View
from dmsopt.problem.description import Description
from dmsopt.records.assessment import with_objectives_of
from dmsopt.records.cases import combined
from dmsopt.records.history import History
from dmsopt.records.outcome import EVALUATE, EVALUATE_AGAIN, Evaluation, FailureKind, Outcome, Outputs


class Ending(NamedTuple):
    """How a run ended, and after how many iterations."""

    status: str
    message: str
    nit: int


class Request(NamedTuple):
    """The solver was asked to have ``wanted`` points ready, when ``told`` evaluations were known.

    A request for no point means that the solver was started afresh: asynchronously if it has a
    ``batch_size``, and otherwise by replaying a synchronous run.
    """

    told: int
    wanted: int
    batch_size: int


class Ask(NamedTuple):
    """A point handed out. The ``requests`` since the previous one let another process replay it."""

    id: int
    x: Array
    step: str
    block: int = 0
    batch_size: int = 1
    started: float = 0.0
    requests: tuple[Request, ...] = ()

    def as_evaluation(self) -> Evaluation:
        return Evaluation(
            self.id, self.x, Outcome(started=self.started), self.step, self.block, self.batch_size
        )


class Change(StrEnum):
    """What an amendment does."""

    CORRECTION = "correction"
    ACHIEVED = "setting achieved"
    LATER = "later output"
    """A pending point has got some of its outputs, or the last of them."""
    NOTES = "notes"
    """Only outputs that no goal needs have changed."""


@dataclass
class Contents:
    """``version``, ``digests`` and ``outdated`` are those of the latest header.

    ``runs`` holds each run of the blackbox as it was stored, whatever its variant and without goals.
    The ``view`` makes the problem's evaluations of them.
    """

    description: Description
    version: int
    runs: list[Evaluation] = field(default_factory=list)
    asks: list[Ask] = field(default_factory=list)
    asked: dict[int, Ask] = field(default_factory=dict)
    """The asks of which no run has been told."""
    handed: set[tuple[int, str]] = field(default_factory=set)
    """The id and the case of each run that has been handed out, and not told."""
    computed: dict[int, Outputs] = field(default_factory=dict)
    """By id, the values of the formulas that are functions, which a reader cannot compute."""
    outdated: set[RunKey] = field(default_factory=set)
    voided: list[Evaluation] = field(default_factory=list)
    """The failures that were cancelled after the last run that is stored."""
    ending: Ending | None = None
    digests: dict[str, str] = field(default_factory=dict)
    partial: dict[int, Evaluation] = field(default_factory=dict)
    """What has been told of pending points: some outputs, the setting achieved, or just their sheet."""
    withdrawn: set[int] = field(default_factory=set)
    corrected: set[int] = field(default_factory=set)
    """The ids whose values were told, and later told otherwise."""
    overruled: dict[tuple[int, str], Evaluation] = field(default_factory=dict)
    """By id and source, what a source last said of an evaluation that another has amended since."""
    revisions: list[int] = field(default_factory=list)
    """For each amendment that a solver cannot take in as it runs, the number of asks before it."""

    biases: dict[int, Sequence[Sequence[float]]] = field(default_factory=dict)
    """By id, the ``Evaluation.noise_bias`` at the end of the last run of this problem."""
    _view: View | None = field(default=None, init=False)
    _viewed: int = field(default=0, init=False)

    @property
    def view(self) -> View:
        """It takes in new runs only when it is asked for, which a run under way seldom does."""
        if self._view is None:
            self._view, self._viewed = View(self.description, self.computed, self.outdated), 0
        for run in self.runs[self._viewed :]:
            self._view.add(run)
        self._viewed = len(self.runs)
        return self._view

    @property
    def evaluations(self) -> list[Evaluation]:
        """The problem's, in the order they finished."""
        view = self.view
        return view.evaluations + failed if (failed := view.failed_in_part) else view.evaluations

    @property
    def history(self) -> History:
        """The evaluations, with the runs of the coarse model that was used last."""
        coarse = self.view.coarse if self.description.surrogate_cost is not None else []
        latest = (e for e in coarse if e.outcome.variant == coarse[-1].outcome.variant)
        biases = self.biases
        evaluations = (replace(e, noise_bias=biases[e.id]) if e.id in biases else e for e in self.evaluations)
        return History(self.description, evaluations, latest)

    @property
    def ids(self) -> set[int]:
        """All that are in use, also by the runs of other variants."""
        return {*(run.id for run in self.runs), *self.asked, *self.withdrawn}

    @property
    def settled(self) -> list[Evaluation]:
        """The evaluations, without those of which a case has failed while others are still handed out."""
        out = {id for id, _ in self.handed}
        failed = [e for e in self.view.failed_in_part if e.id not in out]
        return self.view.evaluations + failed if failed else self.view.evaluations

    @property
    def pending(self) -> dict[int, Evaluation]:
        """By id, the designs that wait for outputs, each with what is known of it. Oldest first."""
        out = {id for id, _ in self.handed}
        begun = {e.id: e for e in self.view.unfinished if not e.outcome.variant.surrogate}
        begun |= {e.id: e for e in self.view.failed_in_part if e.id in out}
        pending = {}
        for id in sorted({*self.asked, *begun}):
            e = self.partial.get(id) or begun.get(id) or self.asked[id].as_evaluation()
            runs = begun[id].outcome if id in begun else Outcome()
            outputs = {**e.outcome.outputs, **runs.outputs}
            outcome = replace(e.outcome, outputs=outputs, cases=runs.cases)
            pending[id] = replace(e, outcome=replace(outcome, failure="pending", kind=FailureKind.INCOMPLETE))
        return pending

    @property
    def outside(self) -> list[int]:
        """The ids of the designs that the problem does not allow."""
        return list(dict.fromkeys(run.id for run in self.runs if not run.allowed))

    def add(self, run: Evaluation) -> None:
        if run.outcome.failure is None and not (self.description.objectives or run.outcome.variant.surrogate):
            self.description = with_objectives_of(run.outcome.outputs, self.description)
            self._forget_view()
        if "_places" in vars(self):
            self._places.setdefault(run.id, []).append(len(self.runs))
        self.runs.append(run)
        self.withdrawn.discard(run.id)
        self.asked.pop(run.id, None)
        if run.id in self.partial and (run.outcome.variant.case is None or self.view.is_whole(run.id)):
            del self.partial[run.id]
        self.handed.discard((run.id, run.outcome.variant.case))
        if run.outcome.source not in (EVALUATE, EVALUATE_AGAIN):  # These are no part of the run.
            self.ending, self.voided = None, []

    def ask(self, ask: Ask) -> None:
        self.asks.append(ask)
        self.asked[ask.id] = ask
        self.ending = None

    def amend(self, id: int, change: Change, runs: list[Evaluation], pending: Evaluation | None) -> None:
        """Put ``runs`` in the place of a design's. If it still waits, ``pending`` has its outputs so far."""
        self._overrule(id, (pending or runs[0]).outcome.source)
        places = self._places.get(id, [])
        self.partial.pop(id, None)
        if len(places) == len(runs) and not pending:
            for place, run in zip(places, runs, strict=True):
                self.runs[place] = run
            self._forget_view()
        else:
            self._drop_runs({id})
            for run in runs:
                self.add(run)
        if pending:
            ask = next((ask for ask in reversed(self.asks) if ask.id == id), None)
            self.asked[id] = ask or Ask(id, pending.x, pending.step, pending.block, pending.batch_size)
            self.partial[id] = pending
            self.withdrawn.discard(id)
        if change is Change.CORRECTION:
            self.corrected.add(id)
        if change in (Change.CORRECTION, Change.ACHIEVED):
            self.revisions.append(len(self.asks))
        self.ending = self.ending if change is Change.NOTES else None

    def withdraw(self, ids: set[int], source: str) -> None:
        for id in ids:
            self._overrule(id, source)
            self.asked.pop(id, None)
            self.partial.pop(id, None)
        self._drop_runs(ids)
        self.handed = {run for run in self.handed if run[0] not in ids}
        self.withdrawn |= ids
        self.revisions.append(len(self.asks))
        self.ending = None

    def attribute(self, ids: set[int], source: str) -> None:
        def attributed(e: Evaluation) -> Evaluation:
            return replace(e, outcome=replace(e.outcome, source=source))

        self.partial |= {id: attributed(e) for id, e in self.pending.items() if id in ids}
        for id in ids:
            self.overruled.pop((id, source), None)
            for place in self._places.get(id, ()):
                self.runs[place] = attributed(self.runs[place])
                self._forget_view()

    def _overrule(self, id: int, source: str) -> None:
        """Remember what another source has said, so that reading it again does not undo an amendment."""
        self.overruled.pop((id, source), None)
        runs = [self.runs[place] for place in self._places.get(id, ())]
        was = self.partial.get(id) or next(iter(runs), None)
        if was and id not in self.partial and was.outcome.variant.case:
            was = replace(was, outcome=combined({str(run.outcome.variant.case): run.outcome for run in runs}))
        if was and was.outcome.source not in ("", source):
            self.overruled[id, was.outcome.source] = was

    @cached_property
    def _places(self) -> dict[int, list[int]]:
        """By id, the indices of its runs."""
        places: dict[int, list[int]] = {}
        for place, run in enumerate(self.runs):
            places.setdefault(run.id, []).append(place)
        return places

    def _drop_runs(self, ids: set[int]) -> None:
        if any(id in self._places for id in ids):
            self._set_runs([run for run in self.runs if run.id not in ids])

    def _set_runs(self, runs: list[Evaluation]) -> None:
        self.runs = runs
        vars(self).pop("_places", None)
        self._forget_view()

    def void(self, ids: Collection[int] | None = None) -> None:
        """Cancel the failed runs of these designs, or else all the runs that crashed."""

        def cancelled(run: Evaluation) -> bool:
            return run.outcome.crashed if ids is None else run.id in ids and run.outcome.failure is not None

        self.voided += filter(cancelled, self.runs)
        self._set_runs([run for run in self.runs if not cancelled(run)])

    def _forget_view(self) -> None:
        self._view = None

    def misfit(self, run: Evaluation) -> str | None:
        """How the sizes of ``run`` differ from the problem's, if they do."""
        description = self.description
        if len(run.x) != len(description.variables):
            return f"{len(run.x)} variables instead of {len(description.variables)}"
        if run.f and description.objectives and len(run.f) != len(description.objectives):
            return f"{len(run.f)} objectives instead of {len(description.objectives)}"
        return None

    def inputs(self, run: Evaluation) -> Mapping[str, Any]:
        """The variables that the blackbox was given, by name."""
        return run.inputs or self.description.design(run.x, labels=True)

    def restated(
        self, new: Description, renamed: Mapping[str, str], allows: Callable[[Evaluation], bool]
    ) -> "Contents":
        """The same records under another problem."""
        old, lacking = self.description, dict.fromkeys(_new_settings(self.description, new))
        same_points = (old.variables, old.labels, old.when) == (new.variables, new.labels, new.when)
        same_points = same_points and (not new.conditional or (old.resting == new.resting).all())

        def restate(run: Evaluation) -> Evaluation:
            if renamed or lacking:
                outputs = {renamed.get(name, name): value for name, value in run.outcome.outputs.items()}
                given = lacking | dict(run.outcome.given or {})
                run = replace(run, outcome=replace(run.outcome, outputs=outputs, given=given))
            if not same_points:
                x = new.coordinates(inputs := self.inputs(run))
                run = replace(run, x=x, inputs=inputs if np.isnan(x).any() else None)
            allowed = run.inputs is None and allows(run)
            return run if allowed == run.allowed else replace(run, allowed=allowed)

        def possible(asks: Iterable[Ask]) -> list[Ask]:
            moved = (ask._replace(x=new.coordinates(old.design(ask.x, labels=True))) for ask in asks)
            return [ask for ask in moved if not np.isnan(ask.x).any()]

        return replace(
            self,
            description=new,
            runs=list(map(restate, self.runs)),
            asks=possible(self.asks),
            asked={ask.id: ask for ask in possible(self.asked.values())},
            computed=dict(self.computed),
            biases={},
            partial={id: restate(e) for id, e in self.partial.items()},
            overruled={key: restate(e) for key, e in self.overruled.items()},
        )


def _new_settings(old: Description, new: Description) -> list[str]:
    """The new parameters that a stored run may have needed: it may have had their values built in.

    A template cannot begin to use one unnoticed, and one that a formula uses is taken to be for that.
    """
    if not new.named or new.fingerprint:
        return []
    used = {use.name for formula in new.formulas if not formula.of_inputs for use in formula.uses}
    used |= {use.name for formula in new.goal_formulas for use in formula.uses}
    added = (name for name in new.parameter_names if name not in old.parameter_names)
    return [name for name in added if name not in used or name in new.case_parameters]
