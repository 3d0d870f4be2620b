"""The command line as a real process: workers and signals."""

import os
import subprocess
import sys

import pytest
from distributed import LocalCluster

from dmsopt import Result
from dmsopt.io.tables.table import read_table

RUN = [sys.executable, "-m", "dmsopt", "run"]

MODEL = """
import os
import dmsopt
import physics

def f(x):
    import units
    assert os.getpid() != DRIVER
    return physics.energy(x) * units.SCALE

DRIVER = int(os.environ.setdefault("DRIVER", str(os.getpid())))
problem = dmsopt.Problem(f, [(1, 2)])
"""
STALLING = """
import sys
import dmsopt

calls = []

def f(x):
    calls.append(x)
    if len(calls) == 4:
        print("stalled", flush=True)
        sys.stdin.read()
    return x[0]

problem = dmsopt.Problem(f, [(1, 2)])
"""


@pytest.mark.parametrize("where", ["local workers", "scheduler"])
def test_a_file_and_its_siblings_reach_the_workers(tmp_path, where, request):
    home = tmp_path / "mon modèle"
    home.mkdir()
    (home / "my-model.py").write_text(MODEL)
    (home / "physics.py").write_text("def energy(x):\n    return x[0] ** 2")
    (home / "units.py").write_text("SCALE = 10")
    option = ["--workers", "1"]
    if where == "scheduler":
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
        request.addfinalizer(cluster.close)
        option = ["--scheduler", cluster.scheduler_address]
    command = [*RUN, f"{home / 'my-model.py'}:problem", "--max-evals", "5", "--out", "out", *option]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    history = Result.load(tmp_path / "out").history
    assert len(history) == 5
    assert pytest.approx(10 * history.X**2) == history.F


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_signal_leaves_the_front_so_far(tmp_path):
    (tmp_path / "model.py").write_text(STALLING)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*RUN, "model:problem", "--quiet"], cwd=tmp_path, text=True, **pipes) as run:
        assert run.stdout.readline() == "stalled\n"
        run.terminate()
        assert run.stderr.read() == "dmsopt: interrupted; run the same command again to resume\n"
    assert run.returncode == 130
    result = Result.load(tmp_path / "model-run")
    assert (result.status, result.nfev) == ("interrupted", 3)
    assert read_table(tmp_path / "model-run" / "front.csv").values.tolist() == [[result.fun] * 2]
