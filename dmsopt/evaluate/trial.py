"""One attempt at one point, in the calling thread."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.description import Description
from dmsopt.core.records import Outcome
from dmsopt.evaluate.executable import Executable
from dmsopt.evaluate.values import TIMEOUT, CannotRun, Failure, read_returned

MAX_REASON, MAX_DETAIL = 200, 8000
"""Characters kept of an exception's first line and of its traceback."""


@dataclass(frozen=True)
class Trial:
    """Calls the blackbox once. An executable is held to ``timeout`` here, a function by a ``Sandbox``."""

    fun: Callable[..., Any]
    description: Description
    timeout: float | None

    def __call__(self, x: Array, id: int) -> Outcome:
        started = time.time()
        try:
            if isinstance(self.fun, Executable):
                returned = self.fun._evaluate(x, id, self.description, self.timeout)
            else:
                given = self.description.design(x) if self.description.named else np.array(x, dtype=float)
                try:
                    returned = self.fun(given)
                except (CannotRun, Failure):  # from an Executable that the function calls
                    raise
                except (Exception, SystemExit) as error:
                    return _raised(error, started)
            outcome = read_returned(returned, self.description)
        except Failure as failure:
            return failure.outcome(started)
        return replace(outcome, started=started, finished=time.time())


def _raised(error: BaseException, started: float) -> Outcome:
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
    return replace(failure.outcome(started), error=error)


def _printable(text: str) -> str:
    """Without the lone surrogates of undecodable file names, which cannot be written as UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def ran_out_of_time(outcome: Outcome) -> bool:
    return not outcome.crashed and (outcome.failure or "").startswith(TIMEOUT)


def with_retries(attempt: Callable[[Array, int], Outcome], retries: int, x: Array, id: int) -> Outcome:
    """The last attempt's outcome, timed from the first. NaN and the like are answers, not retried."""
    outcome = attempt(x, id)
    for _ in range(retries):
        if not (outcome.crashed or ran_out_of_time(outcome)):
            break
        outcome = replace(attempt(x, id), started=outcome.started)
    return outcome
