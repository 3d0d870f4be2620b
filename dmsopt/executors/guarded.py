"""The user's function or program, with its timeout and retries."""

import os
import warnings
import weakref
from typing import Any

from dmsopt.blackbox.blocks import Block, Grouping, Task
from dmsopt.blackbox.call import Caller, with_retries
from dmsopt.blackbox.returned import CannotLoad
from dmsopt.blackbox.surrogate import as_problem
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.executors.sandbox import shipping
from dmsopt.executors.sandbox.pool import Sandbox
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.cases import combined
from dmsopt.records.outcome import Outcome


class GuardedBlackbox:
    """``blackbox(x, id)`` evaluates one point and turns whatever happens into an ``Outcome``.

    A function without ``timeout`` is simply called. Anything else is ``sandboxed``: it runs in a
    child process, started at the first call and ended by ``close``. A crash or a timeout is tried
    again up to ``retries`` times. Faults that no other point can mend raise a ``DmsoptError``.
    Only ``with_surrogate`` does it hold the function of the coarse model, which workers must then load too.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        timeout: float | None = None,
        retries: int = 0,
        seed: int = 0,
        with_surrogate: bool = False,
    ) -> None:
        timeout = None if timeout is None else checks.positive("timeout", timeout)
        self.retries = checks.whole("retries", retries, 0)
        self.surrogate_cost, coarse = problem.description.surrogate_cost, None
        if callable(problem.surrogate) and with_surrogate:
            coarse = Caller(problem.surrogate, as_problem(problem).description, timeout, seed=seed)
        self.caller = Caller(problem.fun, problem.description, timeout, problem.vectorized, seed, coarse)
        blackbox = self.caller.blackbox
        self.sandboxed = timeout is not None or self.caller.external
        self.grouping = Grouping(blackbox.block_size, problem.description, problem.vectorized)
        self._sandbox: Sandbox | None = None

    def __call__(self, x: Array, id: int, variant: Variant = PLAIN) -> Outcome:
        """The outcome of a design, whose cases are run one after another."""
        if not (cases := self.caller.description.case_names):
            return self.evaluate([Task(id, x, variant)])[0]
        return combined(
            {case: self.evaluate([Task(id, x, variant._replace(case=case))])[0] for case in cases}
        )

    def evaluate(self, block: Block) -> list[Outcome]:
        if not self.sandboxed:
            return with_retries(self.caller.evaluate, self.retries, block)
        try:
            return (self._sandbox or self._open(shipping.pack(self.caller))).evaluate(block)
        except (shipping.CannotPack, CannotLoad) as error:
            if self.caller.external or not hasattr(os, "fork"):
                raise
            warnings.warn(
                f"to enforce the timeout, the function runs in a fork of this process, where libraries that "
                f"use threads or a GPU (JAX, PyTorch, OpenMP) may hang until it expires. The cause: {error}",
                stacklevel=2,
            )
            self.close()
            return self._open(self.caller).evaluate(block)

    def close(self) -> None:
        """End the evaluation that is running, with all its processes. A later call starts afresh."""
        sandbox, self._sandbox = self._sandbox, None
        if sandbox:
            sandbox.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sandbox": None}

    def _open(self, source: bytes | Caller) -> Sandbox:
        self._sandbox = sandbox = Sandbox(source, self.retries)
        weakref.finalize(self, sandbox.close)
        return sandbox
