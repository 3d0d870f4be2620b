"""The global search: its formulas against independent answers, and what it achieves with no poll to help."""

import moocore
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist
from scipy.stats import norm

import dmsopt
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.limits import Limits
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.starts import Sample
from dmsopt.models import GaussianProcess
from dmsopt.problem.goals import Goals
from dmsopt.search.gaussian import GlobalSearch
from dmsopt.search.gaussian.acquisition import log_chance
from dmsopt.search.gaussian.improvement import Improvement
from dmsopt.search.gaussian.outputs import Outputs
from dmsopt.search.gaussian.settings import Settings
from tests.search import bench

SQUARE = [(0, 1)] * 2


def alone(fun, bounds, max_evals, settings=None, **keywords):
    """A run in which every point after the first five is the search's."""
    search = GlobalSearch(settings or Settings())

    def again_and_again(state, centre):
        for _ in range(2 * max_evals):
            yield from search(state, centre)

    method = DirectSearch(
        start=Sample(size=5), searches=[again_and_again], mesh=Mesh(fineness=2**24), scale=True
    )
    result = dmsopt.minimize(fun, bounds, method=method, max_evals=max_evals, **keywords)
    assert "poll" not in result.history.step
    return result


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def test_with_one_objective_the_gain_is_the_expected_improvement():
    gain = Improvement(np.zeros((1, 1)), -1, np.ones(1), Settings(), np.random.default_rng(0))
    exact = [quad(lambda y, m=m: -y * norm.pdf(y, m, 0.4), -np.inf, 0)[0] for m in (-0.5, 0.1, 1.5)]
    assert np.allclose(gain(np.array([[-0.5], [0.1], [1.5]]), np.full((3, 1), 0.4)), exact, rtol=1e-5)


@pytest.mark.parametrize(("q", "floored"), [(2, False), (3, False), (4, False), (3, [True, True, False])])
def test_the_gain_is_the_mean_hypervolume_added(q, floored):
    rng = np.random.default_rng(q)
    front = rng.dirichlet(np.ones(q), 8)
    mean, std, reference = np.full(q, 0.8 / q), np.linspace(0.1, 0.2, q), np.full(q, 1.2)
    mean[:2] *= 1 - np.any(floored)  # Half of the draws then lie below the floors.
    draws = np.maximum(rng.normal(mean, std, (3000, q)), np.where(floored, 0, -np.inf))
    volumes = [moocore.hypervolume(np.vstack([front, y]), ref=reference) for y in draws]
    gains = []
    for _ in range(60):
        gain = Improvement(front[:5], -1, reference, Settings(), rng, floored)
        gain.add(front[5:])
        gains.append(gain(mean[None], std[None]))
    assert np.mean(gains) == pytest.approx(
        np.mean(volumes) - moocore.hypervolume(front, ref=reference), rel=0.08
    )


def test_the_chance_of_an_interval_is_accurate_in_both_tails():
    lower, upper = np.array([-np.inf, -1, 50, -51]), np.array([-40, 2, 51, -50])
    exact = [norm.logcdf(-40), np.log(norm.cdf(2) - norm.cdf(-1)), norm.logsf(50), norm.logsf(50)]
    assert np.allclose(log_chance(lower, upper), exact)


def test_limits_on_one_output_share_its_model():
    f, y, z = np.random.default_rng(0).normal(size=(3, 40))
    limits = {"y": (-0.2, 0.5), "z": (None, 0), "f": (-1, None)}
    description = dmsopt.Problem(print, SQUARE, objectives={"f": "maximize"}, limits=limits).description
    F, G = Goals(description).apply(np.zeros((40, 2)), {"f": f, "y": y, "z": -10 - z**2})
    columns = Limits(description, np.zeros(2), {"f": 0.0, "y": 0.0, "z": 0.0}).columns
    outputs = Outputs(F, G, F[(G <= 0).all(axis=1)].min().reshape(1, 1), 8, columns)
    assert outputs.Y.shape == (40, 2)
    inside = (outputs.lower <= outputs.Y) & (outputs.upper >= outputs.Y)
    assert np.array_equal(inside, np.column_stack([f >= -1, (y >= -0.2) & (y <= 0.5)]))


def test_the_two_sides_of_a_limit_on_a_vector_are_two_numbers():
    limits = {"curve": (0, 1), "y": (2, 5)}
    description = dmsopt.Problem(print, SQUARE, objectives=["f"], limits=limits).description
    found = Limits(description, np.zeros(2), {"f": 0.0, "curve": np.arange(3.0), "y": 0.0})
    assert found.partner.tolist() == [0, 1, 3, 2]
    assert len({column.number for column in found.columns}) == 4


def test_many_constraints_share_few_models_and_keep_their_meaning():
    G = np.random.default_rng(1).normal(-3, 1, (60, 500))
    outputs = Outputs(G[:, :1], G, np.empty((0, 1)), most=8)
    assert outputs.Y.shape == (60, 8)
    assert np.array_equal((outputs.upper >= outputs.Y).all(axis=1), (G <= 0).all(axis=1))


def test_a_lopsided_point_does_not_set_the_range_of_the_front():
    t = np.linspace(0, 1, 20)
    front = np.vstack([np.column_stack([t, 1 - t]), [-1e-6, 4]])
    assert np.allclose(Outputs(front, np.empty((21, 0)), front, most=8).front[:20], front[:20], atol=1e-5)


def test_it_finds_the_global_minimum_of_branin():
    def branin(x):
        valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10

    assert alone(branin, [(-5, 10), (0, 15)], 40).F[0, 0] < 0.397887 + 0.03


def test_it_spreads_over_a_front_of_three_objectives():
    corners = np.array([[0.4, 0.4], [0.6, 0.4], [0.5, 0.6]])
    result = alone(lambda x: ((x - corners) ** 2).sum(axis=1), SQUARE, 35)
    assert len(result.F) >= 15  # The Pareto set is 2% of the box.


@pytest.mark.parametrize(
    "limits",
    [lambda x: [np.sum((x - 0.8) ** 2) - 0.01], lambda x: [x @ x - 1.001, 0.999 - x @ x]],
    ids=["a small ball", "a thin shell"],
)
def test_it_finds_a_first_feasible_point(limits):
    assert alone(lambda x: (bowl(x), limits(x)), [(0, 1)] * 3, 25, n_con=len(limits(np.zeros(3)))).success


@pytest.mark.parametrize("kind", ["fails", "pass or fail"])
def test_it_reaches_the_edge_of_a_region_that_it_mostly_avoids(kind):
    def fun(x):
        return (np.nan if x[0] < 0.5 and kind == "fails" else bowl(x)), [float(x[0] < 0.5)]

    result = alone(fun, SQUARE, 45, n_con=1)
    assert result.F[0, 0] < 0.2**2 + 0.015
    assert np.mean(result.history.X[:, 0] < 0.35) < 0.3


def test_failures_make_it_wary_where_most_of_the_box_fails():
    def fun(x):
        return (x.sum(), bowl(1 - x)), [float(np.abs(x[:3] - 0.5).max() > 0.17)]  # 4% of the box passes.

    assert np.mean(alone(fun, [(0, 1)] * 5, 45, n_con=1, x0=[0.5] * 5).history.G[5:] > 0) < 0.5


def test_the_units_of_the_outputs_change_no_point():
    def run(a, b, c):
        return alone(
            lambda x: ((a * bowl(x), b * bowl(1 - x)), [c * (x[0] - x[1] + 0.1)]), SQUARE, 20, n_con=1
        )

    assert np.array_equal(run(1, 1, 1).history.X, run(2.0**40, 2.0**-30, 2.0**-60).history.X)


def test_an_open_bound_recedes():
    def fun(x):
        return np.log(x[0] / 3000) ** 2 + (x[1] - 0.3) ** 2

    assert alone(fun, [(1, None), (0, 1)], 35, x0=[10, 0.5], integrality=[1, 0]).F[0, 0] < 0.05


def test_it_keeps_to_cheap_constraints():
    result = alone(bowl, SQUARE, 25, constraints=lambda x: 0.5 - np.hypot(*x) ** 2, x0=[1, 1])
    assert result.F[0, 0] < 2 * 0.2**2 + 0.01


@pytest.fixture
def fits(monkeypatch):
    """The number of points in each fit."""
    sizes, fit = [], GaussianProcess.fit
    monkeypatch.setattr(
        GaussianProcess, "fit", lambda self, X, *rest: sizes.append(len(X)) or fit(self, X, *rest)
    )
    return sizes


def test_one_fit_serves_a_batch_of_points_that_keep_apart(fits):
    state = bench.new_state(lambda x: (bowl(x), bowl(1 - x)), SQUARE)
    centre, search = bench.start(state, *state.rng.random((15, 2))), GlobalSearch(Settings(in_flight=8))
    for _ in range(10):
        if batch := next(search(state, centre), None):
            state.cache.add(batch.points[0], state.space.to_user(batch.points[0]))
    assert fits == [15]
    assert len(state.cache.pending) == 8
    assert pdist(state.cache.U[15:]).min() > 0.01


def test_the_sample_stays_bounded(fits):
    assert alone(bowl, SQUARE, 40, Settings(sample=15)).F[0, 0] < 1e-4
    assert max(fits) == 15


def test_it_stands_aside_with_too_many_variables():
    state = bench.new_state(bowl, [(0, 1)] * 101)
    assert not bench.run(state, GlobalSearch()(state, bench.start(state, *state.rng.random((5, 101)))))


def test_it_chooses_a_level_and_the_variable_that_comes_with_it():
    costs = dict(zip("abcdef", [0.5, 0.9, 0.0, 0.7, 0.3, 0.8], strict=True))
    variables = {
        "x": (0, 1),
        "part": dmsopt.Choice(list(costs)),
        "y": dmsopt.Real(0, 1, when={"part": ["c"]}),
    }

    def fun(p):
        return {"cost": costs[p["part"]] + (p["x"] - 0.3) ** 2 + (p.get("y", 0.8) - 0.8) ** 2}

    assert alone(fun, None, 35, variables=variables, objectives={"cost": "minimize"}).F[0, 0] < 0.003


def test_its_share_in_auto_fades():
    result = dmsopt.minimize(lambda x: (bowl(x), bowl(1 - x)), SQUARE, max_evals=200)
    own = np.array(result.history.step) == "global search"
    assert own[10:30].mean() > 0.25
    assert own[100:].mean() < 0.1


def test_it_follows_a_linear_constraint():
    result = alone(bowl, [(0, 1)] * 3, 25, constraints=LinearConstraint(np.ones(3), lb=1.5))
    assert result.F[0, 0] < 3 * 0.2**2 + 1e-3


def test_a_constraint_is_modelled_when_it_is_nearly_broken():
    """Many simulators refuse to run beyond a limit, so that it is never seen broken."""
    G = -np.array([[9, 10, 11, 10, 1], [9, 12, 10, 11, 8.0]]).T
    F = np.array([[3, 1, 4, 1.5, 9.0]]).T
    assert Outputs(F, G, F[1:2], 8).columns == [0, 1]
