"""Columns are matched to names, and what we write reads back exactly."""

import csv
import enum
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmsopt import Choice, Executable, InputError, Integer, Problem, Real, Result, Status, minimize
from dmsopt.io.tables.warm_start import read_warm_start
from dmsopt.records.assessment import assess, assessed
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import outcome_of

GOALS = {"mass": "minimize", "cost": "minimize"}
BOX = {"width": (0, 5), "height": (0, 5)}
NAMED = Problem(dict, variables=BOX, objectives=GOALS)
ARRAYS = Problem(sum, [(0, 5)] * 2, variable_names=list(BOX), objective_names=list(GOALS))
POINT = {"width": 1.0, "height": 2.0, "mass": 3.0, "cost": 4.0}
FRAME = pd.DataFrame([POINT])


def beam(p):
    mass = p["width"] * {"steel": 3, "oak": 1}[p["alloy"]] + p.get("coat", 0)
    return {"mass": mass, "cost": 1 / mass, "stress": 300 / p["width"], "cells": 912, "mesh": "=fine"}


BEAM = Problem(
    beam,
    variables={
        "alloy": Choice(["steel", "oak"]),
        "width": Real(1, 5, log=True),
        "coat": Real(0, 1, when={"alloy": ["steel"]}),
    },
    objectives=GOALS,
    limits={"stress": (None, 250)},
)


def designs(source, problem):
    known = problem.description
    points = read_warm_start(source, problem)
    return [
        known.design(x) | dict(o.outputs) | ({"failure": o.failure} if o.failure else {}) for x, o in points
    ]


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "known.csv").write_text(text, encoding="utf-8")
        return tmp_path / "known.csv"

    return saved


@pytest.mark.parametrize("problem", [NAMED, ARRAYS])
@pytest.mark.parametrize(
    "source",
    [
        "Height (m),Width (m),Cost ($),Mass (kg)\n2,1,4,3\n",
        "Height [m] Width [m] Cost [$] Mass [kg]\n2 1 4 3\n",
        "height,width,cost,mass\ninch,inch,$,lbs\n2,1,4,3\n",
        "height,width,cost,mass\n,,$,\n2,1,4,3\nheight,width,cost,mass\n",
        "# height,width,cost,mass\n2,1,4,3\n",
        FRAME[["cost", "height", "mass", "width"]],
        FRAME.set_index(["height", "width"]),
        FRAME.astype(str),
        FRAME.to_records(index=False),
        FRAME.iloc[0],
        FRAME.to_dict("list"),
        [POINT, POINT],
        (FRAME[["height", "width"]], FRAME[["cost", "mass"]]),
        (FRAME.loc[0, ["height", "width"]], FRAME.loc[0, ["cost", "mass"]]),
        ([{"height": 2, "width": 1}], [{"Cost": 4, "Mass": 3}]),
    ],
)
def test_names_decide(source, problem, saved, caplog):
    assert designs(saved(source) if isinstance(source, str) else source, problem) == [POINT]
    assert not caplog.text


@pytest.mark.parametrize("problem", [NAMED, ARRAYS])
@pytest.mark.parametrize(
    ("source", "match"),
    [
        ("width,height,cost_eur,mass_kg\n1,2,4,3\n", "no column 'mass', 'cost'; not matched: 'cost_eur'"),
        ("w,h,m,c\n1,2,3,4\n", "no column 'width'"),
        ("x_height,x_width,mass,cost\n2,1,3,4\n", "no column 'width'"),
        ("width,height,mass (kg),mass (lb),cost\n1,2,3,6,4\n", "2 columns named 'mass'"),
        ((FRAME[["height", "width"]], FRAME[["cost", "width"]]), "F of the warm start has no column 'mass'"),
        ((pd.DataFrame([POINT] * 2), pd.DataFrame([POINT] * 2)[::-1]), "same index in different orders"),
    ],
)
def test_position_never_overrules_names(source, match, problem, saved):
    with pytest.raises(InputError, match=match):
        read_warm_start(saved(source) if isinstance(source, str) else source, problem)


def test_other_units_and_other_problems_are_refused(saved):
    with pytest.raises(InputError, match=r"no column 'width \(mm\)'"):
        read_warm_start(saved("width (m),f1\n1,2\n"), Problem(sum, [(0, 5)], variable_names=["width (mm)"]))
    for header in "x1,x2,x3,f1", "x0,x1,x2,f1":
        with pytest.raises(InputError, match="3 variables"):
            read_warm_start(saved(header + "\n1,2,3,4\n"), Problem(sum, [(0, 5)] * 2))
    with pytest.raises(InputError, match="no column 'cost'"):
        read_warm_start(([1, 2], FRAME["mass"]), Problem(sum, [(0, 5)] * 2, objective_names=["cost"]))


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("1 2 3 4\n", "column 1 as width, column 2 as height, column 3 as mass, column 4 as cost"),
        ("# trials of mass and cost\n1,2,3,4\n", "column 4 as cost"),
        ("x1,x0,cost,mass\n2,1,4,3\n", "'x0' as width, 'x1' as height"),
        (([[1, 2]], [[3, 4]]), "column 1 as mass, column 2 as cost"),
        (pd.DataFrame([[1, 2, 3, 4]]), "column 4 as cost"),
    ],
)
def test_position_is_shown(source, said, saved, caplog):
    assert designs(saved(source) if isinstance(source, str) else source, NAMED) == [POINT]
    assert said in caplog.text


def test_a_stats_file_is_not_taken_for_a_history_in_silence(saved, caplog):
    problem = Problem(Executable("sim", outputs=["objective", "constraint"]), [(0, 9)] * 2)
    with pytest.warns(UserWarning, match="column 1 is read as x1, but counts upwards"):
        read_warm_start(saved("1 0.5 0.5 3\n4 0.2 0.5 2\n9 0.1 0.5 1\n"), problem)
    assert "column 1 as x1, column 2 as x2, column 3 as f1, column 4 as g1" in caplog.text


def test_a_huge_value_is_a_failure_unless_a_column_denies_it(saved):
    with pytest.warns(UserWarning, match="count as failures.*line 2"):
        assert "failure" in designs(saved("width,height,mass,cost\n1,2,3,1e21\n"), NAMED)[0]
    read = designs(saved("width,height,mass,cost,failure\n1,2,3,1e21,\n2,2,3,1e20,\n3,2,,,snapped\n"), NAMED)
    assert [row.get("failure") for row in read] == [None, "failed before the warm start", "snapped"]
    with pytest.warns(UserWarning, match="line 2 has the failure 'diverged' but all its values"):
        designs(saved("width,height,mass,cost,failure\n1,2,3,4,diverged\n"), NAMED)


def test_choices_inactive_variables_limits_and_other_outputs(saved):
    text = "Alloy;width;coat;mass;cost;Stress (MPa);by\n"
    text += "STEEL;2;0,5;1;2;300;Ann\noak;3;;3;4;100;\nash;3;;3;4;1;\n"
    with pytest.warns(UserWarning, match="ignoring 1 of the 3 rows.*line 4, alloy cannot be 'ash'"):
        (steel, first), (oak, second) = read_warm_start(saved(text), BEAM)
    assert [BEAM.description.design(x) for x in (steel, oak)] == [
        {"alloy": "steel", "width": 2, "coat": 0.5},
        {"alloy": "oak", "width": 3},
    ]
    assert (first.outputs["stress"], second.outputs["stress"], first.outputs["by"]) == (300, 100, "Ann")
    with pytest.raises(InputError, match="line 2 has no value for coat"):
        read_warm_start(saved("alloy,width,coat,mass,cost,stress\nsteel,2,,1,1,1\n"), BEAM)
    with pytest.raises(InputError, match="by name"):
        read_warm_start(([[0, 2, 0]], [[1, 2]]), BEAM)


def test_a_failed_design_of_choices_alone_is_no_header(saved):
    problem = Problem(dict, variables={"a": Choice(["m", "oak"])}, objectives={"cost": "minimize"})
    read = designs(saved("a,cost,failure\nm,,broke\noak,3,\n"), problem)
    assert read == [{"a": "m", "failure": "broke"}, {"a": "oak", "cost": 3}]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    journal = tmp_path_factory.mktemp("run") / "journal.jsonl"
    x0 = [
        {"alloy": "steel", "width": 2, "coat": 0.5},
        {"alloy": "oak", "width": 4},
        {"alloy": "oak", "width": 1},
    ]
    return minimize(BEAM, x0=x0, max_evals=3, method="dms", journal=journal), journal


def test_another_named_problem_is_matched_by_name(run):
    result, journal = run
    other = Problem(
        dict,
        variables={
            "coat": Real(0, 1, when={"alloy": ["steel"]}),
            "width": (0, 9),
            "alloy": Choice(["oak", "steel"]),
        },
        objectives={"stress": "minimize", "mass": "maximize"},
    )
    assert designs(result, other) == result.designs
    assert designs(journal, other) == [result.history.design(row) for row in range(3)]
    for source in journal, result:
        with pytest.raises(InputError, match="no column 'loss'"):
            read_warm_start(source, other.replace(objectives={"cost": "minimize", "loss": "minimize"}))
    with pytest.raises(InputError, match="has 3 variables"):
        read_warm_start(journal, Problem(dict, variables={"width": (0, 9)}, objectives=GOALS))


def test_rows_beyond_the_bounds_are_kept_but_never_returned():
    with pytest.warns(UserWarning, match="never returned"):
        result = minimize(sum, [(0, 1)], warm_start=([[-1], [0.5], [0.7]], [-1, 0.5, None]), max_evals=2)
    assert result.history.allowed.tolist() == [False, True, True, True, True]
    assert result.fun >= 0
    assert "from 2 evaluations, and 3 known beforehand" in repr(result)


def test_the_tables_of_a_named_run(run, tmp_path):
    result = run[0]
    result.to_csv(tmp_path / "front.csv")
    assert (tmp_path / "front.csv").read_text().splitlines() == [
        "alloy,width,coat,mass,cost,stress,cells,mesh",
        "oak,4.0,,4.0,0.25,75.0,912,'=fine",
        f"steel,2.0,0.5,6.5,{1 / 6.5},150.0,912,'=fine",
    ]
    frame, log = result.to_frame(), result.history.to_frame()
    assert frame[["mass", "cost"]].to_numpy().tolist() == result.F.tolist()
    assert (frame["alloy"].tolist(), frame["coat"].isna().tolist()) == (["oak", "steel"], [True, False])
    assert log["feasible"].tolist() == [True, True, False]
    assert log["duration"].tolist() == result.history.duration.tolist()
    assert repr(result).splitlines()[-2].split() == ["0", "4", "0.25", "oak", "4", "-"]
    assert "<td>steel</td>" in result._repr_html_()
    assert designs(frame, BEAM) == result.designs


@pytest.mark.parametrize("mass", [np.inf, "n/a", "diverged"])
def test_a_failure_reads_back_with_what_it_gave(mass, tmp_path):
    outcome = outcome_of({"mass": mass, "cost": 2.0, "by": "Ann"}, NAMED.description)
    history = History(NAMED.description, [assess(np.ones(2), outcome, NAMED.description)])
    outcome = history.evaluations[0].outcome
    history.to_csv(tmp_path / "history.csv")
    for source in history, tmp_path / "history.csv", history.to_frame():
        [(_, read)] = read_warm_start(source, NAMED)
        assert (read.failure, read.outputs) == (outcome.failure, outcome.outputs)


def test_an_array_problem_keeps_its_columns(tmp_path):
    result = minimize(lambda x: (0.1 + 0.2, -1e-30), [(3, 3), (2, 2)], integrality=[1, 0], n_con=1)
    result.to_csv(tmp_path / "front.csv")
    assert (tmp_path / "front.csv").read_text() == "x1,x2,f1,g1\n3,2.0,0.30000000000000004,-1e-30\n"
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        result.history.to_csv(tmp_path / "taken")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["front.csv", "taken"]


def test_without_pandas(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        run[0].to_frame()


LABELS = ["007", "7", "1,5", "NA", "-", "=a", "'b", "a b;c", 'q"', 2.5, -3, None, "", "false", True, "é"]
LABELS.append(enum.Enum("Wood", "OAK").OAK)
AWKWARD = Problem(
    dict,
    variables={"step": Choice(LABELS), "n": Integer(-5, 5, when={"step": LABELS[::2]})},
    objectives={"Failure": "maximize"},
    limits={"=t": (-1, 1)},
)
TEXT = st.text("ab1e.,;=-@#'\"\n é", min_size=1, max_size=5).filter(lambda text: text == text.strip())
NUMBER = st.floats(allow_nan=False, allow_infinity=False).filter(lambda value: value != 1e20)
ROW = st.tuples(
    st.integers(0, len(LABELS) - 1),
    st.integers(-5, 5),
    st.one_of(TEXT, NUMBER),
    NUMBER,
    st.one_of(TEXT, NUMBER, st.integers(-(2**62), 2**62), st.booleans(), st.sampled_from(["NA", "true"])),
)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.lists(ROW, min_size=1, max_size=4, unique_by=lambda row: row[0]))
def test_our_tables_read_back_exactly_and_hold_no_formula(tmp_path_factory, rows):
    known, path = AWKWARD.description, tmp_path_factory.getbasetemp() / "table.csv"
    evaluations = []
    for i, (label, n, f, t, note) in enumerate(rows):
        outputs = {"Failure": f, "=t": t, "block": note}
        outcome = Outcome(failure=f"it said {f}.") if isinstance(f, str) else outcome_of(outputs, known)
        evaluations.append(
            assessed(Evaluation(i, known.canonical(np.array([label, n], float)), outcome, "poll"), known)
        )
    history = History(known, evaluations)
    result = Result(history, Status.MAX_EVALS, "", 0)
    for source, kept in (history, range(len(rows))), (result, history.front):
        if len(kept):
            source.to_csv(path)
            read = [(x.tolist(), outcome) for x, outcome in read_warm_start(path, AWKWARD)]
            assert read == [(evaluations[i].x.tolist(), evaluations[i].outcome) for i in kept]
            with path.open(encoding="utf-8", newline="") as file:
                parts = [
                    part.lstrip() for row in csv.reader(file) for cell in row for part in cell.split(";")
                ]
            assert all(float(part) <= 0 for part in parts if part.startswith(tuple("=+-@")))
