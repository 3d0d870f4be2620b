"""What the lines of a journal amount to, under the problem that was stated last."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.io.journal.view import RunKey, View
from dmsopt.problem.description import Description
from dmsopt.records.assessment import with_objectives_of
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, Outputs


class Ending(NamedTuple):
    """How a run ended, and after how many iterations."""

    status: str
    message: str
    nit: int


class Request(NamedTuple):
    """The solver was asked to have ``wanted`` points ready, when ``told`` evaluations were known.

    A request for no point means that the solver was started afresh.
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

    @cached_property
    def view(self) -> View:
        view = View(self.description, self.computed, self.outdated)
        for run in self.runs:
            view.add(run)
        return view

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
        return History(self.description, self.evaluations, latest)

    @property
    def ids(self) -> set[int]:
        """All that are in use, also by the runs of other variants."""
        return {*(run.id for run in self.runs), *self.asked}

    @property
    def outside(self) -> list[int]:
        """The ids of the designs that the problem does not allow."""
        return list(dict.fromkeys(run.id for run in self.runs if not run.allowed))

    def add(self, run: Evaluation) -> None:
        if run.outcome.failure is None and not (self.description.objectives or run.outcome.variant.surrogate):
            self.description = with_objectives_of(run.outcome.outputs, self.description)
            self._forget_view()
        self.runs.append(run)
        if "view" in vars(self):
            self.view.add(run)
        self.asked.pop(run.id, None)
        self.handed.discard((run.id, run.outcome.variant.case))
        self.ending, self.voided = None, []

    def ask(self, ask: Ask) -> None:
        self.asks.append(ask)
        self.asked[ask.id] = ask
        self.ending = None

    def void(self, ids: Collection[int] | None = None) -> None:
        """Cancel the failed runs of these designs, or else all the runs that crashed."""

        def cancelled(run: Evaluation) -> bool:
            return run.outcome.crashed if ids is None else run.id in ids and run.outcome.failure is not None

        self.voided += filter(cancelled, self.runs)
        self.runs = [run for run in self.runs if not cancelled(run)]
        self._forget_view()

    def _forget_view(self) -> None:
        vars(self).pop("view", None)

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
        old, runs, lacking = self.description, [], dict.fromkeys(_new_settings(self.description, new))
        same_points = (old.variables, old.labels, old.when) == (new.variables, new.labels, new.when)
        same_points = same_points and (not new.conditional or (old.resting == new.resting).all())
        for run in self.runs:
            if renamed or lacking:
                outputs = {renamed.get(name, name): value for name, value in run.outcome.outputs.items()}
                given = lacking | dict(run.outcome.given or {})
                run = replace(run, outcome=replace(run.outcome, outputs=outputs, given=given))
            if not same_points:
                x = new.coordinates(inputs := self.inputs(run))
                run = replace(run, x=x, inputs=inputs if np.isnan(x).any() else None)
            allowed = run.inputs is None and allows(run)
            runs.append(run if allowed == run.allowed else replace(run, allowed=allowed))
        asks = [ask._replace(x=new.coordinates(old.design(ask.x, labels=True))) for ask in self.asks]
        asks = [ask for ask in asks if not np.isnan(ask.x).any()]
        asked = {ask.id: ask for ask in asks if ask.id in self.asked}
        return replace(self, description=new, runs=runs, asks=asks, asked=asked, computed=dict(self.computed))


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
