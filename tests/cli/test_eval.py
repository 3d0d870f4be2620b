"""``dmsopt eval``, on a real program."""

import csv
import json
import sys
from pathlib import Path

import pytest

from dmsopt import Result
from dmsopt.cli.main import main

PROGRAM = """
w, h, load, refine = map(float, open("beam.in").read().split())
print("mass =", w * h)
print("stress =", load / (w * h * h) * (1 + refine / 10))
"""
PROBLEM = f"""
command = [{json.dumps(sys.executable)}, "-IS", "beam.py"]
templates = ["beam.in"]
files = ["beam.py"]
variables = {{ w = {{ lower = 1, upper = 4 }}, h = {{ lower = 1, upper = 4 }} }}
parameters = {{ load = 8, refine = 0 }}
objectives = {{ mass = "minimize", stress = "minimize" }}
limits = {{ stress = {{ upper = 1 }} }}
"""


@pytest.fixture
def dmsopt(tmp_path, monkeypatch, capsys):
    """Runs a command in a directory that holds the problem; returns its status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    for name, text in ("py", PROGRAM), ("toml", PROBLEM), ("in", "{{ w }} {{ h }} {{ load }} {{ refine }}"):
        Path(f"beam.{name}").write_text(text, "utf-8")

    def command(words):
        with pytest.raises(SystemExit) as stop:
            main(["eval", "beam.toml", *words.split()])
        return stop.value.code, "".join(capsys.readouterr())

    return command


def rows(name):
    return list(csv.DictReader(Path("beam-run", name).read_text("utf-8").splitlines()))


def test_from_a_sample_to_one_confirmed_design(dmsopt):
    assert "Ran 16 of 16" in dmsopt("--sample 16")[1]
    assert "Ran 0 of 16" in dmsopt("--sample 16")[1]
    front = Result.load("beam-run")
    assert "Ran 0 of" in dmsopt("--design front")[1]
    assert [float(row["mass"]) for row in rows("eval.csv")] == front.F[:, 0].tolist()
    number, stress = rows("eval.csv")[0]["evaluation"], front.F[0, 1]
    assert float(rows("history.csv")[int(number) - 1]["stress"]) == stress

    status, text = dmsopt(f"--design {number} --set refine=90 --keep chosen")
    assert status == 0
    assert text.splitlines()[-4].split() == [
        "stress",
        f"{stress:.6g}",
        f"{10 * stress:.6g}",
        "+900%",
        "<=",
        "1",
        "BROKEN",
    ]
    (row,) = rows("eval.csv")
    assert (float(row["stress stored"]), row["stress holds"]) == (stress, "False")
    assert Path(row["working directory"], "beam.in").read_text("utf-8").split()[-1] == "90"
    assert "Ran 1 of 1" in dmsopt("--design mass --keep chosen")[1]
    assert (rows("eval.csv")[0]["evaluation"], len(list(Path("chosen").iterdir()))) == (number, 2)

    assert (
        "4 of 4"
        in dmsopt("--design suggested --set load=1 --tolerance load=1% --tolerance w=0.1 --sample 4")[1]
    )
    assert all(0.99 <= float(row["load"]) <= 1.01 for row in rows("eval.csv"))
    assert Result.load("beam-run").F.tolist() == front.F.tolist()
    assert len(Result.load("beam-run").history) == 16

    before = Path("beam-run", "journal.jsonl").read_bytes()
    assert "100%" in dmsopt("--design suggested --tolerance w=0.01 --model")[1]
    Path("designs.csv").write_text("h;w;remark\n3;2,5;mine\n", "utf-8")
    assert "100%" in dmsopt("--table designs.csv --tolerance h=1% --model")[1]
    assert dmsopt("--table designs.csv --model")[0] == 0
    assert float(rows("predicted.csv")[0]["mass"]) == pytest.approx(7.5, rel=0.01)
    assert Path("beam-run", "journal.jsonl").read_bytes() == before
    assert dmsopt("--table designs.csv --quiet") == (0, "")
    assert float(rows("history.csv")[-1]["mass"]) == 7.5

    for words, message in [("--design 99", "no evaluation 99"), ("--design fornt", "did you mean 'front'")]:
        assert message in dmsopt(words)[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "name the designs"),
        ("--design 1", "run the problem first"),
        ("--design 1 --sample 3", "needs a --tolerance"),
        ("--design 1 --tolerance w=1", "either --sample N"),
        ("--sample 3 --tolerance w=1", "--design 32"),
        ("--design 1 --sample 3 --tolerance w", "a name and a size"),
        ("--sample 3 --model --keep files", "runs nothing"),
        ("--table missing.csv", "missing.csv"),
    ],
)
def test_mistakes_are_explained_and_leave_nothing(dmsopt, words, message):
    status, text = dmsopt(words)
    assert (status, message in text) == (1, True), text
    assert not Path("beam-run").exists()


def test_a_program_that_crashes_is_an_error(dmsopt):
    Path("beam.py").write_text("raise SystemExit('no licence')", "utf-8")
    status, text = dmsopt("--sample 2")
    assert (status, "no licence" in text) == (1, True)
