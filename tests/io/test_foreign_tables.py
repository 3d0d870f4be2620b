"""Tables from spreadsheets and other optimizers give the same rows to every command."""

import datetime
import logging
import sys

import openpyxl
import pandas as pd
import pytest

from dmsopt import Choice, InputError, Problem, minimize
from dmsopt.analysis.comparison.fronts import read_fronts
from dmsopt.analysis.comparison.results import _read_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*if one must be ≤ 0")

GOALS = {"mass": "minimize", "cost": "minimize"}
BEAM = Problem(lambda p: {"mass": 99, "cost": 99}, variables={"a": (0, 9)}, objectives=GOALS)
ROWS = "a,mass,cost\n1,10,40\n2,20,30\n6,60,20\n"
VALUES = [[10, 40], [20, 30], [60, 20]]


def known(source, problem=BEAM):
    history = minimize(problem, warm_start=source, max_evals=1, method="dms").history
    return history.F[~history.paid].tolist()


def compared(path, objectives=("mass", "cost")):
    return read_fronts([path], objectives).points[path.stem].tolist()


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        if isinstance(content, str):
            (path := tmp_path / "known.csv").write_text(content, encoding="utf-8")
            return path
        book = openpyxl.Workbook()
        book.active.append(["Notes on the rig"])
        sheet = book.create_sheet("Data")
        for row in content:
            sheet.append(row)
        book.save(path := tmp_path / "known.xlsx")
        return path

    return saved


@pytest.mark.parametrize(
    "text",
    [
        ROWS + "Average,30,30\nStdev,2.6,1\n",
        ROWS + "\nTotal:,90\nMeasured by Ann\n",
        "run," + ROWS.replace("\n", "\nA,", 3) + "Average,3,30,30\nStd. dev.,2.6,2,1\n",
        "," + ROWS.replace("\n", "\n0,", 3) + "min,1,10,20\n",
        "run," + ROWS.replace("\n", "\n1,", 3) + "Gemiddelde,3,30,30\n",
        ROWS + ",90,90\n",
        ROWS.replace("6,", "Subtotal,30,70\n6,"),
        [["a", "mass", "cost"], [1, 10, 40], [2, 20, 30], [6, 60, 20], [], ["Mean", "=AVERAGE(B2:B4)"]],
    ],
)
def test_summary_rows_are_left_out_with_a_note(text, saved, caplog):
    path = saved(text)
    assert known(path) == VALUES
    assert "leaving out summaries" in caplog.text
    assert compared(path) == VALUES


def test_the_total_of_a_frame_is_left_out(saved):
    frame = pd.read_csv(saved(ROWS))
    frame.loc["Total"] = frame.sum()
    assert known(frame) == VALUES


def test_a_category_or_a_centre_point_is_no_summary(saved, caplog):
    path = saved("pool,a,mass,cost\nmax,1,10,40\nl2,5,50,20\nmax,3,30,30\nmean,3,30,30\n")
    problem = BEAM.replace(variables={"pool": Choice(["max", "mean", "l2"]), "a": (0, 9)})
    assert len(known(path, problem)) == len(compared(path)) == 4
    assert "leaving out" not in caplog.text


OPTUNA = """\
,number,values_0,values_1,datetime_start,duration,params_a,system_attrs_constraints,state
0,0,10,40,2026-01-02 03:04:05.6,0 days 00:00:01,1,"(-0.5,)",COMPLETE
1,1,1,1,2026-01-02 03:04:06.6,0 days 00:00:01,3,"(-0.5,)",PRUNED
2,2,20,30,2026-01-02 03:04:07.6,0 days 00:00:01,2,"(-0.5,)",COMPLETE
3,3,60,20,2026-01-02 03:04:08.6,0 days 00:00:01,6,"(0.5,)",COMPLETE
4,4,,,2026-01-02 03:04:09.6,,,,RUNNING
"""
AX = """\
trial_index,arm_name,trial_status,generation_node,mass,cost,a
0,0_0,COMPLETED,Sobol,10,40,1
1,1_0,EARLY_STOPPED,Sobol,1,1,3
2,2_0,COMPLETED,MBM,20,30,2
3,3_0,COMPLETED,MBM,60,20,6
"""
DAKOTA = """\
%eval_id interface      a   obj_fn_1   obj_fn_2
1            NO_ID      1         10         40
2            NO_ID      2         20         30
3            NO_ID      6         60         20
"""


@pytest.mark.parametrize(
    "text", [OPTUNA, OPTUNA.replace("s_0", "s_mass").replace("s_1", "s_cost"), AX, DAKOTA]
)
def test_the_exports_of_other_optimizers(text, saved):
    assert known(saved(text)) == VALUES
    if text != DAKOTA:
        assert known(pd.read_csv(saved(text))) == VALUES


def test_an_export_is_compared_with_its_constraints_and_counts(saved, tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        assert compared(saved(OPTUNA), ()) == VALUES[:2]
    assert "1 PRUNED, 1 RUNNING" in caplog.text
    (tmp_path / "all" / "optuna").mkdir(parents=True)
    saved(OPTUNA).rename(tmp_path / "all" / "optuna" / "beam.csv")
    [run] = _read_runs([tmp_path / "all" / "optuna" / "beam.csv"]).values()
    assert (run.evaluations.tolist(), run.n) == ([1, 3, 4], 1)


def test_a_limit_on_a_truth_value_reads_back(tmp_path):
    problem = BEAM.replace(
        fun=lambda p: {"mass": p["a"], "cost": -p["a"], "fits": p["a"] < 5}, limits={"fits": (1, None)}
    )
    result = minimize(
        problem, x0=[[1], [2], [7]], max_evals=3, method="dms", journal=tmp_path / "journal.jsonl"
    )
    result.history.to_csv(tmp_path / "history.csv")
    result.to_csv(tmp_path / "front.csv")
    again = minimize(problem, warm_start=tmp_path / "history.csv", max_evals=1, method="dms").history
    assert again.G[:3].tolist() == result.history.G.tolist() == [[0], [0], [1]]
    assert read_fronts([tmp_path / "front.csv"]).points[tmp_path.name].tolist() == [[1, -1], [2, -2]]


def test_a_workbook(saved):
    rows = [["Trials"], [], [None, "Cost (EUR)", "A", "mass"], [None, 40, 1, 10], [None, "30,0", 2, 20]]
    assert known(saved([*rows, [None, 20, 6, "60"]])) == VALUES


@pytest.mark.parametrize(
    ("cell", "match"),
    [
        ("ten", "row 2, column B: 'ten' is not a number; correct this value of 'mass'"),
        (datetime.date(2026, 5, 1), "row 2, column B: '2026-05-01"),
        ("=A2*10", "so that its formulas are calculated"),
    ],
)
def test_a_bad_cell_of_a_workbook_is_named(cell, match, saved):
    with pytest.raises(InputError, match=match):
        known(saved([["a", "mass", "cost"], [1, cell, 40]]))


def test_what_is_unclear_in_a_workbook_is_refused(saved, monkeypatch):
    path = saved([["a", "mass", "cost"], [1, 0.1, 40], [2, 20, 30]])
    book = openpyxl.load_workbook(path)
    book["Data"]["B2"].number_format = "0%"
    book.save(path)
    with pytest.raises(InputError, match="'10%' is not a number"):
        known(path)
    book.copy_worksheet(book["Data"])
    book.save(path)
    with pytest.raises(InputError, match="'Data' or 'Data Copy'"):
        known(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        known(path)


def test_tables_are_compared_by_the_formulas_and_vector_limits_of_a_run(saved, tmp_path):
    (out := tmp_path / "run").mkdir()
    result = minimize(
        lambda p: {"mass": p["a"], "stress": [1, 9 / p["a"]]},
        variables={"a": (1, 9)},
        formulas={"cost": "10 / mass"},
        objectives=GOALS,
        limits={"stress": (None, 5)},
        x0=[[1], [2], [5]],
        max_evals=3,
        method="dms",
        journal=out / "journal.jsonl",
    )
    result.history.to_csv(out / "history.csv")
    raw = saved("a,mass,stress[0],stress[1]\n1,1,1,9\n2,2,1,4.5\n5,5,1,1.8\n")
    (whole := tmp_path / "whole.csv").write_text(
        "mass,cost,stress[0],stress[1]\n1,10,1,9\n2,5,1,4.5\n5,2,1,2\n"
    )
    fronts = read_fronts([out, out / "history.csv", raw, whole])
    assert [F.tolist() for F in fronts.points.values()] == [[[2, 5], [5, 2]]] * 4
