import importlib.util
import os
import signal
import subprocess
import sys
import threading
from contextlib import closing, nullcontext

import psutil
import pytest

from dmsopt import InputError
from dmsopt.executors.local import InProcess
from tests.executors.helpers import HANG_TIMEOUT, alive, blackbox, hang, note, noted, point, until
from tests.values import f_of


@pytest.mark.parametrize(
    "captured",
    [None, pytest.param(threading.Lock(), marks=pytest.mark.posix("fork"))],
    ids=["picklable", "unpicklable"],
)
def test_a_timeout_ends_a_function_with_its_descendants(tmp_path, captured):
    pids, before = tmp_path / "pids", set(psutil.Process().children())
    fun = lambda x: hang(pids) if x[0] else (os.getpid(), bool(captured))  # noqa: E731
    with closing(blackbox(fun, timeout=HANG_TIMEOUT)) as box:
        with pytest.warns(UserWarning, match=r"fork.*JAX.*of type lock") if captured else nullcontext():
            first = box(point(0), 0)
        assert f_of(box(point(0), 1)) == f_of(first)
        assert box(point(1), 2).failure == f"timeout after {HANG_TIMEOUT} s"
        assert len(noted(pids)) == 3 and not any(map(alive, noted(pids)))
        assert f_of(box(point(0), 3))[0] not in (f_of(first)[0], os.getpid())
    assert set(psutil.Process().children()) <= before


def test_without_fork_an_unpicklable_function_is_refused_by_name(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    monkeypatch.setattr(sys.modules["__main__"], "handle", handle := threading.Lock(), raising=False)
    with pytest.raises(InputError, match="holds 'handle', an object of type lock"):
        blackbox(lambda x: handle.locked(), timeout=9)(point(0), 0)


@pytest.mark.posix("signals")
def test_processes_are_asked_before_they_are_killed(tmp_path):
    """The function unwinds, a program with a trap tidies up, and one that ignores the request is killed."""
    polite = "trap 'sleep 0.1; echo 1 >> tidied; exit' TERM; sleep 600 & echo $$ >> pids; wait"
    deaf = "trap '' TERM; echo $$ >> pids; exec sleep 600"

    def fun(x):
        try:
            subprocess.Popen(["sh", "-c", deaf], cwd=tmp_path)
            subprocess.run(["sh", "-c", polite], cwd=tmp_path)
        finally:
            note(tmp_path / "tidied", 2)

    with closing(InProcess(blackbox(fun, timeout=600))) as evaluator:
        evaluator.submit(0, point(0))
        until(lambda: evaluator.collect(0.01) or len(noted(tmp_path / "pids")) == 2)
        assert all(map(alive, noted(tmp_path / "pids")))
    assert sorted(noted(tmp_path / "tidied")) == [1, 2] and not any(map(alive, noted(tmp_path / "pids")))


@pytest.mark.posix("signals")
def test_orphans_are_found_without_the_supervisor(tmp_path):
    """As on a system where no process can adopt them."""

    def fun(x):
        if not noted(tmp_path / "pids"):
            note(tmp_path / "pids", subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
            os.kill(os.getppid(), signal.SIGKILL)
            os.kill(os.getpid(), signal.SIGKILL)
        return alive(*noted(tmp_path / "pids"))

    with closing(blackbox(fun, timeout=600)) as box:
        assert f_of(box(point(0), 0)) == (False,)


@pytest.mark.posix("signals")
def test_deaths_of_the_process_are_told_apart(tmp_path):
    def fun(x):
        note(tmp_path / "calls", x[0])
        first = noted(tmp_path / "calls").count(x[0]) == 1
        if x[0] == 1:
            os._exit(0)
        if x[0] == 2 or (x[0] == 3 and first):
            os.kill(os.getpid(), signal.SIGKILL)
        if x[0] == 4 and first:
            os.kill(os.getppid(), signal.SIGKILL)
            signal.pause()
        return "text" if x[0] == 6 else 1 / int(x[0] - 5)

    with closing(blackbox(fun, timeout=1e9)) as box:
        outcomes = [box(point(value), value) for value in range(1, 6)]
        with pytest.raises(InputError, match="returned 'text'"):
            box(point(6), 6)
    assert "exit status 0" in outcomes[0].failure and "SIGKILL" in outcomes[1].failure
    assert (f_of(outcomes[2]), f_of(outcomes[3])) == ((-0.5,), (-1,))
    assert __file__ in outcomes[4].detail and "1 / int(x[0] - 5)" in outcomes[4].detail
    assert noted(tmp_path / "calls") == [1, 2, 2, 2, 3, 3, 4, 4, 5, 6]


@pytest.mark.parametrize("extra", ["None", "threading.Lock()"], ids=["by value", "from its file"])
def test_a_module_loaded_from_a_path_may_use_multiprocessing(tmp_path, monkeypatch, extra):
    method = "fork" if os.name == "posix" else "spawn"
    (tmp_path / "model.py").write_text(
        "import functools, multiprocessing, threading\n"
        f"EXTRA = {extra}\n"
        "@functools.cache\n"
        "def square(v): return v * v\n"
        "def part(v): return square(v)\n"
        "def fun(x):\n"
        "    from dmsopt import minimize\n"
        f"    with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "        return pool.map(part, [x[0], 3]) if EXTRA or callable(minimize) else None\n"
    )
    spec = importlib.util.spec_from_file_location("loaded_model", tmp_path / "model.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "loaded_model", module)
    spec.loader.exec_module(module)
    with closing(blackbox(module.fun, timeout=600)) as box:
        assert f_of(box(point(2), 0)) == (4, 9)


def test_loading_is_not_counted_against_the_timeout(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text(
        f"import os, time\ntime.sleep(0.7 * (os.getpid() != {os.getpid()}))\ndef fun(x): return 1"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with closing(blackbox(importlib.import_module("slow_to_load").fun, timeout=0.6)) as box:
        assert f_of(box(point(0), 0)) == (1,)
