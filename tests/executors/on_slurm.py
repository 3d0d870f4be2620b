"""Runs on a real Slurm, whose jobs run out of time or are cancelled. scripts/slurm.sh starts one for them."""

import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

import dmsopt
from tests.executors.helpers import LOOPBACK

pytestmark = pytest.mark.timeout(900)

PROBLEM = """
command = ["sh", "simulator.sh"]
templates = ["simulator.sh"]

[variables]
a = [-5, 5]
b = [-5, 5]
c = [-5, 5]

[objectives]
near = "minimize"
far = "minimize"

[run]
method = "dms"
"""
SIMULATOR = """
echo {{ a }} {{ b }} {{ c }} $SLURM_JOB_ID ${OMP_NUM_THREADS:-unset} >> HOME/calls
sleep $(cat HOME/seconds)
echo near = {{ a * a + b * b + c * c }}, far = {{ (a - 2) * (a - 2) + b * b + c * c }}
"""
DRIVER = """
import dmsopt
from dask_jobqueue import SLURMCluster
from dmsopt.io.problem_file import load_problem

def done(result):
    return len(set(result.history.worker)) > {workers}

with SLURMCluster(
    queue="main",
    cores=2,
    processes=1,
    job_cpu=2,
    memory="2GB",
    walltime="{walltime}",
    job_script_prologue=["export OMP_NUM_THREADS=8"],
    worker_extra_args={arguments},
    scheduler_options={loopback},
    death_timeout=10,
) as cluster:
    cluster.adapt(minimum_jobs=0, maximum_jobs=2)
    result = dmsopt.minimize(
        load_problem("problem.toml")[0], method="dms", client=cluster, batch_size=4, max_evals={budget},
        asynchronous={asynchronous}, journal="run/journal.jsonl", callback=done,
    )
print(result.status.name)
"""
BUDGET = 160
"""More than a driver can evaluate in the minute and a half that Slurm may give a job of one minute."""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("problem.toml").write_text(PROBLEM)
    Path("simulator.sh").write_text(SIMULATOR.replace("HOME", str(tmp_path)))
    Path("seconds").write_text("4")
    yield
    wait_until(lambda: not slurm("squeue", "--noheader"))
    wait_until(lambda: not any(str(tmp_path) in (p.info["cwd"] or "") for p in others()))


def others():
    return [process for process in psutil.process_iter(["cwd"]) if process != psutil.Process()]


def slurm(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def state(job):
    return slurm("squeue", "--noheader", "--states", "all", "--jobs", job, "--format", "%T")


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.5)


def calls():
    """Each start of the simulator: its point, its job and its thread count."""
    rows = [line.split() for line in Path("calls").read_text().splitlines()] if Path("calls").exists() else []
    return [(tuple(map(float, row[:3])), *row[3:]) for row in rows]


def history():
    """What the journal holds, having checked that nothing failed and that each value belongs to its point."""
    history = dmsopt.Result.load("run/journal.jsonl").history
    assert not history.failed.any()
    assert history.F[:, 0] == pytest.approx((history.X**2).sum(axis=1))
    return history


def write_driver(walltime, arguments=(), workers=999, budget=BUDGET, asynchronous=False):
    arguments = [*arguments, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    Path("driver.py").write_text(DRIVER.format(loopback=LOOPBACK, **locals()))


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [([], "TIMEOUT"), (["--lifetime", "25s", "--lifetime-stagger", "4s"], "COMPLETED")],
    ids=["wall time", "lifetime"],
)
def test_workers_that_run_out_of_time_are_replaced_and_blame_no_point(arguments, ending):
    write_driver("00:01:00", arguments, workers=3, budget=9999, asynchronous=True)
    driver = subprocess.run([sys.executable, "driver.py"], capture_output=True, text=True, timeout=400)
    assert driver.stdout == "CALLBACK\n", driver.stderr
    jobs = list(dict.fromkeys(job for _, job, _ in calls()))
    assert len(jobs) >= 4 and state(jobs[0]) in (ending, "CANCELLED" * bool(arguments))
    assert {threads for _, _, threads in calls()} == {"8"}
    starts = Counter(point for point, _, _ in calls())
    recorded = set(map(tuple, history().X))
    assert len(starts.keys() - recorded) <= 4  # Only those that were running at the end are missing.
    assert 0 < starts.total() - len(starts) <= 2 * (len(jobs) - 2)  # Only those cut short ran again.
    print(f"{len(recorded)} evaluations in {len(jobs)} jobs; {starts.total() - len(starts)} began again")


@pytest.mark.parametrize("workers", ["in the job", "as jobs"])
def test_a_driver_job_that_is_ended_and_submitted_again_loses_nothing(workers):
    def submit(minutes):
        Path("job.sh").write_text(f"#!/bin/sh\n{command}\n")
        return slurm("sbatch", "--parsable", "--time", str(minutes), "--mem", "2G", "-c", "2", "job.sh")

    run = f"{sys.executable} -m dmsopt run problem.toml --max-evals {BUDGET} --batch-size 4"
    command = f"{run} --workers 4 --out run" if workers == "in the job" else f"{sys.executable} driver.py"
    write_driver("00:10:00")
    recorded = set()
    for minutes, cancel, ending in [
        (1, None, "TIMEOUT"),
        (10, ["scancel"], "CANCELLED"),
        (10, ["scancel", "--signal", "KILL"], "CANCELLED"),
        (10, None, "COMPLETED"),
    ]:
        if ending == "COMPLETED":
            Path("seconds").write_text("0")
        before, job = len(calls()), submit(minutes)
        if cancel:
            wait_until(lambda before=before: len(calls()) > before + 6)
            slurm(*cancel, job)
        wait_until(lambda: not slurm("squeue", "--noheader"))  # The jobs of its workers end too.
        assert state(job) == ending, Path(f"slurm-{job}.out").read_text()
        started = {point for point, _, _ in calls()[before:]}
        now = set(map(tuple, history().X))
        assert recorded < now and not started & recorded and len(started - now) <= 8
        print(f"{ending}: {len(now)} evaluations recorded, {len(started - now)} cut short")
        recorded = now
    subprocess.run([*run.split(), "--out", "undisturbed", "--quiet"], check=True)
    undisturbed = dmsopt.Result.load("undisturbed/journal.jsonl").history
    assert len(history()) == BUDGET and recorded == set(map(tuple, undisturbed.X))
