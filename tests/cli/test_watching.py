"""A long job whose output goes to a file."""

import os
import subprocess
import sys
import threading
import time

import psutil

import dmsopt
from dmsopt.cli.refresher import Refresher, Task

MODEL = """
import time
import dmsopt

def f(p):
    time.sleep(0.2)
    return {"near": p["a"] ** 2, "far": (p["a"] - 2) ** 2, "solver": "direct"}

problem = dmsopt.Problem(f, variables={"a": (-5, 5), "b": (0, 1)}, objectives=["near", "far"])
"""


def test_the_log_and_the_files_are_kept_current(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    command = [
        sys.executable,
        "-m",
        "dmsopt",
        "run",
        "model.py:problem",
        "--out",
        "out",
        "--max-evals",
        "999",
    ]
    files = [tmp_path / "out" / name for name in ("front.csv", "history.csv", "front.png", "report.html")]
    log = tmp_path / "log"
    with log.open("w") as stream, subprocess.Popen(command, cwd=tmp_path, stdout=stream) as job:
        try:
            while not (all(file.exists() for file in files) and log.read_text().count("\n") > 1):
                assert job.poll() is None
                time.sleep(0.1)
        finally:
            job.kill()
    assert "/999 evaluations" in log.read_text()
    assert "on the front" in log.read_text()
    assert "\x1b" not in log.read_text()
    assert '"importance":null' in files[3].read_text(encoding="utf-8")
    assert files[0].read_text().startswith("a,b,near,far,solver\n")


def test_a_writer_that_never_returns_holds_up_no_evaluation(tmp_path):
    """Each evaluation from the second on waits until a refresh has begun, and that refresh never ends."""
    begun = tmp_path / "begun"

    def stuck(result):
        (tmp_path / "draft").write_text(f"{os.getpid()} {result.nfev} {result.status}")
        (tmp_path / "draft").replace(begun)
        threading.Event().wait()

    def f(x):
        while x[0] != 1 and not begun.exists():
            time.sleep(0.05)
        return x[0] ** 2

    journal = tmp_path / "journal.jsonl"
    watchers = [Refresher(journal, [Task([stuck], interval=0)])]
    options = {"x0": [1], "method": "mads", "max_evals": 20, "journal": journal, "progress": watchers}
    assert dmsopt.minimize(f, [(-5, 5)], **options).nfev == 20
    pid, seen, status = begun.read_text().split()
    assert (seen, status) == ("1", "running")
    assert int(pid) != os.getpid() and not psutil.pid_exists(int(pid))


def test_a_file_that_cannot_be_refreshed_is_named_once_and_the_others_go_on(tmp_path, capfd):
    seen = tmp_path / "seen"

    def refused(result):
        raise dmsopt.InputError("cannot write front.csv: it is open")

    def f(x):
        calls.append(x)
        while len(calls) > 1 and not (seen.exists() and seen.read_text() == str(len(calls) - 1)):
            time.sleep(0.05)
        return x[0] ** 2

    calls, journal = [], tmp_path / "journal.jsonl"
    task = Task([refused, lambda result: seen.write_text(str(result.nfev))], interval=0)
    dmsopt.minimize(f, [(-5, 5)], max_evals=4, journal=journal, progress=[Refresher(journal, [task])])
    assert capfd.readouterr().err.splitlines() == ["dmsopt: warning: cannot write front.csv: it is open"]
