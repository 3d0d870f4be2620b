import importlib.util
import os
import signal
import sys
import threading
from contextlib import closing

import psutil
import pytest

from dmsopt import InputError
from dmsopt.evaluate import shipping
from dmsopt.evaluate.local import InProcess
from dmsopt.evaluate.sandbox import Sandbox
from tests.evaluate.helpers import alive, blackbox, hang, note, noted, point, until


@pytest.mark.parametrize("captured", [None, threading.Lock()], ids=["picklable", "unpicklable"])
def test_a_timeout_ends_a_function_with_its_descendants(tmp_path, captured):
    pids, before = tmp_path / "pids", set(psutil.Process().children())
    fun = lambda x: hang(pids) if x[0] else (os.getpid(), bool(captured))  # noqa: E731
    with closing(blackbox(fun, timeout=0.7)) as box:
        first = box(point(0), 0)
        assert box(point(0), 1).f == first.f
        assert box(point(1), 2).failure == "timeout after 0.7 s"
        assert len(noted(pids)) == 3 and not any(map(alive, noted(pids)))
        assert box(point(0), 3).f[0] not in (first.f[0], os.getpid())
    assert set(psutil.Process().children()) <= before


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
    assert (outcomes[2].f, outcomes[3].f) == ((-0.5,), (-1,))
    assert __file__ in outcomes[4].detail and "1 / int(x[0] - 5)" in outcomes[4].detail
    assert noted(tmp_path / "calls") == [1, 2, 2, 2, 3, 3, 4, 4, 5, 6]


@pytest.mark.parametrize("extra", ["None", "threading.Lock()"], ids=["by value", "from its file"])
def test_a_module_loaded_from_a_path_may_use_multiprocessing(tmp_path, monkeypatch, extra):
    (tmp_path / "model.py").write_text(
        "import functools, multiprocessing, threading\n"
        f"EXTRA = {extra}\n"
        "@functools.cache\n"
        "def square(v): return v * v\n"
        "def part(v): return square(v)\n"
        "def fun(x):\n"
        "    from dmsopt import minimize\n"
        "    with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "        return pool.map(part, [x[0], 3]) if EXTRA or callable(minimize) else None\n"
    )
    spec = importlib.util.spec_from_file_location("loaded_model", tmp_path / "model.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "loaded_model", module)
    spec.loader.exec_module(module)
    with closing(Sandbox(shipping.pack(blackbox(module.fun).trial))) as sandbox:
        assert sandbox(point(2), 0).f == (4, 9)


def test_loading_is_not_counted_against_the_timeout(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text(
        f"import os, time\ntime.sleep(0.7 * (os.getpid() != {os.getpid()}))\ndef fun(x): return 1"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with closing(blackbox(importlib.import_module("slow_to_load").fun, timeout=0.6)) as box:
        assert box(point(0), 0).f == (1,)


def test_collect_returns_while_a_sandbox_runs_and_close_ends_it(tmp_path):
    pids = tmp_path / "pids"
    with closing(InProcess(blackbox(lambda x: hang(pids), timeout=600))) as evaluator:
        evaluator.submit(0, point(0))
        until(lambda: evaluator.collect(0.01) or noted(pids))
        assert all(map(alive, noted(pids)))
    assert len(noted(pids)) == 3 and not any(map(alive, noted(pids)))


def test_an_interrupted_plain_function_leaves_no_child(tmp_path):
    children = []

    def fun(x):
        children.append(psutil.Popen(["sleep", "600"]))
        raise KeyboardInterrupt

    with psutil.Popen(["sleep", "600"]) as bystander:
        evaluator = InProcess(blackbox(fun))
        evaluator.submit(0, point(0))
        with pytest.raises(KeyboardInterrupt):
            evaluator.collect(1)
        survived = alive(bystander.pid)
        bystander.kill()
    assert children[0].wait(30) == -signal.SIGKILL and survived
