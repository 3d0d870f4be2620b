"""Whole runs on dask, and under kill -9. The faults of workers are tested in tests/executors."""

import os
import time

import numpy as np
import pytest

import dmsopt
from dmsopt import methods, parts
from tests.executors.helpers import noted, running, threads, until
from tests.toys import BOX, same_history, two_parabolas


@pytest.fixture(scope="module")
def client():
    with threads(1, 2) as (_, client):
        yield client


def blackbox(longest):
    """Made here so that it travels by value, and the workers need not import this module."""

    def uneven(x):
        time.sleep(longest * os.urandom(1)[0] / 255)
        return None if x[1] > 3 else (x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2)

    return uneven


@pytest.mark.parametrize(
    ("method", "batch_size"),
    [
        ("auto-fast", 4),
        (methods.parallel_boostdms(searches=[parts.QuadraticSearch(on_workers="all")]), None),
    ],
)
def test_dask_and_serial_histories_are_identical_whoever_finishes_first(client, method, batch_size):
    options = {"method": method, "batch_size": batch_size, "max_evals": 41}
    parallel = dmsopt.minimize(blackbox(0.01), BOX, client=client, **options)
    assert (np.diff(parallel.history.finished) < 0).any()
    same_history(parallel, dmsopt.minimize(blackbox(0), BOX, **options))


def test_an_asynchronous_run_spends_exactly_its_budget_and_resumes(client, tmp_path):
    options = {"client": client, "method": "auto-fast", "asynchronous": True, "journal": tmp_path / "journal"}
    first, second = (dmsopt.minimize(blackbox(0.01), BOX, max_evals=budget, **options) for budget in (17, 30))
    assert (first.nfev, second.nfev, len(np.unique(second.history.X, axis=0))) == (17, 30, 30)
    np.testing.assert_array_equal(second.history.X[:17], first.history.X)
    assert 0 < second.utilization <= 1


SCRIPT = """
import os, signal, sys, dmsopt

def f(x):
    with open("calls", "a") as calls:
        calls.write("1\\n")
    if os.path.getsize("calls") // 2 == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    return x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2

dmsopt.minimize(f, [(-5, 5)] * 2, max_evals=50, batch_size=3, journal="journal")
"""


def test_after_kill_9_only_the_evaluation_that_was_running_runs_again(tmp_path):
    for fatal_call in (17, 0):
        with running("-c", SCRIPT, fatal_call, cwd=tmp_path) as process:
            until(lambda: process.poll() is not None)
            assert process.returncode == (-9 if fatal_call else 0)
    assert len(noted(tmp_path / "calls")) == 50 + 1
    same_history(
        dmsopt.Result.load(tmp_path / "journal"),
        dmsopt.minimize(two_parabolas, BOX, max_evals=50, batch_size=3),
    )
