import asyncio
import os
import signal
import threading
from contextlib import closing

import dask
import psutil
import pytest

from dmsopt import InputError
from dmsopt.evaluate.cluster import DaskEvaluator
from tests.evaluate.helpers import alive, blackbox, evaluate_all, gather, hang, note, noted, point, until

CRASH, KILL_WORKER, WAIT, HANG = -1, -2, -3, -4


def objective(directory):
    def fun(x):
        note(directory / "calls", x[0])
        worker = psutil.Process().parent().parent()
        if x[0] == CRASH:
            os._exit(1)
        if x[0] == KILL_WORKER:
            worker.kill()
            signal.pause()
        if x[0] == WAIT:
            note(directory / "waiting", worker.pid)
            until((directory / "go").exists)
        if x[0] == HANG:
            hang(directory / "pids")
        return x[0], worker.pid, "MKL_NUM_THREADS" in os.environ

    return fun


def test_the_life_of_a_local_cluster(tmp_path, monkeypatch, capfd):
    """One test, because starting a cluster is the slow part."""
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    environment, config = dict(os.environ), repr(dask.config.config)
    before = set(psutil.Process().children())

    async def as_in_a_notebook():
        return DaskEvaluator(blackbox(objective(tmp_path)), workers=2)

    with closing(asyncio.run(as_in_a_notebook())) as evaluator:
        assert evaluator.slots() == 2
        assert (dict(os.environ), repr(dask.config.config)) == (environment, config)
        (host,) = set(psutil.Process().children()) - before
        listening = {
            connection.laddr.ip
            for process in host.children(recursive=True)
            for connection in (getattr(process, "net_connections", None) or process.connections)()
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}

        # Killers fail alone, and nothing else runs twice.
        values = [0, 1, CRASH, 2, KILL_WORKER, 3, 4, 5]
        outcomes = dict(zip(values, evaluate_all(evaluator, values), strict=True))
        assert "exit status 1" in outcomes.pop(CRASH).failure
        assert "worker died" in outcomes.pop(KILL_WORKER).failure
        assert all(outcome.f[::2] == (value, False) for value, outcome in outcomes.items())
        assert sorted(noted(tmp_path / "calls")) == [KILL_WORKER] * 4 + [CRASH, *range(6)]

        # Both workers are back, and killing them from outside fails no point.
        for id in 0, 1:
            evaluator.submit(id, point(WAIT))
        until(lambda: len(noted(tmp_path / "waiting")) == 2)
        for pid in noted(tmp_path / "waiting"):
            os.kill(pid, signal.SIGKILL)
        until(lambda: len(set(noted(tmp_path / "waiting"))) == 4)
        (tmp_path / "go").touch()
        assert [outcome.failure for outcome in gather(evaluator, 2).values()] == [None, None]

        assert evaluator.map(lambda v: (v * v, os.getppid()), [1, 2, 3]) == [(v, host.pid) for v in (1, 4, 9)]
        with pytest.raises(ZeroDivisionError):
            evaluator.map(lambda v: 1 / v, [1, 0])

        evaluator.submit(0, point(HANG))
        pids = until(lambda: noted(tmp_path / "pids")) + [p.pid for p in host.children(recursive=True)]
    assert not any(map(alive, [host.pid, *pids]))
    assert evaluator.collect(0) == []
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": 10**6}, "is over"),
        ({}, "either"),
        ({"client": 4}, "address"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        DaskEvaluator(blackbox(sum), **options)


def test_an_unpicklable_function_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent.*lock"):
        DaskEvaluator(blackbox(lambda x: lock.locked()), workers=2)
