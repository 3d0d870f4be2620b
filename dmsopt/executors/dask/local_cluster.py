"""A dask scheduler and a worker on this machine, on loopback, for the holder of a new certificate only.

dask's ``LocalCluster`` runs the user's script again in each worker, limits thread counts in the
caller's environment, and shares the terminal's Ctrl-C. Since evaluations have processes of their
own, one process is enough for the rest, and many slots start as fast as one.
"""

import asyncio
import logging
import os
import signal
import threading
import warnings
from contextlib import suppress
from typing import Any

from dmsopt.core import processes
from dmsopt.executors.sandbox.child import accept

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


def host(address: str, key: str, slots: int) -> None:
    """Send the scheduler's address and the credentials, and keep the cluster up until we are ended."""
    channel = accept(address, key)
    threading.Thread(target=_exit_when_told, args=[channel], daemon=True).start()
    logging.disable()
    warnings.simplefilter("ignore")
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(max(soft, 8 * slots + 100), hard), hard))
    asyncio.run(_serve(channel, slots))


def _exit_when_told(channel: Any) -> None:
    with suppress(EOFError, OSError):
        channel.recv()
    os._exit(0)


async def _serve(channel: Any, slots: int) -> None:
    import dask
    from distributed import Scheduler, Security, Worker

    dask.config.set(_CONFIG | {"temporary-directory": os.environ[processes.MARK]})
    security = Security.temporary()
    common = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with (
        Scheduler(port=0, protocol="tls", security=security, **common) as scheduler,
        Worker(scheduler.address, nthreads=slots, memory_limit=0, security=security, **common) as worker,
    ):
        # A batch system signals every process of a job; the driver needs us to stop in good order.
        signal.signal(signal.SIGTERM, lambda *_: None)
        channel.send((scheduler.address, security))
        await worker.finished()
