"""One evaluation of the user's function or program."""

import time
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.problem import Problem
from dmsopt.core.records import Outcome
from dmsopt.evaluate.executable import Executable
from dmsopt.evaluate.values import CannotRun, Failure, split


class Blackbox:
    """``blackbox(x, id)`` evaluates one point and turns whatever happens into an ``Outcome``."""

    def __init__(self, problem: Problem, *, timeout: float | None = None, retries: int = 0) -> None:
        self.fun: Callable[..., Any] = problem.fun
        self.n_obj, self.n_con = problem.n_obj, problem.n_con
        self.timeout = None if timeout is None else checks.positive("timeout", timeout)
        self.retries = checks.whole("retries", retries, 0)
        if isinstance(self.fun, Executable):
            self.fun._check(self.n_obj, self.n_con)

    def __call__(self, x: Array, id: int) -> Outcome:
        started = time.time()
        try:
            if isinstance(self.fun, Executable):
                returned = self.fun._run(x, id, self.n_obj, self.n_con, self.timeout)
            else:
                try:
                    returned = self.fun(np.array(x, dtype=float))
                except (CannotRun, Failure):
                    raise
                except (Exception, SystemExit) as error:
                    reason = f"{type(error).__name__}: {error}".splitlines()[0]
                    detail = traceback.format_exc()
                    return Outcome((), (), reason, detail, True, started, time.time(), "", error)
            f, g = split(returned, self.n_obj, self.n_con)
        except Failure as failure:
            return Outcome((), (), failure.reason, failure.detail, failure.crashed, started, time.time())
        return Outcome(f, g, None, "", False, started, time.time())

    def close(self) -> None:
        """End the evaluation that is running, with all its processes."""
