"""DMS and BoostDMS against the paper's description."""

import numpy as np
import pytest

import dmsopt
from dmsopt import methods, parts
from tests.toys import BOX, TWO_PARABOLAS_VOLUME, is_found, same_history, spheres, two_parabolas


def blocks(result):
    history = result.history
    return [history.X[history.block == b].tolist() for b in np.unique(history.block)]


def test_start_is_the_diagonal_and_its_centre():
    result = dmsopt.minimize(spheres(np.eye(2, 4)), [(0, 3)] * 4, method="dms", max_evals=5)
    assert blocks(result) == [[[t] * 4 for t in (0, 1, 2, 3, 1.5)]]


def test_dms_by_hand():
    # From 0, the step 1 finds 1. Both then have step 1 and poll in vain or find 2; failures halve.
    result = dmsopt.minimize(
        lambda x: (x[0] ** 2, (x[0] - 1) ** 2), [(-9, 9)], x0=[0], method="dms", max_evals=6
    )
    assert result.history.X[:3, 0].tolist() == [0, 1, -1]
    assert {2, 0.5} <= set(result.history.X[3:, 0])
    assert result.X[:, 0].tolist() == [0, 0.5, 1]


def test_dms_stops_when_every_step_is_below_the_tolerance():
    method = methods.dms(mesh=parts.StepSize(tolerance=0.1))
    result = dmsopt.minimize(two_parabolas, BOX, method=method)
    assert result.status == "converged"
    assert result.X.tolist() == [[t / 8, 0] for t in range(17)]


def test_expansion_and_contraction_factors():
    method = methods.dms(mesh=parts.StepSize(expansion=3, contraction=0.1))
    result = dmsopt.minimize(lambda x: abs(x[0] - 4), [(0, 99)], x0=[0], method=method, max_evals=6)
    np.testing.assert_allclose(result.history.X[:, 0], [0, 1, 4, 13, 4.9, 3.1])


def test_an_opportunistic_poll_stops_at_its_first_success():
    method = methods.dms(poll=parts.Poll(opportunistic=True))
    result = dmsopt.minimize(lambda x: -x[0], [(0, 9)] * 3, x0=[0, 4, 4], method=method, max_evals=4)
    assert result.history.X[:, 0].tolist() == [0, 1, 2, 3]


def test_level_one_lands_on_each_minimizer_of_exact_models():
    centres = [[0.31, -0.27], [-0.43, 0.19]]
    result = dmsopt.minimize(spheres(centres), BOX, method="boostdms", max_evals=12)
    searched = result.history.X[np.array(result.history.step) == "quadratic search"]
    np.testing.assert_allclose(searched[:2], centres, atol=1e-6)
    assert result.history.step.index("quadratic search") > result.history.step.index("poll")


@pytest.mark.parametrize(("batching", "sizes"), [("levels", [3, 3, 1]), ("two", [3, 4]), ("none", [7])])
def test_batchings_when_every_level_fails(batching, sizes):
    # Points off the integer lattice fail, so the models are exact and no level succeeds.
    centres = np.array([[0.4, 0.1, 0], [-0.3, 0.3, 0.1], [0, -0.4, 0.2]])
    method = methods.boostdms(searches=[parts.QuadraticSearch(batching=batching)])
    result = dmsopt.minimize(
        lambda x: None if (x % 1).any() else spheres(centres)(x),
        [(-5, 5)] * 3,
        x0=[0, 0, 0],
        method=method,
        max_evals=14,
    )
    assert [len(block) for block in blocks(result)] == [1, 6, *sizes]


def test_parallel_boostdms_polls_several_centres_in_one_batch():
    one, several = (
        dmsopt.minimize(
            lambda x: (x[0], 1 - x[0] + abs(x[1:]).sum()), [(-4, 4)] * 3, method=method, max_evals=150
        )
        for method in ("boostdms", "parallel-boostdms")
    )
    assert max(map(len, blocks(one))) <= 6 < 12 < max(map(len, blocks(several))) <= 4 * 6


@pytest.mark.parametrize(
    "change",
    [
        {"centres": parts.Gamma(normalized=True)},
        {"centres": parts.Gamma(cyclic=True)},
        {"centres": parts.SpreadAndBest(alternate=True)},
        {"poll": parts.Poll(directions=parts.dense, opportunistic=True)},
        {"start": parts.Sample(size=7)},
        {"start": parts.Sample(latin=False)},
        {"start": parts.single_point},
        {"searches": [parts.QuadraticSearch(regression=False, normalize=True)], "scale": True},
        {"searches": [parts.QuadraticSearch(on_workers="all")]},
    ],
)
def test_variants_find_the_front(change):
    method, done = methods.parallel_boostdms(**change), lambda result: is_found(result, 0.96)
    assert done(dmsopt.minimize(two_parabolas, BOX, method=method, max_evals=300, callback=done))


def test_a_latin_start_has_one_point_in_each_slice():
    result = dmsopt.minimize(
        two_parabolas, BOX, method=methods.dms(start=parts.Sample(size=10)), max_evals=10
    )
    assert (np.arange(-5, 5) == np.sort(np.floor(result.history.X), axis=0).T).all()


def test_levels_are_bounded_with_many_objectives():
    method = methods.boostdms(searches=[parts.QuadraticSearch(batching="none", most_per_level=2)])
    centres = np.random.default_rng(0).normal(size=(12, 3))
    result = dmsopt.minimize(spheres(centres), [(-3, 3)] * 3, method=method, max_evals=80)
    assert "quadratic search" in result.history.step
    assert max(map(len, blocks(result))) <= 12 + 2 * 11


def test_complete_polls_do_not_depend_on_the_batch_size():
    runs = [
        dmsopt.minimize(two_parabolas, BOX, method="parallel-boostdms", max_evals=90, batch_size=b)
        for b in (1, 7)
    ]
    same_history(*runs)


def test_asynchronous_dms_keeps_more_centres_going_than_an_iteration_has():
    options = {"method": "dms", "max_evals": 400, "workers": 16}
    options["simulate"] = dmsopt.Simulation(1, sigma=0.7, charge_cpu=False)
    waiting, free = (dmsopt.minimize(two_parabolas, BOX, asynchronous=a, **options) for a in (False, True))
    assert free.history.finished.max() < waiting.history.finished.max() / 3
    assert dmsopt.metrics.hypervolume(free.F, [4, 4]) > 0.98 * TWO_PARABOLAS_VOLUME
