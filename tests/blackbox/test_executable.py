import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmsopt import BlackboxError, Executable, InputError, Problem
from dmsopt.blackbox.blocks import Task
from dmsopt.blackbox.call import Caller
from dmsopt.blackbox.program.nomad import NomadProgram
from dmsopt.core.numerals import number
from tests.executors.helpers import alive, blackbox, noted, point, shell_program
from tests.values import Assessed, f_of


def run(executable, x=(0,), id=0, n_obj=None, n_con=0):
    problem = Problem(executable, x0=x, n_obj=n_obj, n_con=n_con)
    return Assessed(Caller(executable, problem.description, None)(point(*x), id), problem.description)


def printing(tmp_path, data, **options):
    (tmp_path / "output").write_bytes(data)
    return Executable(["sh", "-c", 'cat "$0"', tmp_path / "output"], **options)


@pytest.mark.parametrize(
    "data",
    [
        b"1.5 -200\n",
        b"1.5 -200",
        b"\t1.5\t-200 \r\n\r\n",
        b"0.15D+01 -2.0d2\n",
        b"+1.5Q0 -.2+003\n",
        b"step 1\n1 0.1\n*****\n1.5 -200\ndone in 3 s\n",
        b"1.5\n-200\n",
        b"caf\xe9 \xff\x00\n1.5 -200\n",
        b"10%\r100%\r1.5 -200\n",
        "1.5 -200\r\n".encode("utf-8-sig"),
        "1.5 -200\r\n".encode("utf-16"),
        b"iter residual\n2 0.001\n1.5 -200\n",
        b"mass cost\n1.5 -200\nbye\n",
        b"1.5 -200\n0 errors, no failures\nerror: 1e-5\nfailed steps: 0\n",
        (b"iterating" + b"." * 200 + b" 1 2\n") * 12_000 + b"1.5 -200\n",
        b"1.5 -200\n" + (b"tidying" + b"." * 200 + b" 1 2\n") * 12_000,
    ],
    ids=lambda data: repr(data[:16]),
)
def test_values_are_found_in_real_output(tmp_path, data):
    assert run(printing(tmp_path, data), n_obj=2).f == (1.5, -200)


@pytest.mark.parametrize(
    ("data", "reason", "crashed"),
    [
        (b"", "printed nothing", True),
        (b"ERROR\n", "no line of numbers", True),
        (b"1,5 2,5\n", "'1,5 2,5' in place of its line", True),
        (b"1 2\n1 2 3\n", "3 values instead of 2", True),
        (b"1 -nan(ind)\n", "NaN", False),
        (b"1 2\n1 ******\n", "NaN", False),
        (b"NaN\n", "NaN", False),
        (b"1 -Infinity\n", "infinity", False),
        (b"1 1e+20\n", "failure value", False),
        (b"1.00000002E+20\n", "failure value", False),
    ],
)
def test_bad_output_is_a_failure(tmp_path, data, reason, crashed):
    outcome = run(printing(tmp_path, data), n_obj=2)
    assert reason in outcome.failure
    assert outcome.crashed == crashed
    assert data.decode().strip() in outcome.detail


@pytest.mark.parametrize(
    "data",
    [
        b"iter residual\n2 0.001\nERROR: diverged\n",
        b"iter residual\n2 0.001\n",
        b"# step norm\n10 0.1\n20 0.01\n30 0.001\n",
        b"Schritt Fehler\n1 0.1\n2 0.001\nAbbruch\n",
        b"0.5 0.001\nThe solver did not converge\n",
        b"log\n0.5 0.001\n" + (b"." * 200 + b"\n") * 6000 + b"1.5 -200\n" + (b"." * 200 + b"\n") * 6000,
    ],
    ids=lambda data: repr(data[:40]),
)
def test_a_line_of_the_log_is_not_the_result(tmp_path, data):
    outcome = run(printing(tmp_path, data), n_obj=2)
    assert outcome.crashed and not outcome.f


@pytest.mark.parametrize(
    "result",
    [
        "******** ********",
        "*" * 16,
        "**** ****\n**** ****",
        "1,5 2,5",
        "1.5k 2",
        "1.5 failed",
        "[1.5, 2.5]",
        "1.5,2.5",
        "1.5 2.5 converged",
    ],
)
def test_a_damaged_result_does_not_hand_over_to_the_log(tmp_path, result):
    outcome = run(printing(tmp_path, f"120 40\n{result}\n".encode()), n_obj=2)
    assert outcome.failure and result in outcome.detail


@pytest.mark.parametrize(
    "after", ["12:00:01", "2026-01-05 10:00", "100%", "0.31s", "3 warnings", "*" * 60, "- -"]
)
def test_dates_and_banners_are_no_damaged_result(tmp_path, after):
    assert run(printing(tmp_path, f"1.5 -200\n{after}\n".encode()), n_obj=2).f == (1.5, -200)


def test_numbers_that_touch_after_an_exponent_are_two(tmp_path):
    assert run(printing(tmp_path, b"0.150E+01-0.250E+01\n"), n_obj=2).f == (1.5, -2.5)


def test_several_lines_of_values_are_reported_and_line_chooses(tmp_path):
    data = b"100 5\nseconds to mesh and to solve\n0.31 0.29\n"
    (warning,) = run(printing(tmp_path, data), n_obj=2).warnings
    assert "several lines of 2 value" in warning and 'line = "first"' in warning
    assert run(printing(tmp_path, data, line="first"), n_obj=2).f == (100, 5)
    last = run(printing(tmp_path, data, line="last"), n_obj=2)
    assert (last.f, last.warnings) == ((0.31, 0.29), ())


def test_a_value_beyond_the_failure_value_is_a_failure(tmp_path):
    assert "beyond ±1e20" in run(printing(tmp_path, b"1 -7.4e22"), n_obj=2).failure
    assert run(printing(tmp_path, b"1 -7.4e22", failure_value=None), n_obj=2).f == (1, -7.4e22)


def test_a_small_value_is_written_without_an_exponent(tmp_path):
    program = shell_program(tmp_path / "sim", 'grep -v e "$1"')  # as bc, which reads no exponent
    assert run(NomadProgram(program, directory=tmp_path), [5.25e-5, 3e17]).f == (5.25e-5, 3e17)


def test_whole_numbers_after_a_log_are_the_result(tmp_path):
    assert run(printing(tmp_path, b"iter residual\n2 0.001\n3 7\n"), n_obj=2).f == (3, 7)


def test_outputs_by_name_are_pointed_out(tmp_path):
    assert "read={}" in run(printing(tmp_path, b"f1 = 3\n"), n_obj=1).failure
    assert run(printing(tmp_path, b"f1 = 3\n", read={}), n_obj=1).f == (3,)


def test_a_nomad_program_finds_the_files_beside_it_and_leaves_them_alone(tmp_path):
    (tmp_path / "data").mkdir()
    for name, text in (
        ("target.txt", "5"),
        ("data/more", "6"),
        (".hidden", "7"),
        ("scratch", "9"),
        ("x.txt", "9"),
    ):
        (tmp_path / name).write_text(text + "\n")
    shell_program(tmp_path / "bb.sh", "cat x.txt > scratch; echo $(cat target.txt data/more .hidden scratch)")
    assert run(NomadProgram("bb.sh", directory=tmp_path), [8]).f == (5, 6, 7, 8)
    assert (tmp_path / "scratch").read_text() == (tmp_path / "x.txt").read_text() == "9\n"


def test_a_nomad_program_may_not_print_two_results(tmp_path):
    program = NomadProgram(["sh", "-c", "echo 5; echo seconds; echo 0.3"], directory=tmp_path)
    assert "first line, which NOMAD reads" in run(program, n_obj=1).failure


def test_a_block_is_one_call_and_a_doubtful_one_is_run_point_by_point(tmp_path):
    script = "echo start; for x in $(grep -vx 9 $1); do echo $x $(wc -l < $1); done"
    program = Executable(shell_program(tmp_path / "sim", script), outputs=["OBJ", "-"], block_size=3)
    with closing(blackbox(program)) as box:
        whole, broken = (
            box.evaluate([Task(i, point(x)) for i, x in enumerate(xs)]) for xs in ([4, 1e20, 6], [4, 9, 6])
        )
    assert [(f_of(o), o.outputs["column 2"]) for o in whole] == [((4,), 3), ((), 3), ((6,), 3)]
    assert [(f_of(o), o.outputs.get("column 2")) for o in broken] == [((4,), 1), ((), None), ((6,), 1)]


def test_values_one_to_a_line_are_not_taken_for_a_single_objective(tmp_path):
    with pytest.raises(BlackboxError, match=r"one to a line.*n_obj"):
        run(printing(tmp_path, b"1.5\n-200\n"))


def test_the_failure_value_can_be_changed(tmp_path):
    assert run(printing(tmp_path, b"1e20", failure_value=None)).f == (1e20,)
    assert run(printing(tmp_path, b"-999", failure_value=-999)).failure


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False))
def test_numbers_read_back_exactly(value):
    assert number(repr(value)) == number(f"{value:.17E}".replace("E", "D")) == value


def test_outputs_choose_and_order_the_values(tmp_path):
    outputs = ["PB", "objective 2", "-", "ignore", "OBJ 1", "eb"]
    f, g = printing(tmp_path, b"1 2 converged 1e20 5 6", outputs=outputs)([0])
    assert (f.tolist(), g.tolist()) == ([5, 2], [1, 6])
    outcome = run(printing(tmp_path, b"1 2 converged 4 5 6", outputs=outputs), n_obj=2, n_con=2)
    assert outcome.outputs.items() >= {"column 3": "converged", "column 4": 4}.items()
    outcome = run(printing(tmp_path, b"1 2 3"), n_con=1)
    assert (outcome.f, outcome.g) == ((1, 2), (3,))


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("cat", {"outputs": ["objectve"]}, "Did you mean 'objective'"),
        ("cat", {"outputs": ["constraint"]}, "at least one"),
        ("cat", {"outputs": ["objective 2", "objective"]}, "from 1 to 2"),
        ("cat", {"outputs": ["OBJ", "PB"]}, "n_con=1"),
        ("cat", {"failure_value": "1e20"}, "failure_value"),
        ("cat", {"keep": True}, "keep"),
        ("cat 'open", {}, "cannot split"),
        (" ", {}, "must be a program"),
        (["cat", None], {}, "must be a program"),
    ],
)
def test_mistakes_are_refused_at_once(command, options, message):
    with pytest.raises(InputError, match=message):
        blackbox(Executable(command, **options), n_con=0)


def test_kept_directories_hold_the_exact_point_and_are_never_reused(tmp_path):
    program = shell_program(tmp_path / "sim", "echo $DMSOPT_EVAL_ID >> mine; cat mine")
    executable = Executable(program, keep=tmp_path / "runs")
    assert run(executable, [0.3, 4, -0.0, 1e-7, 1 / 3], id=7).f == (7,)
    assert run(executable, [1], id=7).f == (7,)
    assert (tmp_path / "runs/7/x.txt").read_text() == "0.3 4 0 0.0000001 0.3333333333333333\n"
    assert (tmp_path / "runs/7.2/x.txt").read_text() == "1\n"


def test_a_crash_keeps_stderr_and_removes_the_directory(tmp_path):
    outcome = run(Executable(shell_program(tmp_path / "sim", "echo 1; echo diverged >&2; pwd >&2; exit 3")))
    assert (outcome.failure, outcome.crashed) == ("exit status 3", True)
    assert "diverged" in outcome.detail
    private = Path(outcome.detail.splitlines()[-1])
    assert private.is_absolute() and not private.exists()
    assert run(Executable(["sh", "-c", "kill -9 $$"])).failure == "killed by SIGKILL"


def test_values_may_come_from_the_output_file(tmp_path):
    program = shell_program(tmp_path / "sim", 'echo 9; cp "$1" "$1.output"')
    assert run(Executable(program, output_file=True), [4]).f == (4,)
    assert "no file" in run(Executable("true", output_file=True)).failure


@pytest.mark.parametrize(
    "command",
    ["mon modèle/sim $x", "'./mon modèle/sim $x'", Path("mon modèle/sim $x"), ["sh", "mon modèle/sim $x"]],
)
def test_relative_paths_with_spaces_and_accents(tmp_path, monkeypatch, command):
    shell_program(tmp_path / "mon modèle/sim $x", 'cat "$1"')
    monkeypatch.chdir(tmp_path)
    executable = Executable(command)
    monkeypatch.chdir("/")
    assert np.array_equal(executable([1, 2]), [1, 2])


def test_arguments_keep_their_meaning(tmp_path):
    (tmp_path / "run").mkdir()
    for name, text in ("run/a", "5"), ("b.txt", "6"), ("1", ""):
        (tmp_path / name).write_text(text)
    shell_program(tmp_path / "sim", 'test "$1 $4" = "run ;*" && echo $(cat run/a) $(cat "${2#*=}") $3')
    assert run(Executable("sim run --table=b.txt 1 ;*", directory=tmp_path)).f == (5, 6, 1)
    assert (tmp_path / "run/a").exists()


def test_a_program_that_cannot_start_ends_the_run(tmp_path):
    (tmp_path / "plain").write_text("echo 1")
    shell_program(tmp_path / "headless", "").write_text("echo 1")
    for command, fix in [
        ([tmp_path / "absent"], "does not exist"),
        ([tmp_path / "plain"], "chmod"),
        ([tmp_path / "headless"], "#!"),
    ]:
        with pytest.raises(BlackboxError, match=fix):
            run(Executable(command))
    with (
        closing(blackbox(Executable("no-such-simulator"))) as box,
        pytest.raises(BlackboxError, match="no-such"),
    ):
        box(point(0), 0)


def test_a_crash_leaves_no_child_running(tmp_path):
    program = shell_program(tmp_path / "sim", f"sleep 600 & echo $! > {tmp_path}/pid; exit 1")
    with closing(blackbox(Executable(program))) as box:
        assert box(point(0), 0).crashed
        assert not alive(*noted(tmp_path / "pid"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
def test_a_timeout_ends_every_descendant_and_keeps_stderr(tmp_path):
    pids = tmp_path / "pids"
    body = f"""
        test $(cat "$1") = 0 && exec echo 0
        trap "" TERM
        (setsid sleep 600 & echo $! >> {pids})
        sleep 600 & echo $! $$ >> {pids}
        pwd >&2
        wait
    """
    with closing(blackbox(Executable(shell_program(tmp_path / "sim", body)), timeout=0.5, retries=1)) as box:
        outcome = box(point(1), 0)
        assert (outcome.failure, outcome.crashed) == ("timeout after 0.5 s", False)
        assert not Path(outcome.detail.splitlines()[-1]).exists()
        assert len(noted(pids)) == 6 and not any(map(alive, noted(pids)))
        assert f_of(box(point(0), 1)) == (0,)
