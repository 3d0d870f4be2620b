import numpy as np
import pytest

from dmsopt.core.errors import BlackboxError, InputError
from dmsopt.io.nomad.cache import merged_cache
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
        ("X0 0 0-1 1\nX0 0 2 3", [[1, 1, 3]]),
        ("% A comment\nX0 * 2 % another", [[2, 2, 2]]),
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


@pytest.mark.posix("modes")
def test_no_program_is_taken_from_a_parent_that_anyone_can_write_to(load, home):
    script(home.parent / "bin" / "sim")
    home.parent.chmod(0o1777)
    with pytest.raises(InputError, match="cannot find the program"):
        load(BASE.replace("bb.sh", "bin/sim"))


@pytest.mark.parametrize("name", ["../up.txt", "root.txt"])
def test_a_file_that_the_program_will_not_see_is_named(load, home, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for file in home.parent / "up.txt", tmp_path / "root.txt", home / "beside.txt":
        file.write_text("1")
    script(home / "bb.sh", 'cat beside.txt "$(dirname "$0")/../up.txt"')
    load(BASE)
    script(home / "bb.sh", f"cat {name}")
    with pytest.warns(UserWarning, match=f"mentions {name}, but"):
        load(BASE)


def test_a_surrogate_may_follow_the_name_of_its_blackbox(load, home):
    script(home / "rough.sh", "echo 5 6 7 8")
    assert load(BASE + "SGTE_EXE bb.sh rough.sh")[0].surrogate([0, 0, 0])[0].tolist() == [6]


def test_output_file(load, home):
    script(home / "bb.sh", 'echo 0 5 0 0 > "$1.output"; echo 1 1 1 1')
    assert load(BASE + "BB_REDIRECTION false")[0].fun([0, 0, 0])[0].tolist() == [5]


def test_one_warning_lists_what_is_ignored(load):
    with pytest.warns(UserWarning, match="keywords DISPLAY_STATS, VNS_MADS_OPTIMIZATION$") as caught:
        _, options = load(BASE + "display_stats bbe ( sol )\nVNS_MADS_OPTIMIZATION yes\nMAX_BB_EVAL INF")
    assert (len(caught), options) == (1, {})


@pytest.mark.parametrize(
    ("text", "match"),
    [
        (BASE + "L_CURVE_TARGET 10", "line 4: .* will not stop the run"),
        (BASE + "MULTI_NB_MADS_RUNS 3", "line 4: .* only with several objectives"),
        (BASE + "LH_SEARCH 5 0", "line 4: .* both bounds"),
        (BASE + "STATS_FILE s.txt BBE MESH_SIZE", "line 4: .* no value for MESH_SIZE"),
    ],
)
def test_what_cannot_be_honoured_has_a_warning_of_its_own(load, text, match):
    with pytest.warns(UserWarning, match=match):
        load(text)


def test_a_seed_left_to_chance_differs_and_is_told(load):
    with pytest.warns(UserWarning, match="the seed drawn is") as caught:
        seeds = [load(BASE + "SEED -1")[1]["seed"] for _ in range(3)]
    assert len(set(seeds)) > 1
    assert str(caught[0].message).endswith(f" {seeds[0]}")


def test_defaults_and_undefined_values(load):
    problem, _ = load("DIMENSION 3\nBB_EXE bb.sh\nUPPER_BOUND ( 5 NaN NaN )")
    assert (problem.n_obj, problem.n_con, problem.upper.tolist()) == (1, 0, [5, INF, INF])
    assert load(BASE.replace(" - ", " BBO_UNDEFINED "))[0].n_con == 2


@pytest.mark.parametrize(
    ("lines", "budget"),
    [
        ("MAX_BB_EVAL 5\nMULTI_OVERALL_BB_EVAL 40", 40),
        ("MAX_BB_EVAL 5\nMULTI_NB_MADS_RUNS 3", 15),
        ("MAX_BB_EVAL 5\nMULTI_NB_MADS_RUNS 30\nMULTI_OVERALL_BB_EVAL 40", 40),
        ("MAX_BB_EVAL 5", 5),
        ("MAX_SIM_BB_EVAL 7\nMAX_EVAL 9", 7),
    ],
)
def test_the_budget_of_a_front(load, lines, budget):
    assert load(BASE.replace(" - ", " OBJ ") + lines)[1] == {"max_evals": budget}


@pytest.mark.parametrize(
    ("lines", "tolerance"), [("H_MIN 0.5", 0.5), ("H_MIN 0.5\nH_NORM L1", 0.25), ("H_MIN 2\nH_NORM Linf", 2)]
)
def test_h_min_is_shared_among_the_relaxable_constraints(load, lines, tolerance):
    with pytest.warns(UserWarning, match=f"off by over {tolerance}$"):
        known = load(BASE.replace(" - ", " EQPB ") + lines)[0].description
    assert list(known.limits.values()) == [(-INF, 0), (-INF, tolerance), (-tolerance, tolerance)]
    assert known.unrelaxable == (True, False, False, False)


@pytest.mark.parametrize("lines", ["CAT_GROUP 0 2", "CAT_GROUP 0-0\nCAT_GROUP 2", "BB_INPUT_TYPE ( C R C )"])
def test_categories_are_the_values_between_the_bounds(load, lines):
    known = load(f"{BASE}LOWER_BOUND ( 0 0 2 )\nUPPER_BOUND * 3\n{lines}")[0].description
    assert (known.choices, any(known.ordered)) == (((0, 1, 2, 3), (), (2, 3)), False)


@pytest.mark.posix("shell scripts")
def test_one_program_for_each_output(load, home):
    script(home / "a.sh", "echo 1; echo 2")
    script(home / "b.sh", 'cut -d" " -f"$1" "$2"')
    problem, _ = load(BASE.replace("bb.sh", "a.sh a.sh 'b.sh $1' 'b.sh $3'"))
    assert [part.tolist() for part in problem.fun([7, 8, 9])] == [[2], [1, 9]]
    problem, _ = load("DIMENSION 1\nBB_EXE a.sh bb.sh\nBB_OUTPUT_TYPE OBJ PB")
    with pytest.raises(BlackboxError, match="sh printed 2 words instead of 1"):
        problem.fun([0])


@pytest.mark.posix("shell scripts")
@pytest.mark.parametrize("command", ["$sh a.sh", "sh a.sh", "/bin/sh a.sh", "'a.sh bb.sh'"])
def test_two_words_may_still_be_one_command(load, home, command):
    script(home / "a.sh", "echo 1 2")
    problem, _ = load(f"DIMENSION 1\nBB_EXE {command}\nBB_OUTPUT_TYPE OBJ OBJ")
    assert problem.fun([0]).tolist() == [1, 2]


@pytest.mark.parametrize("command", ["$OMP_NUM_THREADS=1 bb.sh", "bb.sh $2>/dev/null"])
def test_there_is_no_shell(load, command):
    with pytest.raises(InputError, match=r"line 2: BB_EXE: .*shell"):
        load(BASE.replace("bb.sh", f'"{command}"'))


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
        ("CAT_GROUP 0", "give it a LOWER_BOUND and an UPPER_BOUND"),
        ("CAT_GROUP 3", "indices 0 to 2"),
        ("CAT_GROUP first", "list the indices"),
        ("NEIGHBORS_EXE n.exe", "CAT_GROUP"),
        ("MAX_ITERATION 5", "did you mean MAX_ITERATIONS"),
        ("LH_EVAL 5", "needs a LOWER_BOUND"),
        ("LH_EVAL 1e9\nLOWER_BOUND * 0\nUPPER_BOUND * 1", "fewer points"),
        ("F_TARGET ( 1 2 )", "write 1 finite number"),
        ("STAT_SUM_TARGET 5", "no output is a STAT_SUM"),
        ("MIN_FRAME_SIZE r0.1", "only between bounds"),
        ("H_MIN -1", "negative"),
        ("HISTORY_FILE param.txt\nADD_SEED_TO_FILE_NAMES no", "would overwrite"),
        ("SOLUTION_FILE bb.sh\nADD_SEED_TO_FILE_NAMES no", "would overwrite"),
        ("CACHE_FILE ..", "is a directory"),
        ("GRANULARITY * -1", "not negative"),
        ("X0 * 1\nGRANULARITY * 1e-320", "too small"),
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


def test_a_point_that_nomad_has_rounded_is_not_cached_twice(tmp_path):
    (path := tmp_path / "cache.txt").write_text(row := "( 0.33333333333333 ) BB_EVAL_OK ( 1 )\n")
    assert merged_cache(path, ["OBJ"], [([repr(1 / 3)], ["1"])]) == "CACHE_HITS 0\nBB_OUTPUT_TYPE OBJ\n" + row
