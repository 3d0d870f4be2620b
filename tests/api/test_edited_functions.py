"""A journal says when its function has been edited, and only then."""

import importlib.util
import subprocess
import sys
from functools import partial

import pytest

import dmsopt

MODEL = """
import dataclasses, functools, math
import numpy as np

LOAD = 1.0
TABLE = np.array([1.0, 2.0])
SETTINGS = {"offset": 0.5, "password": "hunter2"}
UNUSED = 1
calls, log, tally = 0, [], {"runs": 0}

@dataclasses.dataclass
class Material:
    density: float = 7.8
    uses: int = 0

    def mass(self, volume):
        self.uses += 1
        return self.density * volume

steel = Material()

@functools.cache
def helper(a, power=2):
    return math.fabs(a) ** power

def make(shift):
    def f(x):
        global calls
        calls += 1
        log.append(x)
        tally["runs"] += 1
        return helper(x[0] - shift) * LOAD + sum(t for t in TABLE) + SETTINGS["offset"] + steel.mass(x[0])
    return f

f = make(0.25)
"""


def load(source, tmp_path):
    path = tmp_path / f"model{len(list(tmp_path.iterdir()))}.py"
    path.write_text(source)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    sys.modules[path.stem] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.f


def run(f, tmp_path, max_evals=3):
    return dmsopt.minimize(f, [(0, 1)], method="dms", max_evals=max_evals, journal=tmp_path / "run.jsonl")


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("LOAD = 1.0", "LOAD = 2.0", "LOAD"),
        ("[1.0, 2.0]", "[1.0, 2.5]", "TABLE"),
        ('"offset": 0.5', '"offset": 0.6', "SETTINGS"),
        ("make(0.25)", "make(0.75)", "shift"),
        ("power=2", "power=4", "power"),
        ("Material()", "Material(2.7)", "density"),
        ("density * volume", "density / (1 + volume)", "the code of mass"),
        ("math.fabs", "math.cos", "the code of helper"),
        ("sum(t for", "sum(2 * t for", "the code of f"),
    ],
)
def test_an_edit_is_named_until_the_run_has_gone_on(old, new, part, tmp_path, caplog):
    run(load(MODEL, tmp_path), tmp_path)
    edited = load(MODEL.replace(old, new), tmp_path)
    for max_evals in 3, 5:
        assert f"before a change to {part}. " in run(edited, tmp_path, max_evals).message
    assert part in caplog.text
    assert "before a change" not in run(edited, tmp_path, 6).message
    assert "hunter2" not in (tmp_path / "run.jsonl").read_text()


def test_comments_unused_constants_and_the_functions_own_state_are_no_edits(tmp_path):
    f = load(MODEL, tmp_path)
    run(f, tmp_path)
    assert "before a change" not in run(f, tmp_path, 5).message
    assert "before a change" not in run(f, tmp_path, 7).message
    moved = load("# A comment\n\n" + MODEL.replace("UNUSED = 1", "UNUSED = 2"), tmp_path)
    assert "before a change" not in run(moved, tmp_path, 9).message


def test_another_process_sees_the_same_function(tmp_path):
    run(load(MODEL, tmp_path), tmp_path)
    script = "import dmsopt\nprint(dmsopt.minimize(f, [(0, 1)], max_evals=3, journal='run.jsonl').message)"
    done = subprocess.run(
        [sys.executable, "-c", MODEL + script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith("Used the budget")
    assert "before a change" not in done.stdout + done.stderr


def test_the_data_of_a_callable_object_or_a_partial_counts(tmp_path):
    class Fit:
        def __init__(self, data):
            self.data = data

        def __call__(self, x):
            return distance(x, self.data)

    def distance(x, data):
        return sum((x[0] - one) ** 2 for one in data)

    for folder, make in enumerate([Fit, lambda data: partial(distance, data=data)]):
        run(make([0.1, 0.2]), tmp_path / str(folder))
        assert "before a change to data. " in run(make([0.1, 0.9]), tmp_path / str(folder)).message
