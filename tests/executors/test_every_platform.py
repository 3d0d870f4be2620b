"""A user's whole job with a templated program, written so that it runs on Windows as it does on Linux."""

import json
import os
import sys
from pathlib import Path

import psutil
import pytest

import dmsopt
from dmsopt.cli.main import main
from tests.executors.helpers import HANG_TIMEOUT, SLEEP, alive, noted, running, until

ROOT = Path(__file__).parents[2]
PROBLEM = f"""
command = [{json.dumps(sys.executable)}, "-S", "model.py"]
templates = ["model.py"]
files = ["données"]
x0 = [{{ width = 1 }}, {{ width = 2 }}, {{ width = 9 }}]

[variables]
width = [0, 9]

[objectives]
mass = "minimize"
sag = "minimize"

[read]
sag = {{ file = "out put.txt" }}
"""
MODEL = """
import os, subprocess
width = {{ width }}
if width == 9 and os.path.exists(os.path.join(HOME, "hang")):
    child = subprocess.Popen(SLEEP)
    with open(os.path.join(HOME, "pids"), "a") as pids:
        print(os.getpid(), child.pid, file=pids)
    child.wait()
print("mass =", width * float(open("donn\\xe9es/density").read()))
print("sag =", 10 - width, file=open("out put.txt", "w"))
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """A folder whose name has a blank and an accent, with Windows' line ends and a read-only data file."""
    (data := tmp_path / "mon modèle" / "données").mkdir(parents=True)
    monkeypatch.chdir(data.parent)
    (data / "density").write_text("2.5")
    (data / "density").chmod(0o444)
    Path("beam.toml").write_text(PROBLEM, "utf-8", newline="\r\n")
    model = MODEL.replace("HOME", ascii(str(data.parent))).replace("SLEEP", ascii(SLEEP))
    Path("model.py").write_text(model, newline="\r\n")
    Path("hang").touch()
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    yield
    until(lambda: not list(scratch.glob("dmsopt*")))


def solve(*options):
    with pytest.raises(SystemExit, match="0"):
        main(["run", "beam.toml", "--method", "dms", "--out", "run", "--quiet", *options])
    history = dmsopt.Result.load("run/journal.jsonl").history
    width, values = history.X[~history.failed, 0], history.F[~history.failed]
    assert values[:, 0] == pytest.approx(2.5 * width) and values[:, 1] == pytest.approx(10 - width)
    return history


def test_a_timeout_ends_the_program_and_its_child():
    history = solve("--max-evals", "3", "--timeout", str(3 * HANG_TIMEOUT))
    assert history.failed.tolist() == [False, False, True] and Path("run/report.html").exists()
    assert len(noted(Path("pids"))) == 2 and not any(map(alive, noted(Path("pids"))))


def test_a_killed_run_on_workers_leaves_nothing_running_and_resumes():
    journal, environment = Path("run/journal.jsonl"), os.environ | {"PYTHONPATH": str(ROOT)}
    line = ["run", "beam.toml", "--method", "dms", "--out", "run", "--workers", "2", "--quiet"]
    with running("-m", "dmsopt", *line, cwd=".", env=environment) as driver:
        until(lambda: noted(Path("pids")) or driver.poll() is not None)
        assert noted(Path("pids")), driver.communicate()
        until(lambda: journal.read_text().count('"type":"evaluation"') >= 2)
        family = [process.pid for process in psutil.Process(driver.pid).children(recursive=True)]
    until(lambda: not any(map(alive, family + noted(Path("pids")))))
    before = dmsopt.Result.load(journal).history
    Path("hang").unlink()
    history = solve("--max-evals", str(len(before) + 3))
    assert not history.failed.any() and 9 in history.X
    assert history.started[: len(before)].tolist() == before.started.tolist()
