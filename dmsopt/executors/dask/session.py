"""One run's use of a dask scheduler: its plugins, its tasks, and a view of the workers."""

import asyncio
import itertools
import math
import pickle
import time
import uuid
import warnings
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from typing import Any

import dask
from distributed import Client

from dmsopt.core.errors import ClusterError
from dmsopt.executors.dask import plugins
from dmsopt.executors.dask.connection import SchedulerLost
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.sandbox import shipping
from dmsopt.executors.sandbox.child import EXIT_HOOKS
from dmsopt.executors.sandbox.pool import in_thread

POLL = 0.5
"""Seconds between looks at the list of workers."""
PATIENCE = 30.0
"""Seconds of silence after which the scheduler counts as lost."""


class Session:
    """Lasts until ``stack`` closes. The scheduler is asked from other threads, since it may be frozen.

    ``resources`` is None for a cluster of ours, whose only worker is never lost without its scheduler.
    """

    def __init__(
        self,
        client: Client,
        blackbox: GuardedBlackbox,
        parcel: bytes,
        resources: dict | None,
        stack: ExitStack,
    ) -> None:
        self._resources = resources or {}
        self._client, self._blackbox, self._address = client, blackbox, client.scheduler.address
        self._run, self._serial = f"dmsopt-evaluation-{uuid.uuid4().hex}", itertools.count()
        self._function = plugins.task_function(recording=resources is not None)
        self._shipments: dict[str, Future] = {}
        self._ship(parcel)
        stack.callback(self._close)
        self._look, self._warned = in_thread(self._survey, 0), False
        self.slots: int | None = None
        self.silence = 0.0
        """Seconds waited since the last look. Not by the clock: a suspended driver must blame nobody."""

    @property
    def with_neighbours(self) -> bool:
        return len(self._shipments) > 1

    def ship_neighbours(self) -> None:
        """A worker that cannot load the function may lack only the modules beside the user's script."""
        if not self.with_neighbours:
            self._ship(shipping.pack(self._blackbox.caller, beside=shipping.script_directory()))

    def submit(self, calls: list[tuple[str, str, object]]) -> list[Future]:
        """The replies of tasks, each a job's name, a ``Sandbox``'s method and its argument.

        They go in one message, which costs the scheduler little more than one task does. Cancelling a
        reply releases its task.
        """
        kinds = {"evaluate": self._run, "apply": self._run.replace("evaluation", "search")}
        keys = [(kinds[method], job, next(self._serial)) for job, method, _ in calls]
        parcels = [
            pickle.dumps((self._run, [*self._shipments][-1], j, m, pickle.dumps(a))) for j, m, a in calls
        ]
        with dask.annotate(resources=self._resources):
            tasks = self._client.map(self._function, parcels, key=keys, fifo_timeout=0)
        return [
            asyncio.run_coroutine_threadsafe(_reply(task), self._client.loop.asyncio_loop) for task in tasks
        ]

    def check(self) -> set[str]:
        """Raise if the scheduler is lost. Returns the jobs that dask leaves waiting on a paused worker."""
        if self._lost():
            raise SchedulerLost(
                f"lost the connection to the dask scheduler at {self._address}. Start it and run again; "
                "with a journal, the run continues where it stopped"
            )
        for shipment in self._shipments.values():
            if shipment.done() and (error := shipment.exception()):
                raise ClusterError(f"the cluster refused the run's plugins: {error!r}") from error
        if not (look := self._look).done():
            return set()
        self._look = in_thread(self._survey, POLL)
        if look.exception():
            return set()
        self.silence, (self.slots, workers, stranded) = 0, look.result()
        if workers and not self.slots and not self._warned:
            self._warned = True
            warnings.warn(f"no worker has the resources {self._resources}; waiting for one", stacklevel=1)
        return stranded

    def _lost(self) -> bool:
        return self._client.status != "running" or self.silence > PATIENCE

    def _ship(self, parcel: bytes) -> None:
        """Tasks from now on use this blackbox. They do not wait for the slowest worker to have it."""
        name, first = f"{self._run}-{len(self._shipments)}", not self._shipments

        def register() -> None:
            with suppress(OSError):  # from a worker that died meanwhile
                if first:
                    self._client.register_plugin(plugins.janitor(self._run, self._client.id), self._run)
                self._client.register_plugin(plugins.carrier(parcel, self._blackbox.retries), name)

        self._shipments[name] = in_thread(register)

    def _close(self) -> None:
        """Return when the evaluations' processes are gone, unless the cluster takes too long."""

        def leave() -> None:
            for name, shipment in self._shipments.items():
                with suppress(Exception):
                    shipment.result()
                    self._client.unregister_worker_plugin(name)
            self._client.set_metadata(self._run, None)
            self._client.unregister_scheduler_plugin(self._run)

        if not self._lost():
            leaving, deadline = in_thread(leave), time.monotonic() + 1.5 * EXIT_HOOKS
            while not (wait([leaving], 0.1).done or self._lost()) and time.monotonic() < deadline:
                pass

    def _survey(self, delay: float) -> tuple[int, int, set[str]]:
        time.sleep(delay)
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        stranded: set[str] = set()
        if paused := [address for address, worker in workers.items() if worker["status"] == "paused"]:
            for address, keys in self._client.processing(paused).items():
                if jobs := {key[1] for key in keys if self._run[-32:] in str(key)}:
                    find = plugins.not_begun(jobs, list(self._shipments))
                    stranded.update(*self._client.run(find, workers=[address], on_error="ignore").values())
        running = [worker for worker in workers.values() if worker["status"] == "running"]
        return sum(map(self._capacity, running)), len(running), stranded

    def _capacity(self, worker: Any) -> int:
        shares = (worker["resources"].get(name, 0) / need for name, need in self._resources.items())
        return math.floor(min([worker["nthreads"], *shares]))


async def _reply(task: Any) -> Any:
    """If we are cancelled, dask's wait is left to end with the task: cut short, it logs a traceback."""
    waiting = asyncio.ensure_future(task)
    waiting.add_done_callback(lambda _: waiting.cancelled() or waiting.exception())
    try:
        await asyncio.wait([waiting])
        return waiting.result()
    finally:
        task.release()
