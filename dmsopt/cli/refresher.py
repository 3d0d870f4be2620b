"""Keeping a run's files current from a process of their own, so that no worker waits for them."""

import base64
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from dmsopt.analysis.text_table import printable
from dmsopt.api.result import Result, Status
from dmsopt.api.run.progress import Watcher
from dmsopt.core.errors import DmsoptError
from dmsopt.executors.sandbox.child import Child

Writer = Callable[[Result], object]

_SHARE = 0.05
"""The share of one core that each task may take, since workers may be using the same machine."""
_POLL = 0.2
"""Seconds between two looks at the journal's size."""


class Task(NamedTuple):
    """Files that are written together, at least ``interval`` seconds apart."""

    writers: Sequence[Writer]
    interval: float


class Refresher(Watcher):
    """Starts the process once the run has lasted a while and recorded something, and ends it with the run.

    The process follows the journal by itself, so the driver sends it nothing and never waits for it.
    """

    def __init__(self, journal: Path, tasks: Sequence[Task]) -> None:
        super().__init__(lambda result: None, min(task.interval for task in tasks))
        self._journal, self._tasks = journal, tasks
        # Until the journal grows, it tells of the previous sitting and its problem.
        self._size_before = _size(journal)
        self._process: Child | None = None

    @contextmanager
    def watching(self, max_evals: int | None) -> Iterator[None]:
        try:
            with super().watching(max_evals):
                yield
        finally:
            if self._process:
                self._process.close()

    def look(self, so_far: Callable[[], Result], workers: int) -> None:
        if not self._process and time.monotonic() >= self._due and _size(self._journal) != self._size_before:
            tasks = base64.b64encode(cloudpickle.dumps(self._tasks)).decode()
            self._process = Child(_follow, str(self._journal), tasks)


def _follow(address: str, key: str, journal: str, pickled_tasks: str) -> None:
    """The refreshing process. It never talks to the driver, so it has no use for ``address`` and ``key``."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # As an exception, it removes a half-written draft.
    tasks: Sequence[Task] = pickle.loads(base64.b64decode(pickled_tasks))
    path, warned = Path(journal), set[str]()
    due, written_at = [0.0] * len(tasks), [-1] * len(tasks)
    while True:
        for k, task in enumerate(tasks):
            if time.monotonic() >= due[k] and (size := _size(path)) != written_at[k]:
                began, written_at[k] = time.process_time(), size
                for error in set(_refresh(path, task.writers)) - warned:
                    warned.add(error)
                    print(printable(f"dmsopt: warning: {error}"), file=sys.stderr, flush=True)
                due[k] = time.monotonic() + max(task.interval, (time.process_time() - began) / _SHARE)
        time.sleep(_POLL)


def _refresh(journal: Path, writers: Sequence[Writer]) -> Iterator[str]:
    """Yields what went wrong. Windows, for one, refuses to replace a file that a spreadsheet has open."""
    try:
        result = Result.load(journal)
    except DmsoptError as error:
        yield str(error)
        return
    result.status = Status.RUNNING
    for writer in writers:
        try:
            writer(result)
        except DmsoptError as error:
            yield str(error)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
