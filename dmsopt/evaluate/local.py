"""Evaluations without a cluster, one at a time."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import psutil

from dmsopt.core.arrays import Array
from dmsopt.core.records import Outcome
from dmsopt.evaluate import processes
from dmsopt.evaluate.blackbox import Blackbox


class InProcess:
    """An ``Evaluator`` with one slot. Evaluations start in ``collect``, oldest first.

    A plain function runs to its end in the caller's thread. A sandboxed blackbox runs on after
    ``collect`` has timed out, so that the driver can stop at a deadline.
    """

    def __init__(self, blackbox: Blackbox) -> None:
        self._blackbox = blackbox
        self._queue: deque[tuple[int, Array]] = deque()
        self._running: tuple[int, Future[Outcome]] | None = None
        self._waiter: ThreadPoolExecutor | None = None
        self._bystanders = set(psutil.Process().children())

    def slots(self) -> int:
        return 1

    def submit(self, id: int, x: Array) -> None:
        self._queue.append((id, x))

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        if not (self._queue or self._running):
            return []
        try:
            if self._blackbox.sandboxed:
                return self._collect_from_sandbox(timeout)
            id, x = self._queue.popleft()
            return [(id, self._blackbox(x, id))]
        except KeyboardInterrupt:
            self.close()
            if not self._blackbox.sandboxed:
                self._kill_what_the_function_started()
            raise

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        self._queue.clear()
        self._blackbox.close()
        # The waiting thread may have been just about to open the sandbox.
        while self._running and not wait([self._running[1]], 0.05).done:
            self._blackbox.close()
        self._blackbox.close()
        if self._waiter:
            self._waiter.shutdown()
        self._running = self._waiter = None

    def _collect_from_sandbox(self, timeout: float) -> list[tuple[int, Outcome]]:
        if not self._running:
            self._waiter = self._waiter or ThreadPoolExecutor(1, "dmsopt")
            id, x = self._queue.popleft()
            self._running = id, self._waiter.submit(self._blackbox, x, id)
        id, future = self._running
        if not wait([future], min(timeout, 3600)).done:
            return []
        self._running = None
        return [(id, future.result())]

    def _kill_what_the_function_started(self) -> None:
        for child in set(psutil.Process().children()) - self._bystanders:
            with suppress(psutil.Error):
                # multiprocessing starts this helper on demand and needs it for the rest of its life.
                if "resource_tracker" not in " ".join(child.cmdline()):
                    processes.kill_tree(child.pid)
