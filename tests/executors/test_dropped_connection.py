"""The driver reaches a healthy scheduler through a relay on loopback, which drops its connections."""

import select
import socket
import socketserver
import struct
import threading
from contextlib import closing, contextmanager, suppress

import pytest

import dmsopt
from dmsopt.executors.dask.evaluator import DaskEvaluator
from tests.executors.helpers import (
    await_calls,
    blackbox,
    evaluate_all,
    gated,
    gather,
    noted,
    point,
    threads,
    until,
)
from tests.values import f_of


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.address = f"tcp://127.0.0.1:{self.server_address[1]}"
        self.port, self.resets, self.down = port, 0, False

    def process_request_thread(self, near, _):
        resets = self.resets
        with near, socket.create_connection(("127.0.0.1", self.port)) as far, suppress(OSError):
            while resets == self.resets and not self.down:
                for source in select.select([near, far], [], [], 0.01)[0]:
                    if not (data := source.recv(1 << 16)):
                        return
                    (far if source is near else near).sendall(data)
            for end in near, far:  # Closing without lingering sends a TCP reset.
                end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


@contextmanager
def relayed():
    with threads(2) as (cluster, _), Relay(cluster.scheduler.port) as relay:
        threading.Thread(target=relay.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield relay, cluster.scheduler
        finally:
            relay.shutdown()


def arrivals(scheduler):
    return sum(event["action"] == "add-client" for _, event in scheduler.get_events("all"))


def test_running_evaluations_outlive_a_reset(tmp_path):
    with relayed() as (relay, scheduler):
        with closing(DaskEvaluator(blackbox(gated(tmp_path)), client=relay.address)) as evaluator:
            for id in range(3):
                evaluator.submit(id, point(-1 - id))
            await_calls(evaluator, tmp_path, 2)
            before = arrivals(scheduler)
            relay.resets += 1
            until(lambda: evaluator.collect(0.05) or arrivals(scheduler) > before)
            assert evaluator.collect(0.3) == []
            (tmp_path / "go").touch()
            assert {id: f_of(o) for id, o in gather(evaluator, 3).items()} == {0: (-1,), 1: (-2,), 2: (-3,)}
        assert sorted(noted(tmp_path / "calls")) == [-3, -2, -1]
        until(lambda: not scheduler.tasks)


def test_a_run_that_ends_takes_its_waiting_tasks_along():
    with threads(0) as (cluster, client):
        with closing(DaskEvaluator(blackbox(sum), client=client)) as evaluator:
            evaluator.submit(0, point(0))
            until(lambda: evaluator.collect(0.01) or cluster.scheduler.tasks)
        until(lambda: not cluster.scheduler.tasks)


def test_a_driver_that_comes_back_after_the_cluster_has_cleared_up_goes_on(tmp_path):
    with (
        relayed() as (relay, scheduler),
        closing(DaskEvaluator(blackbox(gated(tmp_path)), client=relay.address)) as evaluator,
    ):
        evaluator.submit(0, point(-1))
        await_calls(evaluator, tmp_path, 1)
        relay.down = True
        until(lambda: evaluator.collect(0.05) or not any("dmsopt" in name for name in scheduler.plugins))
        assert not scheduler.tasks and not any("dmsopt" in name for name in scheduler.worker_plugins)
        relay.down = False
        (tmp_path / "go").touch()
        assert f_of(gather(evaluator, 1)[0]) == (-1,)
        assert f_of(evaluate_all(evaluator, [7])[0]) == (7,)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_goes_on_through_many_resets(asynchronous, tmp_path):
    def reset(result):
        relay.resets += result.nfev % 4 == 0

    def fun(x):
        with (tmp_path / "calls").open("a") as calls:
            calls.write("1\n")
        return x[0] ** 2, (x[0] - 2) ** 2 + x[1] ** 2

    options = {"method": "dms", "max_evals": 30, "asynchronous": asynchronous, "batch_size": 2}
    with relayed() as (relay, _):
        history = dmsopt.minimize(fun, [(-5, 5)] * 2, client=relay.address, callback=reset, **options).history
    assert len(history) == len(noted(tmp_path / "calls")) == 30 and not history.failed.any()
    if not asynchronous:
        undisturbed = dmsopt.minimize(fun, [(-5, 5)] * 2, **options).history
        assert sorted(history.X.tolist()) == sorted(undisturbed.X.tolist())
