"""Outputs by name: labels, JSON, patterns and columns."""

import json
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dmsopt import Executable, InputError, Problem
from dmsopt.blackbox.call import Caller
from dmsopt.blackbox.program import logs
from tests.blackbox.reading import found, read
from tests.values import Assessed


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(script, **options):
    program = Executable(["sh", "-c", script, "{{ w }}"], **options)
    problem = Problem(program, variables={"w": (0, 1)}, objectives=["mass"], limits={"stress": (None, 9)})
    return Assessed(
        Caller(program, problem.description, None)(problem.description.resting, 0), problem.description
    )


@pytest.mark.parametrize(
    "text",
    [
        "mass = 2.5",
        "mass = 9\r\nmass: 0.25D+01 kg\r\n",
        "mass=2.5,cost=4\n",
        "cost = 4 mass = 2.5 at= 3\n",
        "status=ok mass=2.5\n",
        "Mass (kg) ........ :  +2.50\n",
        "mass = 2.5\ntotal mass = 9\nbiomass = 9\nmass_flow = 9\ndry-mass = 9\nmass flow = 9\nmass <= 9\n",
        "2026-01-05 10:00:00,123 INFO mass = 2.5.\n",
        "[12:00:01] step 5 mass = 2.5; done\n",
        "Result: mass = 2.5\n",
        "\x1b[32mmass\x1b[0m = 2.5\n",
        "10%\r100%\rmass = 2.5\n",
        'mass = 9\nsolving {\n{"mass": 2.5, "start": {"mass": 9}}\ndone\n',
        '{"mass": 9}\nmass = 2.5\n',
        "log\n" + json.dumps({"mass": 2.5, "parts": [{"mass": 9}]}, indent=2) + "\nbye\n",
        "{'mass': 2.5}\n",
        b"caf\xe9\nmass = 2.5\n",
        "mass = 2.5\r\n".encode("utf-8-sig"),
        "mass = 2.5\r\n".encode("utf-16"),
        "mass = 9.0\nMass (kg) ....: 2.5\n",
        "mass = 2.5\nmass (max) = 9\n",
        "mass: 2.5\nmass(f): 9\nmass(r): 8\n",
        "mass = 2.5kg\n",
        "mass = 2.5kg/m^3, cost = 4\n",
        "mass = 2.5 E1 = 3\n",
        "mass = 2.5 +- 0.1\n",
        "mass = 2.5\nmass 2.5\nmass 3 components\n",
        "mass = 9\nWriting...mass = 2.5\n",
        "mass: PP(v(out))=2.5 FROM 0 TO 0.002\n",
        "mass: v(out)=2.5 at 0.001\n",
        "mass: pout/pin=2.5\n",
        "\x1b]0;solver\x07\x1b[?25lmass = 9\b2.5\x1b(B\x1b[m\n",
    ],
)
def test_an_output_is_found_by_its_name(text):
    assert read(text).f == (2.5,)


@pytest.mark.parametrize(
    ("text", "reason", "detail"),
    [
        ("", "gave no 'mass'", "stdout has no 'mass = value'"),
        ("target mass = 9\n", "gave no 'mass'", "key = 'target mass'"),
        ("mas = 9\n", "gave no 'mass'", "did you mean 'mas'"),
        ('{"start": {"mass": 9}}', "gave no 'mass'", "key = 'start.mass'"),
        ("mass = 9\nmass = failed\n", "gave 'failed' for 'mass'", "mass = failed"),
        ("mass = 9\nmass =\n3\n", "gave '' for 'mass'", ""),
        ("mass = 9\nmass = ******\n", "gave NaN for 'mass'", ""),
        ('mass = 9\n{"mass": null}', "gave NaN for 'mass'", ""),
        ('{"mass": 9}\n{"a": 1,"mass": nan}', "gave 'invalid JSON' for 'mass'", ""),
        ("{'mass': 9}\n{'mass': np.float64(1)}", "gave 'invalid JSON' for 'mass'", ""),
        ("mass = 1e20\n", "printed the failure value 1e+20 for 'mass'", ""),
        ("mass = 1.5k\n", "gave '1.5k' for 'mass'", "a pattern"),
        ("mass = 1,5\n", "gave '1,5' for 'mass'", ""),
        ("mass = 1 234.5\n", "gave '1 234.5' for 'mass'", ""),
        ("mass = 1 234.5 kg\n", "gave '1 234.5' for 'mass'", ""),
        ("mass = 1\u202f234 kg\n", "gave '1\\u202f234' for 'mass'", ""),
        ("mass = 2.5 E+03\n", "gave '2.5 E+03' for 'mass'", ""),
        ("mass = 2.5 x 10^3 kg\n", "gave '2.5 x 10^3' for 'mass'", ""),
        ("mass = 2.5 k\n", "gave '2.5 k' for 'mass'", ""),
        ("mass = 1.5kHz\n", "gave '1.5kHz' for 'mass'", ""),
        ("mass = 1 + 2j\n", "gave '1 + 2j' for 'mass'", ""),
        ("mass = 9\nmass ....... 2.5\n", "gave 'mass ....... 2.5' for 'mass'", ""),
        ("mass: v(out)=0.5 AT 0.0012\n", "gave 'v(out)=0.5' for 'mass'", "a pattern"),
        ("mass = -7.4e22\n", "printed -7.4e+22, beyond ±1e20 for 'mass'", "failure_value"),
    ],
)
def test_nothing_else_stands_in_for_it(text, reason, detail):
    outcome = read(text)
    assert outcome.failure == reason and detail in outcome.detail


@pytest.mark.parametrize(
    ("text", "pattern", "quoted"),
    [
        ("mass = 2.5e3\n", r"mass = ([\d.]+)", "2.5e3"),
        ("mass = 2,5\n", r"mass = ([\d.]+)", "2,5"),
        ("mass = 1.5k\n", r"mass = ([\d.]+)", "1.5k"),
        ("mass = -2.5\n", r"mass\D*([\d.]+)", "-2.5"),
        ("mass = 12.5\n", r"mass.*(\d+\.\d+)", "12.5"),
        ("mass = 9\nmass = failed\n", r"mass = ([-+.\de]+)$", "failed"),
        ("mass = 9 kg\nmass = 1.5k kg\n", r"mass = ([\d.]+) kg", "1.5k"),
    ],
)
def test_a_pattern_neither_cuts_a_number_nor_passes_over_one(text, pattern, quoted):
    for take in "last", "max":
        assert read(text, pattern=pattern, take=take).failure == f"gave {quoted!r} for 'mass'"


CASES = """Reading 3 load cases
Load case 1
  mass = 4
Load case 2
  mass = -7
  sag = 1
Load case 10
  mass = 2.5
"""


@pytest.mark.parametrize("way", [{}, {"pattern": r"mass = (\S+)"}], ids=["name", "pattern"])
@pytest.mark.parametrize(
    ("rule", "value"),
    [
        ({"take": "first"}, 4),
        ({"take": "last"}, 2.5),
        ({"take": "min"}, -7),
        ({"take": "absmax"}, 7),
        ({"take": "sum"}, -0.5),
        ({"take": "all"}, [4, -7, 2.5]),
        ({"after": "load  case 1"}, 4),
        ({"after": "Load case 2", "take": "last"}, -7),
        ({"after": "Load case", "block": 2}, -7),
        ({"after": "Load case", "block": -1}, 2.5),
        ({"after": "Load case", "block": "all", "take": "max"}, 4),
        ({"before": "sag", "take": "last"}, -7),
    ],
)
def test_take_and_after_go_with_names_and_patterns(way, rule, value):
    reading = found(CASES, **way, **rule)
    assert (reading.found["mass"].value, reading.doubts) == (value, [])


def test_a_block_without_the_value_does_not_borrow_the_next_ones():
    text = "== Case: wind ==\ndiverged\n== Case: snow ==\nmass = 3\n"
    assert "stdout after 'Case: wind' has no" in read(text, after="Case: wind").detail
    assert "no line of stdout holds 'ice'" in read(text, after="ice").detail
    assert "only 2 line(s)" in read(text, after="Case", block=3).detail
    assert (
        "no value of 'mass' after 'Load case 11'" in read(CASES + "Load case 11\n", after="Load case").failure
    )


@pytest.mark.parametrize(
    ("text", "rule", "advice"),
    [
        (CASES, {}, 'take = "last"'),
        (CASES, {"after": "Load case"}, "block = 1"),
        ("mass = 9\nFinal mass = 2.5\n", {}, "key = 'Final mass'"),
        ("mass = 9\nmass (max) = 2.5\n", {}, "key = 'mass (max)'"),
    ],
)
def test_a_doubt_comes_with_the_rule_that_settles_it(text, rule, advice):
    (doubt,) = found(text, **rule).doubts
    assert advice in doubt
    assert found(text.replace("2.5", "3.5"), **rule).doubts == [doubt]


def test_a_key_means_its_own_spelling():
    reading = found("mass = 9\nMass (kg) = 2.5\n", key="mass")
    assert (reading.found["mass"].value, reading.doubts) == (9, [])


@pytest.mark.parametrize("text", ["mass = [1, -2.5, 3e1]", "mass : (1 -2.5 30)"])
def test_numbers_in_brackets_are_a_vector(text):
    assert found(text).found["mass"].value == [1, -2.5, 30]
    assert read(text, take="absmax").f == (30,)


def test_a_vector_has_a_limit():
    assert "more than the 10,000 values" in read("1\n" * 10_001, column=1, take="all").failure


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"take": "maxabs"}, "absmax"),
        ({"block": 1}, "goes with `after`"),
        ({"after": "a", "block": 0}, "-1 for the last"),
        ({"after": " "}, "text in quotes"),
        ({"after": "a\nb"}, "one line"),
    ],
)
def test_a_wrong_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        Executable("true", read={"mass": rule})


def test_other_results_are_kept_and_prose_is_not():
    text = 'Note: all is well\nmesh cells: 9120\nstatus = converged\nmass = 1 at= 3\n{"modes": [4, 5]}'
    outputs = read(text).outputs
    assert outputs.pop("modes").tolist() == [4, 5]
    assert outputs == {"mass": 1, "mesh cells": 9120, "status": "converged"}


POLAR = """Run 1, mass balance

  t   Mass   x
 ---- ----- ---
  0  1.0  7
 warning at step 2
  1  4.0  8
  2  2.5  9
"""


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        ("total mass 9\ntotal mass  0.25D1 kg\n", {"pattern": r"total mass\s+(\S+)"}, 2.5),
        ("MASS\r\n----\r\n 2.5\r\n", {"pattern": r"^MASS\n-+\n(.*)$"}, 2.5),
        ("mass = 9\nFinal mass: 2.5\nmass = 9", {"key": "final mass"}, 2.5),
        ('{"a": {"b": {"c": {"d": [{"m": 9}, {"m": "2.5"}]}}}}', {"key": "a.b.c.d[-1].m"}, 2.5),
        (" 2.5\n", {}, 2.5),
        (POLAR + "done in 3\n", {"column": "mass"}, 2.5),
        (POLAR + "\n a b c\n 1 2 3\n", {"column": "mass"}, 2.5),
        (POLAR + "\n a b\n 1 2\n 3 4 5\n", {"column": "mass"}, 2.5),
        (POLAR, {"column": "mass", "take": "first"}, 1),
        (POLAR, {"column": "mass", "take": "max"}, 4),
        (POLAR, {"column": "mass", "take": "mean"}, 2.5),
        ("part,mass\na,1\nb,2.5\nTotal,3.5\n", {"column": "mass", "take": "max"}, 2.5),
        (POLAR, {"column": 3, "take": "sum"}, 24),
        ('case,"Mass (kg)"\n"a, b",9\nc,2.5\n', {"column": "mass"}, 2.5),
        ("t;mass\r\ns;kg\r\n0,5;2,5\r\n".encode("utf-16"), {"column": "mass"}, 2.5),
        ("# Time (s)   Total mass\n 1 2.5\n", {"column": "total mass"}, 2.5),
        ("Index   time   mass\n0\t1e-9\t2.5\t\n", {"column": "mass"}, 2.5),
        ("| t | mass |\n|---|---|\n| 1 | 2.5 |\n", {"column": "mass"}, 2.5),
    ],
)
def test_a_rule_finds_it_in_a_file(text, rule, value):
    assert read(text, file="out", **rule).f == (value,)


@pytest.mark.parametrize(
    ("text", "take", "reason"),
    [
        (" t mass\n ----\n", "last", "gave no 'mass'"),
        (POLAR + " 3 nan 1\n 4 1 1\n", "max", "gave NaN"),
        ("t,mass\n1,9\n2,\n", "last", "gave ''"),
    ],
)
def test_a_table_without_the_value_fails(text, take, reason):
    assert reason in read(text, file="out", column="mass", take=take).failure


@pytest.mark.parametrize("row", ["3 1.0", "3 -1.0000-2.0000"])
def test_a_row_that_is_cut_or_fused_is_not_passed_over(row):
    Path("table").write_text(POLAR + row)
    outcome = run(
        "cp table out; echo stress = 1", files="table", read={"mass": {"file": "out", "column": "mass"}}
    )
    assert "a row without its 3 columns" in outcome.failure


def test_a_missing_output_is_named_with_what_the_program_said():
    outcome = run("echo mass = 1; echo no licence >&2")
    assert (outcome.failure, outcome.outputs) == ("gave no 'stress'", {"mass": 1})
    assert "no licence" in outcome.detail


@pytest.mark.parametrize("files", [[], ["results"]])
def test_a_stale_file_is_never_read(files):
    Path("results").mkdir()
    Path("results/out").write_text("mass = 9\n")
    rule = {"mass": {"file": "results/out"}}
    assert "wrote no file results/out" in run("echo stress = 1", files=files, read=rule).detail
    program = Executable(
        ["sh", "-c", 'echo mass = {{ w }} >> "$1"', "results", "results/out"], files=files, read=rule
    )
    assert program({"w": 2}) == {"mass": 2}
    assert Path("results/out").read_text() == "mass = 9\n"


def test_a_rule_under_a_misspelt_name_is_announced():
    with pytest.warns(UserWarning, match="a rule for 'stres' and none for 'stress'"):
        run("true", read={"stres": {"file": "out"}})


def test_exit_statuses_that_count_as_success():
    script = "echo mass = 1, stress = 2; exit 3"
    assert run(script, success=[0, 3]).f == (1,)
    assert run(script).failure == "exit status 3"


@settings(
    derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
@given(st.text("ab é\n", max_size=60), st.sampled_from(["utf-8", "utf-16"]), st.sampled_from([4, 8, 20]))
def test_reading_backwards_gives_whole_lines(monkeypatch, text, encoding, chunk):
    monkeypatch.setattr(logs, "CHUNK", chunk)
    Path("log").write_bytes(text.encode(encoding))
    pieces = list(logs.backwards(Path("log")))[::-1]
    assert "".join(pieces) == text
    assert all(piece.endswith("\n") for piece in pieces[:-1])


@pytest.mark.parametrize("rule", [{}, {"pattern": r"^mass\s*=\s*(\S+)"}])
@pytest.mark.parametrize("filler", [b"step 7: residual = 1e-3\n", b"." * 24], ids=["lines", "one line"])
def test_a_long_log_is_read_in_little_memory(monkeypatch, rule, filler):
    monkeypatch.setattr(logs, "CHUNK", 1 << 14)
    monkeypatch.setattr(logs, "MAX_LINE", 1 << 16)
    text = b"mass = 9\n" + filler * 2000 + b"\nmass = 2.5\n" + filler * 100_000
    tracemalloc.start()
    outcome, peak = read(text, **rule), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.f == (2.5,) and peak < len(text) / 5
