"""Showing a run while it goes: a bar in a terminal, or plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import TextIO

from dmsopt.api.result import Result, Status

_SHARE = 0.02
"""Of the driver's time, for each watcher. Meanwhile no worker gets a new point."""


class Watcher:
    """Calls ``show`` with the result so far when it has changed, and no more often than is cheap.

    The first call comes after ``interval`` seconds, which is also the least time between two.
    """

    def __init__(self, show: Callable[[Result], object], interval: float) -> None:
        self._show, self._interval = show, interval
        self._max_evals: int | None = None
        self._workers, self._shown = 1, (-1, 1)
        self._began = self._due = 0.0

    @contextmanager
    def watching(self, max_evals: int | None) -> Iterator[None]:
        self._max_evals, self._began = max_evals, time.monotonic()
        self._due = self._began + self._interval
        yield

    def look(self, so_far: Callable[[], Result], workers: int) -> None:
        if (now := time.monotonic()) < self._due:
            return
        result, self._workers = so_far(), workers
        if (state := (len(result.history) + len(result.history.surrogate), workers)) != self._shown:
            self._shown = state
            self._show(result)
            self._due = now + max(self._interval, (time.monotonic() - now) / _SHARE)

    def finish(self, result: Result) -> None:
        """The evaluations are over."""


def default_watchers(progress: bool | None) -> list[Watcher]:
    """The bar in a terminal or a notebook. Elsewhere plain lines, but only if ``progress`` asks."""
    if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
        return [Bar()] if progress or progress is None else []
    return [Lines(sys.stderr, closing=True)] if progress and sys.stderr is not None else []


class Lines(Watcher):
    """A line now and then: every two seconds at first, and later up to a minute apart."""

    def __init__(self, stream: TextIO, closing: bool = False) -> None:
        super().__init__(self._print, interval=2)
        self._stream, self._closing = stream, closing

    def finish(self, result: Result) -> None:
        if self._closing:
            self._print(result)

    def _print(self, result: Result) -> None:
        elapsed = time.monotonic() - self._began
        self._interval = min(max(2, elapsed / 4), 60)
        count = f"{int(result.cost)}/{self._max_evals}" if self._max_evals else int(result.cost)
        line = f"[{timedelta(seconds=int(elapsed))}] {count} evaluations, {_standing(result, self._workers)}"
        with suppress(OSError):  # A closed pipe or a full disk must not end the run.
            print(line, file=self._stream, flush=True)


class Bar(Watcher):
    """A bar with the evaluations made, the size of the front or the best value, and the failures."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

        super().__init__(self.finish, interval=0)
        # In a notebook, a plain line redrawn in place needs no widgets extension.
        notebook = "ipykernel" in sys.modules
        # What the function writes to stderr passes through this console, and must stay text.
        console = Console(
            stderr=not notebook,
            force_jupyter=False,
            force_terminal=notebook or None,
            markup=False,
            emoji=False,
            highlight=False,
        )
        # The last column parts the bar from whatever the function prints to stdout.
        columns = BarColumn(24), MofNCompleteColumn(), TimeElapsedColumn(), "{task.description}", " "
        self._bar = Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False)

    @contextmanager
    def watching(self, max_evals: int | None) -> Iterator[None]:
        self._task = self._bar.add_task("starting", total=max_evals)
        with super().watching(max_evals), self._bar:
            yield

    def finish(self, result: Result) -> None:
        self._bar.update(self._task, completed=result.cost, description=_standing(result, self._workers))


def _standing(result: Result, workers: int) -> str:
    if result.status is Status.EVALUATED:  # Given designs compete for no front.
        history = result.history
        text = f"{(~history.failed & (history.G <= 0).all(axis=1)).sum()} within the limits"
    elif not result.success:
        text = "nothing feasible yet"
    else:
        text = f"best {result.fun:.8g}" if result.F.shape[1] == 1 else f"{len(result.F)} on the front"
    if failed := (result.history.failed & result.history.paid).sum():
        text += f", {failed} failed"
    if coarse := len(result.history.surrogate):
        text += f", {result.nfev} full and {coarse} coarse runs"
    if workers != 1:
        text += f", {workers} workers" if workers else ", waiting for workers"
    return text
