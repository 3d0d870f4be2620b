"""The processes that one call of the user's function, in this thread, has started."""

import multiprocessing
import os
import time
from contextlib import suppress

import psutil

from dmsopt.core import processes

_TICK = 0.02
"""Seconds by which a system may round down the time at which a process started."""


class Subprocesses:
    """Made just before the call. That takes microseconds, where psutil would read every process."""

    def __init__(self) -> None:
        self._since, self._older = time.time(), b""
        with suppress(OSError):  # Linux settles what its clock cannot.
            descriptor = os.open("/proc/thread-self/children", os.O_RDONLY)
            self._older = os.read(descriptor, 1 << 16)
            os.close(descriptor)

    def end(self) -> None:
        # A pool hangs if it loses a worker, and ends its workers itself.
        pools = [child.pid for child in multiprocessing.active_children() if "PoolWorker" in child.name]
        spared = {*pools, *map(int, self._older.split())}
        roots = [p for p in psutil.Process().children() if p.pid not in spared and self._is_new(p)]
        processes.end(lambda: set().union(*(processes.tree(p.pid) for p in roots if p.is_running())))

    def _is_new(self, process: psutil.Process) -> bool:
        since = self._since
        if hasattr(time, "CLOCK_BOOTTIME"):  # Linux counts from a boot time that it rounds to a second.
            since += psutil.boot_time() + time.clock_gettime(time.CLOCK_BOOTTIME) - time.time()
        with suppress(psutil.Error):
            # multiprocessing starts its helpers on demand and needs them for the rest of its life.
            words = " ".join(process.cmdline())
            helper = "multiprocessing.resource_tracker" in words or "multiprocessing.forkserver" in words
            return process.create_time() >= since - _TICK and not helper
        return False
