import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dmsopt.core.errors import JournalError
from dmsopt.io.journal.contents import Ask
from dmsopt.io.journal.file import Journal, read_contents, read_journal
from dmsopt.problem.description import Description
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome
from tests.values import evaluation_with, outcome_with

SAMPLE = Path(__file__).parent / "data" / "journal-v1.jsonl"
BEAM = Description(
    ("width", "ribs"), (0.0, 1.0), (2.5, np.inf), (0.0, 1.0),
    ("mass", "stiffness"), (False, True), ("stress",), (False,), "beam", "simulate",
)  # fmt: skip
OPEN_Q = replace(BEAM, objectives=(), maximize=())
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and resource limits")


def success(id, f=(1.0, 2.0), description=BEAM):
    return evaluation_with(id, [id / 7, 1.0], f, [-0.5], description)


def failure(id, crashed):
    return Evaluation(
        id,
        np.array([id / 7, 1.0]),
        Outcome(failure="no", kind=FailureKind.CRASH if crashed else None),
        "poll",
    )


def ids(path):
    return [evaluation.id for evaluation in read_journal(path).evaluations]


@pytest.fixture
def path(tmp_path):
    copy = tmp_path / "journal.jsonl"
    copy.write_bytes(SAMPLE.read_bytes())
    return copy


def refused(path, description, match):
    before = path.read_bytes()
    with pytest.raises(JournalError, match=match):
        Journal(path, description)
    assert path.read_bytes() == before


def test_version_1_stays_readable(path):
    description, (timeout, good), ending = read_journal(path)
    assert description == BEAM
    assert timeout.outcome == Outcome({}, "timed out after 60 s", None, "", 200, 260, "b")
    assert good.outcome == outcome_with(
        (3.5, 0.1 + 0.2), (-1e-5,), BEAM, started=200, finished=261.5, worker="a"
    )
    assert (good.id, good.x.tolist(), good.step, good.block, good.batch_size) == (0, [1.25, 2], "start", 1, 2)
    assert ending == ("interrupted", "stopped by Ctrl-C", 1)
    with Journal(path, BEAM) as journal:
        assert [(id, a.x.tolist(), a.step) for id, a in journal.asked.items()] == [(2, [2, 3], "poll")]
    assert path.read_bytes() == SAMPLE.read_bytes()


def test_floats_and_text_come_back_exactly(tmp_path):
    values = np.frombuffer(np.random.default_rng(0).bytes(8 * 600), dtype=float)
    rows = np.append([0.0, 5e-324, -0.0], values[np.isfinite(values)])[:500].reshape(-1, 5)
    odd = Outcome(failure='é "\\\n\u2028', detail="\udce9\0", kind=FailureKind.CRASH)
    path = tmp_path / "new" / "deeper" / "journal.jsonl"
    with Journal(path, BEAM) as journal:
        for id, row in enumerate(rows):
            journal.append(evaluation_with(id, row[:2], row[2:4], row[4:], BEAM))
        journal.append(Evaluation(100, np.ones(2), odd, "poll"))
        *stored, last = read_journal(path).evaluations
    assert np.array([[*e.x, *e.f, *e.g] for e in stored]).tobytes() == rows.tobytes()
    assert last.outcome == odd
    for line in path.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)


@pytest.mark.parametrize("padding", [b"", b"\0" * 40])
def test_a_cut_anywhere_loses_only_the_torn_line(tmp_path, padding):
    path = tmp_path / "journal.jsonl"
    with Journal(path, BEAM) as journal:
        journal.append(success(0))
        journal.append(success(1))
    whole = path.read_bytes()
    ends = [i for i, byte in enumerate(whole) if byte == ord("\n")]
    for cut in {*range(0, len(whole), 23), *(end + step for end in ends for step in (-1, 0, 1, 2))}:
        path.write_bytes(whole[:cut] + padding)
        with Journal(path, BEAM) as journal:
            journal.append(success(9))
        assert ids(path) == [id for id, end in enumerate(ends[1:]) if cut >= end] + [9]


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        (b'{"type":"void"}', b'{"type":"vo', "line 3 is damaged"),
        (b'{"type":"void"}', b"\0\0\0", "line 3 is damaged"),
        (b'{"type":"void"}', b"[]", "line 3 is damaged"),
        (b'"f":[3.5,', b'"f":[NaN,', "line 5 is damaged"),
        (b'"f":[3.5,', b'"f":[', "line 5 is damaged"),
        (b'"nit":1}\n', b'"nit":1}\nmy notes', "line 8 is damaged"),
        (b'"lower":[0.0,', b'"lower":[', "line 1 is damaged"),
        (b"\n", b"\r", "line 1 is damaged"),
        (b"\n", b" ", "line 1 is damaged"),
        (b'"version":1', b'"version":4', "upgrade dmsopt"),
    ],
)
def test_damage_is_refused(path, old, new, match):
    path.write_bytes(path.read_bytes().replace(old, new))
    refused(path, BEAM, match)


@pytest.mark.parametrize("content", [b"x1,f1\n1,2\n", b"notes", b'{"a": 1}', b'{"a"', b"\x89PNG\0\0"])
def test_other_files_are_refused(path, content):
    path.write_bytes(content)
    refused(path, BEAM, "not a dmsopt journal")


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"name": "plate"}, "'beam', not 'plate'"),
        ({"variables": ("ribs", "width")}, "'width' in the place of 'ribs'"),
        ({"upper": (2.5, 9.0)}, "upper bound of ribs was inf"),
        ({"granularity": (0.5, 1.0)}, "granularity of width"),
        ({"maximize": (False, False)}, "'maximize' for stiffness"),
        ({"objectives": (), "maximize": ()}, "'maximize' for f2"),
        ({"objectives": ("stiffness", "mass")}, "'mass' in the place"),
        ({"objectives": ("mass",), "maximize": (False,)}, "2 objectives, not 1"),
        ({"constraints": (), "unrelaxable": ()}, "1 constraints, not 0"),
        ({"unrelaxable": (True,)}, "'unrelaxable' for stress"),
    ],
)
def test_another_problem_is_refused_even_with_a_torn_line(path, change, match):
    path.write_bytes(path.read_bytes() + b'{"type":"eva')
    refused(path, replace(BEAM, **change), match)
    Journal(path, BEAM).close()


def test_weak_differences_resume(path):
    with Journal(path, replace(BEAM, name=None, constraints=("σ",))) as journal:
        assert journal.description.constraints == ("σ",)
    with pytest.warns(UserWarning, match="'simulate'.*'other'"):
        Journal(path, replace(BEAM, function="other")).close()


def test_the_lines_tell_the_number_of_objectives(tmp_path):
    path = tmp_path / "journal.jsonl"
    with Journal(path, OPEN_Q) as journal:
        journal.append(failure(0, crashed=False))
        journal.append(success(1, description=OPEN_Q))
    assert read_journal(path).description.objectives == ("f1", "f2")
    refused(path, OPEN_Q.with_objectives(3), "2 objectives, not 3")
    with Journal(path, OPEN_Q) as journal, pytest.raises(JournalError, match="3 objectives instead of 2"):
        journal.append(success(2, f=(1.0, 2.0, 3.0), description=OPEN_Q))
    assert ids(path) == [0, 1]


def test_void_cancels_the_listed_evaluations_only(tmp_path):
    with Journal(tmp_path / "j", BEAM) as journal:
        for evaluation in failure(0, True), failure(1, False), success(2):
            journal.append(evaluation)
        journal.void([0])
        journal.append(failure(3, True))
        assert [e.id for e in journal.evaluations] == ids(tmp_path / "j") == [1, 2, 3]


def test_telling_settles_what_was_asked(path):
    with Journal(path, BEAM) as journal:
        journal.ask([Ask(3, np.array([0.1, 5.0]), "search")])
        journal.append(success(2))
    with Journal(path, BEAM) as journal:
        assert list(journal.asked) == [3]
        assert journal.asked[3].x.tolist() == [0.1, 5]


def test_endings(path):
    with Journal(path, BEAM) as journal:
        journal.finish("interrupted", "again", 1)
        assert path.read_bytes() == SAMPLE.read_bytes()
        journal.append(success(2))
        assert read_journal(path).ending is None
        journal.finish("interrupted", "later", 2)
    assert read_journal(path).ending == ("interrupted", "later", 2)


def test_the_lock_holds_in_one_process_and_survives_readers(path):
    with Journal(path, BEAM):
        read_journal(path)
        refused(path, BEAM, "in use")
        refused(path, BEAM, "in use")
    Journal(path, BEAM).close()


def test_unusable_paths(path):
    with pytest.raises(JournalError, match="not a file"):
        Journal(path.parent, BEAM)
    with pytest.raises(JournalError, match="cannot open"):
        Journal(path / "journal.jsonl", BEAM)
    with pytest.raises(JournalError, match="cannot read"):
        read_journal(path.parent / "absent")


PRELUDE = """
import os, sys
from dmsopt.io.journal.contents import Ask
from dmsopt.records.history import History
from dmsopt.io.journal.file import Journal, read_journal
stored = read_journal(sys.argv[1])
journal = Journal(sys.argv[1], stored.description)
"""


@posix
def test_kill_releases_the_lock_although_a_forked_child_lives(path):
    script = (
        PRELUDE
        + """
journal.append(stored.evaluations[1])
if os.fork() == 0:
    print("forked", flush=True)
    print(sys.stdin.readline(), end="", flush=True)
else:
    os.wait()
"""
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as run:
        assert run.stdout.readline() == "forked\n"
        refused(path, BEAM, "in use")
        run.send_signal(signal.SIGKILL)
        run.wait()
        with Journal(path, BEAM) as journal:
            assert len(journal.evaluations) == 3
        assert run.communicate("alive\n")[0] == "alive\n"


@posix
def test_a_disk_that_fills_up_in_mid_line(path):
    script = (
        PRELUDE
        + """
import resource
room = os.path.getsize(sys.argv[1]) + 800
resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
while True:
    journal.append(stored.evaluations[1])
"""
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "JournalError: cannot write the journal" in run.stderr
    assert ids(path) == [1, 0, 0]
    assert path.read_bytes().endswith(b"}\n")


def test_version_2_stays_readable():
    description, evaluations, ending = read_journal(SAMPLE.with_name("journal-v2.jsonl"))
    history = History(description, evaluations)
    assert [history.design(row) for row in range(len(history))] == [
        {"width": 1, "alloy": "oak", "mass": 0.7, "stress": 240, "stiffness": 1.5, "solver": "direct"},
        {"width": 1.5, "alloy": "steel", "coating": 0.15, "mass": 11.85, "stress": np.inf, "stiffness": 20},
        {"width": 1, "alloy": "brass", "mass": 8.5, "stiffness": 9},
    ]
    assert (history.allowed.tolist(), history.front.tolist()) == ([False, True, True], [2, 1])
    assert (description.log[0], description.when[2], ending.status) == (True, ((1, (0,)),), "interrupted")


def test_version_3_stays_readable():
    """The sample has cases, vectors, a function among its formulas, a correction and a withdrawal."""
    contents = read_contents(SAMPLE.with_name("journal-v3.jsonl"))
    history = contents.history
    assert (history.number.tolist(), history.failed.tolist()) == ([2, 3, 5], [False, False, True])
    assert (history.F[:2].tolist(), history.G[:2].tolist()) == ([[6, 6], [18, 1.5]], [[-3], [-7.5]])
    assert history.design(0).items() >= {"h[1]": 2, "alloy": "steel", "sag[wind][0]": 2}.items()
    (begun,) = contents.view.unfinished
    assert (begun.id, list(begun.outcome.cases), contents.handed) == (0, ["snow"], {(0, "wind")})


def test_a_line_past_the_limit_is_refused_by_name(path):
    path.write_bytes(path.read_bytes() + b'{"type":"' + b"x" * 2**24 + b'"}\n')
    refused(path, BEAM, "line 8 is longer than the limit of 16 MiB")
