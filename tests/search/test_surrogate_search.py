"""The surrogate search in whole runs."""

import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import dmsopt
from dmsopt.core.errors import BlackboxError, InputError
from dmsopt.methods import dms, mads
from dmsopt.methods.mads import lowess_mads
from dmsopt.models import Lowess
from dmsopt.search.surrogate import SurrogateSearch

SQUARE = [(0, 1)] * 2
STEP = "surrogate search"


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.8) ** 2


def disk(x):
    """The minimum is −√2."""
    return x[0] + x[1], x @ x - 1


def solve(fun, bounds=SQUARE, method=None, **options):
    method = method or lowess_mads(budget=300, surrogate=Lowess(kernel="gaussian", shape=1))
    return dmsopt.minimize(fun, bounds, method=method, **{"batch_size": 4, "max_evals": 60} | options)


def searched(result):
    return np.array(result.history.step) == STEP


def block_sizes(result):
    """Of the searches, but for the last one, which the budget may have cut."""
    return set(np.unique(result.history.block[searched(result)], return_counts=True)[1][:-1])


class Oracle:
    """Predicts by a vectorized function. On the unit square, working coordinates are the user's."""

    def __init__(self, function):
        self.function, self.fitted = function, False

    def fit(self, X, Y):
        self.fitted = True

    def predict(self, X):
        return self.function(X.T)


@pytest.mark.parametrize("cycle", ["Lowess-A", "Lowess-B"])
def test_a_constrained_minimum_is_found_in_full_blocks(cycle):
    options = {"n_con": 1, "x0": [2, 2], "max_evals": 80, "target": 0.01 - np.sqrt(2)}
    result = solve(disk, [(-2, 3)] * 2, lowess_mads(cycle, budget=600), **options)
    assert result.fun == pytest.approx(-np.sqrt(2), abs=0.01)
    assert block_sizes(result) == {4}


def test_one_search_solves_a_multimodal_surrogate_problem_within_its_budget():
    asked = []

    def rastrigin(x):
        z = 10 * (np.asarray(x).T - [0.83, 0.21]).T
        return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=0)

    oracle = Oracle(lambda X: asked.append(X.T) or rastrigin(X))
    method = mads(searches=(SurrogateSearch(surrogate=oracle),))
    result = solve(rastrigin, method=method, x0=[[0, 0], [0, 1], [0.5, 0.5], [0.1, 0.9]], max_evals=8)
    assert result.fun < 0.02  # The second best minimum is 0.995.
    points = np.vstack(asked)
    assert 5000 < len(points) == len(np.unique(points, axis=0)) <= 10_000
    assert len(asked) < 200
    assert ((points >= 0) & (points <= 1)).all()


def test_polls_are_sorted_by_the_surrogate():
    order, polls = lowess_mads(surrogate=Oracle(bowl)).poll.order, []

    def watched(state, centre, points):
        polls.append(points[order(state, centre, points)])
        return np.arange(len(points))

    method = mads(searches=(), poll=replace(mads().poll, order=watched))
    solve(bowl, method=method, batch_size=1, x0=[[0, 0], [1, 0], [0.1, 0.2], [0.9, 0.1]])
    assert len(polls) > 5
    assert all((np.diff(bowl(points.T)) >= 0).all() for points in polls)


def test_a_method_is_reusable_and_its_surrogate_is_untouched():
    oracle = Oracle(bowl)
    method = lowess_mads(surrogate=oracle, budget=200)
    short, long = (solve(bowl, method=method, max_evals=count).history.X for count in (22, 40))
    assert np.array_equal(short, long[:22])
    assert not oracle.fitted


def test_a_resumed_run_is_the_uninterrupted_one(tmp_path):
    solve(bowl, max_evals=18, journal=tmp_path / "j")
    resumed = solve(bowl, max_evals=30, journal=tmp_path / "j")
    assert np.array_equal(resumed.history.X, solve(bowl, max_evals=30).history.X)


def test_a_model_from_another_library():
    class Rbf:
        def fit(self, X, Y):
            self.predict = RBFInterpolator(X, Y, smoothing=1e-9)

        def predict(self, X):
            raise AssertionError("not fitted")

    assert solve(bowl, method=lowess_mads(surrogate=Rbf(), budget=300)).fun < 1e-4


def test_the_search_learns_where_evaluations_fail():
    result = solve(lambda x: None if x.sum() < 0.7 else x[0] + 2 * x[1], max_evals=120, x0=[0.9, 0.9])
    assert result.fun < 0.75
    assert result.history.failed[searched(result)].mean() < 0.6


def test_cheap_constraints_leave_no_block_short():
    result = solve(bowl, constraints=lambda x: x[1] - x[0], x0=[0.9, 0.1], max_evals=61)
    assert result.fun == pytest.approx(0.125, abs=0.005)
    assert block_sizes(result) == {4}


def test_granular_fixed_and_unbounded_variables():
    result = solve(
        lambda x: (x[0] - 37) ** 2 / 100 + (x[1] - 0.3) ** 2 + (x[3] + 20) ** 2 / 100,
        [(0, None), (0, 1), (2, 2), (None, None)],
        granularity=[1, 0.1, 0, 0],
        x0=[1, 1, 2, 0],
        max_evals=160,
        target=9e-4,
    )
    assert result.x[:3].tolist() == [37, 0.3, 2]
    assert result.fun < 1e-3
    assert np.abs(result.history.X).max() < 1e4


def test_a_finite_space_ends_the_run():
    result = solve(lambda x: bowl(x / 3), [(0, 3)] * 2, integrality=True)
    assert result.x.tolist() == [1, 2]
    assert searched(result).any()
    assert result.nfev <= 16


@pytest.mark.parametrize("recipe", [mads, dms])
def test_several_objectives(recipe):
    def both(x):
        return x[0], 1 - np.sqrt(x[0]) + x[1:].sum()

    def volume(searches):
        result = solve(both, [(0, 1)] * 4, recipe(searches=searches), x0=[0.6] * 4, batch_size=8)
        return dmsopt.metrics.hypervolume(result.F, [1, 1])

    assert 2 / 3 > volume([SurrogateSearch(budget=500)]) > max(0.55, volume([]))


def test_an_asynchronous_run():
    result = solve(disk, [(-2, 3)] * 2, n_con=1, asynchronous=True, max_evals=100)
    assert searched(result).any()
    assert result.fun < -1.35


def test_a_biased_simulator_in_the_users_units_and_signs():
    asked = []

    def hill(x):
        return -((x[0] - 130) ** 2) - (x[2] - 8) ** 2, x[0] - 120

    def simulator(x):
        asked.append(tuple(x))
        if x[0] > 190:
            raise RuntimeError("diverged")
        f, g = hill(x + np.array([5, 0, 0]))
        return None if x[2] > 18 else (3 * f + 50, [g + 2])

    bounds = [(100, 200), (7, 7), (0, 20)]
    options = {"n_con": 1, "maximize": [True], "integrality": [0, 0, 1], "max_evals": 40}
    result = solve(hill, bounds, lowess_mads(), surrogate=simulator, **options)
    assert result.x == pytest.approx([120, 7, 8], abs=0.05)
    assert len(set(asked)) == len(asked) < 40 + 10 * 60
    assert all(100 <= a <= 200 and b == 7 and c in range(21) for a, b, c in asked)


@pytest.mark.skipif(sys.platform == "win32", reason="needs awk")
@pytest.mark.parametrize("outputs", [None, ["objective", "constraint"]])
def test_an_executable_simulator(outputs):
    program = dmsopt.Executable(["awk", "{print ($1 > 0.9 ? 1e20 : $1), 0.25 - $1}"], outputs=outputs)
    result = solve(
        lambda x: (x[0], 0.25 - x[0]), [(0, 1)], lowess_mads(), n_con=1, surrogate=program, max_evals=5
    )
    assert result.history.step[1:] == [STEP] * 4
    assert result.fun == pytest.approx(0.25, abs=0.02)


def test_a_simulator_that_never_has_a_value_leaves_plain_mads():
    result = solve(bowl, method=lowess_mads(), surrogate=lambda x: np.nan)
    assert not searched(result).any()
    assert result.fun < 0.01


@pytest.mark.parametrize(
    ("simulator", "error", "message"),
    [
        (lambda x: [1, 2], InputError, r"surrogate: .* returned \[1, 2\]"),
        (lambda x: {"f": 1}, BlackboxError, "gave no 'f1'"),
        (lambda x: x[5], BlackboxError, "IndexError"),
        (dmsopt.Executable(["./no such program"]), BlackboxError, "cannot run the program"),
    ],
)
def test_a_broken_simulator_is_refused_before_any_evaluation(simulator, error, message):
    with pytest.raises(error, match=message) as caught:
        solve(bowl, method=lowess_mads(), n_obj=1, surrogate=simulator)
    assert caught.value.result.nfev == 0


@pytest.mark.parametrize(
    ("predict", "message"), [(lambda X: X, "predict returned shape"), (lambda X: X[5], "raised IndexError")]
)
def test_a_broken_model_is_named_and_no_evaluation_is_lost(predict, message):
    with pytest.raises(InputError, match=message) as caught:
        solve(bowl, method=lowess_mads(surrogate=Oracle(predict)))
    assert caught.value.result.nfev == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle": "lowess-b"}, "unknown cycle"),
        ({"cycle": [0, 1]}, "from 1 to 6"),
        ({"cycle": []}, "from 1 to 6"),
        ({"budget": 0}, "budget"),
        ({"surrogate": bowl}, r"Problem\(surrogate"),
        ({"surrogate": Lowess}, "fit and predict"),
        ({"surrogate": Oracle(threading.Lock())}, "copies the surrogate"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        lowess_mads(**options)


def test_a_simulator_that_hangs_is_timed_out():
    def simulator(x):
        import time

        time.sleep(600 * (x[0] == 0.5))
        return x[0]

    options = {"x0": [0.5], "surrogate": simulator, "timeout": 1, "max_evals": 2}
    assert solve(lambda x: x[0], [(0, 1)], lowess_mads(), **options).history.step[1] == STEP
