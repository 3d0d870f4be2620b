"""Ending processes with everything they started: politely first, and the same way on every system."""

import os
import signal
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

import psutil

GRACE = 2.0
"""Seconds between asking a process to end and killing it: enough to return a licence."""
MARK = "DMSOPT_SCRATCH"
"""The environment variable by which the descendants of a ``Child`` are known, even as orphans."""


def end_tree(pid: int) -> None:
    """End a process and its descendants."""
    end(lambda: tree(pid))


def end(find: Callable[[], set[psutil.Process]]) -> None:
    """Ask these processes to end. After ``GRACE``, kill the rest and any that they started meanwhile."""
    victims = find()
    for process in sorted(victims, key=lambda process: process.pid):  # a script before its command
        with suppress(psutil.Error):
            process.terminate()
    wait_for(victims, GRACE)
    for _ in range(20):  # a process stuck in the kernel, on a dead disk, must not hold us
        if not (victims := victims and set(filter(alive, victims | find()))):
            return
        for process in victims:
            with suppress(psutil.Error):
                process.kill()
        wait_for(victims, 0.1)


def wait_for(processes: Iterable[psutil.Process], seconds: float) -> None:
    """Unlike ``psutil.wait_procs``, this leaves the exit status to whoever started the process."""
    deadline = time.monotonic() + seconds
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.01)


def alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def tree(pid: int) -> set[psutil.Process]:
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        return {root, *root.children(recursive=True)}
    return set()


def family(scratch: str, supervisor: int) -> set[psutil.Process]:
    """What runs under a supervisor, dead or alive, except the caller and its line of parents."""
    members = tree(supervisor) if supervisor in (os.getpid(), os.getppid()) else set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            in_session = hasattr(os, "getsid") and os.getsid(process.pid) == supervisor
            if in_session or process.environ().get(MARK, "").startswith(scratch):
                members.add(process)
    ancestor: psutil.Process | None = psutil.Process()
    with suppress(psutil.Error):  # One may be dying, which is often why we are here.
        while ancestor and ancestor in members:
            members.remove(ancestor)
            ancestor = ancestor.parent()
    return members


def describe_exit(status: int) -> str:
    """An exit status in words; a negative one is a signal, as in ``subprocess``."""
    if status >= 0:
        return f"exit status {status}"
    try:
        return f"killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"killed by signal {-status}"
