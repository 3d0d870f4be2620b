"""Estimates of true values, on samples whose truth is known."""

import numpy as np
import pytest

import dmsopt
from dmsopt.models.noise.estimator import Estimator
from tests.values import evaluation_with


def estimate(function, noise, count=100, n=2, repeats=15, seed=0):
    """The points, their true values, and the estimates with their errors."""
    rng = np.random.default_rng(seed)
    X = rng.random((count, n))
    estimator = Estimator(dmsopt.Problem(sum, [(0, 1)] * n, noisy=True).description)
    for x in np.vstack([X, X[:repeats]]):
        estimator.add(evaluation_with(0, x, (float(function(x) + noise(x, rng)),)))
    estimator.update(final=True)
    return X, np.array([function(x) for x in X]), estimator.values[:, 0], estimator.errors[:, 0]


def wave(x):
    return np.sin(3 * x[0]) + x[1] ** 2


def normal(x, rng):
    return 0.1 * rng.standard_normal()


def covered(truth, values, errors):
    return np.mean(np.abs(values - truth) <= 1.96 * errors)


@pytest.mark.parametrize("repeats", [0, 15])
def test_neighbours_cut_the_error_and_the_intervals_hold(repeats):
    _, truth, values, errors = estimate(wave, normal, repeats=repeats)
    assert np.std(values - truth) < 0.04 and errors.mean() < 0.05 and covered(truth, values, errors) > 0.85


def test_the_best_of_pure_noise_is_not_believed():
    values = estimate(lambda x: 0, normal)[2]
    assert values.min() > -0.08


def test_roughness_that_repeats_is_not_taken_for_noise():
    _, truth, values, errors = estimate(lambda x: np.sin(1e4 * x[0] * x[1]), normal)
    assert np.std(values - truth) < 0.15 and covered(truth, values, errors) > 0.85


def test_errors_follow_noise_that_varies():
    X, truth, values, errors = estimate(wave, lambda x, rng: 0.01 * 30 ** x[0] * rng.standard_normal(), 150)
    loud = X[:, 0] > 0.7
    assert errors[loud].mean() > 1.5 * errors[X[:, 0] < 0.3].mean()
    assert covered(truth[loud], values[loud], errors[loud]) > 0.8


def test_wild_outliers_neither_win_nor_spoil_the_rest():
    _, truth, values, errors = estimate(wave, lambda x, rng: 0.05 * rng.standard_cauchy())
    assert (values - truth).min() > -0.4 and np.median(np.abs(values - truth)) < 0.04
    assert covered(truth, values, errors) > 0.85


def test_a_wide_range_of_values_does_not_blur_the_best():
    _, truth, values, _ = estimate(lambda x: 1e6 if x[0] > 0.7 else wave(x), normal)
    assert np.std((values - truth)[truth < 1e6]) < 0.05


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_play_no_part(unit):
    plain = estimate(wave, normal, 40)
    scaled = estimate(lambda x: unit * wave(x), lambda x, rng: unit * normal(x, rng), 40)
    assert np.allclose(scaled[2] / unit, plain[2], atol=2e-3)
    assert np.allclose(scaled[3] / unit, plain[3], atol=2e-3)


def test_thousands_of_points_all_count():
    _, truth, values, errors = estimate(wave, normal, 2100)
    assert np.std(values - truth) < 0.015 and covered(truth, values, errors) > 0.8


def test_without_replicates_a_smooth_output_keeps_its_values():
    _, truth, values, errors = estimate(wave, lambda x, rng: 0, 60, repeats=0)
    assert np.array_equal(values, truth) and not errors.any()


@pytest.mark.parametrize("sign", [1, -1])
def test_noise_in_proportion_to_the_value(sign):
    def steep(x):
        return sign * np.exp(6 * x[0] + x[1])

    _, truth, values, errors = estimate(steep, lambda x, rng: steep(x) * (rng.gamma(9, 1 / 9) - 1))
    assert abs(np.mean(values / truth) - 1) < 0.06 and np.std(values / truth) < 0.12
    assert covered(truth, values, errors) > 0.85


def test_a_few_replicates_that_agree_by_luck_do_not_turn_noise_into_roughness():
    first = {}

    def lucky(x, rng):
        """Eight pairs scatter half as much as the noise does, which happens one time in fifty."""
        return first[x[0]] + 0.07 if x[0] in first else first.setdefault(x[0], normal(x, rng))

    _, truth, values, _ = estimate(wave, lucky, repeats=8)
    assert np.std(values - truth) < 0.04


def test_each_level_of_a_choice_has_its_own_noise():
    rng, sigma = np.random.default_rng(0), np.array([0.02, 0.3])
    variables = {"machine": dmsopt.Choice(range(12)), "feed": (0, 1)}
    estimator = Estimator(dmsopt.Problem(sum, variables=variables, objectives=["f"], noisy=True).description)
    X = np.column_stack([np.arange(144) % 12, rng.random(144)])
    for x in np.vstack([X, X[:36]]):
        estimator.add(evaluation_with(0, x, (x[1] + sigma[int(x[0]) % 2] * rng.standard_normal(),)))
    estimator.update(final=True)
    noise = estimator.noise_at(np.arange(144))[:, 0]
    assert np.median(noise[1::2]) > 2 * np.median(noise[::2])
