"""What the lines of a journal amount to, under the problem that was stated last."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import MISSING, outcome_of, outputs_of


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
    """``version`` and ``makeup`` are those of the latest header."""

    description: Description
    version: int
    evaluations: list[Evaluation] = field(default_factory=list)
    asks: list[Ask] = field(default_factory=list)
    asked: dict[int, Ask] = field(default_factory=dict)
    ending: Ending | None = None
    makeup: dict[str, str] = field(default_factory=dict)

    @property
    def outside(self) -> list[int]:
        """The ids of the evaluations that the problem does not allow."""
        return [e.id for e in self.evaluations if not e.allowed]

    def add(self, evaluation: Evaluation) -> None:
        if evaluation.outcome.failure is None:
            self.description = self.description.with_objectives(len(evaluation.outcome.f))
        self.evaluations.append(evaluation)
        self.asked.pop(evaluation.id, None)
        self.ending = None

    def ask(self, ask: Ask) -> None:
        self.asks.append(ask)
        self.asked[ask.id] = ask
        self.ending = None

    def void(self, ids: Collection[int] | None = None) -> None:
        """Cancel these evaluations, or else all that crashed."""
        self.evaluations[:] = [
            e for e in self.evaluations if not (e.outcome.crashed if ids is None else e.id in ids)
        ]

    def misfit(self, evaluation: Evaluation) -> str | None:
        """How the sizes of ``evaluation`` differ from the problem's, if they do."""
        description, outcome = self.description, evaluation.outcome
        sizes = [("variables", len(evaluation.x), len(description.variables))]
        if outcome.failure is None:
            sizes.append(
                ("objectives", len(outcome.f), len(description.objectives) or max(len(outcome.f), 1))
            )
            sizes.append(("constraints", len(outcome.g), len(description.constraints)))
        return next((f"{got} {what} instead of {due}" for what, got, due in sizes if got != due), None)

    def inputs(self, evaluation: Evaluation) -> Mapping[str, Any]:
        """The variables that the blackbox was given, by name."""
        return evaluation.inputs or self.description.design(evaluation.x, labels=True)

    def restated(
        self, new: Description, renamed: Mapping[str, str], allows: Callable[[Evaluation], bool]
    ) -> "Contents":
        """The same records as another problem sees them."""
        old, evaluations = self.description, []
        for e in self.evaluations:
            x = new.coordinates(inputs := self.inputs(e))
            outputs = {renamed.get(name, name): value for name, value in outputs_of(e.outcome, old).items()}
            e = replace(e, x=x, outcome=_seen_by(new, outputs, e.outcome), inputs=None)
            if np.isnan(x).any():
                evaluations.append(replace(e, allowed=False, inputs=inputs))
            else:
                evaluations.append(replace(e, allowed=not is_incomplete(e.outcome) and allows(e)))
        asks = [ask._replace(x=new.coordinates(old.design(ask.x, labels=True))) for ask in self.asks]
        asks = [ask for ask in asks if not np.isnan(ask.x).any()]
        asked = {ask.id: ask for ask in asks if ask.id in self.asked}
        return Contents(new, self.version, evaluations, asks, asked, self.ending)


def is_incomplete(outcome: Outcome) -> bool:
    """Whether the evaluation succeeded in its day, but lacks an output that has been asked for since.

    It says nothing against its point, which may be evaluated again.
    """
    return not outcome.crashed and (outcome.failure or "").startswith(MISSING)


def _seen_by(description: Description, outputs: Mapping[str, Any], was: Outcome) -> Outcome:
    if not outputs or not description.objectives:
        return was
    now = outcome_of(outputs, description)
    if now.failure and was.failure and not is_incomplete(was):
        return replace(was, outputs=outputs)
    return replace(was, f=now.f, g=now.g, failure=now.failure, detail="", crashed=False, outputs=now.outputs)
