"""One call of the blackbox, in the calling thread."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmsopt.blackbox.blocks import Block, columns, rows
from dmsopt.blackbox.program.executable import Executable
from dmsopt.blackbox.returned import TIMEOUT, CannotRun, Failure, read_returned
from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.records.outcome import Outcome, evaluation_seed

MAX_REASON, MAX_DETAIL = 200, 8000
"""Characters kept of an exception's first line and of its traceback."""


@dataclass(frozen=True)
class Caller:
    """Calls the blackbox once. An executable is held to ``timeout`` here, a function by a ``Sandbox``.

    A block has several points only for a ``vectorized`` function, or for a blackbox of ours with a
    ``block_size``. It gets the ``timeout`` of each.
    """

    fun: Any
    description: Description
    timeout: float | None
    vectorized: bool = False
    seed: int = 0
    """The run's, from which each evaluation of a program gets its own."""

    def __call__(self, x: Array, id: int) -> Outcome:
        return self.evaluate([(id, x)])[0]

    def evaluate(self, block: Block) -> list[Outcome]:
        started = time.time()
        try:
            answers = self._call(block)
        except Failure as failure:
            answers = [failure] * len(block)
        return [self._outcome(answer, started) for answer in answers]

    def _call(self, block: Block) -> list[Any]:
        """For each point, what a function of that point would return, or its failure."""
        fun, description, X = self.fun, self.description, np.array([x for _, x in block], dtype=float)
        if isinstance(fun, Executable):
            ids = [id for id, _ in block]
            seeds = [evaluation_seed(self.seed, id) for id in ids]
            return fun._evaluate_block(X, ids, description, self.timeout and self.timeout * len(block), seeds)
        try:
            if hasattr(fun, "_outputs"):  # a pymoo problem
                return fun._outputs(X, description)
            if not self.vectorized:
                return [fun(description.design(X[0]) if description.named else X[0])]
            returned = fun(columns(X, description) if description.named else X)
        except (CannotRun, Failure):  # from an Executable that the function calls
            raise
        except (Exception, SystemExit) as error:
            return [_raised(error)] * len(block)
        return rows(returned, len(block))

    def _outcome(self, answer: Any, started: float) -> Outcome:
        if isinstance(answer, Failure):
            return answer.outcome(started)
        try:
            outcome = answer if isinstance(answer, Outcome) else read_returned(answer, self.description)
            return replace(outcome, started=started, finished=time.time())
        except Failure as failure:
            return failure.outcome(started)


def _raised(error: BaseException) -> Outcome:
    try:
        message = str(error).strip().partition("\n")[0]
    except Exception:
        message = ""
    reason = f"{type(error).__name__}: {message}".removesuffix(": ")
    users_frames = error.__traceback__.tb_next if error.__traceback__ else None
    detail = "".join(traceback.format_exception(type(error), error, users_frames))
    if len(detail) > MAX_DETAIL:
        detail = f"{detail[: MAX_DETAIL // 2]} [...] {detail[-MAX_DETAIL // 2 :]}"
    # A run keeps its outcomes, which must not keep the simulator's arrays alive.
    traceback.clear_frames(users_frames)
    failure = Failure(_printable(reason[:MAX_REASON]), _printable(detail))
    return replace(failure.outcome(0), error=error)


def _printable(text: str) -> str:
    """Without the lone surrogates of undecodable file names, which cannot be written as UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def worth_retrying(outcome: Outcome) -> bool:
    """A crash or a timeout. NaN and the like are answers."""
    return outcome.crashed or (outcome.failure or "").startswith(TIMEOUT)


def with_retries(attempt: Callable[[Block], list[Outcome]], retries: int, block: Block) -> list[Outcome]:
    """Each point's last outcome, timed from its first. Those of a failed block first get a call each."""
    outcomes = attempt(block)
    for i, point in enumerate(block):
        for _ in range(retries + (len(block) > 1)):
            if not worth_retrying(outcomes[i]):
                break
            outcomes[i] = replace(attempt([point])[0], started=outcomes[i].started)
    return outcomes
