"""A scheduler and workers started by dask's own commands, over TLS."""

import importlib
import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, Security

import dmsopt
from dmsopt.executors.dask.evaluator import DaskEvaluator
from tests.executors.helpers import (
    HANG_TIMEOUT,
    PATIENCE,
    alive,
    blackbox,
    evaluate_all,
    gather,
    hang,
    note,
    noted,
    point,
    running,
    until,
)
from tests.values import f_of

ROOT = Path(__file__).parents[2]


class Cluster:
    def __init__(self, directory):
        self.directory, self.processes = directory, []
        security = Security.temporary()
        pem = directory / "cluster.pem"
        pem.write_text(security.tls_client_key + security.tls_client_cert)
        tls = {"ca-file": str(pem)} | {role: {"cert": str(pem)} for role in ("scheduler", "worker", "client")}
        settings = {"distributed": {"comm": {"require-encryption": True, "tls": tls}}}
        (directory / "dask.yaml").write_text(json.dumps(settings))
        self.config = {"distributed.comm.require-encryption": True, "distributed.comm.tls.ca-file": str(pem)}
        self.config["distributed.comm.tls.client.cert"] = str(pem)
        self.environment = os.environ | {"DASK_CONFIG": str(directory / "dask.yaml"), "PYTHONPATH": str(ROOT)}
        self.file = directory / "scheduler.json"
        self.scheduler = None

    def ensure_scheduler(self):
        if self.scheduler and self.scheduler.poll() is None:
            return
        self.close()
        self.file.unlink(missing_ok=True)
        # The scheduler must manage without dmsopt, as a worker must to report that it is missing.
        lacking = self.directory / "lacking"
        lacking.mkdir(exist_ok=True)
        (lacking / "dmsopt.py").write_text("raise ModuleNotFoundError('No module named dmsopt')")
        self.scheduler = self._start("scheduler", "--port", "0", "--protocol", "tls", PYTHONPATH=str(lacking))
        until(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def add_worker(self):
        return self._start("worker", "--no-nanny", "--nthreads", "2", "--local-directory", self.directory)

    def _start(self, role, *options, **variables):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", self.file]
        with (self.directory / "log").open("a") as log:
            process = subprocess.Popen(
                [*command, *common, *options],
                cwd=self.directory,
                env=self.environment | variables,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def ensure_worker(self):
        if not any(process.poll() is None for process in self.processes[1:]):
            self.add_worker()

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        self.processes = []


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared):
    shared.ensure_scheduler()
    shared.ensure_worker()
    with dask.config.set(shared.config):
        yield shared


def test_workers_may_be_absent_then_join_and_die(shared, tmp_path):
    def fun(x):
        note(tmp_path / "calls", x[0])
        until((tmp_path / "go").exists)
        return x[0]

    shared.ensure_scheduler()
    for process in shared.processes[1:]:
        process.kill()
    with (
        dask.config.set(shared.config),
        closing(DaskEvaluator(blackbox(fun), client=shared.address)) as evaluator,
    ):
        until(lambda: evaluator.collect(0.01) or evaluator.slots() == 0)
        assert evaluator.map(abs, [-1]) == [1]
        for id in 0, 1:
            evaluator.submit(id, point(id))
        assert evaluator.collect(0.05) == []
        worker = shared.add_worker()
        until(
            lambda: evaluator.collect(0.01) or (len(noted(tmp_path / "calls")), evaluator.slots()) == (2, 2)
        )
        worker.kill()
        until(lambda: evaluator.collect(0.01) or evaluator.slots() == 0)
        worker.wait(PATIENCE)
        (tmp_path / "go").touch()
        shared.add_worker()
        outcomes = gather(evaluator, 2)
    assert [f_of(outcomes[id]) for id in (0, 1)] == [(0,), (1,)]
    assert outcomes[0].worker.startswith("tls://127.0.0.1")


def test_a_crash_spares_its_neighbour_and_close_spares_the_cluster(cluster, tmp_path):
    def fun(x):
        if x[0] == 0:
            hang(tmp_path / "pids")
        until(lambda: noted(tmp_path / "pids"))
        return os._exit(9) if x[0] == 1 else x[0]

    with Client(cluster.address, set_as_default=False) as client:
        with closing(DaskEvaluator(blackbox(fun), client=client)) as evaluator:
            evaluator.submit(9, point(0))
            crashed, fine = evaluate_all(evaluator, [1, 2])
            assert "exit status 9" in crashed.failure and f_of(fine) == (2,)
            pids, workers = noted(tmp_path / "pids"), client.nthreads()
            assert len(pids) == 3 and all(map(alive, pids))
        assert not any(map(alive, pids))
        assert client.submit(abs, -1).result() == 1 and client.nthreads() == workers


def test_a_large_objective_is_loaded_once_per_thread_and_times_out(cluster, tmp_path):
    class Large:
        table = np.zeros(2_000_000)

        def __getstate__(self):
            note(tmp_path / "packed", 1)
            return {"loaded": False}

        def __setstate__(self, state):
            note(tmp_path / "loaded", os.getpid())

        def __call__(self, x):
            return hang(tmp_path / "pids") if x[0] < 0 else x[0] + self.table[0]

    with closing(DaskEvaluator(blackbox(Large(), timeout=HANG_TIMEOUT), client=cluster.address)) as evaluator:
        assert [f_of(outcome) for outcome in evaluate_all(evaluator, range(10))] == [(v,) for v in range(10)]
        assert len(noted(tmp_path / "packed")) == 1 and len(noted(tmp_path / "loaded")) <= 2
        assert evaluate_all(evaluator, [-1])[0].failure == f"timeout after {HANG_TIMEOUT} s"
        assert noted(tmp_path / "pids") and not any(map(alive, noted(tmp_path / "pids")))


def test_what_the_workers_lack_is_one_clear_error(cluster, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def fun(x): return x[0]")
    monkeypatch.syspath_prepend(tmp_path)
    fun = importlib.import_module("only_here").fun
    with pytest.raises(dmsopt.ClusterError, match="No module named 'only_here'"):
        dmsopt.minimize(fun, [(0, 1)], client=cluster.address, max_evals=5)
    with pytest.raises(dmsopt.BlackboxError, match="no-such-simulator"):
        dmsopt.minimize(dmsopt.Executable("no-such-simulator"), [(0, 1)], client=cluster.address, max_evals=5)


def test_a_neighbouring_module_travels_and_a_killed_driver_leaves_nothing_running(cluster, tmp_path):
    pids = tmp_path / "pids"
    (tmp_path / "model.py").write_text(
        f"from tests.executors.helpers import hang\ndef f(x): hang({str(pids)!r})"
    )
    (tmp_path / "main.py").write_text(
        f"import dmsopt, model\ndmsopt.minimize(model.f, [(0, 1)], client={cluster.address!r}, max_evals=1)"
    )
    with running("main.py", cwd=tmp_path, env=cluster.environment) as driver:
        until(lambda: noted(pids) or driver.poll() is not None)
    assert len(noted(pids)) == 3
    until(lambda: not any(map(alive, noted(pids))))
    with Client(cluster.address, set_as_default=False) as client:
        until(lambda: "dmsopt" not in str(client.run(lambda dask_worker: list(dask_worker.plugins))))


def test_an_unreachable_scheduler_is_one_clear_error():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(dmsopt.ClusterError, match=f"cannot connect.*{address}"):
            dmsopt.minimize(sum, [(0, 1)], client=address)


def test_a_failed_connection_leaves_no_thread(cluster):
    before = set(threading.enumerate())
    no_certificates = {"distributed.comm.require-encryption": False, "distributed.comm.tls.ca-file": None}
    with dask.config.set(no_certificates), pytest.raises(dmsopt.ClusterError, match="certificates"):
        dmsopt.minimize(sum, [(0, 1)], client=cluster.address)
    until(lambda: not any(thread.name == "IO loop" for thread in set(threading.enumerate()) - before))


def test_a_lost_scheduler_ends_the_run_with_what_had_finished(cluster, capfd):
    def stop_scheduler(result):
        if result.nfev == 3:
            cluster.scheduler.kill()
            cluster.scheduler.wait()

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(dmsopt.ClusterError, match="lost the connection") as raised,
    ):
        dmsopt.minimize(
            lambda x: (x[0], 1 - x[0]),
            [(0, 1)],
            client=cluster.address,
            max_evals=100,
            callback=stop_scheduler,
        )
    assert raised.value.result.nfev >= 3
    assert capfd.readouterr().err == ""
