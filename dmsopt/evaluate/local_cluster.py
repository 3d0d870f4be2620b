"""A dask scheduler and workers on this machine, listening on loopback only.

dask's ``LocalCluster`` runs the user's script again in each worker, limits thread counts in the
caller's environment, gives up on workers that die often, and shares the terminal's Ctrl-C. Here one
host process imports dask and forks the scheduler and the workers, so that many start as fast as one.
"""

import asyncio
import gc
import logging
import os
import signal
import socket
import tempfile
import warnings
from contextlib import suppress
from functools import partial

import dask
from distributed import Scheduler, Security, Worker

from dmsopt.core.errors import ClusterError, InputError
from dmsopt.evaluate import processes, worker  # noqa: F401 (imported once for all workers)
from dmsopt.evaluate.tasks import entry_point

LOOPBACK = "127.0.0.1"
_ANY_PORT = f"{LOOPBACK}:0"
# The user's dask configuration is meant for their own cluster.
_CONFIG = {
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.http.routes": [],
    "distributed.worker.lifetime.duration": None,
    "distributed.worker.profile.enabled": False,
}


def unencrypted() -> Security:
    return Security(require_encryption=False)


class LocalCluster:
    """Starts single-threaded workers and replaces any that dies. All end when this process does."""

    def __init__(self, workers: int) -> None:
        if not processes.CAN_FORK:
            raise InputError("workers= needs Linux or macOS; on Windows, use WSL")
        self._process, self._line = processes.spawn(host, workers)
        try:
            self.address = self._line.recv(1024).decode()
            if not self.address:
                raise ClusterError("the local dask scheduler did not start; its error is printed above")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        processes.hang_up(self._line)
        processes.await_exit(self._process.pid, self._process)
        self._line.close()


def host(line: socket.socket, parent: int, workers: int) -> None:
    """Keep the cluster up until the parent hangs up, the scheduler dies or a worker cannot start."""
    logging.disable()
    warnings.simplefilter("ignore")
    dask.config.set(_CONFIG)
    gc.freeze()  # or each worker's collector would copy the memory that they share
    guardian = processes.Guardian(line, parent)
    with tempfile.TemporaryDirectory(prefix="dmsopt-", ignore_cleanup_errors=True) as scratch:
        dask.config.set({"temporary-directory": scratch})  # the scheduler's
        try:
            reader, writer = os.pipe()
            scheduler = guardian.fork(lambda: asyncio.run(_schedule(writer)))
            os.close(writer)
            if not (address := os.read(reader, 1024)):
                return
            start_worker = partial(guardian.fork, lambda: asyncio.run(_work(address.decode(), scratch)))
            alive = {start_worker() for _ in range(workers)}
            with suppress(EOFError, ConnectionError):
                line.sendall(address)
                while (ended := guardian.wait()) and scheduler not in ended:
                    for pid in alive & ended.keys():
                        if ended[pid] > 0:
                            return
                        alive ^= {pid, start_worker()}
        finally:
            guardian.dismiss()


async def _schedule(writer: int) -> None:
    # A batch system signals every process of a job; the driver needs the scheduler to stop in good order.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    options = {"dashboard": False, "dashboard_address": _ANY_PORT, "security": unencrypted()}
    async with Scheduler(host=LOOPBACK, port=0, protocol="tcp", **options) as scheduler:
        os.write(writer, scheduler.address.encode())
        await scheduler.finished()


async def _handle(action: str, arguments: bytes) -> bytes:
    """A task's work, asked for by the driver directly (see ``Dispatcher``)."""
    return await asyncio.to_thread(entry_point(), action, arguments)


async def _work(address: str, scratch: str) -> None:
    options = {"dashboard": False, "dashboard_address": _ANY_PORT, "security": unencrypted()}
    dask_worker = Worker(
        address, host=LOOPBACK, nthreads=1, memory_limit=0, local_directory=scratch, **options
    )
    dask_worker.handlers["dmsopt"] = _handle
    async with dask_worker:
        await dask_worker.finished()
