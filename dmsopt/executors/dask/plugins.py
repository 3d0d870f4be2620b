"""What a run puts on a dask cluster: its plugins, and the function of its tasks.

They travel as the text of this file. Pickled by name, they would need dmsopt on the scheduler, and would
shut down a worker that lacks it. Pickled by value, they would hold bytecode, which crashes another version
of Python. So this file imports dmsopt only inside a task, where a failure is an ordinary error.
"""

import asyncio
import functools
import hashlib
import inspect
import math
import pickle
import sys
from contextlib import suppress
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

ABSENCE = 5.0
"""Seconds for which evaluations go on without their driver. A dropped connection is back far sooner."""
SHIPPED = "shipped"
"""The key, in a run's metadata on the scheduler, of the name of the run's latest ``Carrier``."""

SOURCE: str = globals().get("SOURCE") or inspect.getsource(sys.modules[__name__])
_MODULE = f"dmsopt_plugins_{hashlib.sha256(SOURCE.encode()).hexdigest()[:16]}"
_LOADER = """\
import sys, types
if name not in sys.modules:
    module = types.ModuleType(name)
    module.SOURCE = source
    exec(compile(source, name, "exec"), vars(module))
    sys.modules[name] = module
"""


def _rebuild(thing: object, *arguments: Any) -> tuple[Any, ...]:
    """For ``__reduce__``: load this file's text, and call the class of ``thing`` with ``arguments``."""
    call = f"exec(loader, globals()) or sys.modules[name].{type(thing).__name__}(*arguments)"
    return eval, (call, {"loader": _LOADER, "name": _MODULE, "source": SOURCE, "arguments": arguments})


class Portable(functools.partial):
    """The function of this file that has this name, in a form that any version of Python can unpickle."""

    def __new__(cls, name: str, *arguments: Any) -> "Portable":
        function = super().__new__(cls, globals()[name], *arguments)
        vars(function)["__name__"] = name
        return function

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild(self, self.func.__name__, *self.args)


def python_version() -> str:
    return "{}.{}".format(*sys.version_info)


def python_versions(dask_scheduler: Any) -> tuple[str, dict[str, str]]:
    """For ``Client.run_on_scheduler``: the scheduler's version of Python, and each worker's by address."""
    reported = {address: w.versions["packages"]["python"] for address, w in dask_scheduler.workers.items()}
    return python_version(), {address: ".".join(v.split(".")[:2]) for address, v in reported.items()}


def not_begun(jobs: set[str], carriers: list[str], dask_worker: Any) -> set[str]:
    """For ``Client.run``: the jobs that a worker's carriers of these names have not seen."""
    return jobs.difference(*(dask_worker.plugins[name].begun for name in carriers))


async def evaluate(recording: bool, call: bytes) -> tuple[str, bytes]:
    """A task. Returns the worker's address and the pickled answer, which is empty if it must be asked again.

    dask runs a finished task again if its worker is lost before the task is released. With ``recording``,
    the answer is also left with the scheduler, where a second run finds it. Errors are not logged.
    """
    run, carrier, job, method, argument = pickle.loads(call)
    worker = get_worker()
    reply, record = (worker.address, b""), recording and method == "evaluate"
    with suppress(OSError):  # The scheduler is gone.
        if record and (earlier := await worker.scheduler.get_metadata(keys=[run, job], default=None)):
            return earlier
        if carrier not in worker.plugins:  # A large blackbox may still be on its way.
            await asyncio.sleep(0.05)
            return reply
        try:
            answer = await worker.plugins[carrier].call(job, method, argument)
        except (Exception, KeyboardInterrupt) as error:
            return worker.address, pickle.dumps(error)
        reply = worker.address, pickle.dumps(answer)
        if record:
            await worker.scheduler.set_metadata(keys=[run, job], value=reply)
    return reply


class Carrier(WorkerPlugin):
    """Brings the blackbox to each worker, present or future, and ends its processes at the end."""

    idempotent = True

    def __init__(self, parcel: bytes, retries: int, python: str) -> None:
        self.parcel, self.retries, self.python = parcel, retries, python
        self.sandbox: Any = None
        self.begun: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild(self, self.parcel, self.retries, self.python)

    async def call(self, job: str, method: str, argument: bytes) -> Any:
        if self.python != python_version():
            raise ImportError(f"it runs Python {python_version()}, and this process Python {self.python}")
        from dmsopt.executors.sandbox.pool import Sandbox, in_thread

        self.sandbox = self.sandbox or Sandbox(self.parcel, self.retries)
        self.begun.add(job)
        return await asyncio.wrap_future(in_thread(getattr(self.sandbox, method), pickle.loads(argument)))

    async def teardown(self, worker: Any) -> None:
        if self.sandbox:
            await asyncio.to_thread(self.sandbox.close)


def belongs(key: Any, run: str) -> bool:
    """Whether a task is one of a run's. The first part of such a key ends as the run's name does."""
    return isinstance(key, tuple) and str(key[0]).endswith(run.rpartition("-")[2])


class Steward(SchedulerPlugin):
    """Moves a run's tasks to where resources are free, and clears up if the run's driver disappears.

    dask places and steals tasks by threads alone. So it would leave tasks waiting for the one licence of a
    worker with many threads, while the licences of another worker lie idle.
    """

    idempotent = True

    def __init__(self, run: str, driver: str, needs: dict[str, float]) -> None:
        self.run, self.driver, self.needs = run, driver, needs
        self._departures = 0
        self._balancing = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild(self, self.run, self.driver, self.needs)

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        if self.needs and "stealing" in scheduler.extensions:
            self._balance_regularly()

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        if self.needs and "processing" in (start, finish) and not self._balancing:
            self._balancing = True
            self._scheduler.loop.call_later(0.005, self._balance)  # Once for a burst of transitions.

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.driver:
            self._departures += 1
            scheduler.loop.call_later(ABSENCE, self._clear_up, self._departures)

    async def _clear_up(self, departures: int) -> None:
        scheduler, run = self._scheduler, self.run
        if departures != self._departures or self.driver in scheduler.clients or not self._is_registered():
            return
        scheduler.client_releases_keys([k for k in scheduler.tasks if belongs(k, run)], "fire-and-forget")
        for name in [name for name in scheduler.worker_plugins if name.startswith(run)]:
            with suppress(OSError):  # A worker died meanwhile.
                await scheduler.unregister_worker_plugin(None, name)
        # This comes last, since it tells a driver that returns to register everything again.
        scheduler.set_metadata([run], {})
        if self._is_registered():
            scheduler.remove_plugin(run)

    def _is_registered(self) -> bool:
        return self._scheduler.plugins.get(self.run) is self

    def _balance_regularly(self) -> None:
        """Workers join, and refuse to give a task up, with no transition."""

        def again() -> None:
            if self._is_registered() and self._scheduler.status.name == "running":
                self._balance()
                self._balance_regularly()

        self._scheduler.loop.call_later(0.25, again)

    def _balance(self) -> None:
        """dask's work stealing does the moves. It asks the worker first, so no task runs twice."""
        self._balancing = False
        if not (stealing := self._scheduler.extensions.get("stealing")):
            return
        workers = [worker for worker in self._scheduler.workers.values() if worker.status.name == "running"]
        room = {worker: self._room(worker) for worker in workers}
        vacancies = (worker for worker in workers for _ in range(room[worker]))
        for crowded in (worker for worker in workers if room[worker] < 0):
            waiting = [
                t for t in crowded.processing if belongs(t.key, self.run) and t not in crowded.executing
            ]
            # Heartbeats say late which tasks are executing. Those that come last are least likely to be.
            waiting.sort(key=lambda task: task.priority, reverse=True)
            for task, vacant in zip(waiting[: -room[crowded]], vacancies, strict=False):
                stealing.move_task_request(task, crowded, vacant)

    def _room(self, worker: Any) -> int:
        """How many more evaluations a worker could begin now; negative if tasks wait there."""
        free = {name: total - worker.used_resources.get(name, 0) for name, total in worker.resources.items()}
        return slots(worker.nthreads - len(worker.processing), free, self.needs)


def slots(threads: int, resources: dict[str, float], needs: dict[str, float]) -> int:
    """How many evaluations these threads and resources can run at once."""
    return math.floor(min([threads, *(resources.get(name, 0) / need for name, need in needs.items())]))
