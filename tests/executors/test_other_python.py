"""A scheduler or a worker on another version of Python, which bytecode of ours would crash."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import dmsopt
from dmsopt.executors.dask.evaluator import DaskEvaluator
from tests.executors.helpers import blackbox, gather, point, threads, until

pytestmark = pytest.mark.filterwarnings("ignore:Mismatched versions")

# dask is pure Python, so another interpreter can borrow it. That one must do without our compiled packages.
BORROWING = f"""
import runpy, sys
sys.path.append({sysconfig.get_path("purelib")!r})
sys.modules.update(dict.fromkeys(["numpy", "pandas", "scipy", "cryptography"]))
"""


@pytest.fixture(scope="module")
def other():
    """An interpreter on PATH, or installed beside ours as pyenv and uv do it, and its version."""
    for minor in sorted({11, 12, 13, 14} - {sys.version_info.minor}):
        name = f"python3.{minor}"
        for path in filter(None, [*Path(sys.base_prefix).parent.glob(f"*/bin/{name}"), shutil.which(name)]):
            # An environment of Python 3.12 or later lacks a package that dask needs on 3.11.
            if subprocess.run([path, "-c", BORROWING + "import dask"], capture_output=True).returncode == 0:
                return path, f"3.{minor}"
    return pytest.skip("not installed: a second version of Python")


@contextmanager
def started(python, role, *options):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    main = f"runpy.run_module('distributed.cli.dask_{role}', run_name='__main__')"
    command = [python, "-c", BORROWING + main, *options, *loopback]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": ""}) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_worker_is_refused_and_unharmed_whether_it_comes_early_or_late(other, tmp_path):
    python, version = other
    with threads(0) as (cluster, client), closing(DaskEvaluator(blackbox(sum), client=client)) as evaluator:
        evaluator.submit(0, point(1))
        evaluator.collect(0)
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        with started(python, "worker", cluster.scheduler_address, *options) as worker:
            with pytest.raises(dmsopt.ClusterError, match=f"worker at .* runs Python {version}"):
                gather(evaluator, 1)
            with pytest.raises(dmsopt.ClusterError, match=f"worker at .* runs Python {version}") as raised:
                dmsopt.minimize(lambda x: x[0], [(0, 1)], client=client)
            assert raised.value.result.nfev == 0
            assert client.submit(abs, -1).result() == 1 and worker.poll() is None


def test_a_scheduler_is_refused_and_unharmed(other, tmp_path):
    (python, version), file = other, tmp_path / "scheduler.json"
    with started(python, "scheduler", "--port", "0", "--scheduler-file", file) as scheduler:
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        for _ in range(2):
            with pytest.raises(dmsopt.ClusterError, match=f"scheduler at .* runs Python {version}"):
                dmsopt.minimize(lambda x: x[0], [(0, 1)], client=json.loads(file.read_text())["address"])
        assert scheduler.poll() is None
