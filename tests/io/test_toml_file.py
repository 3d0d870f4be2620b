import sys
import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from dmsopt import Choice, Integer, JournalError, Optimizer, Problem, Real
from dmsopt.blackbox.call import Caller
from dmsopt.core.errors import InputError
from dmsopt.io.problem_file import load_problem
from dmsopt.problem.description import Description
from tests.values import Assessed

BEAM = """\
command = ["${PYTHON}", "-S", "poutre é.py"]
outputs = ["stress", "stiffness", "-", "mass"]
surrogate = '${PYTHON} -S "poutre é.py" rough'

[variables]
width = { lower = 0.1, upper = 2, granularity = 0.1, start = [0.3, 1] }
ribs = { type = "integer", lower = 1, start = 4 }
coated = { type = "binary", start = 1 }

[variables."g (m/s²)"]
lower = 9.81
upper = 9.81

[objectives]
mass = "minimize"
stiffness = "maximize"

[constraints]
stress = "unrelaxable"

[run]
max_evals = 1e3
timeout = 60
warm_start = "known.csv"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHON", sys.executable)

    def load(text, encoding="utf-8", directory=tmp_path):
        directory.mkdir(exist_ok=True)
        (directory / "beam.toml").write_text(text, encoding=encoding)
        return load_problem(directory / "beam.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_everything_is_carried_over(load, tmp_path, encoding):
    problem, options = load(BEAM, encoding)
    assert problem.description == Description(
        variables=("width", "ribs", "coated", "g (m/s²)"),
        lower=(0.1, 1, 0, 9.81),
        upper=(2, np.inf, 1, 9.81),
        granularity=(0.1, 1, 1, 0),
        objectives=("mass", "stiffness"),
        maximize=(False, True),
        constraints=("stress",),
        unrelaxable=(True,),
        name="beam.toml: ${PYTHON} -S poutre é.py",
        function="Executable",
        named=True,
        printed=("stress", "stiffness", "column 3", "mass"),
    )
    assert problem.x0.tolist() == [[0.3, 4, 1, 9.81], [1, 4, 1, 9.81]]
    assert options == {"max_evals": 1000, "timeout": 60, "warm_start": tmp_path / "known.csv"}


def test_the_programs_run_from_the_files_directory(load, tmp_path):
    (tmp_path / "poutre é.py").write_text("import sys; print(-1, 20, 'ok', len(sys.argv))")
    problem, _ = load(BEAM)
    assert problem.fun(problem.x0[0]) == {"stress": -1, "stiffness": 20, "column 3": "ok", "mass": 2}
    assert problem.surrogate(problem.x0[0])["mass"] == 3


def test_the_default_name_follows_the_command_but_not_the_directory(load, tmp_path):
    name = load(BEAM)[0].name
    assert load(BEAM, directory=tmp_path / "moved")[0].name == name
    assert load(BEAM.replace("poutre", "plaque"))[0].name != name


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("outputs =", "output =", "line 2: unknown key 'output'.*Did you mean 'outputs'"),
        ('"-", "mass"', '"-", "mas"', "line 2: .*Did you mean 'mass'"),
        ('"-", "mass"', '"-"', "line 2: 'mass' must name exactly one output"),
        ('["${PYTHON}"', '["${DMSOPT_UNSET}"', "line 1: the environment variable DMSOPT_UNSET"),
        ('["${PYTHON}", "-S", "poutre é.py"]', "3", "line 1: the command must be"),
        ("command =", "# command =", "'command' is missing"),
        ("upper = 2,", "uper = 2,", "line 6: .*Did you mean 'upper'"),
        ("upper = 2,", 'upper = "2",', "line 6: upper of width must be a number"),
        ("upper = 2,", "upper = 0,", "line 6: the bounds of width"),
        ("[0.3, 1]", "0.35", "line 6: .*not a multiple of 0.1"),
        ("upper = 9.81", "upper = true", "line 12: upper of g"),
        ('"integer"', '"categorical"', "line 7: list the values of ribs"),
        ('"integer"', '"int"', "line 7: unknown type 'int'"),
        (", start = 4", "", "line 7: ribs has 0 start values"),
        ('"maximize"', '"maximise"', "line 16: .*Did you mean 'maximize'"),
        ("[objectives]", "[[objectives]]", "line 14: objectives must be a table"),
        ("coated =", "stress =", "'stress' is used twice"),
        ("max_evals = 1e3", "max_eval = 1e3", "line 22: .*Did you mean 'max_evals'"),
        ("timeout = 60", "timeout = -1", "line 23: timeout must be a positive"),
        ("timeout = 60", "timeout = 1 min", "not valid TOML.*line 23"),
    ],
)
def test_errors_name_the_line(load, old, new, match):
    with pytest.raises(InputError, match=f"beam.toml.*{match}"):
        load(BEAM.replace(old, new))


NAMED = """\
command = ["sh", "deck.sh"]
templates = ["deck.sh"]
files = ["table.csv"]
success = [0, 1]
constraints = ["2*ribs + coat <= 10"]
x0 = { width = 1e-3, ribs = 2, alloy = "oak" }

[variables]
width = { lower = 1e-6, upper = 1, log = true }
ribs = { type = "integer", lower = 0, upper = 8 }
alloy = { choices = ["steel", "oak"] }
gauge = { choices = [1, 1.5, 4], ordered = true, when = { alloy = ["steel"] } }
coat = { lower = 0, upper = 1, step = 0.05, when = { gauge = 4 } }
fixed = [2, 2]

[objectives]
mass = "minimize"
price = "maximize"

[limits]
stress = { lower = -1, upper = 250, unrelaxable = true }
mass = { upper = 12 }

[read]
price = { file = "table.csv.out", column = "price" }

[run]
patience = 50
resources = { licence = 1 }
"""
DECK = """\
echo mass = {{ ribs + width }}, stress = {{ gauge | default(0) + coat | default(0) }}, used = {{ alloy }}
cp table.csv table.csv.out
exit 1
"""


@pytest.fixture
def named(load, tmp_path):
    (tmp_path / "deck.sh").write_text(DECK)
    (tmp_path / "table.csv").write_text("price,tax\n7,1\n")
    return load


def test_a_named_problem_is_that_of_python(named):
    problem, options = named(NAMED)
    expected = Problem(
        problem.fun,
        variables={
            "width": Real(1e-6, 1, log=True),
            "ribs": Integer(0, 8),
            "alloy": Choice(["steel", "oak"]),
            "gauge": Choice([1, 1.5, 4], ordered=True, when={"alloy": ["steel"]}),
            "coat": Real(0, 1, step=0.05, when={"gauge": [4]}),
            "fixed": (2, 2),
        },
        objectives={"mass": "minimize", "price": "maximize"},
        limits={"stress": (-1, 250), "mass": (None, 12)},
        unrelaxable=["stress"],
        name="beam.toml: sh deck.sh",
    )
    known = problem.description
    assert known == expected.description
    assert options == {"patience": 50, "resources": {"licence": 1}}
    assert known.design(problem.x0[0]) == {"width": 1e-3, "ribs": 2, "alloy": "oak", "fixed": 2}
    assert not problem._allows(known.point({"width": 1, "ribs": 6, "alloy": "oak", "fixed": 2}))
    outcome = Assessed(Caller(problem.fun, known, None)(problem.x0[0], 0), known)
    assert (outcome.f, outcome.outputs["stress"], outcome.outputs["used"]) == ((2.001, 7), 0, "oak")


def test_noise_and_both_kinds_of_constraint_in_one_table(load):
    text = BEAM.replace("[constraints]", '[constraints]\nroom = "width + ribs <= 5"')
    problem, _ = load("noisy = true\n" + text)
    assert problem.description.noisy and problem.description.constraints == ("stress",)
    assert [problem._allows(np.array([width, 4, 1, 9.81])) for width in (1, 2)] == [True, False]


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ('templates = ["deck.sh"]', 'templates = ["dek.sh"]', "line 2: .*there is no .*dek.sh"),
        ("2*ribs", "2*rib", "line 5: .*did you mean 'ribs'"),
        ('alloy = "oak" }', 'alloy = "oaks" }', "line 6: .*did you mean 'oak'"),
        ("{ width = 1e-3", "{ widht = 1e-3", "line 6: .*Did you mean 'width'"),
        ("lower = 1e-6", "lower = 0", "line 9: .*positive"),
        ("upper = 8 }", "upper = 8, log = true }", "line 10: ribs has a log scale"),
        ("upper = 8 }", "upper = 8, start = 1 }", "line 6: .*keep one"),
        ('{ choices = ["', '{ choice = ["', "line 11: .*Did you mean 'choices'"),
        ('alloy = ["steel"]', 'alloy = ["stel"]', "line 12: .*did you mean 'steel'"),
        ("mass = { upper = 12 }", "mass = 12", "line 22: write the limit"),
        ("mass = { upper = 12 }", "ribs = { upper = -2 }", "no point"),
        ("mass = { upper = 12 }", 'stdin = "a"', "line 22: move stdin above"),
        ("column =", "colum =", "line 25: .*Did you mean 'column'"),
        ("width", "breadth", "deck.sh, line 1: 'width' is no variable"),
    ],
)
def test_errors_of_named_problems(named, old, new, match):
    with pytest.raises(InputError, match=f"beam.toml.*{match}"):
        named(NAMED.replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "refusal"),
    [
        ("deck.sh", "ribs + width", "ribs - width", "the template deck.sh"),
        ("beam.toml", 'column = "price"', 'column = "tax"', r"\[read\] price"),
        ("beam.toml", "[read]", "[read]\nmass = { key = 'stress' }", r"\[read\] mass"),
        ("beam.toml", '"sh", ', '"sh", "-e", ', "the command"),
        ("beam.toml", "[read]", "[read]\ntax = { file = 'table.csv.out', column = 2 }", None),
        ("beam.toml", "upper = 250", "upper = 3", None),
    ],
)
def test_a_journal_answers_no_other_question(named, tmp_path, file, old, new, refusal):
    problem, path = named('name = "beam"\n' + NAMED)[0], tmp_path / "journal.jsonl"
    optimizer = Optimizer(problem, method="dms", journal=path)
    optimizer.tell(optimizer.ask(), {"mass": 1, "price": 2, "stress": 3})
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(JournalError, match=refusal) if refusal else nullcontext():
        assert Optimizer(load_problem(tmp_path / "beam.toml")[0], method="dms", journal=path).result.nfev == 1


def test_a_history_without_a_header_is_read_in_the_order_printed(load, tmp_path):
    (tmp_path / "history.txt").write_text("1 4 1 9.81 -1 20 0 2\n")
    with warnings.catch_warnings(action="ignore"):
        history = Optimizer(load(BEAM)[0], warm_start=tmp_path / "history.txt").result.history
    assert (history.F.tolist(), history.G.tolist()) == ([[2, 20]], [[-1]])


def test_styrene_takes_outputs_12_5_and_7(tmp_path, monkeypatch):
    path = Path(__file__).parents[2] / "problems" / "styrene.toml"
    monkeypatch.delenv("STYRENE", raising=False)
    assert load_problem(path)[0].fun.command == ("truth.exe",)
    (tmp_path / "positions").write_text("#!/bin/sh\necho 1 2 3 4 5 6 7 8 9 10 11 12\n")
    (tmp_path / "positions").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STYRENE", "./positions")
    problem, _ = load_problem(path)
    outcome = Assessed(Caller(problem.fun, problem.description, None)(problem.x0[0], 0), problem.description)
    assert (outcome.f, outcome.g) == ((12, 5, 7), (1, 2, 3, 4, 6, 8, 9, 10, 11))
    assert problem.description.unrelaxable == (True,) * 4 + (False,) * 5


@pytest.mark.parametrize("name", ["rigidité", "épaisseur", "total mass"])
def test_a_name_that_needs_quotes_is_explained(name, tmp_path):
    (tmp_path / "beam.toml").write_text(f'[objectives]\n{name} = "minimize"', "utf-8")
    with pytest.raises(InputError, match="spaces or accents needs quotes"):
        load_problem(tmp_path / "beam.toml")
