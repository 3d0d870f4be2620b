"""Ending processes together with everything they started."""

import signal
from contextlib import suppress

import psutil


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants."""
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [*root.children(recursive=True), root]:
            with suppress(psutil.Error):
                process.kill()


def describe_exit(status: int) -> str:
    """An exit status in words; a negative one is a signal, as in ``subprocess``."""
    if status >= 0:
        return f"exit status {status}"
    try:
        return f"killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"killed by signal {-status}"
