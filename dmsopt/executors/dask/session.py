"""One run's use of a dask scheduler: its plugins, its tasks, and a view of the workers."""

import asyncio
import pickle
import time
import uuid
import warnings
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import dask
from distributed import Client, fire_and_forget

from dmsopt.core.errors import ClusterError
from dmsopt.executors.dask import plugins
from dmsopt.executors.dask.connection import SchedulerLost
from dmsopt.executors.dask.survey import Survey, Surveyor
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.sandbox import shipping
from dmsopt.executors.sandbox.child import EXIT_HOOKS
from dmsopt.executors.sandbox.pool import in_thread

POLL = 0.5
"""Seconds between looks at the list of workers."""
PATIENCE = 30.0
"""Seconds of silence after which the scheduler counts as lost."""


class Call(NamedTuple):
    """A call of a ``Sandbox``'s method. The same ``job`` and ``attempt`` are the same dask task."""

    job: str
    attempt: int
    method: str
    argument: object


class Session:
    """Lasts until ``stack`` closes. The scheduler is asked from other threads, since it may be frozen.

    ``resources`` is None for a cluster of ours, whose only worker is never lost without its scheduler.
    On any other cluster the tasks outlive a dropped connection, which dask's client restores by itself.
    """

    def __init__(
        self,
        client: Client,
        blackbox: GuardedBlackbox,
        parcel: bytes,
        resources: dict | None,
        stack: ExitStack,
    ) -> None:
        self._resources, self._joined = resources or {}, resources is not None
        self._client, self._blackbox, self._address = client, blackbox, client.scheduler.address
        self._run = f"dmsopt-evaluation-{uuid.uuid4().hex}"
        self._function = plugins.Portable("evaluate", self._joined)
        self._surveyor = Surveyor(client, self._run, self._resources)
        self._shipments: dict[str, Future] = {}
        self._carrier, self._parcel = f"{self._run}-function", parcel
        self._ship()
        stack.callback(self._close)
        self._look, self._warned = in_thread(self._survey, 0), False
        self.survey: Survey | None = None
        self.silence = 0.0
        """Seconds waited since the last look. Not by the clock: a suspended driver must blame nobody."""

    @property
    def with_neighbours(self) -> bool:
        return len(self._shipments) > 1

    @property
    def connected(self) -> bool:
        return self._client.status == "running"

    def ship_neighbours(self) -> None:
        """A worker that cannot load the function may lack only the modules beside the user's script."""
        if not self.with_neighbours:
            self._carrier = f"{self._run}-neighbours"
            self._parcel = shipping.pack(self._blackbox.caller, beside=shipping.script_directory())
            self._ship()

    def submit(self, calls: list[Call]) -> list[Future]:
        """The replies of the calls' tasks. Cancelling a reply cancels its task.

        The tasks go in one message, which costs the scheduler little more than one task does.
        """
        kinds = {"evaluate": self._run, "apply": self._run.replace("evaluation", "search")}
        keys = [(kinds[call.method], call.job, call.attempt) for call in calls]
        parcels = [
            pickle.dumps((self._run, self._carrier, call.job, call.method, pickle.dumps(call.argument)))
            for call in calls
        ]
        with dask.annotate(resources=self._resources):
            tasks = self._client.map(self._function, parcels, key=keys, fifo_timeout=0)
        if self._joined:
            fire_and_forget(tasks)
        return [
            asyncio.run_coroutine_threadsafe(_reply(task), self._client.loop.asyncio_loop) for task in tasks
        ]

    def check(self) -> frozenset[str]:
        """Raise if the cluster is lost or unfit. Returns the jobs that dask leaves on a paused worker."""
        if self._lost():
            raise SchedulerLost(
                f"lost the connection to the dask scheduler at {self._address}, and could not restore it. "
                "Check that it is running and run again; with a journal, the run continues where it stopped"
            )
        if not (look := self._look).done():
            return frozenset()
        if isinstance(error := look.exception(), ClusterError):
            raise error
        for shipment in self._shipments.values():
            if shipment.done() and (refusal := shipment.exception()):
                raise ClusterError(f"the cluster refused the run's plugins: {refusal!r}") from refusal
        if error:
            self._look = in_thread(self._survey, POLL)
            return frozenset()
        self.silence, (self.survey, unshipped) = 0, look.result()
        if unshipped:
            self._ship()
        self._look = in_thread(self._survey, POLL)
        if self.survey.workers and not self.survey.slots and not self._warned:
            self._warned = True
            warnings.warn(f"no worker has the resources {self._resources}; waiting for one", stacklevel=1)
        return self.survey.stranded

    def _lost(self) -> bool:
        reconnecting = self._joined and self._client.status == "connecting"
        return not (self.connected or reconnecting) or self.silence > PATIENCE

    def _ship(self) -> None:
        """Register the plugins that the cluster lacks. Tasks do not wait for the slowest worker."""
        name, client = self._carrier, self._client
        carrier = plugins.Carrier(self._parcel, self._blackbox.retries, plugins.python_version())

        def register() -> None:
            try:
                client.register_plugin(plugins.Steward(self._run, client.id, self._resources), self._run)
                client.register_plugin(carrier, name)
                client.set_metadata([self._run, plugins.SHIPPED], name)
            except Exception as error:
                # After the death of a worker or a dropped connection, the next survey has us try again.
                if self.connected and not isinstance(error, OSError):
                    raise

        self._shipments[name] = in_thread(register)

    def _survey(self, delay: float) -> tuple[Survey, bool]:
        """Also whether the plugins are missing, as after a long absence or a restart of the scheduler."""
        time.sleep(delay)
        shipments = dict(self._shipments)
        settled = self._joined and all(shipment.done() for shipment in shipments.values())
        survey = self._surveyor.look(list(shipments))
        if not settled:
            return survey, False
        return survey, self._client.get_metadata([self._run, plugins.SHIPPED], None) != [*shipments][-1]

    def _close(self) -> None:
        """Return when the evaluations' processes are gone, unless the cluster takes too long."""

        def leave() -> None:
            for name, shipment in self._shipments.items():
                with suppress(Exception):
                    shipment.result()
                    self._client.unregister_worker_plugin(name)
            self._client.set_metadata(self._run, {})
            self._client.unregister_scheduler_plugin(self._run)

        if not self._lost():
            leaving, deadline = in_thread(leave), time.monotonic() + 1.5 * EXIT_HOOKS
            while not (wait([leaving], 0.1).done or self._lost()) and time.monotonic() < deadline:
                pass


async def _reply(task: Any) -> Any:
    """If we are cancelled, dask's wait is left to end with the task: cut short, it logs a traceback."""
    waiting = asyncio.ensure_future(task)
    waiting.add_done_callback(lambda _: waiting.cancelled() or waiting.exception())
    try:
        await asyncio.wait([waiting])
        return waiting.result()
    finally:
        if not waiting.done():
            with suppress(Exception):  # The client may be closing.
                await task.client.cancel([task], force=True, asynchronous=True)
        task.release()
