"""Running given designs: their order, what is paid for, and what a run's journal makes of them."""

import pickle
import time

import numpy as np
import pytest

import dmsopt
from dmsopt import InputError, Problem, Real, Result, Status


class Beam:
    """Notes each call, and fails where it is told to."""

    def __init__(self, fails=lambda p: False):
        self.calls, self.fails = [], fails

    def __call__(self, p):
        self.calls.append((p["w"], p["h"], p["load"]))
        if self.fails(p):
            raise RuntimeError("no licence")
        return {
            "mass": p["w"] * p["h"],
            "stress": p["load"] / (p["w"] * p["h"] ** 2) * (1 + 0.1 * p["refine"]),
        }


def beam(function, **more):
    stated = {
        "variables": {"w": Real(1, 4, step=0.5), "h": (1, 4)},
        "parameters": {"load": 8, "refine": 0, "price": 2},
        "formulas": {"cost": "price * mass"},
        "objectives": ["cost", "stress"],
        "limits": {"stress": (None, 1)},
    }
    return Problem(function, **stated | more)


@pytest.fixture
def run(tmp_path):
    """A problem, its function, a journal and the run that wrote it."""
    calls = []

    def function(p):
        calls.append(p["w"])
        return Beam()(p)

    problem, journal = beam(function), tmp_path / "journal.jsonl"
    result = dmsopt.minimize(problem, method="dms", max_evals=15, journal=journal)
    calls.clear()
    return problem, calls, journal, result


def test_designs_come_back_in_their_order_and_run_once_each():
    function = Beam()
    designs = [{"w": 3, "h": 2}, {"w": 1, "h": 1}, {"w": 3, "h": 2}, [2, 4]]
    result = dmsopt.evaluate(beam(function), designs)
    assert result.history.F.tolist() == [[12, 8 / 12], [2, 8], [12, 8 / 12], [16, 0.25]]
    assert result.history.feasible.tolist() == [True, False, True, True]
    assert (len(function.calls), result.nfev, result.status) == (3, 3, Status.EVALUATED)
    assert "3 of 4" in str(result).splitlines()[-1]


def test_known_designs_cost_nothing_and_leave_the_journal_as_it_is(run):
    problem, calls, journal, result = run
    before = journal.read_bytes()
    checked = dmsopt.evaluate(problem, result.designs, journal=journal)
    assert (calls, checked.nfev, journal.read_bytes()) == ([], 0, before)
    assert checked.history.F.tolist() == result.F.tolist()
    assert [one["evaluation"] for one in checked.stored] == result.history.number[
        result.history.front
    ].tolist()


def test_other_parameters_are_compared_and_stay_out_of_the_run(run):
    problem, calls, journal, result = run
    for _ in range(2):
        checked = dmsopt.evaluate(problem, result.designs[0], parameters={"refine": 2}, journal=journal)
        assert len(calls) == 1
        assert checked.history.F[0] == pytest.approx(result.F[0] * [1, 1.2])
        assert checked.stored[0]["stress"] == result.F[0, 1]
        assert "+20%" in str(checked)
    loaded = Result.load(journal)
    assert (loaded.status, loaded.message, len(loaded.history)) == (result.status, result.message, 15)
    finer = dmsopt.minimize(problem, parameters={"refine": 2}, max_evals=1, journal=journal)
    assert checked.history.F[0].tolist() in finer.history.F.tolist()


def test_a_parameter_that_only_formulas_use_needs_no_run(run):
    problem, calls, journal, result = run
    checked = dmsopt.evaluate(problem, result.designs, parameters={"price": 3}, journal=journal)
    assert not calls
    assert pytest.approx(result.F * [1.5, 1]) == checked.history.F


def test_a_run_keeps_its_own_parameters(tmp_path):
    problem, journal = beam(lambda p: Beam()(p)), tmp_path / "journal.jsonl"
    result = dmsopt.minimize(problem, parameters={"load": 4}, method="dms", max_evals=8, journal=journal)
    checked = dmsopt.evaluate(problem, result.X[0], journal=journal)
    assert checked.history.F[0] == pytest.approx(result.F[0] * [1, 2])
    assert "load = 8 (not 4)" in checked.message
    assert Result.load(journal).F.tolist() == result.F.tolist()


def test_a_changed_limit_applies_and_the_ending_stays(run):
    problem, calls, journal, result = run
    checked = dmsopt.evaluate(problem, result.X, limits={"stress": (None, 1e-3)}, journal=journal)
    assert not calls
    assert not checked.history.feasible.any()
    assert Result.load(journal).status is result.status


def test_new_designs_serve_a_later_run_at_no_cost_to_its_budget(run):
    problem, calls, journal, result = run
    best, beyond, between = {"w": 1, "h": 8**0.5 + 1e-9}, {"w": 1, "h": 9}, {"w": 1.01, "h": 3.9}
    checked = dmsopt.evaluate(problem, [best, beyond, between], journal=journal)
    assert checked.history.allowed.tolist() == [True, False, False]
    assert (Result.load(journal).status, Result.load(journal).nfev) == (result.status, 15)
    calls.clear()
    later = dmsopt.minimize(problem, method="dms", max_evals=20, journal=journal)
    assert (len(calls), later.nfev, len(later.history)) == (5, 20, 23)
    assert later.X[0].tolist() == list(best.values())
    assert not {9, 3.9} & set(later.X[:, 1])


def test_a_cloud_of_parameters_shows_them_and_has_no_front(run, tmp_path):
    problem, calls, journal, result = run
    cloud = problem.sample(6, around=result.designs[0], tolerances={"load": "10%", "price": 1})
    checked = dmsopt.evaluate(problem, cloud, journal=journal)
    expected = [result.F[0] * [one["price"] / 2, one["load"] / 8] for one in cloud]
    checked.history.to_csv(tmp_path / "cloud.csv")
    again = dmsopt.evaluate(problem, tmp_path / "cloud.csv", journal=journal)
    for one in checked, pickle.loads(pickle.dumps(checked)), again:
        assert pytest.approx(np.array(expected)) == one.history.F
        assert one.history.outputs["load"] == [design["load"] for design in cloud]
        assert not len(one.X)
    assert (len(calls), len(Result.load(journal).history)) == (6, 15)


def test_replicates_count_the_stored_ones_and_do_not_make_a_run_noisy(tmp_path):
    rng, journal = np.random.default_rng(0), tmp_path / "journal.jsonl"
    problem = Problem(lambda x: x[0] + rng.normal(), [(0, 1)], n_obj=1)
    result = dmsopt.minimize(problem, method="mads", max_evals=5, journal=journal)
    for new in 3, 0:
        checked = dmsopt.evaluate(problem, result.x, replicates=4, journal=journal)
        assert (checked.nfev, len(set(checked.history.F[:, 0]))) == (new, 4)
        assert "set noisy" in checked.message
    assert (Result.load(journal).fun, len(Result.load(journal).history)) == (result.fun, 5)
    assert len(dmsopt.minimize(problem, noisy=True, max_evals=5, journal=journal).history) == 8
    assert dmsopt.evaluate(problem, [[0.123], [0.123]], noisy=True, journal=journal).nfev == 2


def test_an_interrupted_evaluation_resumes_case_by_case(tmp_path):
    def interrupts(p):
        if len(function.calls) == 4:
            raise KeyboardInterrupt

    function, journal = Beam(interrupts), tmp_path / "journal.jsonl"
    cases = {"snow": {"load": 3}, "wind": {"load": 1}}
    problem = beam(lambda p: function(p), cases=cases, formulas={"cost": "max(mass)"}, objectives=["cost"])
    designs = [{"w": 1, "h": h} for h in (1, 2, 3)]
    first = dmsopt.evaluate(problem, designs, journal=journal)
    assert (first.status, len(first.history)) == (Status.INTERRUPTED, 1)
    second = dmsopt.evaluate(problem, designs, journal=journal)
    assert len(function.calls) == 6 + 1
    assert second.history.outputs["stress[snow]"] == [3, 3 / 4, 3 / 9]
    assert Result.load(journal).history.F[:, 0].tolist() == [1, 2, 3]
    assert Result.load(journal).status is Status.EVALUATED
    for _ in range(2):
        windy = dmsopt.evaluate(problem, designs[0] | {"load[wind]": 5}, journal=journal)
        assert function.calls[7:] == [(1, 1, 5)]
        assert (windy.history.design(0)["stress"], windy.history.G.tolist()) == ([3, 5], [[4]])
    assert len(Result.load(journal).history) == 3


def test_failures_are_rows_and_an_outage_is_not_remembered(tmp_path):
    function, journal = Beam(lambda p: p["h"] == 1), tmp_path / "journal.jsonl"
    problem, designs = beam(lambda p: function(p)), [{"w": 2, "h": h} for h in np.linspace(1, 4, 16)]
    assert dmsopt.evaluate(problem, designs[0], journal=journal).history.failed.all()
    for new in 2, 0:
        result = dmsopt.evaluate(problem, designs[:2], journal=journal)
        assert (result.nfev, result.history.failed.tolist()) == (new, [True, False])
        assert "1 failed, with: RuntimeError: no licence" in result.message
    function.fails = lambda p: len(function.calls) > 5
    with pytest.raises(dmsopt.BlackboxError, match="out of service") as stop:
        dmsopt.evaluate(problem, designs, journal=journal)
    assert (~stop.value.result.history.failed).sum() == 3
    function.fails = lambda p: False
    assert dmsopt.evaluate(problem, designs, journal=journal).history.failed.sum() == 1


def slow_at_zero(x):
    time.sleep(2 if x[0] == 0 else 0)
    return x[0]


def test_workers_keep_the_order_and_a_timeout_is_tried_again_with_more_time(tmp_path):
    problem, journal = Problem(slow_at_zero, [(0, 9)], n_obj=1), tmp_path / "journal.jsonl"
    X = np.arange(5.0)[:, None]
    result = dmsopt.evaluate(problem, X, workers=2, timeout=1, journal=journal)
    assert "time" in result.history.failure[0]
    assert result.history.F[1:].tolist() == X[1:].tolist()
    assert dmsopt.evaluate(problem, X, timeout=1, journal=journal).nfev == 0
    assert dmsopt.evaluate(problem, X, journal=journal).history.F.tolist() == X.tolist()


def test_a_formula_that_is_a_function_cannot_smuggle_other_parameters_into_a_run(tmp_path):
    problem = Problem(
        lambda p: {"f": p["a"] * p["scaled"]},
        variables={"a": (1, 2)},
        parameters={"k": 1},
        formulas={"scaled": lambda p: 2 * p["k"]},
        objectives=["f"],
    )
    result = dmsopt.minimize(problem, method="mads", max_evals=4, journal=(journal := tmp_path / "j.jsonl"))
    assert dmsopt.evaluate(problem, {"a": 1.25}, parameters={"k": -1}, journal=journal).fun == -2.5
    assert Result.load(journal).fun == result.fun


@pytest.mark.parametrize(
    ("designs", "options", "message"),
    [
        ([{"w": 1, "h": 1}, {"w": 1}], {}, "design 2 of 2: there is no value for 'h'"),
        ({"w": 1, "h": 1, "laod": 3}, {}, "did you mean 'load'"),
        ({"w": 1, "h": 1, "load": 3}, {"parameters": {"load": 4}}, "another in a design"),
        ({"w": 1, "h": 1}, {"parameters": {"refien": 1}}, "did you mean 'refine'"),
        ({"w": 1, "h": np.inf}, {}, "h cannot be"),
        ([[1, 2, 3]], {}, "array of 2 numbers"),
        ([], {}, "empty"),
        (32, {}, "list of dicts"),
        ([1, 1], {"keep": "files"}, "external programs"),
        ([1, 1], {"replicates": 0}, "at least 1"),
    ],
)
def test_mistakes_are_refused_before_any_run(designs, options, message):
    function = Beam()
    with pytest.raises(InputError, match=message):
        dmsopt.evaluate(beam(function), designs, **options)
    assert not function.calls
