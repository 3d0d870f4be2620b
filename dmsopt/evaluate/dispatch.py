"""Handing jobs to dask workers. Everything here runs on the client's event loop.

Each task is pinned to a worker with a free thread, and the queue stays here. Left to itself, dask
blames a dead worker on every task assigned to it, and runs finished tasks again when it loses
their results.
"""

import asyncio
import pickle
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future, KilledWorker

from dmsopt.core.errors import ClusterError
from dmsopt.evaluate import shipping
from dmsopt.evaluate.blackbox import Blackbox
from dmsopt.evaluate.sandbox import Closed
from dmsopt.evaluate.tasks import answer, entry_point, explained, result_of
from dmsopt.evaluate.values import CannotLoad

POLL = 0.2
"""Seconds between looks at the list of workers."""
PATIENCE = 30.0
"""Seconds of silence after which the scheduler counts as lost."""
ALONE_AFTER, LOSSES = 2, 4
"""A job whose worker vanished twice gets a worker to itself; at the fourth loss it is the culprit."""
ENROLMENTS = 10
"""Tries at setting up one worker, after which it counts as broken."""


@dataclass(eq=False)
class Job:
    """A call of ``worker.<action>``. ``finish`` gets its result, or None if it kills every worker."""

    action: str
    arguments: tuple[Any, ...]
    finish: Callable[[Any], None]
    losses: int = 0
    started: float = 0.0


@dataclass(eq=False)
class _Worker:
    address: str
    threads: int
    key: str = field(default_factory=lambda: f"dmsopt-lease-{uuid.uuid4().hex}")
    ready: bool = False
    jobs: list[Job] = field(default_factory=list)
    tasks: set[asyncio.Task[None]] = field(default_factory=set)
    futures: set[Future] = field(default_factory=set)

    def can_take(self, job: Job) -> bool:
        if not self.jobs:
            return self.ready
        return len(self.jobs) < self.threads and max(job.losses, self.jobs[0].losses) < ALONE_AFTER


class Dispatcher:
    """Follows the cluster's workers, ships the blackbox to each once, and keeps their threads busy.

    ``fail`` is told of a fault that ends the run. Other threads may read ``slots`` and ``ready``.

    On a user's cluster jobs are tasks, so that dask sees which workers are busy. Nobody shares our
    own ``local`` one: there they go straight to the workers, at a fraction of a task's CPU time.
    """

    def __init__(
        self,
        client: Client,
        blackbox: Blackbox,
        parcel: bytes,
        fail: Callable[[BaseException], None],
        local: bool,
    ) -> None:
        self.slots = self.ready = 0
        self._client, self._blackbox, self._fail = client, blackbox, fail
        self._local = local
        self._scheduler = client.scheduler.address
        self._parcel, self._with_neighbours = parcel, False
        self._entry = entry_point()
        self._queue: deque[Job] = deque()
        self._workers: dict[str, _Worker] = {}
        self._enrolments: Counter[str] = Counter()
        self._spent: list[Future] = []
        self._follower: asyncio.Task[None] | None = None
        self._stopped = False

    async def start(self) -> None:
        await self._look()
        self._follower = asyncio.create_task(self._follow())

    def add(self, job: Job, first: bool = False) -> None:
        (self._queue.appendleft if first else self._queue.append)(job)
        self._dispatch()

    async def stop(self) -> None:
        self._stopped = True
        workers = list(self._workers.values())
        tasks = [task for worker in workers for task in worker.tasks]
        if self._follower:
            self._follower.cancel()
            tasks.append(self._follower)
        for worker in workers:
            self._drop(worker)
        if not self._local and workers and self._client.status == "running":
            # Dropping the leases ends them too, but a moment after we have returned.
            with suppress(Exception):
                keys = [worker.key for worker in workers]
                await asyncio.wait_for(self._run(workers, "end", keys), 5)
        if tasks:
            await asyncio.wait(tasks, timeout=1)
        self._release_spent()

    def lost_scheduler(self) -> ClusterError:
        return ClusterError(
            f"lost the connection to the dask scheduler at {self._scheduler}. Start it and run again; "
            "with a journal, the run continues where it stopped"
        )

    async def _follow(self) -> None:
        try:
            while True:
                await asyncio.sleep(POLL)
                await self._look()
        except Exception as error:
            self._halt(error)

    async def _look(self) -> None:
        threads = await self._ask_scheduler()
        for address in self._workers.keys() - threads.keys():
            self._drop(self._workers[address])
        for address in threads.keys() - self._workers.keys():
            self._workers[address] = worker = _Worker(address, threads[address])
            self._launch(worker, self._enrol(worker))
        self.slots = sum(threads.values())
        self._dispatch()

    async def _ask_scheduler(self) -> dict[str, int]:
        if self._client.status != "running":
            raise self.lost_scheduler()
        request = asyncio.ensure_future(self._client.nthreads())
        try:
            # Counted in steps, not by the clock, so that a suspended driver does not blame the scheduler.
            for _ in range(round(PATIENCE / POLL)):
                await asyncio.wait([request], timeout=POLL)
                if request.done() or self._client.status != "running":
                    break
            if request.done() and not request.exception():
                return dict(request.result())
            raise self.lost_scheduler()
        finally:
            request.cancel()

    async def _enrol(self, worker: _Worker) -> None:
        self._enrolments[worker.address] += 1
        if self._enrolments[worker.address] > ENROLMENTS:
            raise ClusterError(f"the worker at {worker.address} keeps failing to start the run; see its log")
        with_neighbours = self._with_neighbours
        await result_of(self._submit(worker, worker.key, "begin"))
        # Not a task: the scheduler would keep a copy of a large objective for each worker.
        for reply in await self._run([worker], "receive", worker.key, self._parcel, self._blackbox.retries):
            answer(reply)
        try:
            await self._call(worker, "prepare")
        except CannotLoad:
            if with_neighbours:
                raise
            if not self._with_neighbours:  # It may lack only the modules beside the user's script.
                self._parcel = shipping.pack(self._blackbox.trial, beside=shipping.script_directory())
                self._with_neighbours = True
            raise Closed from None  # to be enrolled again at the next look
        del self._enrolments[worker.address]
        worker.ready = True
        self.ready += worker.threads
        self._dispatch()

    def _dispatch(self) -> None:
        while self._queue and not self._stopped:
            takers = (worker for worker in self._workers.values() if worker.can_take(self._queue[0]))
            worker = min(takers, key=lambda worker: len(worker.jobs) / worker.threads, default=None)
            if worker is None:
                return
            job = self._queue.popleft()
            job.started = time.time()
            worker.jobs.append(job)
            self._launch(worker, self._work(worker, job))

    async def _work(self, worker: _Worker, job: Job) -> None:
        result = await self._call(worker, job.action, *job.arguments)
        if job in worker.jobs:
            worker.jobs.remove(job)
            self._dispatch()
            job.finish(result)

    def _launch(self, worker: _Worker, work: Coroutine[Any, Any, None]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            worker.tasks.discard(task)
            error = CancelledError() if task.cancelled() else task.exception()
            if error is None or self._workers.get(worker.address) is not worker:
                return
            if isinstance(error, Closed | CancelledError | KilledWorker | OSError):
                self._drop(worker)
                self._dispatch()
            else:
                self._halt(explained(error, worker.address))

        task = asyncio.create_task(work)
        worker.tasks.add(task)
        task.add_done_callback(ended)

    def _drop(self, worker: _Worker) -> None:
        """Forget a worker, and put its jobs back at the head of the queue."""
        del self._workers[worker.address]
        self.ready -= worker.threads * worker.ready
        for task in worker.tasks:
            task.cancel()
        self._spent += worker.futures
        self._release_spent()
        while worker.jobs:
            job = worker.jobs.pop()
            job.losses += 1
            if job.losses < LOSSES or self._stopped:
                self._queue.appendleft(job)
            else:
                job.finish(None)

    def _halt(self, error: BaseException) -> None:
        self._stopped = True
        self._fail(error)

    def _submit(self, worker: _Worker, key: str, action: str, *arguments: Any) -> Future:
        if self._client.status != "running":
            raise self.lost_scheduler()
        packed = pickle.dumps((worker.key, *arguments))
        future = self._client.submit(self._entry, action, packed, key=key, workers=[worker.address])
        worker.futures.add(future)
        self._release_spent()
        return future

    async def _call(self, worker: _Worker, action: str, *arguments: Any) -> Any:
        if self._local:
            packed = pickle.dumps((worker.key, *arguments))
            return answer(await self._client.rpc(worker.address).dmsopt(action=action, arguments=packed))
        future = self._submit(worker, f"dmsopt-{action}-{uuid.uuid4().hex}", action, *arguments)
        try:
            return await result_of(future)
        finally:
            worker.futures.discard(future)
            self._spent.append(future)

    def _release_spent(self) -> None:
        """Called along with a submission, which a release sent just before would hold up by 10 ms."""
        while self._spent:
            self._spent.pop().release()

    async def _run(self, workers: list[_Worker], action: str, *arguments: Any) -> list[bytes]:
        addresses = [worker.address for worker in workers]
        replies = await self._client.run(
            self._entry, action, pickle.dumps(arguments), workers=addresses, on_error="ignore"
        )
        if not replies:
            raise Closed
        return list(replies.values())
