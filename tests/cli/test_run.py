"""The command line in this process. Workers and signals are in test_run_processes.py."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from dmsopt import Result, __version__
from dmsopt.cli.main import main
from dmsopt.io.tables.table import read_table

MODEL = """
import dmsopt

def f(x):
    with open("calls.txt", "a") as calls:
        print(*x, file=calls)
    return (x[0] - 0.3) ** 2, (x[0] - 0.7) ** 2

def make():
    return dmsopt.Problem(f, [(0, 1)])

problem, other = make(), make()
hopeless = dmsopt.Problem(lambda x: None, [(0, 1)])
"""
TOML = """
command = "sh sim.sh"
outputs = ["limit", "gain"]
[variables]
n = { type = "integer", lower = 0, upper = 9, start = 1 }
[objectives]
gain = "maximize"
[constraints]
limit = "relaxable"
[run]
max_evals = 2
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line, and forgets its imports as the end of a process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("model.py").write_text(MODEL)
    Path("sim.sh").write_text('read n < "$1"; echo $((n - 6)) $((10 * n))')

    def cli(line):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as exit:
            patch.setattr(sys, "path", list(sys.path))
            main(line.split())
        sys.modules.pop("model", None)
        return exit.value.code, *capsys.readouterr()

    return cli


@pytest.fixture
def no_plot(monkeypatch):
    """Drawing takes longer than all the rest of a short run."""
    monkeypatch.setattr(Result, "plot", lambda self, path: None)


def calls():
    return Path("calls.txt").read_text().splitlines()


def test_version_and_help(cli):
    assert cli("--version") == (0, f"dmsopt {__version__}\n", "")
    status, out, _ = cli("")
    assert status == 0
    assert all(command in out for command in ("run", "compare", "profile", "report"))


def test_a_pymoo_problem(cli):
    status, out, err = cli("run pymoo:bnh --max-evals 30")
    assert (status, err) == (0, "")
    assert "30 evaluations" in out
    table = read_table("bnh-run/front.csv")
    names, values = table.names, table.values
    assert names == ("x1", "x2", "f1", "f2", "g1", "g2")
    assert len(values) > 1
    assert values[:, 2] == pytest.approx(4 * (values[:, :2] ** 2).sum(axis=1))
    assert (values[:, 4:] <= 0).all()
    assert Path("bnh-run/front.png").read_bytes().startswith(b"\x89PNG")


def test_resuming_after_a_move_and_refusing_another_problem(cli, no_plot):
    assert cli("run model:problem --max-evals 10 --out a --quiet") == (0, "", "")
    Path("moved").mkdir()
    for name in "model.py", "a":
        Path(name).rename(f"moved/{name}")
    for _ in range(2):
        assert cli("run moved/model.py:problem --max-evals 15 --out moved/a --quiet") == (0, "", "")
        assert len(calls()) == len(set(calls())) == 15
    before = {path: path.read_bytes() for path in Path("moved/a").iterdir()}
    status, _, err = cli("run moved/model.py:other --out moved/a")
    assert status == 1
    assert "'model:problem', not 'model:other'" in err
    assert {path: path.read_bytes() for path in Path("moved/a").iterdir()} == before


def test_a_factory_and_a_warm_start(cli, no_plot):
    Path("known.csv").write_text("x1;f1;f2\n0,123;-1;-1\n")
    assert cli("run model:make --max-evals 5 --warm-start known.csv --out a")[0] == 0
    assert read_table("a/front.csv").values.tolist() == [[0.123, -1, -1]]


@pytest.mark.skipif(os.name != "posix", reason="the simulator is a shell script")
def test_a_toml_file_with_its_options_overridden(cli, no_plot):
    Path("gain.toml").write_text(TOML)
    assert cli("run gain.toml --keep")[0] == 0
    assert sorted(path.name for path in Path("gain-run/work").iterdir()) == ["0", "1"]
    assert cli("run gain.toml --max-evals 50")[0] == 0
    assert Path("gain-run/front.csv").read_text() == "n,gain,limit\n6,60.0,0.0\n"


@pytest.mark.skipif(os.name != "posix", reason="the simulator is a shell script")
@pytest.mark.filterwarnings("default:.*NOMAD keywords")
def test_a_nomad_file_warns_in_one_line(cli, no_plot):
    Path("param.txt").write_text(
        'DIMENSION 1\nBB_EXE "$sh sim.sh"\nBB_OUTPUT_TYPE EB OBJ\nBB_INPUT_TYPE (I)\nX0 (4)\n'
        "LOWER_BOUND * 2\nUPPER_BOUND * 9\nDISPLAY_DEGREE 2\nTMP_DIR ."
    )
    warning = "dmsopt: warning: param.txt: ignoring the NOMAD keywords DISPLAY_DEGREE, TMP_DIR\n"
    assert cli("run param.txt --quiet") == (0, "", warning)
    assert read_table("param-run/front.csv").values.tolist() == [[2, 20, -4]]


@pytest.mark.skipif(os.name != "posix", reason="the simulator is a shell script")
def test_a_corrected_command_takes_over_a_journal_without_evaluations(cli, no_plot):
    Path("gain.toml").write_text(TOML.replace("sh sim.sh", "./absent"))
    status, _, err = cli("run gain.toml")
    assert (status, err.count("\n")) == (1, 1)
    assert "absent" in err
    Path("gain.toml").write_text(TOML)
    assert cli("run gain.toml")[0] == 0


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run", "SOURCE"),
        ("rnu model:problem", "rnu"),
        ("run model:problem --max-eval 3", "--max-evals"),
        ("run model:problem --max-evals many", "--max-evals"),
        ("run model:problem --timeout -1", "timeout"),
        ("run model:problem --method bostdms", "Did you mean 'boostdms'"),
        ("run model:problem --workers 2 --scheduler x", "not both"),
        ("run model:problem --keep", "external programs"),
        ("run model:problem --out model.py", "model.py is a file"),
        ("run model:problem --out model.py/run", "model.py is a file"),
        ("run model:problem --warm-start absent.csv", "absent.csv"),
        ("run model:problme", "did you mean 'problem'"),
        ("run model:f", "dmsopt.Problem(f, bounds)"),
        ("run model.py", "model.py:problem"),
        ("run absent.py:problem", "no file absent.py"),
        ("run absent:problem", "no module absent"),
        ("run absent.toml", "no file absent.toml"),
        ("run [red]\x1b[2J", "no file [red]"),
        ("run pymoo:absent", "'absent'"),
        ("run sim.sh", "DIMENSION is missing"),
        ("run model:hopeless --max-evals 3 --quiet", "Every evaluation failed"),
    ],
)
def test_a_mistake_is_one_line(cli, line, expected):
    status, out, err = cli(line)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("dmsopt: error: ")
    assert expected in err
    assert "\x1b" not in err
    assert not Path("calls.txt").exists()


@pytest.mark.parametrize(
    "bug", [("import dmsopt", "import dmsopt; 1 / 0"), ("return (x", "return 1 / 0, (x")]
)
def test_the_users_traceback_is_shown_and_the_mended_file_runs(cli, no_plot, bug):
    Path("model.py").write_text(MODEL.replace(*bug))
    status, _, err = cli("run model.py:problem --max-evals 5")
    assert status == 1
    assert 'model.py", line' in err
    assert "1 / 0" in err
    assert f"dmsopt{os.sep}" not in err
    Path("model.py").write_text(MODEL)
    assert cli("run model.py:problem --max-evals 5")[0] == 0
    assert Result.load("model-run").history.failure == [None] * 5


def test_the_front_is_written_when_an_error_ends_the_run(cli, no_plot):
    late_bug = "if len(Path('calls.txt').read_text().split()) > 3: return 1, 2, 3\n    return (x"
    Path("model.py").write_text("from pathlib import Path" + MODEL.replace("return (x", late_bug))
    status, _, err = cli("run model:problem")
    assert (status, err.count("\n")) == (1, 1)
    front = read_table("model-run/front.csv").values
    assert len(front)
    assert np.isin(front[:, 0], np.array(calls()[:3], dtype=float)).all()


def test_the_directory_of_a_run_is_not_a_source(cli, no_plot):
    cli("run model:problem --max-evals 2 --out first")
    assert "add --out first" in cli("run first")[2]


@pytest.mark.parametrize(("given", "fix"), [("GPU", "as in GPU=1"), ("GPU=1", "--scheduler")])
def test_a_resource_needs_an_amount_and_a_cluster(given, fix, cli):
    status, _, err = cli(f"run model.py:problem --resource {given}")
    assert status == 1 and fix in err
