from pathlib import Path

import numpy as np
import pytest

from dmsopt import Result, minimize
from dmsopt.cli.compare import compare
from dmsopt.core.errors import InputError
from tests.analysis.histories import make_history, write_front, write_journal

F = np.array([[0, 0], [1, 3], [4, 4], [-9, 9]])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A run that maximizes yield and has one infeasible point, and another solver's two points."""
    monkeypatch.chdir(tmp_path)
    names = {"variables": ("a", "b"), "objectives": ("cost", "yield"), "constraints": ("heat",)}
    history = make_history(F, [[0], [0], [0], [1]], maximize=(False, True), **names)
    write_journal(tmp_path / "run" / "journal.jsonl", history)
    for path in ("run/front.csv", "moved.csv"):
        write_front(path, history)
    Path("peer.txt").write_text("0 1\n2 2\n")


@pytest.fixture
def rows(capsys):
    def rows(*fronts, out="compare.svg", **options):
        compare([Path(front) for front in fronts], out=Path(out), **options)
        assert Path(out).stat().st_size
        heading, table, _ = capsys.readouterr().out.split("\n\n")
        return heading, [line.split()[1:] for line in table.splitlines()[1:]]

    return rows


# In the unit box the fronts are (0, 1), (0.25, 0.25), (1, 0) and (0, 0.75), (0.5, 0.5).
EXPECTED = (
    "Objectives: cost (min), yield (max)",
    [["3", "0.6667", f"{0.7725 / 1.21:.4g}", "3", "0.5"], ["2", "0.5", f"{0.535 / 1.21:.4g}", "2", "0.75"]],
)


@pytest.mark.parametrize("ours", ["run", "run/front.csv", "run/journal.jsonl"])
def test_a_run_tells_the_names_and_senses(ours, rows):
    assert rows(ours, "peer.txt") == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["Yield (%);A;COST\n1;7;0\n2,0;7;2\n", "x1,f2,f1,g1\n5,1,0,0\n5,2,2,-1\n5,9,-9,1\n5,1e20,1e20,0\n"],
)
def test_columns_are_matched_by_name(text, rows):
    Path("named.csv").write_text(text)
    assert rows("run", "named.csv") == EXPECTED


def test_a_front_without_its_journal_needs_names(rows):
    with pytest.raises(InputError, match="--objective NAME"):
        rows("moved.csv", "peer.txt")
    assert "name each objective" in rows("moved.csv")[0]
    with pytest.warns(UserWarning, match="ignoring 'a', 'b', 'heat'"):
        assert rows("moved.csv", "peer.txt", objective=["cost", "yield"], maximize=["yield"]) == EXPECTED


def test_an_empty_front_is_listed(rows):
    Path("none.csv").write_text("f1,f2\n")
    assert rows("peer.txt", "none.csv")[1][1] == ["0", "0", "0", "inf", "inf"]


@pytest.mark.parametrize("q", [1, 3, 5])
def test_any_number_of_objectives(q, rows):
    np.savetxt("good.txt", np.eye(q))
    np.savetxt("poor.txt", np.eye(q) + 1)
    assert [row[:2] for row in rows("good.txt", "poor.txt")[1]] == [[str(q), "1"], [str(q), "0"]]


@pytest.mark.parametrize(
    ("fronts", "options", "message"),
    [
        (["absent.csv"], {}, "absent.csv"),
        (["."], {}, "no journal.jsonl or front.csv"),
        (["run"], {"maximize": ["heat"]}, "cannot maximize 'heat'"),
        (["run"], {"objective": ["cost", "mass"]}, "'mass'"),
        (["moved.csv"], {"objective": ["cost", "mass"]}, "'mass'"),
        (["run"], {"out": "plot.csv"}, "cannot save"),
    ],
)
def test_mistakes(fronts, options, message, rows):
    with pytest.raises(InputError, match=message):
        rows(*fronts, **options)


def saved(name, text):
    Path(name).write_text(text)
    return name


def test_names_match_in_any_case_and_never_by_position(rows):
    a, b = saved("a.csv", "Mass,Cost\n1,10\n"), saved("b.csv", "cost,mass\n20,2\n")
    heading, table = rows(a, b, maximize=["COST"])
    assert heading.startswith("Objectives: Mass (min), Cost (max)")
    assert [row[1] for row in rows(a, b)[1]] == ["1", "0"]
    assert [row[1] for row in table] == ["1", "1"]
    with pytest.raises(InputError, match=r"'Mass', 'Cost' but c.csv has 'price', 'weight'"):
        rows(a, saved("c.csv", "price,weight\n20,2\n"))


@pytest.mark.parametrize("column", ["CV", "c1"])
def test_a_column_that_may_be_a_constraint_is_not_passed_over(column, rows):
    table = saved("t.csv", f"f1,f2,{column}\n0,1,0\n2,2,0\n-9,9,3\n")
    with pytest.warns(UserWarning, match=f"ignoring '{column}'.*--constraint"):
        rows("run", table)
    assert rows("run", table, constraint=[column]) == EXPECTED
    with pytest.warns(UserWarning, match=f"'{column}' is taken for an objective"):
        rows(saved("u.csv", f"cost,mass,{column}\n0,1,0\n"))


@pytest.mark.parametrize("options", [{}, {"objective": ["cost", "yield"]}])
def test_a_nomad_solution_is_read_with_the_layout_of_the_run(options, rows, caplog):
    solution = saved("solution.txt", "7 7 0 1 -1\n8 8 2 2 0\n6 6 -9 9 1\n5 5\n")
    assert rows("run", solution, **options) == EXPECTED
    assert "column 3 as cost, column 4 as yield, column 5 as heat" in caplog.text
    with pytest.raises(InputError, match=r"3 columns and no header.*add a header row"):
        rows("run", saved("other.txt", "1 2 3\n"))


def test_a_huge_value_is_a_failure_as_in_a_warm_start(rows):
    with pytest.warns(UserWarning, match="1 of 3 rows count as failures"):
        assert rows("run", saved("t.csv", "cost,yield\n0,1\n2,2\n5,1e21\n")) == EXPECTED


def test_a_moved_history_says_which_rows_are_feasible(rows):
    Result.load("run").history.to_csv("log.csv")
    with pytest.warns(UserWarning, match="ignoring 'a', 'b', 'heat'"):
        assert rows("log.csv", "peer.txt", objective=["cost", "yield"], maximize=["yield"]) == EXPECTED


def test_the_limits_of_a_run_hold_for_the_others(rows):
    minimize(
        lambda p: {"cost": p["a"], "mass": 1 - p["a"], "stress": 100.0},
        variables={"a": (0, 1)},
        objectives={"cost": "minimize", "mass": "minimize"},
        limits={"stress": (None, 250), "cost": (None, 0.9)},
        max_evals=3,
        method="dms",
        journal="limited.jsonl",
    )
    named = saved("named.csv", "Stress [MPa],mass,cost\n200,.5,.5\n300,.1,.1\n200,0,1\n")
    table = rows("limited.jsonl", named, saved("bare.txt", ".5 .5\n1 0\n"))[1]
    assert [row[:2] for row in table[1:]] == [["1", "1"], ["1", "1"]]
