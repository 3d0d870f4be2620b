"""A look at a cluster's workers, for a run that wants to use them."""

from dataclasses import dataclass

from distributed import Client

from dmsopt.core.errors import ClusterError
from dmsopt.executors.dask import plugins


@dataclass(frozen=True)
class Survey:
    """The workers, threads and slots that are running, and the jobs that wait on a paused worker."""

    workers: int = 0
    threads: int = 0
    slots: int = 0
    stranded: frozenset[str] = frozenset()


class Surveyor:
    """``look`` waits for the scheduler, so it is called in a thread, one call at a time."""

    def __init__(self, client: Client, run: str, needs: dict[str, float]) -> None:
        self._client, self._run, self._needs = client, run, needs
        self._checked: set[str] | None = None

    def look(self, carriers: list[str]) -> Survey:
        """Raises ``ClusterError`` if the scheduler, or a worker with a slot, has another Python."""
        info = self._client.scheduler_info(n_workers=-1)
        workers = info["workers"]
        if len(workers) != info["n_workers"]:  # When its request fails, dask gives an old, shortened list.
            raise ConnectionError("the scheduler did not list its workers")
        running = {address: worker for address, worker in workers.items() if worker["status"] == "running"}
        slots = {a: plugins.slots(w["nthreads"], w["resources"], self._needs) for a, w in running.items()}
        self._check_python({address for address, count in slots.items() if count})
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        threads = sum(worker["nthreads"] for worker in running.values())
        return Survey(len(running), threads, sum(slots.values()), self._stranded(paused, carriers))

    def _check_python(self, workers: set[str]) -> None:
        if self._checked is not None and workers <= self._checked:
            return
        scheduler, by_worker = self._client.run_on_scheduler(plugins.Portable("python_versions"))
        versions = {f"scheduler at {self._client.scheduler.address}": scheduler}
        versions |= {f"worker at {address}": v for address, v in by_worker.items() if address in workers}
        for who, version in versions.items():
            if version != (ours := plugins.python_version()):
                raise ClusterError(
                    f"the dask {who} runs Python {version}, and this process Python {ours}. Start the "
                    "scheduler and the workers from the same Python environment as this process"
                )
        self._checked = workers

    def _stranded(self, paused: list[str], carriers: list[str]) -> frozenset[str]:
        stranded: set[str] = set()
        for address, keys in (self._client.processing(paused) if paused else {}).items():
            if jobs := {key[1] for key in keys if plugins.belongs(key, self._run)}:
                find = plugins.Portable("not_begun", jobs, carriers)
                stranded.update(*self._client.run(find, workers=[address], on_error="ignore").values())
        return frozenset(stranded)
