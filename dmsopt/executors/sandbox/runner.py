"""The main program of a sandbox's process: it loads the blackbox and answers questions about it."""

import os
import signal
import sys
import tempfile
import traceback
from contextlib import suppress
from pathlib import Path

import cloudpickle
import psutil

from dmsopt.blackbox.blocks import Block
from dmsopt.blackbox.call import Caller, worth_retrying
from dmsopt.blackbox.returned import CannotLoad
from dmsopt.core import processes, signals
from dmsopt.core.errors import DmsoptError
from dmsopt.executors.sandbox import shipping, supervisor
from dmsopt.executors.sandbox.child import accept


class _Terminated(BaseException):
    """Unwinds the function, so that its ``finally`` clauses and exit hooks run."""


def serve(address: str, key: str, caller: Caller | None = None) -> None:
    terminated: list[int] = []

    def terminate(number: int, frame: object) -> None:
        if not terminated:
            terminated.append(number)
            # They were asked too. subprocess.run would kill its child at the exception.
            processes.wait_for(psutil.Process().children(), 0.75 * processes.GRACE)
            raise _Terminated

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with (
        suppress(_Terminated),
        signals.handling(signal.SIGTERM, terminate),
        suppress(EOFError, ConnectionError),
    ):
        channel = accept(address, key)
        channel.send("started")
        try:
            parcel = channel.recv()
            caller = caller or shipping.unpack_as_script(parcel, Path(os.environ[processes.MARK]))
        except (Exception, SystemExit) as error:
            channel.send(CannotLoad("".join(traceback.format_exception_only(error)).strip()))
            return
        if external := caller.external:
            tempfile.tempdir = os.environ[processes.MARK]  # removed even if this process is killed
        channel.send((caller.timeout, external))
        while (question := channel.recv()) is not None:
            answer = (
                _apply(question) if isinstance(question, bytes) else _evaluate(caller, question, external)
            )
            for stream in sys.stdout, sys.stderr:
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            if terminated:  # The function swallowed the exception, so its value means nothing.
                break
            channel.send(answer)
    if terminated:
        sys.exit(supervisor.SIGNALLED + terminated[0])


def _evaluate(caller: Caller, block: Block, external: bool) -> object:
    try:
        outcomes = caller.evaluate(block)
    except (DmsoptError, KeyboardInterrupt) as error:
        return error
    if external and any(map(worth_retrying, outcomes)):  # mpirun, say, may have left its children running.
        processes.end(lambda: processes.family(os.environ[processes.MARK], os.getppid()))
    return outcomes


def _apply(parcel: bytes) -> bytes | None:
    """One item of ``Evaluator.map``. If it raises, the driver tries it and so gets the real traceback."""
    with suppress(Exception):
        function, item = shipping.unpack(parcel)
        return bytes(cloudpickle.dumps(function(item)))
    return None
