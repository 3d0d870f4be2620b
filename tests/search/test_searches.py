"""Each search against an independent account of what it should propose."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr

import dmsopt
from dmsopt.methods.mads import mads
from dmsopt.search.mads.cross_entropy import CrossEntropySearch, truncated_normal
from dmsopt.search.mads.latin_hypercube import LatinHypercubeSearch
from dmsopt.search.mads.model import ModelSearch, _least_distance
from dmsopt.search.mads.model_order import model_order
from dmsopt.search.mads.neighbourhood import NeighbourhoodSearch
from dmsopt.search.mads.nelder_mead import NelderMeadSearch
from dmsopt.search.mads.sampling import best_rows
from dmsopt.search.mads.speculative import SpeculativeSearch
from tests.search.bench import evaluate, new_state, run, start

SQUARE = [(0, 1)] * 2
FINE = dmsopt.parts.Mesh(fineness=2**30)


def bowl(x):
    return (x[0] - 0.52) ** 2 + 3 * (x[1] - 0.47) ** 2 + x[0] * x[1] / 50


def test_speculation_repeats_the_last_move_once():
    state = new_state(bowl, SQUARE)
    centre = start(state, [0.25, 0.25])
    assert not run(state, SpeculativeSearch()(state, centre))
    centre = replace(centre, heading=np.array([0.125, -0.0625]))
    assert np.array_equal(run(state, SpeculativeSearch()(state, centre)), [[[0.5, 0.125]]])
    assert not run(state, SpeculativeSearch()(state, centre))


def test_latin_hypercube_has_one_point_a_slice_in_whole_blocks():
    state = new_state(bowl, SQUARE, batch_size=4, mesh=FINE)
    (points,) = run(state, LatinHypercubeSearch(size=5)(state, start(state, [0.5, 0.5])))
    assert np.array_equal(np.sort(np.floor(points * 8), axis=0).T, [range(8)] * 2)


def test_nelder_mead_follows_scipy():
    simplex, seen = [[0.3, 0.3], [0.36, 0.31], [0.31, 0.37]], []
    options = {"initial_simplex": simplex, "maxfev": 25}
    optimize.minimize(lambda x: seen.append(x) or bowl(x), simplex[0], method="Nelder-Mead", options=options)
    state = new_state(bowl, SQUARE, mesh=FINE)
    ours = np.vstack(run(state, NelderMeadSearch()(state, start(state, *simplex))))
    np.testing.assert_allclose(ours[:22], seen[3:25], atol=1e-7)


def test_nelder_mead_needs_a_simplex():
    state = new_state(bowl, SQUARE)
    assert not run(state, NelderMeadSearch()(state, start(state, [0.1, 0.1], [0.2, 0.2], [0.3, 0.3])))


def test_best_rows_sort_by_violation_then_value_then_age():
    state = new_state(lambda x: (round(3 * x[0]), [round(4 * x[1]) - 1]), SQUARE, n_con=1)
    start(state, *state.rng.random((40, 2)))
    cache = state.cache
    expected = sorted(range(40), key=lambda row: (cache.h[row], cache.F[row, 0]))
    for count in 3, 30, 50:
        assert best_rows(cache, count, cache.usable).tolist() == expected[:count]


def test_truncated_normal_has_the_right_distribution():
    arguments = (np.array([value]) for value in (0.2, 0.5, 0.0, 1.0))
    x = np.sort(truncated_normal(np.random.default_rng(0), 4000, *arguments)[:, 0])
    expected = (ndtr((x - 0.2) / 0.5) - ndtr(-0.4)) / (ndtr(1.6) - ndtr(-0.4))
    assert np.abs(expected - np.arange(4000) / 4000).max() < 0.03


def first_batch(search, state, centre):
    return next(search(state, centre)).points


def test_cross_entropy_samples_around_the_elites_of_the_whole_cache():
    state = new_state(bowl, SQUARE, mesh=FINE)
    elites = np.array([[0.5, 0.46], [0.53, 0.47], [0.55, 0.48], [0.51, 0.45]])
    centre = start(state, [0.1, 0.9], *elites, [0.9, 0.2])
    points = first_batch(CrossEntropySearch(samples=4000, smoothing=1), state, centre)
    np.testing.assert_allclose(points.mean(axis=0), elites.mean(axis=0), atol=0.003)
    np.testing.assert_allclose(points.std(axis=0), 2 * elites.std(axis=0, ddof=1), rtol=0.05)
    # The first sample is smoothed with σ = 2(u − l).
    points = first_batch(CrossEntropySearch(samples=4000, smoothing=0.99), state, centre)
    np.testing.assert_allclose(points.std(axis=0), 2 * (0.99 * elites.std(axis=0, ddof=1) + 0.02), rtol=0.05)


def test_cross_entropy_waits_until_the_elites_draw_closer():
    state, search = new_state(bowl, SQUARE), CrossEntropySearch()
    centre = start(state, [0.9, 0.9])
    assert [len(points) for points in run(state, search(state, centre))] == [4]
    assert not run(state, search(state, centre))
    centre = start(state, *(0.5 + 0.01 * state.rng.random((4, 2))))
    assert run(state, search(state, centre))


def test_cross_entropy_makes_up_missing_bounds():
    state = new_state(bowl, [(None, None), (-1, None)], x0=[0, 0], mesh=FINE)
    points = first_batch(CrossEntropySearch(samples=2000), state, start(state, [0, 0]))
    np.testing.assert_allclose(
        [points.min(axis=0), points.max(axis=0)], [[-1.25, -1], [1.25, 1.25]], atol=0.02
    )


@pytest.mark.parametrize(("g", "expected"), [(1.0, [0, 3, 6]), (-1.0, [0])])
def test_cross_entropy_restarts_widely_while_nothing_is_feasible(g, expected):
    state = new_state(lambda x: (0.0, [g]), SQUARE, n_con=1)
    centre = start(state, *(0.5 + 1e-3 * state.rng.random((4, 2))))
    search = CrossEntropySearch(samples=20, smoothing=1, restart=3)
    samples = {k: batches[0] for k in range(8) if (batches := run(state, search(state, centre)))}
    assert list(samples) == expected
    assert all((np.ptp(points) > 0.5) == (k > 0) for k, points in samples.items())


def test_shakes_lengthen_while_they_fail():
    state = new_state(bowl, SQUARE, mesh=FINE)
    centre = start(state, [0.515, 0.468])
    search = NeighbourhoodSearch(descent=0)
    assert not run(state, search(state, centre))
    start(state, *(0.1 * state.rng.random((5, 2))))
    centre = replace(centre, frame=centre.frame / 2)
    shakes = [run(state, search(state, centre))[0][0] for _ in range(4)]
    np.testing.assert_allclose(np.abs(shakes - centre.u).max(axis=1), [0.1, 0.2, 0.3, 0.4], atol=1e-6)


@pytest.mark.parametrize("search", [NeighbourhoodSearch(), LatinHypercubeSearch()])
def test_global_searches_leave_a_basin_that_holds_plain_mads(search):
    def two_basins(x):
        return min(np.sum((x - 0.1) ** 2), 4 * np.sum((x - 0.7) ** 2) - 0.5)

    plain, searched = (
        dmsopt.minimize(two_basins, SQUARE, x0=[0.1, 0.1], method=mads(searches=s), max_evals=400).fun
        for s in ([], [search])
    )
    assert plain == 0
    assert searched < -0.499


def test_neighbourhood_search_keeps_to_its_share():
    method = mads(searches=[NeighbourhoodSearch(share=0.3, descent=3)])
    steps = dmsopt.minimize(bowl, SQUARE, method=method, max_evals=200).history.step
    assert 0.2 < steps.count("neighbourhood search") / len(steps) < 0.4


def test_model_order_is_exact_on_quadratics():
    state = new_state(lambda x: (bowl(x), [x[0] ** 2 - x[1]]), SQUARE, n_con=1)
    centre = start(state, *state.rng.random((8, 2)))
    points = state.rng.random((20, 2))
    expected = sorted(range(20), key=lambda i: (max(points[i, 0] ** 2 - points[i, 1], 0), bowl(points[i])))
    assert model_order(state, centre, points).tolist() == expected


def test_model_order_puts_new_front_points_before_dominated_ones():
    state = new_state(lambda x: (x[0] + x[1], 1 - x[0] + x[1]), SQUARE)
    centre = start(state, [0.2, 0.2], [0.8, 0.2], [0.5, 0.9])
    assert model_order(state, centre, np.array([[0.2, 0.8], [0.8, 0.3], [0.5, 0]])).tolist() == [2, 1, 0]


def test_an_infeasible_centre_is_corrected_to_the_inside():
    state = new_state(lambda x: (-x.sum(), [x[0] + 2 * x[1] - 1]), SQUARE, n_con=1)
    centre = start(state, [0.4, 0.4], [0.5, 0.4], [0.4, 0.5])
    ((point,),) = run(state, ModelSearch()(state, centre))
    assert state.cache.h[evaluate(state, point)] == 0
    np.testing.assert_allclose(point, centre.u - 1.25 * 0.2 / 5 * np.array([1, 2]), atol=0.004)


def test_least_distance_agrees_with_slsqp():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(4, 5)), -rng.random(4)
    inside = {"type": "ineq", "fun": lambda s: b - A @ s}
    expected = optimize.minimize(lambda s: s @ s, np.zeros(5), constraints=inside, tol=1e-12).x
    np.testing.assert_allclose(_least_distance(A, b), expected, atol=1e-5)
    assert _least_distance(np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0])) is None
