"""A long job whose output goes to a file."""

import subprocess
import sys
import time

MODEL = """
import time
import dmsopt

def f(p):
    time.sleep(0.2)
    return {"near": p["a"] ** 2, "far": (p["a"] - 2) ** 2, "solver": "direct"}

problem = dmsopt.Problem(f, variables={"a": (-5, 5)}, objectives=["near", "far"])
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
    assert files[0].read_text().startswith("a,near,far,solver\n")
