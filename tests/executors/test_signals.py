"""A user's script, with no __main__ guard, is interrupted or killed."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.executors.helpers import PATIENCE, alive, noted, running, shell_program, until

if os.name != "posix":
    pytest.skip("POSIX only: signals", allow_module_level=True)

SCRIPT = """
import dmsopt, model
print("script runs")
result = dmsopt.minimize({arguments}, bounds=[(0, 1)], x0=[[0], [1]], max_evals=9)
print(result.status.name, result.nfev, result.history.failed.sum())
"""
MODEL = """
from tests.executors.helpers import hang
def fun(x):
    return hang("pids") if x[0] else 0
"""


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        ("lambda x: model.fun(x), workers=1", signal.SIGINT),
        ("dmsopt.Executable('./sim'), workers=1", signal.SIGKILL),
        ("dmsopt.Executable('./sim'), workers=1", signal.SIGTERM),
        ("dmsopt.Executable('./sim')", signal.SIGINT),
        ("model.fun, timeout=600", signal.SIGKILL),
    ],
)
def test_nothing_is_left_behind(tmp_path, arguments, ending):
    pids, scratch = tmp_path / "pids", tmp_path / "tmp"
    scratch.mkdir()
    shell_program(tmp_path / "sim", f'grep -x 0 "$1" && exit; sleep 600 & echo $! $$ > {pids}; wait')
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "main.py").write_text(SCRIPT.format(arguments=arguments))
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "TMPDIR": str(scratch)}
    with running("main.py", cwd=tmp_path, env=environment) as driver:
        until(lambda: noted(pids) or driver.poll() is not None)
        assert noted(pids), driver.communicate()
        family = noted(pids) + [child.pid for child in psutil.Process(driver.pid).children(recursive=True)]
        os.killpg(driver.pid, ending)
        if ending == signal.SIGTERM:  # as a batch system does at its time limit
            for pid in family:
                with suppress(ProcessLookupError):
                    os.kill(pid, ending)
        out, err = driver.communicate(timeout=PATIENCE)
    if ending != signal.SIGKILL:
        assert out.splitlines()[0] == "script runs" and out.count("script") == 1
        # The first point's result may still have been on its way from the worker.
        assert out.splitlines()[1] in ("INTERRUPTED 1 0", "INTERRUPTED 0 0")
    until(lambda: not any(map(alive, family)))
    assert err == "" and not list(scratch.glob("dmsopt*"))
