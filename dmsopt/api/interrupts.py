"""Ctrl-C, SIGTERM and the time limit: stopping promptly without losing a finished evaluation."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dmsopt.api.result import Status
from dmsopt.core.records import Outcome
from dmsopt.evaluate.blackbox import Blackbox
from dmsopt.evaluate.local import InProcess


class Interrupts:
    """While armed, a signal or the end of ``max_time`` only sets ``status``, which the loop looks at.

    The exception is code marked ``breakable``, such as the user's function running in this thread:
    there it raises KeyboardInterrupt. So does a second Ctrl-C. Only the main thread gets signals.
    """

    def __init__(self) -> None:
        self.status: Status | None = None
        self.breakable = False
        self._previous: dict[signal.Signals, Any] = {}

    @contextmanager
    def armed(self, max_time: float | None) -> Iterator[None]:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._signalled) or signal.SIG_DFL
        timer = threading.Timer(min(max_time or 0, threading.TIMEOUT_MAX), self._time_is_up)
        try:
            if max_time:
                timer.start()
            yield
        finally:
            timer.cancel()
            if max_time:
                timer.join()
            for number, handler in self._previous.items():
                signal.signal(number, handler)

    def _time_is_up(self) -> None:
        self.status = self.status or Status.MAX_TIME
        if self.breakable and self._previous and hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    def _signalled(self, number: int, frame: object) -> None:
        again = number == signal.SIGINT and self.status is Status.INTERRUPTED
        self.status = self.status or Status.INTERRUPTED
        if self.breakable or again:
            self.breakable = False
            raise KeyboardInterrupt


class BreakableInProcess(InProcess):
    """Evaluations in this thread, which ``interrupts`` may cut short."""

    def __init__(self, blackbox: Blackbox, interrupts: Interrupts) -> None:
        super().__init__(blackbox)
        self._interrupts = interrupts

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        self._interrupts.breakable = True
        try:
            return [] if self._interrupts.status else super().collect(timeout)
        finally:
            self._interrupts.breakable = False
