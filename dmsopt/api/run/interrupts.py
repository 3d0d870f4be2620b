"""Ctrl-C, SIGTERM and the time limit: stopping promptly without losing a finished evaluation."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dmsopt.api.result import Status
from dmsopt.api.run.subprocesses import Subprocesses
from dmsopt.core import signals
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.local import InProcess
from dmsopt.records.outcome import Outcome

_WAKE = getattr(signal, "SIGURG", signal.SIGINT)
"""What the time limit sends to the main thread: where there is one, a signal that nobody else uses."""


class Interrupts:
    """While armed, a signal or the end of ``max_time`` only sets ``status``, which the loop looks at.

    The exception is the user's function running in this thread: there ``before_break`` is called
    and KeyboardInterrupt raised. A second Ctrl-C raises it too. Only the main thread gets signals.
    The script's own handler is called as well, and what it raises is raised when the run has stopped.
    """

    def __init__(self) -> None:
        self.status: Status | None = None
        self.before_break: Callable[[], None] | None = None
        self._previous: dict[int, Any] = {}
        self._waking = False
        self._raised: BaseException | None = None

    @contextmanager
    def armed(self, max_time: float | None) -> Iterator[None]:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in {signal.SIGINT, signal.SIGTERM, _WAKE}:
                    self._previous[number] = stack.enter_context(signals.handling(number, self._signalled))
            if max_time:
                timer = threading.Timer(min(max_time, threading.TIMEOUT_MAX), self._time_is_up)
                timer.start()
                stack.callback(timer.join)
                stack.callback(timer.cancel)
            yield
        if self._raised and not isinstance(self._raised, KeyboardInterrupt):
            raise self._raised

    def _time_is_up(self) -> None:
        self.status = self.status or Status.MAX_TIME
        if self.before_break and self._previous:
            self._waking = True
            if hasattr(signal, "pthread_kill"):  # This also ends a wait in a system call.
                signal.pthread_kill(threading.main_thread().ident or 0, _WAKE)
            else:
                signal.raise_signal(_WAKE)  # On Windows this ends time.sleep, though no other wait.

    def _signalled(self, number: int, frame: Any) -> None:
        again = number == signal.SIGINT and self.status is Status.INTERRUPTED
        if number == _WAKE and self._waking:
            self._waking = False
        else:
            previous = self._previous[number]
            try:
                # Importing dask-jobqueue makes Ctrl-C exit the script, which would discard the result.
                if callable(previous) and getattr(previous, "__module__", "") != "dask_jobqueue.runner":
                    previous(number, frame)
            except BaseException as error:
                self._raised = self._raised or error
            if number not in (signal.SIGINT, signal.SIGTERM) and not self._raised:
                return
        self.status = self.status or Status.INTERRUPTED
        before_break, self.before_break = self.before_break, None
        if before_break:
            before_break()
        if before_break or again:
            raise KeyboardInterrupt


class BreakableInProcess(InProcess):
    """Evaluations in this thread, which ``interrupts`` may cut short."""

    def __init__(self, blackbox: GuardedBlackbox, interrupts: Interrupts) -> None:
        super().__init__(blackbox)
        self._interrupts = interrupts

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        interrupts = self._interrupts
        if self._blackbox.sandboxed:
            return super().collect(timeout)
        subprocesses = Subprocesses()
        try:
            interrupts.before_break = subprocesses.end
            finished = [] if interrupts.status else super().collect(timeout)
            # If the function swallowed the interrupt, as a bare `except:` does, its value means nothing.
            return finished if interrupts.before_break is not None else []
        except KeyboardInterrupt:
            if interrupts.before_break is not None:  # The function's own.
                subprocesses.end()
            raise
        finally:
            interrupts.before_break = None
