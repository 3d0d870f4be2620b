"""One call of the blackbox, in the calling thread."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dmsopt.blackbox.blocks import Block, Task
from dmsopt.blackbox.function import as_blackbox
from dmsopt.blackbox.protocol import Blackbox, Call
from dmsopt.blackbox.returned import Failure
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.problem.given import settings
from dmsopt.problem.scope import Absent, Scope
from dmsopt.records.outcome import FailureKind, Outcome
from dmsopt.records.outputs import not_finite


@dataclass(frozen=True)
class Caller:
    """Calls the blackbox once. A program is held to ``timeout`` here, a function by a ``Sandbox``.

    A block has several points only for a blackbox with a ``block_size``. It gets the ``timeout`` of each.
    """

    fun: Any
    description: Description
    timeout: float | None
    vectorized: bool = False
    seed: int = 0
    """The run's, from which each evaluation of a program gets its own."""
    surrogate: "Caller | None" = None
    """Makes the runs of the coarse model, if that is another function or program."""

    @cached_property
    def blackbox(self) -> Blackbox:
        return as_blackbox(self.fun, self.vectorized)

    @property
    def external(self) -> bool:
        """Whether any of its runs starts processes of its own."""
        return self.blackbox.external or bool(self.surrogate and self.surrogate.external)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __call__(self, x: Array, id: int) -> Outcome:
        return self.evaluate([Task(id, x)])[0]

    def evaluate(self, block: Block) -> list[Outcome]:
        """The tasks of a block have the same variant."""
        if self.surrogate and block[0].variant.surrogate:
            try:
                return [outcome for task in block for outcome in self.surrogate.evaluate([task])]
            except InputError as error:
                raise InputError(f"in the problem's surrogate: {error}") from None
        started, description = time.time(), self.description.under(block[0].variant)
        outcomes = [_without_value(description, task.x) for task in block]
        if tasks := [task for task, outcome in zip(block, outcomes, strict=True) if outcome is None]:
            X, ids = np.array([task.x for task in tasks], dtype=float), [task.id for task in tasks]
            call = Call(X, description, ids, self.seed, self.timeout and self.timeout * len(tasks))
            try:
                answers = iter(self.blackbox.evaluate(call))
            except Failure as failure:
                answers = iter([failure.outcome(started)] * len(tasks))
        finished = time.time()
        return [(one or next(answers)).timed(started, finished) for one in outcomes]


def _without_value(description: Description, x: Array) -> Outcome | None:
    """The failure of a point at which an objective of the inputs alone has no value. It needs no run."""
    if not description.formulas:
        return None
    scope = Scope(description, x, {})
    for formula in description.goal_formulas:
        if formula.of_inputs and formula.name in description.objectives:
            with np.errstate(all="ignore"), suppress(Absent, Mismatch):
                if what := not_finite(scope.value(formula.name).entries):
                    reason = f"{formula} has no value: it gives {what}"
                    given = settings(description, x, [formula.name])
                    return Outcome({}, reason, FailureKind.UNDEFINED, given=given)
    return None


def worth_retrying(outcome: Outcome) -> bool:
    """A crash or a timeout. NaN and the like are answers."""
    return outcome.crashed or outcome.kind is FailureKind.TIMEOUT


def with_retries(attempt: Callable[[Block], list[Outcome]], retries: int, block: Block) -> list[Outcome]:
    """Each point's last outcome, timed from its first. Those of a failed block first get a call each."""
    outcomes = attempt(block)
    for i, task in enumerate(block):
        for _ in range(retries + (len(block) > 1)):
            if not worth_retrying(outcomes[i]):
                break
            outcomes[i] = replace(attempt([task])[0], started=outcomes[i].started)
        if task.variant != outcomes[i].variant:
            outcomes[i] = replace(outcomes[i], variant=task.variant)
    return outcomes
