"""Evaluations without a cluster, one call at a time."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from dmsopt.blackbox.blocks import Block, Task
from dmsopt.core.arrays import Array
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.sandbox.pool import in_thread
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.records.outcome import Outcome


class InProcess:
    """An ``Evaluator`` with one slot. Evaluations start in ``collect``, oldest first.

    A plain function runs to its end in the caller's thread. A sandboxed blackbox runs on after
    ``collect`` has timed out, so that the driver can stop at a deadline.
    """

    def __init__(self, blackbox: GuardedBlackbox) -> None:
        self._blackbox, self.eager = blackbox, blackbox.grouping.unlimited
        self._points: Block = []
        self._queue: deque[Block] = deque()
        self._running: tuple[Block, Future] | None = None

    def slots(self) -> int:
        return 1

    def width(self, asynchronous: bool) -> int:
        return self._blackbox.grouping.per_slot

    def submit(self, id: int, x: Array, variant: Variant = PLAIN) -> None:
        self._points.append(Task(id, x, variant))

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        self._queue += self._blackbox.grouping(self._points, 1)
        self._points = []
        if not (self._queue or self._running):
            return []
        if not self._blackbox.sandboxed:
            outcomes = self._blackbox.evaluate(block := self._queue.popleft())
        else:
            if not self._running:
                self._running = (block := self._queue.popleft()), in_thread(self._blackbox.evaluate, block)
            block, future = self._running
            if not wait([future], min(timeout, 3600)).done:
                return []
            self._running, outcomes = None, future.result()
        return [(task.id, outcome) for task, outcome in zip(block, outcomes, strict=True)]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        self._queue.clear()
        while self._running and not self._running[1].done():  # It may be just about to open the sandbox.
            self._blackbox.close()
            wait([self._running[1]], 0.05)
        self._blackbox.close()
        self._running = None
