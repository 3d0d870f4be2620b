import asyncio
import os
import ssl
import threading
from contextlib import closing, suppress

import dask
import psutil
import pytest
from distributed import Security
from distributed.comm import connect

from dmsopt import InputError
from dmsopt.executors.dask.evaluator import DaskEvaluator
from tests.executors.helpers import alive, blackbox, evaluate_all, gather, hang, note, noted, point, until
from tests.values import f_of

CRASH, WAIT, HANG = -1, -2, -3


def objective(directory):
    def fun(x):
        note(directory / "calls", x[0])
        worker = psutil.Process().parent().parent()
        if x[0] == CRASH:
            os._exit(1)
        if x[0] == WAIT:
            note(directory / "waiting", worker.pid)
            until((directory / "go").exists)
        if x[0] == HANG:
            hang(directory / "pids")
        return x[0], worker.pid, "MKL_NUM_THREADS" in os.environ

    return fun


async def lets_in_a_stranger(ports):
    """Without TLS, with another certificate, and with none while trusting anyone."""
    trusting = ssl.create_default_context()
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    other = Security.temporary().get_connection_args("client")
    other["ssl_context"].verify_mode = ssl.CERT_NONE

    async def knock(port, protocol, arguments):
        with suppress(Exception):
            comm = await asyncio.wait_for(
                connect(f"{protocol}://127.0.0.1:{port}", timeout=0.5, **arguments), 1
            )
            await comm.close()
            return True

    ways = ("tcp", {}), ("tls", other), ("tls", {"ssl_context": trusting})
    return any(await asyncio.gather(*(knock(port, *way) for port in ports for way in ways)))


def test_the_life_of_a_local_cluster(tmp_path, monkeypatch, capfd):
    """One test, because starting a cluster is the slow part."""
    (scratch := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    environment, config = dict(os.environ), repr(dask.config.config)
    before, everyone = set(psutil.Process().children()), set(psutil.Process().children(recursive=True))

    async def as_in_a_notebook():
        return DaskEvaluator(blackbox(objective(tmp_path)), workers=2)

    with closing(asyncio.run(as_in_a_notebook())) as evaluator:
        assert evaluator.slots() == 2
        (supervisor,) = set(psutil.Process().children()) - before

        # Killers fail alone, and nothing else runs twice.
        values = [0, 1, CRASH, 2, 3, 4, 5]
        outcomes = dict(zip(values, evaluate_all(evaluator, values), strict=True))
        assert "exit status 1" in outcomes.pop(CRASH).failure
        assert all(f_of(outcome)[::2] == (value, False) for value, outcome in outcomes.items())
        assert sorted(noted(tmp_path / "calls")) == [CRASH, *range(6)]
        assert (dict(os.environ), repr(dask.config.config)) == (environment, config)

        (host,) = supervisor.children()
        connections = (getattr(host, "net_connections", None) or host.connections)()
        listening = [one.laddr for one in connections if one.status == psutil.CONN_LISTEN]
        # Wine does not say which process owns a socket.
        assert {ip for ip, _ in listening} == {"127.0.0.1"} or (os.name == "nt" and not listening)
        assert not asyncio.run(lets_in_a_stranger([port for _, port in listening]))

        # Killing the cluster from outside fails no point.
        for id in 0, 1:
            evaluator.submit(id, point(WAIT))
        until(lambda: evaluator.collect(0.01) or len(noted(tmp_path / "waiting")) == 2)
        host.kill()
        until(lambda: evaluator.collect(0.01) or len(noted(tmp_path / "waiting")) == 4)
        (tmp_path / "go").touch()
        assert [outcome.failure for outcome in gather(evaluator, 2).values()] == [None, None]

        squares = evaluator.map(lambda v: (v * v, os.getpid()), [1, 2, 3])
        assert [v for v, pid in squares if pid != os.getpid()] == [1, 4, 9]
        with pytest.raises(ZeroDivisionError):
            evaluator.map(lambda v: 1 / v, [1, 0])

        evaluator.submit(0, point(HANG))
        pids = until(lambda: evaluator.collect(0.01) or noted(tmp_path / "pids"))
        pids += [process.pid for process in set(psutil.Process().children(recursive=True)) - everyone]
    assert not any(map(alive, [host.pid, *pids]))
    assert evaluator.collect(0) == [] and not list(scratch.iterdir())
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
