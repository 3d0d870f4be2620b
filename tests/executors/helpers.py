"""What the tests of evaluators share."""

import os
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

PATIENCE = 60
SLEEP = (
    ["sleep", "600"] if os.name == "posix" else [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
)
HANG_TIMEOUT = 0.7 if os.name == "posix" else 8
"""Seconds in which ``hang`` has started its processes, which takes Windows much longer."""
LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def blackbox(fun, *, n_obj=None, n_con=None, **options):
    # Not at the top: evaluating processes import this module, and start much sooner without SciPy.
    from dmsopt.executors.guarded import GuardedBlackbox
    from dmsopt.problem.problem import Problem

    return GuardedBlackbox(Problem(fun, [(-1e9, 1e9)], n_obj=n_obj, n_con=n_con), **options)


def point(*values):
    return np.array(values, dtype=float)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def gather(evaluator, count):
    """The next outcomes by id, checking that none comes twice."""
    done = []
    until(lambda: done.extend(evaluator.collect(0.05)) or len(done) >= count)
    assert len(dict(done)) == len(done) == count
    return dict(done)


def evaluate_all(evaluator, values):
    for id, value in enumerate(values):
        evaluator.submit(id, point(value))
    outcomes = gather(evaluator, len(values))
    return [outcomes[id] for id in range(len(values))]


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def note(path, *numbers):
    with Path(path).open("a") as file:
        file.write("".join(f"{int(number)}\n" for number in numbers))


def noted(path):
    return [int(line) for line in path.read_text().split()] if path.exists() else []


def gated(directory):
    """A negative point waits for the file `go`. The function is local, so that it travels by value."""

    def fun(x):
        with (directory / "calls").open("a") as calls:
            calls.write(f"{x[0]:.0f}\n")
        while x[0] < 0 and not (directory / "go").exists():
            time.sleep(0.01)
        return x[0]

    return fun


def await_calls(evaluator, directory, count):
    assert until(lambda: evaluator.collect(0.01) or len(noted(directory / "calls")) >= count) is True


def hang(path):
    """Note three pids and wait for ever: this process, a child, and a daemon that has left the family."""
    child = subprocess.Popen(SLEEP)
    if os.name == "posix":
        start = ["sh", "-c", f"{'env -i ' * (sys.platform == 'linux')}sleep 600 >/dev/null 2>&1 & echo $!"]
    else:
        start = [
            sys.executable,
            "-S",
            "-c",
            f"import subprocess as s; print(s.Popen({SLEEP}, stdout=s.PIPE).pid)",
        ]
    daemon = subprocess.run(start, stdout=subprocess.PIPE, start_new_session=sys.platform == "linux")
    note(path, os.getpid(), child.pid, daemon.stdout)
    child.wait()


def shell_program(path, body):
    if os.name != "posix":
        import pytest

        pytest.skip("POSIX only: a shell script")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{textwrap.dedent(body)}\n")
    path.chmod(0o755)
    return path


@contextmanager
def running(*arguments, cwd, env=None):
    """Python in a process group of its own, as a terminal would start it."""
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate(timeout=PATIENCE)


@contextmanager
def threads(n_workers, threads_per_worker=1, **options):
    """A cluster whose scheduler and workers are threads of this process, and a client."""
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.work-stealing-interval": "50ms"}),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=threads_per_worker,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=LOOPBACK,
            memory_limit=0,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client
