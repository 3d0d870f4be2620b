"""Work that is handed to dask, and handed to it again when a worker or a scheduler has lost it."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from distributed import KilledWorker

from dmsopt.blackbox.returned import CannotLoad
from dmsopt.core.errors import ClusterError, DmsoptError
from dmsopt.executors.dask.session import Call, Session
from dmsopt.executors.sandbox.pool import Closed

LOSSES = 4
"""Deaths of its worker after which dask, by default, gives a task up. It blames every task that the
worker held, so such a job then runs alone, and fails only if it loses as many again."""


@dataclass(eq=False)
class _Job:
    method: str
    argument: Any
    finish: Callable[[Any, str], None]
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    attempt: int = 0
    losses: int = 0
    with_neighbours: bool = False


class Jobs:
    """Calls of a ``Sandbox``'s methods on the workers. Only the driver's thread uses it."""

    def __init__(self) -> None:
        self._waiting: deque[_Job] = deque()
        self._running: dict[Future, _Job] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._running)

    def add(self, method: str, argument: Any, finish: Callable[[Any, str], None]) -> None:
        """``finish`` gets the answer, or None if the job kills every worker, and the worker's address."""
        self._waiting.append(_Job(method, argument, finish))

    def step(self, session: Session, seconds: float) -> None:
        """Submit what is waiting, and deal with the replies that come within ``seconds``."""
        if stranded := session.check():
            self.recall(0, stranded)
        jobs: list[_Job] = []
        while session.connected and self._waiting and not self._must_wait(self._waiting[0], jobs[:1]):
            jobs.append(job := self._waiting.popleft())
            job.with_neighbours = session.with_neighbours
        if jobs:
            futures = session.submit([Call(job.name, job.attempt, job.method, job.argument) for job in jobs])
            self._running.update(zip(futures, jobs, strict=True))
        if not self._running:
            time.sleep(seconds)
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        session.silence += 0 if done else seconds
        for future in [future for future in self._running if future in done]:
            self._receive(session, self._running.pop(future), future)

    def recall(self, deaths: int, names: frozenset[str] | None = None) -> None:
        """Cancel these unfinished tasks, by default all, and queue their jobs again."""
        for future, job in reversed(list(self._running.items())):
            if (names is None or job.name in names) and future.cancel():
                self._again(self._running.pop(future), deaths)

    def _must_wait(self, job: _Job, leaving: list[_Job]) -> bool:
        """A suspect runs alone, so any one of the others tells whether there is one."""
        others = [*leaving, *islice(self._running.values(), 1)]
        return any(max(job.losses, other.losses) >= LOSSES for other in others)

    def _receive(self, session: Session, job: _Job, future: Future) -> None:
        try:
            worker, reply = future.result()
        except CancelledError:  # The connection dropped. The same attempt finds its task still running.
            return self._waiting.appendleft(job)
        except (KilledWorker, OSError) as error:
            return self._again(job, LOSSES * isinstance(error, KilledWorker))
        except Exception as error:
            raise ClusterError(f"dask could not run an evaluation: {error!r}") from error
        if not reply or isinstance(answer := pickle.loads(reply), Closed):
            return self._again(job, 0)
        if isinstance(answer, CannotLoad) and not job.with_neighbours:
            session.ship_neighbours()
            return self._again(job, 0)
        if isinstance(answer, CannotLoad | ImportError):
            raise ClusterError(
                f"the worker at {worker} cannot load the function: {answer}. Give the workers the same "
                "Python environment and modules as this process, with dmsopt installed"
            )
        if isinstance(answer, DmsoptError | KeyboardInterrupt):
            raise answer
        if isinstance(answer, BaseException):
            raise ClusterError(f"the worker at {worker} failed: {answer!r}") from answer
        return job.finish(answer, worker)

    def _again(self, job: _Job, deaths: int) -> None:
        job.attempt += 1
        job.losses += deaths
        if job.losses < 2 * LOSSES:
            self._waiting.appendleft(job)
        else:
            job.finish(None, "")
