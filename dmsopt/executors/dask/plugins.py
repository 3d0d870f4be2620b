"""What a run puts on a dask cluster: two plugins, and the function of its tasks.

All are local definitions, so that they travel by value, and import dmsopt only inside a task. The
scheduler needs no dmsopt, and a worker that lacks it says so and stays up.
"""

from collections.abc import Callable
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin


def carrier(parcel: bytes, retries: int) -> WorkerPlugin:
    """Brings the blackbox to each worker, present or future, and ends its processes at the end."""

    class Carrier(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            self.sandbox: Any = None
            self.begun: set[str] = set()

        async def call(self, job: str, method: str, argument: Any) -> Any:
            import asyncio

            from dmsopt.executors.sandbox.pool import Sandbox, in_thread

            self.sandbox = self.sandbox or Sandbox(parcel, retries)
            self.begun.add(job)
            return await asyncio.wrap_future(in_thread(getattr(self.sandbox, method), argument))

        async def teardown(self, worker: Any) -> None:
            import asyncio

            if self.sandbox:
                await asyncio.to_thread(self.sandbox.close)

    return Carrier()


def not_begun(jobs: set[str], names: list[str]) -> Callable[..., set[str]]:
    """For ``Client.run``: the jobs that a worker's plugins of these names have not seen."""
    return lambda dask_worker: jobs.difference(*(dask_worker.plugins[name].begun for name in names))


def janitor(run: str, driver: str) -> SchedulerPlugin:
    """Takes a run's plugins and records off the cluster if its client is killed."""

    class Janitor(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == driver:
                scheduler.remove_plugin(run)
                scheduler.set_metadata([run], None)
                for name in (name for name in scheduler.worker_plugins if name.startswith(run)):
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Janitor()


def task_function(recording: bool) -> Callable[..., Any]:
    """Returns the worker's address and the pickled answer, which is empty if it must be asked again.

    dask runs a finished task again if its worker is lost before the task is released. With ``recording``,
    the answer is also left with the scheduler, where a second run finds it. Errors are not logged.
    """

    async def evaluate(call: bytes) -> Any:
        import asyncio
        import contextlib
        import pickle

        from distributed import get_worker

        run, plugin, job, method, argument = pickle.loads(call)
        worker = get_worker()
        reply, record = (worker.address, b""), recording and method == "evaluate"
        with contextlib.suppress(OSError):  # The scheduler is gone.
            if record and (earlier := await worker.scheduler.get_metadata(keys=[run, job], default=None)):
                return earlier
            if plugin not in worker.plugins:  # A large blackbox may still be on its way.
                await asyncio.sleep(0.05)
                return reply
            try:
                answer = await worker.plugins[plugin].call(job, method, pickle.loads(argument))
            except (Exception, KeyboardInterrupt) as error:
                return worker.address, pickle.dumps(error)
            reply = worker.address, pickle.dumps(answer)
            if record:
                await worker.scheduler.set_metadata(keys=[run, job], value=reply)
        return reply

    return evaluate
