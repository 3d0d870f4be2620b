import numpy as np
import pytest

from dmsopt.core.errors import InputError
from dmsopt.io.problem_file import load_problem

INF = np.inf
BASE = "DIMENSION 3\nBB_EXE bb.sh\nBB_OUTPUT_TYPE PB OBJ - EB\n"


def script(path, body="echo 1 2 3 4"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def home(tmp_path):
    return script(tmp_path / "projet é" / "cases" / "one" / "bb.sh").parent


@pytest.fixture
def load(home):
    def load(text):
        (home / "param.txt").write_text(text)
        return load_problem(home / "param.txt")

    return load


def test_a_whole_file(load, home):
    script(home / "rough.sh", "echo 5 6 7 8")
    problem, options = load(
        "# A comment\n\n"
        + BASE
        + "bb_input_type (r I b)  # types\nLower_Bound (-1.5 - -)\nUPPER_BOUND\t0-1 8\nGRANULARITY 0 0.5\n"
        "x0 ( 1.5 2 1 )\nMAX_BB_EVAL 200\nMAX_EVAL 1000\nMAX_TIME 60\nSEED 7\nSURROGATE_EXE 'rough.sh'\n"
        "NB_THREADS_PARALLEL_EVAL 4\nPSD_MADS_OPTIMIZATION yes\nDISCO_MADS_OPTIMIZATION no"
    )
    known = problem.description
    assert (known.lower, known.upper, known.granularity) == ((-1.5, -INF, 0), (8, 8, 1), (0.5, 1, 1))
    assert (known.unrelaxable, known.name) == ((False, True), "param.txt: bb.sh")
    assert problem.x0.tolist() == [[1.5, 2, 1]]
    assert options == {"max_evals": 200, "max_time": 60, "seed": 7, "workers": 4, "method": "psd-mads"}
    assert [part.tolist() for part in problem.fun([0, 0, 0])] == [[2], [1, 4]]
    assert problem.surrogate([0, 0, 0])[0].tolist() == [6]


@pytest.mark.parametrize(
    ("lines", "x0"),
    [
        ("X0 * 2", [[2, 2, 2]]),
        ("X0 *2", [[2, 2, 2]]),
        ("X0 (1 2 3)\nX0 (4 5 6)", [[4, 5, 6]]),
        ("X0 1 * 1\nX0 0 ( 1 2 3 )", [[1, 2, 3], [1, 1, 1]]),
        ("X0 0-1 5\nX0 2 1D-1", [[5, 5, 0.1]]),
        ("X0 1 0-2 5", [[5, 5, 5]]),
        ("X0 points.txt", [[1, 2, 8], [4, 5, 6]]),
        ('X0 "./points.txt"', [[1, 2, 8], [4, 5, 6]]),
    ],
)
def test_starting_points(load, home, lines, x0):
    (home / "points.txt").write_text("1\n2\n08\n4 5 6")
    assert load(BASE + lines)[0].x0.tolist() == x0


@pytest.mark.parametrize(("line", "value"), [("1", 2), ("1-1", 2), ("1 7", 7), ("( - 7 - )", 7)])
def test_fixed_variables(load, line, value):
    problem, _ = load(f"{BASE}X0 (1 2 3)\nFIXED_VARIABLE {line}")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-INF, value, -INF], [INF, value, INF])
    assert problem.x0.tolist() == [[1, value, 3]]


@pytest.mark.parametrize(
    "command",
    [
        '"$../../bin/sim $2 $-prec=0.1"',
        "./bin/sim $2 $-prec=0.1",
        "$SIM_HOME/bin/sim $2 $-prec=0.1",
        '"$sh ../../bin/sim $2 $-prec=0.1"',
    ],
)
def test_commands_run_from_any_directory(load, home, command):
    script(home.parents[1] / "bin" / "sim", 'test "$2" = -prec=0.1 && echo 0 "$1" 0 0')
    problem, _ = load(BASE.replace("bb.sh", command))
    assert problem.fun([0, 0, 0])[0].tolist() == [2]


def test_nomads_own_rule_comes_first(load, tmp_path, monkeypatch):
    monkeypatch.chdir(script(tmp_path / "elsewhere" / "bb.sh", "echo 0 9 0 0").parent)
    monkeypatch.setenv("SIM_HOME", str(tmp_path / "elsewhere"))
    for command, value in ("./bb.sh", 2), ("$./bb.sh", 9), ("$SIM_HOME/bb.sh", 9):
        assert load(BASE.replace("bb.sh", command))[0].fun([0, 0, 0])[0].tolist() == [value]


def test_no_program_is_taken_from_a_parent_that_anyone_can_write_to(load, home):
    script(home.parent / "bin" / "sim")
    home.parent.chmod(0o1777)
    with pytest.raises(InputError, match="cannot find the program"):
        load(BASE.replace("bb.sh", "bin/sim"))


def test_output_file(load, home):
    script(home / "bb.sh", 'echo 0 5 0 0 > "$1.output"; echo 1 1 1 1')
    assert load(BASE + "BB_REDIRECTION false")[0].fun([0, 0, 0])[0].tolist() == [5]


def test_one_warning_lists_what_is_ignored(load):
    with pytest.warns(UserWarning, match="DISPLAY_STATS, MAX_SIM_BB_EVAL, SEED -1, CNT_EVAL") as caught:
        _, options = load(
            BASE.replace(" - ", " CNT_EVAL ")
            + "display_stats bbe ( sol )\nMAX_SIM_BB_EVAL 5\nSEED -1\nMAX_BB_EVAL INF"
        )
    assert (len(caught), options) == (1, {})


@pytest.mark.parametrize(
    ("line", "match"),
    [
        ("UPER_BOUND * 1", "did you mean UPPER_BOUND"),
        ("XO * 1", "did you mean X0"),
        ("DIMENSION 3", "already set on line 1"),
        ("LOWER_BOUND ( 1 2 )", "2 values for DIMENSION 3"),
        ("LOWER_BOUND ( 1 2 3", "on one line"),
        ("LOWER_BOUND 0", "'\\* value'"),
        ("LOWER_BOUND 3 1", "indices 0 to 2"),
        ("LOWER_BOUND ( 0,5 1 2 )", "'0,5' is not a number"),
        ("UPPER_BOUND * 0\nLOWER_BOUND * 1", "lower ≤ upper"),
        ("BB_INPUT_TYPE ( R C R )", "categorical variables are not supported"),
        ("GRANULARITY * -1", "not negative"),
        ("X0 * 2\nUPPER_BOUND * 1", "outside its bounds"),
        ("X0 ( 1 - 3 )", "index 1 has no value"),
        ("X0 absent.txt", "cannot find the file"),
        ("FIXED_VARIABLE 1", "X0, which has none"),
        ("FIXED_VARIABLE 1 5\nUPPER_BOUND * 1", "outside the bounds"),
        ("MAX_BB_EVAL many", "whole number"),
        ("BB_REDIRECTION maybe", "yes or no"),
        ("EVAL_SURROGATE_OPTIMIZATION yes", "would change the problem"),
        ("SURROGATE_EXE absent.exe", "cannot find the program 'absent.exe'"),
        ('SURROGATE_EXE "bb.sh', "quote is left open"),
        ("x1,x2,f1", "not a NOMAD"),
    ],
)
def test_errors_name_the_line(load, line, match):
    with pytest.raises(InputError, match=f"param.txt, line 4: .*{match}"):
        load(BASE + line)


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("DIMENSION 3", "", "DIMENSION is missing"),
        ("DIMENSION 3", "DIMENSION 1e9", "line 1: .*at most 2000"),
        ("OBJ", "PB", "line 3: .*at least one as OBJ"),
        ("EB", "RPB", "line 3: .*unknown output type 'RPB'"),
    ],
)
def test_required_keywords(load, old, new, match):
    with pytest.raises(InputError, match=match):
        load(BASE.replace(old, new))
