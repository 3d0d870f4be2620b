"""NOMAD's parameter files from end to end. The reader alone is in tests/io/test_nomad_file.py."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dmsopt import Result
from dmsopt.cli import out_directory
from dmsopt.cli.main import main
from dmsopt.executors.guarded import GuardedBlackbox

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="the simulator is a shell script"),
    pytest.mark.filterwarnings("default:.*param.txt"),
]

BOX = "DIMENSION 2\nBB_EXE bb.sh\nX0 ( 3 2.5 )\nLOWER_BOUND * -5\nUPPER_BOUND * 5\n"
BOWL = "($1 - 1)^2 + $2^2"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs case/param.txt, whose program prints awk expressions. Returns the result or the error."""
    monkeypatch.chdir(tmp_path)
    for picture in "_plot", "_report":  # They take longer than all the rest.
        monkeypatch.setattr(out_directory, picture, lambda result, path: None)
    # So does starting the process that supervises a program, which has tests of its own.
    monkeypatch.setattr(
        GuardedBlackbox, "sandboxed", property(lambda _: False, lambda *_: None), raising=False
    )
    Path("case").mkdir()

    def run(lines, prints=BOWL, flags="--method auto-fast", before="", box=BOX):
        Path("case/param.txt").write_text(box + lines)
        Path("case/bb.sh").write_text(
            f'#!/bin/sh\nwc -l < "$1" >> "{tmp_path}/calls"\n{before}\n'
            f"""awk -v OFMT=%.17g -v t="$t" '{{ print {prints} }}' "$1"\n"""
        )
        Path("case/bb.sh").chmod(0o755)
        with pytest.raises(SystemExit) as exit:
            main(["run", "case/param.txt", "--quiet", *flags.split()])
        error = capsys.readouterr().err
        return error if exit.value.code else Result.load("param-run")

    return run


def calls():
    """The number of points in each call of the program."""
    return [int(word) for word in Path("calls").read_text().split()]


def table(name):
    return np.loadtxt(Path("case", name), ndmin=2)


def test_a_program_finds_the_files_beside_it(run):
    Path("case/data").mkdir()
    Path("case/target.txt").write_text("2")
    Path("case/data/offset.txt").write_text("1")
    result = run("MAX_BB_EVAL 1", "t + $1", before="t=$(($(cat target.txt) + $(cat data/offset.txt)))")
    assert result.fun == 6


@pytest.mark.parametrize("line", ["MAX_BLOCK_EVAL 5", "MAX_EVAL 5", "MAX_SIM_BB_EVAL 5", "LH_EVAL 5"])
def test_a_count_holds_as_the_only_limit(run, line):
    assert run(line).nfev == run(line).nfev == sum(calls()) == 5


@pytest.mark.parametrize(
    ("lines", "prints", "holds"),
    [
        ("F_TARGET 0.5", BOWL, lambda h: h.F[:, 0] <= 0.5),
        ("BB_OUTPUT_TYPE OBJ OBJ\nF_TARGET ( -1 -2 )", "$1, $2", lambda h: (h.F <= [-1, -2]).all(axis=1)),
        ("BB_OUTPUT_TYPE OBJ PB\nSTOP_IF_FEASIBLE yes", f"{BOWL}, $1 + $2", lambda h: h.G[:, 0] <= 0),
        (
            "BB_OUTPUT_TYPE OBJ PB EB\nSTOP_IF_PHASE_ONE_SOLUTION yes",
            f"{BOWL}, 1, $1",
            lambda h: h.G[:, 1] <= 0,
        ),
        (
            "BB_OUTPUT_TYPE OBJ STAT_SUM\nSTAT_SUM_TARGET 10",
            f"{BOWL}, 3",
            lambda h: np.arange(1, len(h) + 1) * 3 >= 10,
        ),
    ],
)
def test_a_run_stops_at_the_first_point_that_meets_its_rule(run, lines, prints, holds):
    history = run(lines, prints).history
    assert np.flatnonzero(holds(history)).tolist() == [len(history) - 1]
    assert len(run(lines, prints).history) == sum(calls()) == len(history)


def test_an_evaluation_that_is_not_counted_costs_no_budget(run):
    lines = "BB_OUTPUT_TYPE CNT_EVAL OBJ\nMAX_BB_EVAL 6\nSTATS_FILE s.txt BBE EVAL\nDISPLAY_ALL_EVAL yes"
    prints = f"($1 >= 2), ($1 >= 2 ? {BOWL} : 1e20)"
    result = run(lines, prints)
    assert (result.history.X[:, 0] >= 2).sum() == 6 < result.nfev
    assert table("s.0.txt")[-1].tolist() == [6, result.nfev]
    assert run(lines, prints, "--method auto-fast --max-evals 30").nfev == 30


def test_iterations(run):
    result = run("MAX_ITERATIONS 3")
    assert (result.nit, result.nfev < 40) == (3, True)
    assert result.message.startswith("Stopped by MAX_ITERATIONS on line 6 of param.txt.")
    assert run("MAX_ITERATIONS 3").nfev == result.nfev < run("MAX_ITERATIONS 5").nfev


@pytest.mark.parametrize(
    "line", ["MIN_FRAME_SIZE * 0.05", "MIN_POLL_SIZE r0.005", "MIN_MESH_SIZE ( 0.05 - )"]
)
def test_a_least_size_stops_near_the_optimum(run, line):
    result = run(line, f"{BOWL} + $2^4")
    assert result.message.startswith(f"Stopped by {line.split()[0]}")
    assert np.abs(result.x - [1, 0]).max() < 0.05


def test_failed_iterations_are_polls_without_a_gain(run):
    assert run("MAX_CONSECUTIVE_FAILED_ITERATIONS 2", "7").nfev == 1 + 2 * 4


def test_a_sample_is_a_latin_hypercube_of_the_seed(run):
    samples = [run("LH_EVAL 5\nSEED 1").history.X]
    shutil.rmtree("param-run")
    samples.append(run("LH_EVAL 5\nSEED 1", flags="--seed 2").history.X)
    for X in samples:
        assert np.sort((X + 5) // 2, axis=0).T.tolist() == [[0, 1, 2, 3, 4]] * 2
    assert not np.isin(*samples).any()


def test_a_first_sample_follows_the_starting_point(run):
    history = run("LH_SEARCH 5 0\nMAX_BB_EVAL 8").history
    assert (len(history), history.X[0].tolist()) == (8, [3, 2.5])
    assert sorted((history.X[1:6, 0] + 5) // 2) == [0, 1, 2, 3, 4]


def test_blocks(run):
    result = run("BB_MAX_BLOCK_SIZE 4\nMAX_BLOCK_EVAL 5\nSTATS_FILE s.txt BLK_SIZE\nDISPLAY_ALL_EVAL yes")
    assert (len(calls()), max(calls()), sum(calls())) == (5, 4, result.nfev)
    assert table("s.0.txt")[:, 0].tolist() == np.repeat(calls(), calls()).tolist()
    X = result.history.X
    assert result.history.F[:, 0] == pytest.approx((X[:, 0] - 1) ** 2 + X[:, 1] ** 2)


def test_history_solution_and_statistics(run):
    result = run(
        "BB_OUTPUT_TYPE PB EXTRA_O OBJ\nMAX_BB_EVAL 15\nSEED 3\n"
        "HISTORY_FILE h.txt\nSOLUTION_FILE out/sol.txt\n"
        "STATS_FILE s.txt bbe ( SOL ) %.2fOBJ cons_h\nEVAL_STATS_FILE e.txt",
        f"$1 + $2 - 2, 2 * $1, {BOWL}",
    )
    rows = table("h.3.txt")
    a, b = result.history.X.T
    assert rows == pytest.approx(np.c_[a, b, a + b - 2, 2 * a, (a - 1) ** 2 + b**2])
    assert result.history.outputs["column 2"] == (2 * a).tolist()
    feasible = rows[rows[:, 2] <= 0]
    assert table("out/sol.3.txt").tolist() == [feasible[feasible[:, 4].argmin()].tolist()]
    lines = Path("case/s.3.txt").read_text().splitlines()
    assert lines[0] == "1 ( 3 2.5 ) 10.25 12.25"
    records = np.minimum.accumulate(np.where(rows[:, 2] <= 0, rows[:, 4], np.inf))
    gains = [i + 1 for i in range(1, 15) if records[i] < records[i - 1]]
    assert [int(line.split()[0]) for line in lines if line.endswith(" 0")] == gains != []
    assert "Blackbox evaluations: 15 " in " ".join(Path("case/e.3.txt").read_text().split())


@pytest.mark.parametrize(
    ("lines", "flags", "names"),
    [
        ("HISTORY_FILE h.txt\nSEED 3", "--seed 4", ["case/h.4.txt"]),
        ("HISTORY_FILE run10.txt", "", ["case/run10.0.txt", "case/run10.txt"]),
        ("HISTORY_FILE h.txt\nADD_SEED_TO_FILE_NAMES no", "", ["case/h.txt"]),
        ("HISTORY_FILE '{here}/h.txt'", "", ["h.0.txt", "h.txt"]),
        ("SOLUTION_FILE s.txt", "", ["case/s.0.txt", "s.txt"]),
    ],
)
def test_files_have_nomads_names(run, lines, flags, names):
    run("MAX_BB_EVAL 1\n" + lines.format(here=Path.cwd()), flags=flags)
    assert sorted(str(p) for p in Path().glob("**/*.txt") if p.name != "param.txt") == names
    assert {Path(name).read_text() for name in names} == {"3 2.5 10.25\n"}


@pytest.mark.parametrize("before", ["", "exit 1"])
def test_no_file_of_an_earlier_run_is_left(run, before):
    for name in "sol.0.txt", "h.0.txt":
        Path("case", name).write_text("stale")
    lines = "BB_OUTPUT_TYPE OBJ PB\nMAX_BB_EVAL 2\nSOLUTION_FILE sol.txt\nHISTORY_FILE h.txt\n"
    run(lines, "1, 1", before=before)
    assert not any("stale" in path.read_text() for path in Path("case").iterdir())
    assert not Path("case/sol.0.txt").exists()
    run(lines + "SOLUTION_FILE_FEAS_ONLY no", "1, 1")
    assert table("sol.0.txt").tolist() == [[3, 2.5, 1, 1]]


def test_a_pipe_is_left_alone(run):
    os.mkfifo("case/h.0.txt")
    assert run("HISTORY_FILE h.txt\nMAX_BB_EVAL 1").nfev == 1
    assert Path("case/h.0.txt").is_fifo()


def test_a_front_is_the_solution(run):
    lines = "BB_OUTPUT_TYPE OBJ OBJ\nMAX_BB_EVAL 5\nMULTI_OVERALL_BB_EVAL 12\n"
    result = run(lines + "SOLUTION_FILE sol.txt\nSTATS_FILE s.txt OBJ ; OBJ", f"{BOWL}, $1")
    assert (result.nfev, table("sol.0.txt").tolist()) == (12, np.c_[result.X, result.F].tolist())
    assert np.loadtxt("case/s.0.txt", delimiter=";").tolist() == result.F.tolist()


def test_a_noisy_solution_holds_the_estimate_and_the_history_the_draws(run):
    lines = "MAX_BB_EVAL 12\nSOLUTION_FILE sol.txt\nHISTORY_FILE h.txt\n"
    result = run(lines, f"{BOWL} + t % 3", "--noisy --method auto-fast", f"t=$(wc -l < '{Path.cwd()}/calls')")
    assert table("sol.0.txt").tolist() == [[*result.x, result.fun]]
    assert result.fun not in table("h.0.txt")[:, 2]


def test_a_history_that_is_the_warm_start_loses_nothing(run):
    Path("case/h.0.txt").write_text("1 0 0\n2 0 1\n")
    run("HISTORY_FILE h.txt\nMAX_BB_EVAL 2", flags="--warm-start case/h.0.txt")
    assert (len(table("h.0.txt")), table("h.0.txt")[:2].tolist()) == (4, [[1, 0, 0], [2, 0, 1]])


CACHE = """CACHE_HITS 2
BB_OUTPUT_TYPE OBJ BBO_UNDEFINED
(   3      2.5  ) BB_EVAL_OK ( -7 word ) SURROGATE_EVAL_NOT_STARTED ( )
( 1 2 ) EVAL_OK ( 4 1 )
( 0 0 ) BB_EVAL_FAILED ( ) SURROGATE_EVAL_NOT_STARTED ( )
( 4 4 ) BB_EVAL_NOT_STARTED ( ) SURROGATE_EVAL_OK ( -99 0 )
( 9 9 ) BB_EVAL_OK ( -50 0 )
"""


@pytest.mark.filterwarnings("ignore:.*warm start")
def test_a_cache_is_read_and_extended(run):
    Path("case/c.txt").write_text(CACHE + "( 2 2 ) BB_EV")
    lines = "BB_OUTPUT_TYPE OBJ NOTHING\nCACHE_FILE c.txt\nMAX_BB_EVAL 3"
    result = run(lines, f"{BOWL}, 5")
    assert (result.fun, result.nfev, result.history.failed.sum()) == (-7, 3, 1)
    rows = Path("case/c.txt").read_text().splitlines()
    assert (rows[2:7], len(rows)) == (CACHE.splitlines()[2:], 10)
    shutil.rmtree("param-run")
    history = run(lines, f"{BOWL}, 5").history
    assert set(map(bytes, result.history.X)) == set(map(bytes, history.X[~history.paid]))
    assert sum(calls()) == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("OBJ BBO_UNDEFINED", "PB OBJ", "written for BB_OUTPUT_TYPE PB OBJ"),
        ("( 1 2 )", "( 1 2 3 )", "line 4 has 3 variables"),
        ("( 4 1 )", "( 4 )", "line 4 has 1 outputs"),
        ("( 1 2 )", "1 2", "line 4: this is not a row"),
    ],
)
def test_a_foreign_cache_is_refused_and_kept(run, old, new, message):
    Path("case/c.txt").write_text(text := CACHE.replace(old, new))
    assert message in run("BB_OUTPUT_TYPE OBJ -\nCACHE_FILE c.txt")
    assert (Path("case/c.txt").read_text(), Path("calls").exists()) == (text, False)


@pytest.mark.filterwarnings("ignore:.*warm start")
def test_a_cache_goes_with_a_warm_start_and_may_fix_a_variable(run):
    Path("case/c.txt").write_text("( 1 2 ) BB_EVAL_OK ( 4 0 )\n( 2 3 ) BB_EVAL_OK ( 0 1 )\n")
    Path("h.txt").write_text("4 2 -1 0\n")
    lines = "BB_OUTPUT_TYPE OBJ PB\nCACHE_FILE c.txt\nFIXED_VARIABLE 1\nMAX_BB_EVAL 2"
    result = run(lines, f"{BOWL}, 0", "--warm-start h.txt", box=BOX.replace("X0", "# X0"))
    assert (result.fun, result.history.X[result.history.paid, 1].tolist()) == (-1, [2, 2])
    assert [1, 2] in result.history.X.tolist()


def test_nomad_3s_binary_cache_is_left_alone(run):
    Path("case/c.bin").write_bytes(data := (77041303).to_bytes(4, "little") + bytes(20))
    assert run("CACHE_FILE c.bin\nMAX_BB_EVAL 1").nfev == 1
    assert Path("case/c.bin").read_bytes() == data


def test_corrected_output_types_never_reuse_the_old_meaning(run):
    run("BB_OUTPUT_TYPE OBJ PB\nMAX_BB_EVAL 3", f"$1 - 40, {BOWL} - 100")
    assert "restore the order" in run("BB_OUTPUT_TYPE PB OBJ\nMAX_BB_EVAL 3", f"$1 - 40, {BOWL} - 100")


def test_the_program_and_the_files_get_a_categorys_value(run):
    box = "DIMENSION 2\nBB_EXE bb.sh\nX0 ( 3 2 )\nLOWER_BOUND ( 3 0 )\nUPPER_BOUND ( 6 2 )\n"
    lines = "CAT_GROUP 0\nCATMADS_OPTIMIZATION yes\nBB_INPUT_TYPE * I\nSOLUTION_FILE s.txt\nCACHE_FILE c.txt"
    result = run(lines, "($1 != 5) + $2", box=box)
    assert (result.designs, result.nfev) == ([{"x1": 5, "x2": 0, "f1": 0}], 12)
    assert Path("case/s.0.txt").read_text() == "5 0 0\n"
    shutil.rmtree("param-run")
    assert (run(lines, "9", box=box).designs, sum(calls())) == (result.designs, 12)


def test_an_equality_holds_from_both_sides(run):
    result = run("BB_OUTPUT_TYPE OBJ EQPB\nMAX_BB_EVAL 50", f"{BOWL}, $1 + $2 - 2")
    assert (result.success, result.x) == (True, pytest.approx([1.5, 0.5], abs=1e-2))


def test_the_same_evaluations_in_a_cache_and_a_warm_start_count_once(run):
    Path("case/c.txt").write_text("( 1 2 ) BB_EVAL_OK ( 4.5 )\n( 2 3 ) BB_EVAL_OK ( 0.25 )\n")
    Path("h.txt").write_text("1 2 4.5\n2 3 0.25\n")
    result = run("BB_OUTPUT_TYPE OBJ\nCACHE_FILE c.txt\nMAX_BB_EVAL 1", BOWL, "--warm-start h.txt --noisy")
    assert len(result.history) == 3


def test_a_cache_that_nomad_has_rewritten_with_14_decimals_adds_nothing(run):
    lines = "BB_OUTPUT_TYPE OBJ\nCACHE_FILE c.txt\nMAX_BB_EVAL 6\nLH_SEARCH 6 0"
    run(lines, BOWL)
    text = Path("case/c.txt").read_text()
    Path("case/c.txt").write_text(rounded := re.sub(r"\d\.\d{15,}", lambda m: f"{float(m[0]):.14f}", text))
    assert rounded != text
    assert len(run(lines, BOWL).history) == 6
