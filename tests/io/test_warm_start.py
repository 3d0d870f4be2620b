from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dmsopt.api.setup import Setup
from dmsopt.api.supplied.warm_start import WarmStart
from dmsopt.blackbox.program.executable import Executable
from dmsopt.core.errors import InputError
from dmsopt.io.journal.book import Book
from dmsopt.io.journal.file import read_journal
from dmsopt.io.tables.warm_start import read_warm_start
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.history import History

JOURNAL = Path(__file__).parent / "data" / "journal-v1.jsonl"
BOX = [(0, 5), (0, 5)]
PLAIN = Problem(sum, BOX, n_con=1)
NAMED = Problem(sum, BOX, variable_names=["=a", "b"], objective_names=["cost"], constraint_names=["stress"])


def rows(source, problem):
    """Each point and its outputs in one list; a failure has no outputs."""
    points = read_warm_start(source, problem)
    evaluations = [assess(x, outcome, getattr(problem, "description", problem)) for x, outcome in points]
    return [[*e.x, *e.f, *e.g] for e in evaluations]


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "known.txt").write_text(text)
        return tmp_path / "known.txt"

    return saved


def test_arrays():
    X = [[1, 2], [3, 4], [0, 0]]
    assert rows((X, [[1, 2], [np.nan, 1], [1e20, 0]], [0, 0, -1]), PLAIN.description) == [
        [1, 2, 1, 2, 0],
        [3, 4],
        [0, 0, 1e20, 0, -1],
    ]
    assert rows(([1, 2], [7, 8]), Problem(sum, BOX)) == [[1, 2, 7, 8]]
    assert rows(([1, 2], [7, 8]), Problem(sum, BOX[:1])) == [[1, 7], [2, 8]]
    assert rows(([], []), Problem(sum, BOX)) == []


def test_a_repeated_point_keeps_its_first_success():
    assert rows(([[0.0], [-0.0], [0.0]], [None, 2, 2]), Problem(sum, BOX[:1])) == [[0, 2]]


def test_repeated_points_that_disagree_are_reported_or_replicates():
    known, source = Problem(sum, BOX[:1]).description, ([[0.5]] * 3, [-1, 5, 5])
    with pytest.warns(UserWarning, match="row 1 and row 2.*noisy=True"):
        assert rows(source, known) == [[0.5, -1]]
    assert rows(source, replace(known, noisy=True)) == [[0.5, -1], [0.5, 5], [0.5, 5]]


@pytest.mark.parametrize(
    ("source", "match"),
    [
        (([[1, 2, 3]], [[1]], [[0]]), r"X .* \(1, 3\).*\(points, 2\)"),
        (([[1, 2]], [[1, 2]], [[0]]), r"F .* \(1, 2\).*\(1, 1\)"),
        (([[1, 2]], [[1], [2]], [[0]]), r"F .* \(2, 1\)"),
        (([[1, 2]], [[1]]), "needs G"),
        (([[1, 2], [1]], [1, 2], [0, 0]), "array of numbers"),
        (np.ones((2, 2)), "use x0"),
        ("absent.csv", "cannot read absent.csv"),
    ],
)
def test_wrong_sources(source, match):
    with pytest.raises(InputError, match=match):
        read_warm_start(source, NAMED)


def test_points_that_the_problem_forbids_are_kept_with_one_warning():
    problem = Problem(sum, BOX, granularity=[0.1, 0], constraints=lambda x: x[1] - 4)
    X = [[0.1 + 0.2, 1], [0.35, 1], [1, -1], [1, 4.5], [1e308, 1]]
    with pytest.warns(UserWarning, match="4 of the 5 points.*first row 2") as caught:
        assert [row[:2] for row in rows((X, np.arange(5)), problem)] == [[0.3, 1], *X[1:]]
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text",
    [
        "Stress,trial,COST,b,=a\n-1,7,3.5,2,1\n0,8,1e20,4,3\n",
        "x1;x2;f1;g1\n1;2;3,5;-1\n3;4;;\n",
        "1,2,3.5,-1\n3,4,0,1.00000002e20\n",
        "1 2 3.5 -1\n3 4\n",
        "3 4 simulation did not converge\n1 2 3.5 -1\n",
    ],
)
def test_tables(saved, text):
    assert sorted(rows(saved(text), NAMED)) == [[1, 2, 3.5, -1], [3, 4]]


@pytest.mark.parametrize("header", ["x1,x2,f1,f2,g1", "x0,x1,f0,f1,g0", "x1,x2,cost,mass,g1"])
def test_the_table_tells_the_number_of_objectives(saved, header):
    assert rows(saved(header + "\n1,2,3,4,5\n"), PLAIN) == [[1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("", "holds no points"),
        ("1,2,3\n", "3 columns, but the problem has 2 variables, 1 objectives and 1 constraints"),
        ("=a,b,cost\n1,2,3\n", "no column 'stress'"),
        ("b,=a,price,stress\n1,2,3,4\n", "no column 'cost'; not matched: 'price'"),
        ("=a,b,cost,cost,stress\n1,2,3,4,5\n", "2 columns named 'cost'"),
    ],
)
def test_wrong_tables(saved, text, match):
    with pytest.raises(InputError, match=match):
        read_warm_start(saved(text), NAMED)


def test_a_history_is_in_the_programs_order_and_our_front_is_not(saved):
    program = Executable("sim", outputs=["constraint", "objective 2", "objective 1"], failure_value=-999)
    problem = Problem(program, BOX, n_obj=2, n_con=1)
    expected = [[1, 2, 1e20, 20, -1]]
    assert rows(saved("1 2 -1 20 1e20\n3 4 0 -999 0\n"), problem) == [*expected, [3, 4]]
    assert rows(saved("x1,x2,f1,f2,g1\n1,2,1e20,20,-1\n"), problem) == expected


def test_journals_and_histories(tmp_path):
    expected = [[1.25, 2, 3.5, 0.1 + 0.2, -1e-5], [0.1, 4]]
    (tmp_path / "journal.jsonl").write_bytes(JOURNAL.read_bytes())
    for source in JOURNAL, tmp_path, History(*read_journal(JOURNAL)[:2]):
        assert rows(source, PLAIN) == expected
    with pytest.raises(InputError, match="has 1 constraints"):
        read_warm_start(JOURNAL, Problem(sum, BOX))


@pytest.mark.parametrize("q", [1, 2, 4])
def test_a_large_warm_start_gives_the_incumbents_of_a_small_one(q, monkeypatch):
    rng = np.random.default_rng(q)
    source = rng.random((1100, 2)), rng.dirichlet(np.ones(q + 1), 1100)[:, :q], rng.normal(size=1100)
    known = WarmStart(source, PLAIN).add_to(Book(PLAIN.description))

    def incumbents():
        driver = Setup(PLAIN, "auto", seed=0).driver(known)
        barrier = driver._scheduler.solver.state.barrier
        return [dict(zip(f.rows, f.sizes, strict=True)) for f in (barrier.feasible, barrier.infeasible)]

    together = incumbents()
    for module in "state", "direct_search":
        monkeypatch.setattr(f"dmsopt.engine.{module}.MANY_POINTS", 10**9)
    for sizes, one_by_one in zip(together, incumbents(), strict=True):
        assert sizes.keys() == one_by_one.keys()
        assert np.mean([sizes[row] == one_by_one[row] for row in sizes]) > 0.8
