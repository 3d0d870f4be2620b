"""Signal handlers of ours that the user's own child processes do not inherit."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_replaced: list[tuple[int, Any, Any]] = []
"""Each signal, our handler and the one before it. Handlers belong to the process, and so does this."""
_forking = threading.local()


@contextmanager
def handling(number: int, handler: Callable[[int, Any], None]) -> Iterator[Any]:
    """Yields the previous handler. One that the user's code installs meanwhile is left in place."""
    entry = number, handler, signal.signal(number, handler) or signal.SIG_DFL
    _replaced.append(entry)
    try:
        yield entry[2]
    finally:
        _restore(*entry)
        if entry in _replaced:
            _replaced.remove(entry)


def _restore(number: int, ours: Any, previous: Any) -> None:
    if signal.getsignal(number) == ours:
        signal.signal(number, previous)


def _hold() -> None:
    """Until the child has its own handlers: it would lose a ``terminate`` that came straight away."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [number for number, *_ in _replaced])


def _release() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _release_child() -> None:
    while _replaced:
        _restore(*_replaced.pop())
    _release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_release_child)
