"""The user's function lives as it would in a plain script."""

import concurrent.futures
import importlib
import multiprocessing
import os
import signal
import sys
import time
from contextlib import suppress

import psutil
import pytest

import dmsopt
from tests.executors.helpers import PATIENCE, alive, noted, running, until

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
FORK = os.name == "posix" and multiprocessing.get_context("fork")

SCRIPT = """
import atexit, dataclasses, multiprocessing, subprocess, dmsopt, model

@dataclasses.dataclass
class Part:
    mass: float

def weigh(v):
    return Part(2 * v)

def pooled(x):
    total = 0
    for method in "spawn", "forkserver":
        with multiprocessing.get_context(method).Pool(1) as pool:
            total += pool.apply(weigh, [x[0]]).mass
    return total + model.fun(x)

def unpicklable(x):
    atexit.register(print, "hook of the fork")
    return notes.write("fork ")

notes = open("notes", "w")
notes.write("script ")
atexit.register(print, "hook of the script")
print(dmsopt.minimize(pooled, [(0, 9)], x0=[3], max_evals=1, workers=1).fun, flush=True)
dmsopt.minimize(model.fun, [(0, 9)], max_evals=1, timeout=60)
dmsopt.minimize(unpicklable, [(0, 9)], max_evals=1, timeout=60)
"""
MODEL = """
import atexit, subprocess
log = open("log", "a")

def fun(x):
    atexit.register(log.write, "released ")
    server = subprocess.Popen(["sleep", "600"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    print(server.pid, file=open("servers", "a"))
    log.write("called ")
    return 0
"""


@pytest.mark.posix("fork")
def test_pools_exit_hooks_buffered_files_and_servers_in_other_processes(tmp_path):
    (tmp_path / "main.py").write_text(SCRIPT)
    (tmp_path / "model.py").write_text(MODEL)
    try:
        with running("main.py", cwd=tmp_path) as script:
            out, err = script.communicate(timeout=PATIENCE)
        assert out.splitlines() == ["12.0", "hook of the fork", "hook of the script"], err
        assert "holds 'notes', an object of type TextIOWrapper" in err and "Traceback" not in err
        assert (tmp_path / "log").read_text() == "called released " * 2
        assert (tmp_path / "notes").read_text() == "script fork "
        assert [alive(pid) for pid in noted(tmp_path / "servers")] == [True, True]
    finally:
        for pid in noted(tmp_path / "servers"):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


@pytest.mark.posix("fork")
def test_a_forked_child_does_not_inherit_our_handlers(capfd):
    def fun(x):
        child = FORK.Process(target=time.sleep, args=[600])
        child.start()
        child.terminate()
        child.join(PATIENCE)
        with FORK.Pool(2) as pool:
            return child.exitcode, pool.apply(signal.getsignal, [signal.SIGTERM]) == before

    before = signal.getsignal(signal.SIGTERM)
    assert dmsopt.minimize(fun, [(0, 1)], max_evals=3).history.F.tolist() == [[-signal.SIGTERM, True]] * 3
    assert capfd.readouterr().err == ""


@pytest.mark.posix("fork")
@pytest.mark.parametrize("ending", ["max_time", "signal"])
def test_only_the_interrupted_evaluations_children_end(ending):
    kept, own = [], []

    def fun(x):
        if not kept:
            kept.append(psutil.Popen(["sleep", "600"]))
            return 0
        pools.append(FORK.Pool(1))
        own.append(psutil.Popen(["sh", "-c", "sleep 600; :"]))
        own.extend(until(own[0].children))
        with suppress(BaseException), concurrent.futures.ProcessPoolExecutor(1, FORK) as executor:
            executor.submit(time.sleep, 600)
            if ending == "signal":
                signal.raise_signal(signal.SIGINT)
        return -1  # as a bare `except:` would

    def callback(result):
        kept.append(psutil.Popen(["sleep", "600"]))

    pools = []
    try:
        result = dmsopt.minimize(
            fun, [(0, 1)], max_time=1.5 if ending == "max_time" else None, callback=callback
        )
        assert result.history.F.tolist() == [[0]]
        assert own[0].wait(PATIENCE) == -signal.SIGTERM and not alive(own[1].pid)
        assert [alive(process.pid) for process in kept] == [True, True] and pools[0].apply(abs, [-1]) == 1
    finally:
        for pool in pools:
            pool.terminate()
        for process in kept:
            process.kill()
            process.wait()


def test_the_scripts_signal_handlers_are_called_and_kept():
    def theirs(number, frame):
        calls.append(number)

    calls, before = [], signal.signal(signal.SIGTERM, theirs)
    try:
        assert dmsopt.minimize(lambda x: time.sleep(600), [(0, 1)], max_time=0.1).status == "max_time"
        assert (
            dmsopt.minimize(lambda x: signal.raise_signal(signal.SIGTERM), [(0, 1)]).status == "interrupted"
        )
        assert calls == [signal.SIGTERM]

        def leave(number, frame):
            sys.exit(7)

        dmsopt.minimize(lambda x: (signal.signal(signal.SIGTERM, leave), 0)[1], [(0, 1)], max_evals=1)
        with pytest.raises(SystemExit, match="7"):
            dmsopt.minimize(lambda x: signal.raise_signal(signal.SIGTERM), [(0, 1)])
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_time_limit_holds_while_the_workers_are_starting(tmp_path, monkeypatch):
    (tmp_path / "distributed.py").write_text("import time; time.sleep(600)")
    importlib.import_module("distributed")
    monkeypatch.syspath_prepend(tmp_path)  # Only the new processes import it.
    before = set(psutil.Process().children())
    result = dmsopt.minimize(lambda x: x[0], [(0, 1)], max_time=0.3, workers=2)
    assert (result.status, result.nfev) == ("max_time", 0) and set(psutil.Process().children()) <= before
