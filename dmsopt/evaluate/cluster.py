"""Evaluations on dask workers."""

import asyncio
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from distributed import Client

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import ClusterError, DmsoptError, InputError
from dmsopt.core.records import Outcome
from dmsopt.evaluate import shipping
from dmsopt.evaluate.blackbox import Blackbox
from dmsopt.evaluate.connection import connect
from dmsopt.evaluate.dispatch import LOSSES, PATIENCE, Dispatcher, Job
from dmsopt.evaluate.local_cluster import LocalCluster, unencrypted
from dmsopt.evaluate.values import Failure

MAX_LOCAL_WORKERS = 500
"""Each holds one of the 512 connections that a client may have open."""


class DaskEvaluator:
    """An ``Evaluator`` on ``workers`` new local processes, or on the cluster of ``client``.

    ``client`` is a ``distributed.Client``, which is left open, a cluster object, or a scheduler's
    address. Each thread of each worker is a slot.
    """

    def __init__(self, blackbox: Blackbox, *, workers: int | None = None, client: Any = None) -> None:
        if (workers is None) == (client is None):
            raise InputError("give either workers, to start local ones, or client, to join a cluster")
        self._local = 0 if workers is None else checks.whole("workers", workers)
        if self._local > MAX_LOCAL_WORKERS:
            raise InputError(f"workers={workers} is over {MAX_LOCAL_WORKERS}; join a cluster with client")
        parcel = shipping.pack(blackbox.trial)
        self._finished: deque[tuple[int, Outcome]] = deque()
        self._error: BaseException | None = None
        self._news = threading.Event()
        self._closed = False
        with ExitStack() as stack:
            if self._local:
                cluster = LocalCluster(self._local)
                stack.callback(cluster.close)
                client = connect(cluster.address, stack, security=unencrypted(), timeout=PATIENCE)
            elif not isinstance(client, Client):
                client = connect(client, stack)
            elif client.asynchronous or client.status != "running":
                state = "asynchronous" if client.asynchronous else client.status
                raise InputError(f"the client is {state}; give a running, blocking one, or an address")
            self._client, self._loop = client, client.loop.asyncio_loop
            self._dispatcher = Dispatcher(client, blackbox, parcel, self._fail, local=bool(self._local))
            stack.callback(self._stop)
            self._await(self._dispatcher.start(), 2 * PATIENCE)
            # Local workers start together, unless the function is so slow to load that Ctrl-C must wait.
            deadline = time.monotonic() + 3
            while self._dispatcher.ready < self._local and time.monotonic() < deadline:
                self._wait(0.02)
            self._resources = stack.pop_all()

    def slots(self) -> int:
        # A local worker that died is back in a moment.
        return self._local or self._dispatcher.slots

    def submit(self, id: int, x: Array) -> None:
        def finish(outcome: Outcome | None) -> None:
            reason = f"its worker died {LOSSES} times while evaluating it"
            self._finished.append((id, outcome or Failure(reason).outcome(job.started)))
            self._news.set()

        job = Job("evaluate", (x.copy(), id), finish)
        self._add(job)

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        deadline = time.monotonic() + timeout
        try:
            while not (self._finished or self._closed):
                left = deadline - time.monotonic()
                self._wait(min(max(left, 0), 0.5))
                if left <= 0:
                    break
        except KeyboardInterrupt:
            self.close()
            raise
        except DmsoptError:
            if not self._finished:
                raise
        return [self._finished.popleft() for _ in range(len(self._finished))]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        replies: dict[int, bytes | None] = {}

        def finish(index: int, reply: bytes | None) -> None:
            replies[index] = reply
            self._news.set()

        if self.slots():
            for index, item in enumerate(items):
                self._add(
                    Job("apply", (shipping.pack((function, item)),), partial(finish, index)), first=True
                )
        while len(replies) < len(items) and self.slots() and not self._closed:
            self._wait(0.5)
        results = []
        for index, item in enumerate(items):
            reply = replies.get(index)
            raised, result = pickle.loads(reply) if reply else (False, function(item))
            if raised:
                raise result
            results.append(result)
        return results

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        self._closed = True
        self._resources.close()

    def _add(self, job: Job, first: bool = False) -> None:
        with suppress(RuntimeError):  # the client's loop has closed, which the next wait reports
            self._loop.call_soon_threadsafe(self._dispatcher.add, job, first)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._news.set()

    def _wait(self, seconds: float) -> None:
        """Wait for news from the dispatcher, or raise the fault that stopped it."""
        if self._client.status != "running":
            self._fail(self._dispatcher.lost_scheduler())
        if self._error:
            raise self._error
        self._news.wait(seconds)
        self._news.clear()

    def _await(self, work: Coroutine[Any, Any, None], seconds: float) -> None:
        if not self._loop.is_running():
            work.close()
            raise self._dispatcher.lost_scheduler()
        try:
            asyncio.run_coroutine_threadsafe(work, self._loop).result(seconds)
        except TimeoutError:
            raise self._dispatcher.lost_scheduler() from None

    def _stop(self) -> None:
        with suppress(ClusterError):
            self._await(self._dispatcher.stop(), 10)
