from math import inf, nan

import numpy as np
import pytest
from matplotlib.figure import Figure

from dmsopt.core.errors import InputError
from dmsopt.metrics import hypervolume
from dmsopt.profiles import plot_profile, read_results, write_run
from tests.analysis.histories import make_history, write_journal


@pytest.fixture
def put(tmp_path):
    def put(solver, problem, F, n=1, **options):
        return write_run(tmp_path, solver, problem, np.zeros((len(F), n)), F, **options)

    return put


def values(profile):
    return {solver: row.tolist() for solver, row in profile.values.items()}


def test_purity_with_ties_zeros_and_failures(put, tmp_path):
    put("a", "1 half", [[0, 2], [2, 0]])
    put("b", "1 half", [[0, 2], [3, 1]])
    put("a", "2 tie", [[1, 1]])
    put("b", "2 tie", [[1, 1]])
    put("a", "3 dominated", [[2, 2]])
    put("b", "3 dominated", [[1, 1]])
    put("a", "4 missing", [[1, 1]])
    put("a", "5 nobody", [[0, 0], [nan, nan], [1e20, 0]], G=[1, 0, 0])
    (tmp_path / "b" / "5 nobody.csv").touch()
    results = read_results(tmp_path)
    profile = results.performance_profile("purity")
    assert values(profile) == {"a": [1, 1, inf, 1, inf], "b": [2, 1, 1, inf, inf]}
    assert profile.share("b", [1, 1.9, 2, inf]).tolist() == [0.4, 0.4, 0.6, 0.6]
    assert results.missing == [("b", "4 missing")]
    # Both spreads are 0 for the tie, and 0 / 0 must not be a failure.
    for metric in ("gamma", "delta", "hypervolume"):
        ratios = values(results.performance_profile(metric))
        assert [ratios[s][p] for s in "ab" for p in (1, 4)] == [1, inf, 1, inf]


def test_hypervolume_is_a_share_of_the_enlarged_box(put, tmp_path):
    put("a", "p", [[0, 500], [2, 100]])
    put("b", "p", [[4, 900]])
    assert read_results(tmp_path).metric("hypervolume") == {
        "a": {"p": pytest.approx((1.21 - 0.25) / 1.21)},
        "b": {"p": pytest.approx(0.01 / 1.21)},
    }
    tight = read_results(tmp_path, tight=True).metric("hypervolume")
    assert tight == {"a": {"p": pytest.approx(0.21 / 1.21)}, "b": {"p": 0}}


@pytest.mark.parametrize(("q", "divided"), [(2, False), (3, False), (3, True)])
def test_hypervolume_test_against_a_scan_of_every_evaluation(q, divided, put, tmp_path):
    rng = np.random.default_rng(q)
    runs = {s: rng.dirichlet(np.ones(q), 40) + rng.random((40, 1)) / 4 for s in "ab"}
    times = {s: rng.permutation(40) + 0.5 for s in runs}
    for s, F in runs.items():
        put(s, "p", F, n=3, time=times[s], block=np.arange(40) // 8)
    fronts = np.array([y for F in runs.values() for y in F if np.all(y >= F, axis=1).sum() == 1])
    corner = fronts.max(axis=0) + 0.1 * np.ptp(fronts, axis=0)
    target = 0.8 * hypervolume(fronts, corner) / (2 if divided else 1)
    results = read_results(tmp_path)
    for s, F in runs.items():
        count = next(k for k in range(1, 41) if hypervolume(F[:k], corner) >= target)
        time = next(t for t in sorted(times[s]) if hypervolume(F[times[s] <= t], corner) >= target)
        for by, expected in {"evaluations": count / 4, "blocks": -(-count // 8), "time": time}.items():
            assert values(results.data_profile(by, 0.2, divided=divided))[s] == [expected]


def test_single_objective_test(put, tmp_path):
    put("a", "p", [10, 5, 0.9, 0])
    put("b", "p", [10, -99, 1.1, 0.5], G=[0, 1, 0, 0])
    put("sparse", "p", [10, 0], evaluation=[1, 50])
    results = read_results(tmp_path)
    assert values(results.data_profile(accuracy=0.1)) == {"a": [1.5], "b": [2], "sparse": [25]}
    assert values(results.data_profile("blocks", 0.01)) == {"a": [4], "b": [inf], "sparse": [50]}
    with pytest.raises(InputError, match="several objectives"):
        results.performance_profile("purity")
    with pytest.raises(InputError, match="time column"):
        results.data_profile("time")


def test_time_profiles_leave_out_untimed_solvers_and_fail_empty_runs(put, tmp_path):
    for solver, f, time in [("a", 1, [2]), ("b", 1, [6]), ("failed", nan, [1]), ("untimed", 1, None)]:
        put(solver, "p", [f], time=time)
    assert values(read_results(tmp_path).performance_profile("time")) == {"a": [1], "b": [3], "failed": [inf]}


def test_a_run_without_a_seed_meets_every_seed(put, tmp_path):
    put("fixed", "p", [3, 1])
    put("random", "p", [3, 0], seed=0)
    put("random", "p", [3, 2], seed=10)
    profile = read_results(tmp_path).data_profile("blocks")
    assert profile.problems == ("p.0", "p.10")
    assert values(profile) == {"fixed": [inf, 2], "random": [2, inf]}


def test_journals_and_spreadsheets_read_like_our_tables(put, tmp_path):
    F = np.array([[3, 3], [nan, nan], [0.5, 2], [2, 0.5]])
    put("table", "p", F, n=2, time=[1, 2, 3, 4])
    history = make_history(
        F * [1, -1], maximize=(False, True), times=[(0, 1), (1, 2), (999, 1000), (1000, 1001)]
    )
    write_journal(tmp_path / "journal" / "p.jsonl", history)
    write_journal(tmp_path / "directory" / "p" / "journal.jsonl", history, finished=False)
    (tmp_path / "sheet").mkdir()
    text = "Trial\n\nX1;X2;F2;F1;Time\n-;-;-;-;-\n0;0;3;3;1\n0;1;;;2\n1;0;2;0,5;3\n1;1;0,5;2;4\n"
    (tmp_path / "sheet" / "p.CSV").write_text(text, encoding="utf-16")
    results = read_results(tmp_path)
    assert list(values(results.data_profile("time")).values()) == [[4]] * 4
    assert list(values(results.data_profile()).values()) == [[4 / 3]] * 4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("b/p.csv", "1,2\n3,4\n", "header row"),
        ("b/p.csv", "x1,f1\n3,4\n", "2 objectives but .* has 1"),
        ("b/p.csv", "x1,x2,f1,f2\n1,2,3,4\n", "1 variables but .* has 2"),
        ("b/p.csv", "f1,F1\n3,4\n", "two columns named"),
        ("b/p.csv", "f1,f2,time\n3,4,-1\n", "time is -1.0 in data row 1"),
        ("a/p.tsv", "f1\tf2\n3\t4\n", "the same run"),
        ("b/other.csv", "f1,f2\n3,4\n", "number of variables of other"),
        ("b/journal.jsonl", "", "is one run"),
    ],
)
def test_mistakes_in_files(name, text, message, put, tmp_path):
    put("a", "p", [[1, 2]])
    (tmp_path / "b").mkdir()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_results(tmp_path).data_profile()


def test_an_unknown_column_is_reported(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "p.csv").write_text("x,f,CV\n1,2,0\n")
    with pytest.warns(UserWarning, match="ignoring 'CV'"):
        read_results(tmp_path)


def test_named_objectives_are_lined_up_across_solvers(tmp_path):
    run = make_history([[1, 10]], objectives=("mass", "yield"), maximize=(False, True))
    write_journal(tmp_path / "ours" / "p.jsonl", run)
    write_journal(
        tmp_path / "turned" / "p.jsonl",
        make_history([[9, 2]], objectives=("yield", "mass"), maximize=(True, False)),
    )
    (tmp_path / "table").mkdir()
    (tmp_path / "table" / "p.csv").write_text("Yield (%),Mass (kg),feasible\n8,3,yes\n99,0,no\n")
    assert read_results(tmp_path).metric("purity") == {
        "ours": {"p": 1},
        "turned": {"p": 0},
        "table": {"p": 0},
    }


def test_the_writer_refuses_what_would_not_read_back(put, tmp_path):
    for solver, problem in [("../a", "p"), ("a", "_p"), ("a", "p.1"), ("a", "")]:
        with pytest.raises(InputError, match=r"cannot name|seed"):
            put(solver, problem, [1])
    with pytest.raises(InputError, match="one row per evaluation"):
        put("a", "p", [1, 2], time=[1])
    assert not list(tmp_path.iterdir())


def test_curves_are_the_profile_and_differ_without_colour(put, tmp_path):
    for s in range(8):
        put(f"${s}^$", "p", [1], time=[1 + s])
    ax = Figure().add_subplot()
    plot_profile(read_results(tmp_path).performance_profile("time"), tmp_path / "time.pdf", ax)
    for s, line in enumerate(ax.lines):
        assert line.get_ydata().tolist() == (line.get_xdata() >= 1 + s).tolist()
    assert len({line.get_marker() for line in ax.lines}) == 8
    assert b"/Type3" not in (tmp_path / "time.pdf").read_bytes()
