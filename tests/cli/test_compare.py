from pathlib import Path

import numpy as np
import pytest

from dmsopt.cli.compare import compare
from dmsopt.core.errors import InputError
from dmsopt.io.front import write_front
from tests.analysis.histories import make_history, write_journal

F = np.array([[0, 0], [1, 3], [4, 4], [-9, 9]])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A run that maximizes yield and has one infeasible point, and another solver's two points."""
    monkeypatch.chdir(tmp_path)
    names = {"variables": ("a", "b"), "objectives": ("cost", "yield"), "constraints": ("heat",)}
    history = make_history(F, [[0], [0], [0], [1]], maximize=(False, True), **names)
    write_journal(tmp_path / "run" / "journal.jsonl", history)
    for path in ("run/front.csv", "moved.csv"):
        write_front(path, history.description, history.X[:3], history.F[:3], history.G[:3])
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
    "text", ["yield;seed;cost\n1;7;0\n2,0;7;2\n", "x1,f2,f1,g1\n5,1,0,0\n5,2,2,-1\n5,9,-9,1\n5,1e20,1e20,0\n"]
)
def test_columns_are_matched_by_name(text, rows):
    Path("named.csv").write_text(text)
    assert rows("run", "named.csv") == EXPECTED


def test_a_front_without_its_journal_needs_names(rows):
    with pytest.raises(InputError, match="--objective NAME"):
        rows("moved.csv", "peer.txt")
    assert "name each objective" in rows("moved.csv")[0]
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
