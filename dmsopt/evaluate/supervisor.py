"""The two processes of a sandbox: a supervisor, and the runner that it forks to call the blackbox."""

import os
import socket
import struct
import sys
import tempfile
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection

from dmsopt.core.errors import DmsoptError
from dmsopt.evaluate import processes, shipping
from dmsopt.evaluate.executable import Executable
from dmsopt.evaluate.trial import Trial
from dmsopt.evaluate.values import CannotLoad

START, STOP = b"+", b"-"
STATUS = struct.Struct("i")
GRACE = 10.0
"""Seconds given to the runner to report an executable's timeout, along with its stderr."""


def supervise(line: socket.socket, parent: int, trial: Trial | None = None) -> None:
    """Fork a runner at each START, and answer with its exit status once it and its descendants are gone.

    Forking from here spares an interpreter start after each timeout or crash. The user's modules
    are loaded only in the runner, because OpenMP and CUDA do not survive a fork.
    """
    guardian = processes.Guardian(line, parent)
    with suppress(EOFError, ConnectionError):
        while True:
            if guardian.wait():
                continue
            order, channels, _, _ = socket.recv_fds(line, 1, 1)
            if not order:
                return
            if order == START:
                line.sendall(STATUS.pack(_watch(guardian, channels[0], trial)))


def _watch(guardian: processes.Guardian, channel: int, trial: Trial | None) -> int:
    """Let one runner live until it ends or the parent speaks."""
    with tempfile.TemporaryDirectory(prefix="dmsopt-", ignore_cleanup_errors=True) as scratch:
        runner = guardian.fork(partial(_serve, channel, trial, scratch))
        os.close(channel)
        try:
            while ended := guardian.wait():
                if runner in ended:
                    return ended[runner]
            return 0
        finally:
            guardian.sweep([runner])


def _serve(descriptor: int, trial: Trial | None, scratch: str) -> None:
    """Load the blackbox, say so, then answer each point with an outcome or an exception to raise."""
    os.set_inheritable(descriptor, False)
    channel = Connection(descriptor)
    # Each runner would otherwise draw the same noise as the one before it.
    if random := sys.modules.get("numpy.random"):
        random.seed()
    with suppress(EOFError, OSError):
        try:
            trial = trial or shipping.unpack(channel.recv_bytes(), own_process=True)
        except (Exception, SystemExit) as error:
            channel.send(CannotLoad("".join(traceback.format_exception_only(error)).strip()))
            return
        limit = trial.timeout
        if external := isinstance(trial.fun, Executable):
            tempfile.tempdir = scratch  # removed by the supervisor even if this process is killed
            limit = limit and limit + GRACE
        channel.send((os.getpid(), trial.timeout, limit, external))
        while True:
            x, id = channel.recv()
            answer: object
            try:
                answer = replace(trial(x, id), error=None)
            except (DmsoptError, KeyboardInterrupt) as error:
                answer = error
            processes.flush()
            channel.send(answer)
