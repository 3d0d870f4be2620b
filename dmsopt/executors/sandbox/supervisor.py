"""The small process between a ``Child`` and its owner, which cleans up whatever happens to either.

It runs no user code, so it can act while the child hangs or holds its interpreter lock.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

from dmsopt.core import processes

LEAVE = "leave"
"""With this file in its scratch directory, a child that exits by itself may leave processes running."""
SIGNALLED = 128
"""The supervisor exits with the child's status, or as a shell does with this plus the fatal signal."""
_PR_SET_CHILD_SUBREAPER = 36


def keep(owner: int, start: list[str] | Callable[[], Any]) -> NoReturn:
    """Run a child until it ends, the owner speaks on standard input, or the owner dies."""
    scratch, over, status = os.environ[processes.MARK], threading.Event(), []
    if sys.platform == "linux":  # Adopt orphans: not even a daemon with a new environment escapes.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    # A batch system sends SIGTERM to every process of a job; this one must stay to clean up.
    signal.signal(signal.SIGTERM, lambda *_: None)
    child = start() if callable(start) else subprocess.Popen(start, stdin=subprocess.DEVNULL)

    def watch(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    for wait in (lambda: os.read(0, 1)), (lambda: status.append(_wait(child))):
        threading.Thread(target=watch, args=[wait], daemon=True).start()
    with suppress(psutil.Error):
        parent = psutil.Process(owner)  # Its forks may hold our input open after its death.
        while not over.wait(1) and processes.alive(parent):
            pass
    if not (status and Path(scratch, LEAVE).exists()):
        processes.end(lambda: processes.family(scratch, os.getpid()))
    shutil.rmtree(scratch, ignore_errors=True)
    code = status[0] if status else -signal.SIGTERM
    os._exit(SIGNALLED - code if code < 0 else ctypes.c_int(code).value)


def _wait(child: Any) -> int:
    if sys.platform != "linux":
        return int(child.wait())
    while (ended := os.wait())[0] != child.pid:  # The orphans must be reaped too.
        pass
    return os.waitstatus_to_exitcode(ended[1])
