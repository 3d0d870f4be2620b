"""The searches of "auto" for one objective, but for the global one, through ``minimize``."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import dmsopt
import problems
from profiles.variants import variant

minimize = partial(dmsopt.minimize, method="auto-fast")
BOX = [(-5, 5)] * 3
CENTRE = np.array([1.3, -2.1, 0.7])


def bowl(x):
    z = x - CENTRE
    return z @ z + 0.1 * z[0] ** 4 + z[0] * z[1]


def reaches(problem, target, max_evals, **options):
    result = minimize(problem, max_evals=max_evals, target=target, **options)
    return result.success and result.fun <= target


@pytest.mark.parametrize(("name", "budget"), [("MW07", 150), ("G9", 150), ("HS19", 50)])
def test_published_optima_are_reached_at_strictly_feasible_points(name, budget):
    best = problems.best_value(name)
    result = minimize(problems.get(name), max_evals=budget, target=best + 1e-4 * max(abs(best), 0.01))
    assert result.fun == pytest.approx(best, rel=1e-4, abs=1e-6)
    assert (result.G <= 0).all()


@pytest.mark.parametrize(
    ("name", "target", "budget"),
    [
        ("maximum", 1e-4, 600),
        ("relative noise", 1e-2, 600),
        ("plateaus", 0, 500),
        ("unrelaxable", 1e-5, 200),
    ],
)
def test_problems_that_defeat_plain_quadratic_models(name, target, budget):
    assert reaches(variant(name, 0), target, budget)


@pytest.mark.parametrize("integrality", [[1, 1, 1], [1, 0, 1]])
def test_coupled_integers_against_brute_force(integrality):
    H = np.array([[5, 4, 2], [4, 5, 3], [2, 3, 4]])
    Z = np.array(list(itertools.product(range(-5, 6), repeat=3))) - CENTRE
    if not integrality[1]:
        Z[:, 1] = -(H[1, 0] * Z[:, 0] + H[1, 2] * Z[:, 2]) / H[1, 1]
    problem = dmsopt.Problem(lambda x: (x - CENTRE) @ H @ (x - CENTRE), BOX, integrality=integrality)
    assert reaches(problem, (Z @ H * Z).sum(axis=1).min() + 1e-6, 200)


def test_units_do_not_change_the_run():
    def original(x):
        return bowl(x), [x[0] + x[1] ** 2 - 2, 1 - x[2]]

    # Powers of two rescale without rounding.
    unit, weights = np.array([2.0**-20, 1, 2.0**12]), np.array([2.0**30, 2.0**-25])

    def rescaled(x):
        f, g = original(x / unit)
        return f * 2.0**-40, g * weights

    first = minimize(original, BOX, n_con=2, max_evals=25)
    second = minimize(rescaled, np.array(BOX) * unit[:, None], n_con=2, max_evals=25)
    np.testing.assert_allclose(second.history.X / unit, first.history.X, atol=1e-5)


def test_a_longer_run_extends_a_shorter_one_and_uses_its_whole_budget():
    short, long = (minimize(bowl, BOX, max_evals=n).history for n in (150, 250))
    assert len(np.unique(long.X, axis=0)) == 250
    np.testing.assert_array_equal(long.X[:150], short.X)
    assert {"trust region", "poll", "restart", "evolution", "mutation"} <= set(long.step)


@pytest.mark.parametrize(
    ("constraint", "best"),
    [(LinearConstraint([[1, 1, 1]], -3, np.inf), -3), (NonlinearConstraint(lambda x: x @ x, 0, 3), -3)],
)
def test_an_optimum_on_a_cheap_constraint(constraint, best):
    def f(x):
        return x.sum() + 0.1 * (x[0] - x[1]) ** 2

    assert reaches(dmsopt.Problem(f, BOX, constraints=constraint), best + 1e-5, 120)


def test_an_optimum_on_the_edge_of_the_failures():
    assert reaches(
        dmsopt.Problem(lambda x: None if x[0] + x[1] < 1 else x @ x, BOX[:2], x0=[4, 1]), 0.501, 200
    )


def test_an_optimum_on_the_bounds_is_exact():
    result = minimize(lambda x: x[0] - x[1] + (x[2] - 1) ** 2, BOX, max_evals=40)
    assert result.x[:2].tolist() == [-5, 5]


def test_a_far_optimum_without_bounds():
    assert reaches(dmsopt.Problem(lambda x: (x[0] - 1e4) ** 2, x0=[0]), 1e-8, 60)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 1.0,
        lambda x: -x[0] - x[1] ** 2,
        lambda x: 1e300 * np.tanh(x[0]),
        lambda x: 1e-300 * np.cos(x).sum(),
    ],
    ids=["constant", "bottomless", "huge", "tiny"],
)
def test_extreme_functions_use_the_budget_without_a_warning(f):
    assert minimize(f, x0=[1, 2], max_evals=120).nfev == 120


def test_with_no_feasible_point_it_finds_the_least_violation():
    result = minimize(lambda x: (x[0], [1 + (x - 2) @ (x - 2)]), BOX[:2], n_con=1, max_evals=100)
    assert result.nfev == 100
    np.testing.assert_allclose(result.X[0], 2, atol=1e-3)


def test_a_warm_start_goes_on_from_its_best_point():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.uniform(-5, 5, (2000, 3)), CENTRE + 0.01 * rng.standard_normal((20, 3))])
    result = minimize(bowl, BOX, warm_start=(X, [bowl(x) for x in X]), max_evals=4)
    assert result.fun < 1e-3 * min(map(bowl, X))


def test_restarts_leave_a_local_minimum():
    def two_basins(x):
        return min((x + 3) @ (x + 3) + 1, 2 * (x - 3) @ (x - 3))

    assert reaches(dmsopt.Problem(two_basins, BOX[:2], x0=[-4, -2]), 1e-6, 400)


def test_many_variables_go_in_blocks():
    optimum = np.linspace(-2, 2, 130)
    result = minimize(lambda x: (x - optimum) @ (x - optimum), [(-5, 5)] * 130, max_evals=500, target=90)
    assert result.fun <= 90  # Half of the start's value, which takes several blocks.
    assert np.flatnonzero(np.ptp(result.history.X[:49], axis=0)).size == 24


@pytest.mark.parametrize("batch_size", [2, 13, 200])
def test_every_block_is_full(batch_size):
    blocks = minimize(
        bowl, BOX, batch_size=batch_size, max_evals=batch_size * (150 // batch_size + 2)
    ).history.block
    assert set(np.bincount(blocks)[1:]) == {batch_size}


@pytest.mark.parametrize("asynchronous", [False, True])
def test_more_workers_take_less_time(asynchronous):
    def time(workers):
        clock = dmsopt.Simulation(1.0, sigma=0.5 * asynchronous, charge_cpu=False)
        options = {"workers": workers, "simulate": clock, "asynchronous": asynchronous}
        result = minimize(problems.get("MW11"), max_evals=2000, target=1e-4, **options)
        assert result.fun <= 1e-4
        return result.history.finished.max() - result.history.started.min()

    assert time(16) < time(1) / 3


@pytest.mark.parametrize("options", [{}, {"batch_size": 8, "asynchronous": True}])
def test_ripples_do_not_hide_the_trend(options):
    rng = np.random.default_rng(3)
    optimum, waves = rng.uniform(0.4, 0.95, 8), rng.normal(size=(6, 8)) * 10

    def trend(x):
        return 1 - np.exp(-np.sum((x - optimum) ** 2) / 2)

    def rippled(x):
        return trend(x) + 0.2 * np.mean(waves @ x % 1)

    result = minimize(rippled, [(0, 1)] * 8, x0=[0.15] * 8, max_evals=400, **options)
    assert "coarse poll" in result.history.step
    assert trend(result.x) < trend(np.full(8, 0.15)) / 4
