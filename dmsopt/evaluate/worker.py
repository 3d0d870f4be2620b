"""What runs on a dask worker.

The user's function is never loaded in the worker itself but in one ``Sandbox`` per thread. So a
crash costs no worker and has one culprit, a running evaluation can be ended, and the function has
a main thread and an interpreter lock of its own and may start processes.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import cloudpickle
from distributed import get_worker

from dmsopt.core.arrays import Array
from dmsopt.core.records import Outcome
from dmsopt.evaluate import processes, shipping
from dmsopt.evaluate.sandbox import Closed, Sandbox
from dmsopt.evaluate.trial import with_retries
from dmsopt.evaluate.values import CannotLoad

_leases: dict[str, "_Lease"] = {}
"""By key; runs that share a worker do not see each other."""


class _Lease:
    """One run's sandboxes on one worker. They last while the client holds the task called ``key``.

    The scheduler releases that task when the client dies, so even kill -9 leaves no simulator running.
    """

    def __init__(self, key: str) -> None:
        self.key, self.worker = key, get_worker()
        self.parcel, self.retries = b"", 0
        self._all: list[Sandbox] = []
        self._idle: list[Sandbox] = []
        self._lock = threading.Lock()
        self._ended = False

    def watch(self) -> None:
        while self._is_held() and not self._ended:
            time.sleep(0.25)
        self.end()

    def _is_held(self) -> bool:
        task = self.worker.state.tasks.get(self.key)
        leaving = self.worker.status.name in ("closing", "closed", "failed")
        # After SIGTERM, a worker without a nanny just stops its loop and waits for its threads.
        leaving |= not self.worker.loop.asyncio_loop.is_running()
        return not leaving and task is not None and task.state in ("executing", "memory")

    @contextmanager
    def sandbox(self) -> Iterator[Sandbox]:
        with self._lock:
            if self._ended:
                raise Closed
            if not self._idle:
                self._all.append(Sandbox(self.parcel))
                self._idle.append(self._all[-1])
            sandbox = self._idle.pop()
        try:
            yield sandbox
        finally:
            self._idle.append(sandbox)

    def end(self) -> None:
        with self._lock:
            self._ended = True
        for sandbox in self._all:
            sandbox.interrupt()
        for sandbox in self._all:
            sandbox.close()
        _leases.pop(self.key, None)


def _lease(key: str) -> _Lease:
    try:
        return _leases[key]
    except KeyError:
        raise Closed from None


def begin(key: str) -> None:
    if not processes.CAN_FORK:
        raise CannotLoad("workers must run on Linux or macOS")
    _leases[key] = lease = _Lease(key)
    threading.Thread(target=lease.watch, name="dmsopt lease", daemon=True).start()


def receive(key: str, parcel: bytes, retries: int) -> None:
    lease = _lease(key)
    lease.parcel, lease.retries = parcel, retries


def prepare(key: str) -> None:
    with _lease(key).sandbox() as sandbox:
        sandbox.prepare()


def evaluate(key: str, x: Array, id: int) -> Outcome:
    lease = _lease(key)
    with lease.sandbox() as sandbox:
        outcome = with_retries(sandbox, lease.retries, x, id)
    return replace(outcome, worker=lease.worker.address)


def apply(key: str, parcel: bytes) -> bytes:
    """One item of ``Evaluator.map``: whether it raised, and the exception or the result."""
    try:
        function, item = shipping.unpack(parcel)
        return bytes(cloudpickle.dumps((False, function(item))))
    except Exception as error:
        return bytes(cloudpickle.dumps((True, error)))


def end(keys: list[str]) -> None:
    for key in keys:
        if lease := _leases.get(key):
            lease.end()
