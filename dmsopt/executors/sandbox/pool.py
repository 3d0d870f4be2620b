"""Evaluations in processes of their own, which can be ended and whose crash harms nothing else."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from dmsopt.blackbox.blocks import Block
from dmsopt.blackbox.call import Caller, with_retries
from dmsopt.blackbox.returned import CannotLoad, CannotRun, Failure, timed_out
from dmsopt.core import processes
from dmsopt.executors.sandbox import runner
from dmsopt.executors.sandbox.child import EXIT_HOOKS, Child, Died
from dmsopt.executors.sandbox.forked import Forked
from dmsopt.records.outcome import Outcome

FROM_OUTSIDE = (-1, -9, -15)
"""The statuses of SIGHUP, SIGKILL and SIGTERM, which need not be the point's fault."""
KILLS = 3
"""A point fails once its process has been killed this often from outside."""
KILLS_WHILE_LOADING = 10
"""The same before any point is at stake; more, because giving up ends the run."""
REPORTING = 600.0
"""Seconds beyond a program's timeout, which the runner enforces, for copying its files and reading them."""


class Closed(Exception):
    """The sandbox was closed by another thread during an evaluation."""


class Sandbox:
    """Long-lived child processes (see ``runner``), one for each thread that calls at the same time.

    ``source`` is a packed ``Caller`` for a new interpreter, or the ``Caller`` itself for a fork.
    """

    def __init__(self, source: bytes | Caller, retries: int) -> None:
        self._source, self._retries = source, retries
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._change = threading.Condition()
        self._closed = self._external = False
        self._timeout = math.inf

    def evaluate(self, block: Block) -> list[Outcome]:
        return with_retries(self._attempt, self._retries, block)

    def apply(self, parcel: bytes) -> bytes | None:
        """The pickled result of a packed function and its argument; None if it failed in any way."""
        answer = self._ask(parcel, math.inf)
        return answer if isinstance(answer, bytes) else None

    def close(self) -> None:
        """End running evaluations, and let idle processes exit as scripts do."""
        with self._change:
            self._closed, idle, self._idle = True, self._idle, []
            for child in self._busy:
                child.stop()
        for child in idle:
            child.dismiss(leave=not self._external)
        for child in idle:
            child.close(EXIT_HOOKS)
        with self._change:
            self._change.wait_for(lambda: not self._busy)

    def _attempt(self, block: Block) -> list[Outcome]:
        answer = self._ask(block, len(block))
        if isinstance(answer, BaseException):
            raise answer
        return [answer] * len(block) if isinstance(answer, Outcome) else answer

    def _ask(self, question: Block | bytes, timeouts: float) -> Any:
        """A runner's answer, or one failed ``Outcome``. Loading is not counted as evaluation time."""
        kills = failed_loads = 0
        while True:
            (child, new), started, well = self._borrow(), 0.0, False
            try:
                self._prepare(child, new)
                started = time.time()
                child.send(question)
                answer = child.receive(timeouts * self._timeout + REPORTING * self._external)
                well = True
                return answer
            except TimeoutError:
                return timed_out(self._timeout).outcome(started)
            except Died:
                status = child.close(EXIT_HOOKS)
            finally:
                self._give_back(child, well)
            if self._closed:
                raise Closed
            kills += bool(started)
            failed_loads += new and not started
            own_fault, how = status not in FROM_OUTSIDE, processes.describe_exit(status)
            if started and (own_fault or kills == KILLS):
                return Failure(f"the evaluation's process died: {how}").outcome(started)
            if new and not started and (own_fault or failed_loads == KILLS_WHILE_LOADING):
                raise CannotLoad(f"the process loading it ended ({how})")

    def _prepare(self, child: Child, new: bool) -> None:
        if not new:
            with suppress(TimeoutError):  # It may have died while idle.
                child.receive(0)
            return
        child.receive(math.inf)
        child.send(self._source if isinstance(self._source, bytes) else b"")
        if isinstance(answer := child.receive(math.inf), CannotLoad):
            raise answer
        self._timeout, self._external = answer[0] or math.inf, answer[1]

    def _borrow(self) -> tuple[Child, bool]:
        with self._change:
            if self._closed:
                raise Closed
            if new := not self._idle:
                spawn = isinstance(self._source, bytes)
                try:
                    self._idle.append(Child(runner.serve) if spawn else Forked(runner.serve, self._source))
                except OSError as error:
                    raise CannotRun(f"cannot start a process for the evaluations: {error}") from None
            self._busy.add(child := self._idle.pop())
            return child, new

    def _give_back(self, child: Child, well: bool) -> None:
        with self._change:
            if well and not self._closed:
                self._busy.remove(child)
                self._idle.append(child)
                return
        try:
            child.close()
        finally:
            with self._change:
                self._busy.remove(child)
                self._change.notify_all()


def in_thread(function: Callable[..., Any], *arguments: Any) -> Future:
    """Unlike an executor's, the thread does not hold up the interpreter's exit if it hangs."""
    future: Future = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=call, name="dmsopt", daemon=True).start()
    return future
