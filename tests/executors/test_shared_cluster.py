"""What the users of a cluster do with it. Workers are threads of this process; evaluations never are."""

import re
import threading
import time
from collections import Counter
from contextlib import closing

import dask
import pytest
from distributed import Event, SchedulerPlugin, Status, get_task_stream

import dmsopt
from dmsopt.executors.dask.evaluator import DaskEvaluator
from tests.executors.helpers import (
    LOOPBACK,
    PATIENCE,
    alive,
    await_calls,
    blackbox,
    evaluate_all,
    gated,
    gather,
    noted,
    point,
    running,
    threads,
    until,
)
from tests.values import f_of


def test_a_worker_that_is_paused_or_busy_with_other_work_holds_nothing_up(tmp_path):
    def set_status(status):
        client.run(lambda dask_worker: setattr(dask_worker, "status", status), workers=[first])

    with (
        threads(2) as (_, client),
        closing(DaskEvaluator(blackbox(gated(tmp_path)), client=client)) as evaluator,
    ):
        first, second = client.nthreads()
        foreign = client.submit(Event("end", client).wait, workers=[first])
        until(lambda: client.processing()[first])
        assert {outcome.worker for outcome in evaluate_all(evaluator, range(4))} == {second}
        Event("end", client).set()
        foreign.result()

        # Paused with a point that it has not begun, which dask would leave there.
        for id in range(4):
            evaluator.submit(id, point(-1 - id))
        await_calls(evaluator, tmp_path, 6)
        until(lambda: len(client.processing()[first]) == 2)
        set_status(Status.paused)
        (tmp_path / "go").touch()
        assert Counter(outcome.worker for outcome in gather(evaluator, 4).values()) == {first: 1, second: 3}
        assert evaluator.slots() == 1
    assert sorted(noted(tmp_path / "calls")) == list(range(-4, 4))


def test_workers_that_reach_their_lifetime_blame_no_point(tmp_path):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        threads(1) as (cluster, client),
        closing(DaskEvaluator(blackbox(gated(tmp_path)), client=client)) as evaluator,
    ):
        evaluator.submit(0, point(-1))
        for calls in range(1, 5):
            await_calls(evaluator, tmp_path, calls)
            (name,) = cluster.workers
            client.sync(cluster.workers[name].close_gracefully)  # what --lifetime calls
            cluster.scale(0)
            until(lambda: not cluster.workers)
            cluster.scale(1)
        (tmp_path / "go").touch()
        assert f_of(gather(evaluator, 1)[0]) == (-1,)


def test_only_the_point_that_kills_workers_is_blamed(tmp_path):
    def crash():
        (address,) = client.nthreads()
        client.sync(cluster.scheduler.remove_worker, address, stimulus_id="crash")
        cluster.scale(0)
        until(lambda: not cluster.workers)
        cluster.scale(1)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        threads(1) as (cluster, client),
        closing(DaskEvaluator(blackbox(gated(tmp_path)), client=client)) as evaluator,
    ):
        evaluator.submit(0, point(-1))
        evaluator.submit(1, point(1))  # It waits on the same worker, and dask blames it too.
        outcomes, crashes = {}, 0
        while len(outcomes) < 2:
            outcomes.update(evaluator.collect(0.01))
            if noted(tmp_path / "calls").count(-1) > crashes:
                crashes += 1
                crash()
    assert "worker died" in outcomes[0].failure and f_of(outcomes[1]) == (1,) and crashes == 2


def test_a_finished_evaluation_is_not_run_again_when_dask_loses_its_result(tmp_path):
    class LoseFirstResult(SchedulerPlugin):
        lost = False

        def transition(self, key, start, finish, *args, worker=None, **kwargs):
            if finish == "memory" and not self.lost:
                self.lost = True
                cluster.loop.add_callback(cluster.scheduler.remove_worker, worker, stimulus_id="crash")

    with threads(2) as (cluster, client):
        cluster.scheduler.add_plugin(LoseFirstResult())
        with closing(DaskEvaluator(blackbox(gated(tmp_path)), client=client)) as evaluator:
            (outcome,) = evaluate_all(evaluator, [1])
            assert f_of(outcome) == (1,) and outcome.worker not in client.nthreads()
        assert not any(kept for key, kept in cluster.scheduler.task_metadata.items() if "dmsopt" in key)
    assert noted(tmp_path / "calls") == [1]


@pytest.mark.parametrize(("minimum", "asynchronous"), [(0, False), (1, True)])
def test_an_adaptive_cluster_grows(minimum, asynchronous):
    with threads(minimum) as (cluster, _):
        cluster.adapt(minimum=minimum, maximum=2, interval="20ms", target_duration="10ms", wait_count=1000)
        result = dmsopt.minimize(
            lambda x: (time.sleep(0.05), (x[0], 1 - x[0]))[1],
            [(0, 1)],
            client=cluster,
            asynchronous=asynchronous,
            callback=lambda result: len(set(result.history.worker)) == 2,
        )
    assert result.status == "callback"


def test_resources_limit_the_evaluations_at_once_and_tasks_show_on_the_dashboard():
    def solve(**options):
        return dmsopt.minimize(
            lambda x: (time.sleep(0.05), x[0])[1], [(0, 1)], client=client, max_evals=4, **options
        )

    with threads(1, 4, resources={"licence": 1}) as (_, client):
        with get_task_stream(client) as stream, dask.annotate(resources={"licence": 1}):
            history = solve(batch_size=4).history
        assert (sorted(history.started)[1:] >= history.finished[history.started.argsort()][:-1]).all()
        assert [dask.utils.key_split(task["key"]) for task in stream.data] == ["dmsopt-evaluation"] * 4
        with closing(DaskEvaluator(blackbox(sum), client=client, resources={"licence": 0.5})) as evaluator:
            assert evaluator.slots() == 2
        with pytest.warns(UserWarning, match="no worker has.*GPU"):
            DaskEvaluator(blackbox(sum), client=client, resources={"GPU": 1}).close()
        with pytest.raises(dmsopt.InputError, match="resource GPU"):
            DaskEvaluator(blackbox(sum), client=client, resources={"GPU": 0})


def test_licences_are_all_used_however_they_are_shared_among_workers(tmp_path):
    with threads(0, 8) as (cluster, client):
        for licences in 1, 5:
            options = cluster.new_spec["options"] | {"resources": {"licence": licences}}
            cluster.worker_spec[licences] = {"cls": cluster.new_spec["cls"], "options": options}
        cluster.scale(2)
        client.wait_for_workers(2)
        licensed = DaskEvaluator(blackbox(gated(tmp_path)), client=client, resources={"licence": 1})
        with closing(licensed) as evaluator:
            for id in range(6):  # dask by itself gives three to each worker, so that only four begin.
                evaluator.submit(id, point(-1 - id))
            await_calls(evaluator, tmp_path, 6)
            (tmp_path / "go").touch()
            assert sorted(Counter(o.worker for o in gather(evaluator, 6).values()).values()) == [1, 5]
            evaluate_all(evaluator, range(40))
    assert sorted(noted(tmp_path / "calls")) == list(range(-6, 40))


@pytest.mark.parametrize("obstacle", ["threads_per_worker", "target_duration"])
def test_a_cluster_that_will_not_grow_says_what_to_set_and_then_grows(obstacle):
    def solve(threads_per_worker, target_duration, callback):
        with threads(1, int(threads_per_worker), resources={"GPU": 1}) as (cluster, _):
            adaptivity = {"target_duration": target_duration, "interval": "20ms", "wait_count": 1000}
            cluster.adapt(minimum=1, maximum=2, **adaptivity)
            options = {"client": cluster, "resources": {"GPU": 1}, "batch_size": 4, "asynchronous": True}
            return dmsopt.minimize(
                lambda x: (time.sleep(0.05), (x[0], 1 - x[0]))[1], [(0, 1)], callback=callback, **options
            )

    settings = {"threads_per_worker": 1, "target_duration": "10ms"}
    settings[obstacle] = {"threads_per_worker": 8, "target_duration": "60s"}[obstacle]
    with pytest.warns(UserWarning, match="will not grow") as advice:
        result = solve(**settings, callback=lambda result: len(advice) > 0 and result.nfev >= 6)
    assert len(advice) == 1 and len(set(result.history.worker)) == 1
    settings[obstacle] = re.search(rf"{obstacle}='?(\w+)", str(advice[0].message))[1]
    assert solve(**settings, callback=lambda r: len(set(r.history.worker)) == 2).status == "callback"


def test_an_outage_stops_a_run_on_workers_and_a_rerun_loses_nothing(tmp_path):
    def fun(x):
        if (tmp_path / "down").exists():
            raise RuntimeError("no licence")
        return x[0] ** 2, (x[0] - 2) ** 2 + x[1] ** 2

    def go_down(result):
        if result.nfev == 6:
            (tmp_path / "down").touch()

    with threads(1, 2) as (_, client):
        options = {"method": "dms", "client": client, "journal": tmp_path / "journal", "max_evals": 36}
        with pytest.raises(dmsopt.BlackboxError, match=r"out of service.*no licence"):
            dmsopt.minimize(fun, [(-5, 5)] * 2, asynchronous=True, callback=go_down, **options)
        (tmp_path / "down").unlink()
        history = dmsopt.minimize(fun, [(-5, 5)] * 2, asynchronous=True, **options).history
    assert len(history) == 36 and not history.failed.any()


def test_two_runs_share_a_cluster():
    results = {}

    def solve(a):
        results[a] = dmsopt.minimize(
            lambda x: a + x[0], [(0, 1)], method="dms", client=client, max_evals=4 * a
        ).history

    with threads(1, 2) as (_, client):
        runs = [threading.Thread(target=solve, args=[a]) for a in (1, 2)]
        for action in "start", "join":
            for run in runs:
                getattr(run, action)()
    assert [(len(h), (a + h.X == h.F).all()) for a, h in sorted(results.items())] == [(4, True), (8, True)]


JOBQUEUE = f"""
import os, signal, dmsopt
from dask_jobqueue.local import LocalCluster

def fun(x):
    print(os.getpid(), file=open("pids", "a"))
    return int(os.environ["OMP_NUM_THREADS"])

def ctrl_c(result):
    if result.nfev == 2:
        signal.raise_signal(signal.SIGINT)

with LocalCluster(
    cores=2,
    processes=1,
    memory="2GB",
    job_script_prologue=["env OMP_NUM_THREADS=8"],  # These jobs have no shell to `export` in.
    worker_extra_args=["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    scheduler_options={LOOPBACK},
    local_directory=".",
) as cluster:
    cluster.adapt(minimum_jobs=0, maximum_jobs=1, interval="50ms", wait_count=1000)
    result = dmsopt.minimize(fun, [(0, 1)], client=cluster, callback=ctrl_c)
print(result.status.name, *set(result.history.F[:, 0]))
"""


@pytest.mark.posix("dask-jobqueue")
def test_dask_jobqueue_starts_a_job_on_demand_with_the_documented_thread_count(tmp_path):
    """The settings of the SLURM example in docs/clusters.md, on dask-jobqueue's own local jobs."""
    with running("-c", JOBQUEUE, cwd=tmp_path) as script:
        out, err = script.communicate(timeout=2 * PATIENCE)
    assert out == "INTERRUPTED 8.0\n", err
    assert not any(map(alive, noted(tmp_path / "pids")))
