"""Evaluations as dask tasks, on local workers or on a cluster that the user started."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import dask

from dmsopt.blackbox.blocks import Block, Task
from dmsopt.blackbox.returned import Failure
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import ClusterError, DmsoptError, InputError
from dmsopt.executors.dask import local_cluster
from dmsopt.executors.dask.connection import SchedulerLost, connect
from dmsopt.executors.dask.growth import GrowthAdvice
from dmsopt.executors.dask.jobs import Jobs
from dmsopt.executors.dask.session import PATIENCE, Session
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.sandbox import shipping
from dmsopt.executors.sandbox.child import Child, Died
from dmsopt.executors.sandbox.pool import FROM_OUTSIDE
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.records.outcome import Outcome

MAX_LOCAL_WORKERS = 500
"""More than one machine has cores for, so a larger number is a slip."""
ROUND_TRIP = 0.25
"""Seconds from the end of an evaluation to the arrival of the point that replaces it, on a busy machine."""
_STEP = 0.1
"""Seconds between looks at the scheduler's health while waiting."""


class DaskEvaluator:
    """An ``Evaluator`` on ``workers`` new local processes, or on the cluster of ``client``.

    ``client`` is a ``distributed.Client``, which is left open, a cluster object, or a scheduler's
    address. Each thread of each worker is a slot, as far as the worker's ``resources`` go.
    """

    eager = True

    def __init__(
        self,
        blackbox: GuardedBlackbox,
        *,
        workers: int | None = None,
        client: Any = None,
        resources: Mapping[str, float] | None = None,
    ) -> None:
        if (workers is None) == (client is None):
            raise InputError("give either workers, to start local ones, or client, to join a cluster")
        self._local = 0 if workers is None else checks.whole("workers", workers)
        if self._local > MAX_LOCAL_WORKERS:
            raise InputError(f"workers={workers} is over {MAX_LOCAL_WORKERS}; join a cluster with client")
        resources = dask.get_annotations().get("resources", {}) if resources is None else resources
        if not isinstance(resources, Mapping):
            raise InputError(f"resources must be a dict such as {{'GPU': 1}}, not {resources!r}")
        needs = {name: checks.positive(f"resource {name}", need) for name, need in resources.items()}
        self._blackbox, self._parcel = blackbox, shipping.pack(blackbox.caller)
        self._jobs = Jobs()
        self._durations: deque[float] = deque(maxlen=100)
        self._points: Block = []
        self._finished: list[tuple[int, Outcome]] = []
        self._error: DmsoptError | None = None
        self._session: Session | None = None
        self._growth = GrowthAdvice(None)
        self._elastic = self._closed = False
        with ExitStack() as self._stack:
            if self._local:
                self._start_host()
            else:
                client = connect(client, self._stack)
                # With no worker even planned, the cluster is one that starts them on demand.
                self._elastic = not getattr(client.cluster, "plan", True)
                self._growth = GrowthAdvice(client.cluster)
                self._session = session = Session(client, blackbox, self._parcel, needs, self._stack)
                while not session.survey:
                    self._step(0.01)
            self._stack = self._stack.pop_all()

    def slots(self) -> int:
        survey = self._session and self._session.survey
        return self._local or (survey.slots if survey else 0)

    def width(self, asynchronous: bool) -> int:
        """The slots, and points that wait for one: dask grows a cluster only for those."""
        slots = max(self.slots(), 1)
        waiting = slots * self._elastic  # A block takes whole rounds.
        if asynchronous:  # Enough to replace those that end during a round trip. More would grow stale.
            ending = ROUND_TRIP * len(self._durations) / (sum(self._durations) or math.inf)
            waiting = max(int(slots * min(ending, 1)), math.ceil(waiting / 4), not self._local)
        return (slots + waiting) * self._blackbox.grouping.per_slot

    def submit(self, id: int, x: Array, variant: Variant = PLAIN) -> None:
        self._points.append(Task(id, x.copy(), variant))

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        for block in self._blackbox.grouping(self._points, self.slots() - len(self._jobs)):
            self._jobs.add("evaluate", block, partial(self._finish, block))
        self._points, deadline = [], time.monotonic() + timeout
        try:
            while not (self._finished or self._error or self._closed):
                left = max(deadline - time.monotonic(), 0)
                self._step(min(left, _STEP))
                if not left:
                    break
        except DmsoptError as error:
            self._error = error
        if self._error and not self._finished:
            raise self._error
        finished, self._finished = self._finished, []
        return finished

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """An item that fails on a worker, or finds none, is done here."""
        replies: dict[int, bytes | None] = {}

        def finish(index: int, reply: bytes | None, worker: str) -> None:
            replies[index] = reply

        for index, item in enumerate(items if self.slots() else ()):
            self._jobs.add("apply", shipping.pack((function, item)), partial(finish, index))
        while len(replies) < len(items) and self.slots():
            self._step(_STEP)
        return [pickle.loads(r) if (r := replies.get(i)) else function(item) for i, item in enumerate(items)]

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        self._closed = True
        self._jobs.recall(0)
        self._stack.close()

    def _finish(self, block: Block, outcomes: list[Outcome] | None, worker: str) -> None:
        if outcomes or len(block) == 1:
            outcomes = outcomes or [Failure("its worker died every time it ran").outcome(time.time())]
            for task, outcome in zip(block, outcomes, strict=True):
                self._durations.append(outcome.finished - outcome.started)
                self._finished.append((task.id, replace(outcome, worker=worker, variant=task.variant)))
        else:
            for point in block:
                self._jobs.add("evaluate", [point], partial(self._finish, [point]))

    def _step(self, seconds: float) -> None:
        try:
            if self._session:
                if self._session.survey:
                    self._growth.check(self._session.survey, len(self._jobs), self._durations)
                self._jobs.step(self._session, seconds)
            else:
                with suppress(TimeoutError):  # So a time limit holds while the host is starting.
                    address, security = self._host.receive(seconds)
                    client = connect(address, self._stack, security=security, timeout=PATIENCE)
                    self._session = Session(client, self._blackbox, self._parcel, None, self._stack)
        except (Died, SchedulerLost) as error:
            if not self._local:
                raise
            status = self._host.close(1)
            self._jobs.recall(1)
            self._stack.close()
            if not self._session and status not in FROM_OUTSIDE:
                raise ClusterError("the local dask cluster did not start; see the error above") from error
            self._start_host()

    def _start_host(self) -> None:
        self._host, self._session = Child(local_cluster.host, self._local), None
        self._stack.callback(self._host.close, 1)
        self._stack.callback(self._host.dismiss, leave=True)
