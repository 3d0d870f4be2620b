"""Evaluations in the caller's process, one at a time."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from dmsopt.core.arrays import Array
from dmsopt.core.records import Outcome
from dmsopt.evaluate.blackbox import Blackbox


class InProcess:
    """An ``Evaluator`` with one slot; each ``collect`` runs the oldest point submitted."""

    def __init__(self, blackbox: Blackbox) -> None:
        self._blackbox = blackbox
        self._queue: deque[tuple[int, Array]] = deque()

    def slots(self) -> int:
        return 1

    def submit(self, id: int, x: Array) -> None:
        self._queue.append((id, x))

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        if not self._queue:
            return []
        id, x = self._queue.popleft()
        return [(id, self._blackbox(x, id))]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        self._queue.clear()
        self._blackbox.close()
