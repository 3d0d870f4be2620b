"""The user's function or program, with its timeout and retries."""

import weakref
from typing import Any

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.problem import Problem
from dmsopt.core.records import Outcome
from dmsopt.evaluate import processes, shipping
from dmsopt.evaluate.executable import Executable
from dmsopt.evaluate.sandbox import Sandbox
from dmsopt.evaluate.trial import Trial, with_retries
from dmsopt.evaluate.values import CannotLoad


class Blackbox:
    """``blackbox(x, id)`` evaluates one point and turns whatever happens into an ``Outcome``.

    A function without ``timeout`` is simply called. Anything else is ``sandboxed``: it runs in a
    child process, started at the first call and ended by ``close``. A crash or a timeout is tried
    again up to ``retries`` times. Faults that no other point can mend raise a ``DmsoptError``.
    """

    def __init__(self, problem: Problem, *, timeout: float | None = None, retries: int = 0) -> None:
        timeout = None if timeout is None else checks.positive("timeout", timeout)
        self.retries = checks.whole("retries", retries, 0)
        self.trial = Trial(problem.fun, problem.description, timeout)
        if isinstance(problem.fun, Executable):
            problem.fun._check(problem.n_obj, len(problem.description.returned))
            self.sandboxed = processes.CAN_FORK
        else:
            self.sandboxed = timeout is not None
        if self.sandboxed and not processes.CAN_FORK:
            raise InputError("a timeout on a Python function needs Linux or macOS; on Windows, use WSL")
        self._sandbox: Sandbox | None = None

    def __call__(self, x: Array, id: int) -> Outcome:
        if not self.sandboxed:
            return with_retries(self.trial, self.retries, x, id) if self.retries else self.trial(x, id)
        try:
            return with_retries(self._prepared(), self.retries, x, id)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the evaluation that is running, with all its processes. A later call starts afresh."""
        sandbox, self._sandbox = self._sandbox, None
        if sandbox:
            sandbox.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sandbox": None}

    def _prepared(self) -> Sandbox:
        """A new interpreter is the safer home; a function that cannot be sent to one gets a fork."""
        if self._sandbox:
            return self._sandbox
        try:
            return self._open(shipping.pack(self.trial))
        except (InputError, CannotLoad):
            self.close()
            return self._open(self.trial)

    def _open(self, source: bytes | Trial) -> Sandbox:
        self._sandbox = sandbox = Sandbox(source)
        weakref.finalize(self, sandbox.close)
        sandbox.prepare()
        return sandbox
