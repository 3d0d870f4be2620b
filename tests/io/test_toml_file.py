import sys
from pathlib import Path

import numpy as np
import pytest

from dmsopt.core.description import Description
from dmsopt.core.errors import InputError
from dmsopt.evaluate.trial import Trial
from dmsopt.io.problem_file import load_problem

BEAM = """\
command = ["${PYTHON}", "-S", "poutre é.py"]
outputs = ["stress", "stiffness", "-", "mass"]
surrogate = "${PYTHON} -S 'poutre é.py' rough"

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
        ("coated =", "mass =", "'mass' is used twice"),
        ("max_evals = 1e3", "max_eval = 1e3", "line 22: .*Did you mean 'max_evals'"),
        ("timeout = 60", "timeout = -1", "line 23: timeout must be a positive"),
        ("timeout = 60", "timeout = 1 min", "not valid TOML.*line 23"),
    ],
)
def test_errors_name_the_line(load, old, new, match):
    with pytest.raises(InputError, match=f"beam.toml.*{match}"):
        load(BEAM.replace(old, new))


def test_styrene_takes_outputs_12_5_and_7(tmp_path, monkeypatch):
    path = Path(__file__).parents[2] / "problems" / "styrene.toml"
    monkeypatch.delenv("STYRENE", raising=False)
    assert load_problem(path)[0].fun.command == ("truth.exe",)
    (tmp_path / "positions").write_text("#!/bin/sh\necho 1 2 3 4 5 6 7 8 9 10 11 12\n")
    (tmp_path / "positions").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STYRENE", "./positions")
    problem, _ = load_problem(path)
    outcome = Trial(problem.fun, problem.description, None)(problem.x0[0], 0)
    assert (outcome.f, outcome.g) == ((12, 5, 7), (1, 2, 3, 4, 6, 8, 9, 10, 11))
    assert problem.description.unrelaxable == (True,) * 4 + (False,) * 5


@pytest.mark.parametrize("name", ["rigidité", "épaisseur", "total mass"])
def test_a_name_that_needs_quotes_is_explained(name, tmp_path):
    (tmp_path / "beam.toml").write_text(f'[objectives]\n{name} = "minimize"', "utf-8")
    with pytest.raises(InputError, match="spaces or accents needs quotes"):
        load_problem(tmp_path / "beam.toml")
