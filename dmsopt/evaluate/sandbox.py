"""Evaluations in a process of their own, which can be killed and whose crash harms nothing else."""

import math
import os
import signal
import socket
import subprocess
import threading
import time
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from dmsopt.core.arrays import Array
from dmsopt.core.records import Outcome
from dmsopt.evaluate import processes
from dmsopt.evaluate.supervisor import START, STATUS, STOP, supervise
from dmsopt.evaluate.trial import Trial, ran_out_of_time
from dmsopt.evaluate.values import CannotLoad, Failure, timed_out

KILLS = 3
"""A point fails once its process has been killed this often by a signal that may come from outside."""
KILLS_WHILE_LOADING = 10
"""The same before any point is at stake; more, because giving up ends the run."""


class Closed(Exception):
    """The sandbox was closed by another thread during an evaluation."""


class _Died(Exception):
    """The runner has ended."""


def _from_outside(status: int) -> bool:
    return -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP)


class Sandbox:
    """Runs one evaluation at a time in a long-lived child process (see ``supervisor``).

    ``source`` is a packed ``Trial`` for a new interpreter, or the ``Trial`` itself for a fork of
    this process. ``close`` may be called from any thread.
    """

    def __init__(self, source: bytes | Trial) -> None:
        self._source = source
        self._busy = threading.RLock()
        self._closed = False
        self._line: socket.socket | None = None
        self._channel: Connection | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._supervisor = self._runner = 0
        self._timeout, self._limit = math.inf, math.inf
        self._external = False

    def prepare(self) -> None:
        """Have the blackbox loaded and waiting, so that loading is not counted as evaluation time."""
        with self._busy:
            if self._channel and wait([self._channel], 0):  # killed while idle
                self._end_runner()
            for _ in range(KILLS_WHILE_LOADING):
                try:
                    if not self._channel:
                        self._start_runner()
                    return
                except _Died:
                    if not _from_outside(status := self._end_runner()):
                        break
            raise CannotLoad(f"the process loading it ended ({processes.describe_exit(status)})")

    def __call__(self, x: Array, id: int) -> Outcome:
        with self._busy:
            for _ in range(KILLS):
                self.prepare()
                started = time.time()
                try:
                    outcome: Outcome = self._ask((x, id), self._limit)
                except TimeoutError:
                    outcome = timed_out(self._timeout).outcome(started)
                except _Died:
                    status = self._end_runner()
                    if _from_outside(status):
                        continue
                    break
                # A program that crashed, such as mpirun, may have left its children running.
                if ran_out_of_time(outcome) or (outcome.crashed and self._external):
                    self._end_runner(stop=True)
                return outcome
            reason = f"the evaluation's process died: {processes.describe_exit(status)}"
            return Failure(reason).outcome(started)

    def close(self) -> None:
        """Return once the runner and all its descendants are gone."""
        self.interrupt()
        with self._busy:
            self._end_supervisor()

    def interrupt(self) -> None:
        """Begin to close, without waiting."""
        self._closed = True
        if line := self._line:
            processes.hang_up(line)

    def _start_runner(self) -> None:
        if not (self._line or self._closed):
            self._start_supervisor()
        if self._closed:
            raise Closed
        assert self._line
        ours, theirs = processes.socket_pair()
        self._channel = Connection(ours.detach())
        try:
            with theirs:
                socket.send_fds(self._line, [START], [theirs.fileno()])
            if isinstance(self._source, bytes):
                self._channel.send_bytes(self._source)
        except OSError:
            raise _Died from None
        try:
            self._runner, timeout, limit, self._external = self._ask(None, math.inf)
        except CannotLoad:
            self._end_runner()
            raise
        self._timeout, self._limit = timeout or math.inf, limit or math.inf

    def _start_supervisor(self) -> None:
        if isinstance(trial := self._source, bytes):
            self._process, self._line = processes.spawn(supervise)
            self._supervisor = self._process.pid
            return
        (ours, theirs), parent = processes.socket_pair(), os.getpid()

        def main() -> None:
            os.setsid()
            ours.close()
            supervise(theirs, parent, trial)

        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._supervisor, self._line = processes.fork(main), ours

    def _ask(self, question: object, limit: float) -> Any:
        """The runner's next answer. The line is watched too: a child of the runner may hold the channel."""
        assert self._channel and self._line
        deadline = time.monotonic() + limit
        try:
            if question:
                self._channel.send(question)
            ready: list[Any] = []
            while not ready and (left := deadline - time.monotonic()) > 0:
                ready = wait([self._channel, self._line], min(left, 3600))
            answer = self._channel.recv() if self._channel in ready else None
        except (EOFError, OSError):
            raise _Died from None
        if isinstance(answer, BaseException):
            raise answer
        if answer is None:
            raise _Died if ready else TimeoutError
        return answer

    def _end_runner(self, *, stop: bool = False) -> int:
        """The runner's exit status, once the supervisor has killed its descendants."""
        assert self._channel and self._line
        status = b""
        with suppress(OSError):
            # A runner that closed its channel and lives on is stopped too.
            if stop or not wait([self._line], 5):
                self._line.sendall(STOP)
            status = self._line.recv(STATUS.size, socket.MSG_WAITALL)
        self._channel.close()
        self._channel = None
        runner, self._runner = self._runner, 0
        if self._closed:
            raise Closed
        if status:
            return int(STATUS.unpack(status)[0])
        # The supervisor itself is dead.
        processes.kill_groups([runner] if runner else [])
        self._end_supervisor()
        return (self._process and self._process.returncode) or -signal.SIGKILL

    def _end_supervisor(self) -> None:
        if self._channel:
            self._channel.close()
        if self._line:
            processes.hang_up(self._line)
            processes.await_exit(self._supervisor, self._process)
            self._line.close()
        self._line = self._channel = None
