"""The Gaussian process against the textbook formulas, and on data whose truth is known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from dmsopt import InputError
from dmsopt.models import GaussianProcess
from dmsopt.models.gp.covariance import Kernel
from dmsopt.models.gp.process import loss


def wavy(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2


def error(model, X, truth):
    return np.sqrt(np.mean((model.predict(X) - truth) ** 2))


def textbook(model, j, X, y, T, expected=0):
    """Mean and deviation at T by dense solves. The last ``expected`` rows of X have no value."""

    def k(A, B):
        s = np.sqrt(5) * cdist(A / model.length_scales[j], B / model.length_scales[j])
        return model.signal_std[j] ** 2 * ((1 + s + s**2 / 3) * np.exp(-s) + 1)

    K, p = k(X, X) + model.noise_std[j] ** 2 * np.eye(len(X)), len(X) - expected
    mean = y.mean() + k(T, X[:p]) @ np.linalg.solve(K[:p, :p], y - y.mean())
    return mean, np.sqrt(np.diag(k(T, T) - k(T, X) @ np.linalg.solve(K, k(X, T))))


@pytest.mark.parametrize("expected", [0, 3])
def test_the_posterior_is_the_textbook_one(expected):
    rng = np.random.default_rng(0)
    X, T = rng.random((25 + expected, 2)), rng.random((10, 2))
    Y = np.column_stack([wavy(X), 100 * X[:, 0] * X[:, 1]])[:25] + rng.normal(0, [0.05, 1], (25, 2))
    model = GaussianProcess(ranges=[1, 1]).fit(X[:25], Y)
    mean, std = (model.expecting(X[25:]) if expected else model).posterior(T)
    for j in range(2):
        assert np.allclose((mean[:, j], std[:, j]), textbook(model, j, X, Y[:, j], T, expected), rtol=1e-6)


def test_the_prior_covariance_gives_the_predictions():
    X, T = np.split(np.random.default_rng(0).random((30, 2)), [20])
    y = 50 * wavy(X)
    model = GaussianProcess().fit(X, y)
    weights = np.linalg.solve(model.covariance(X, X)[0] + model.noise_std**2 * np.eye(20), y - y.mean())
    assert np.allclose(y.mean() + model.covariance(T, X)[0] @ weights, model.predict(T))


def test_the_gradient_of_the_posterior_density_is_right_for_every_kind_of_variable():
    rng = np.random.default_rng(1)
    X = np.column_stack([rng.random((30, 2)), rng.integers(4, size=(30, 2))])
    active = rng.random(X.shape) < [1, 0.6, 1, 0.7]
    kernel = Kernel(X, active, np.array([False, False, True, True]), np.ones(4))
    arguments = kernel, kernel.read(X, active), rng.normal(size=30)
    vector = rng.normal(0, 0.5, len(kernel.bounds) + 1)
    numeric = approx_fprime(vector, lambda v: loss(v, *arguments)[0], 1e-7)
    assert np.allclose(loss(vector, *arguments)[1], numeric, atol=1e-4)


def test_it_interpolates_a_smooth_function_and_finds_the_idle_variable():
    rng = np.random.default_rng(2)
    X, T = rng.random((50, 3)), rng.random((200, 3))
    model = GaussianProcess().fit(X, wavy(X))
    assert error(model, X, wavy(X)) < 1e-3
    assert error(model, T, wavy(T)) < 0.01
    assert model.length_scales[0, 2] > 5 * model.length_scales[0, :2].max()


def test_it_estimates_each_noise_from_replicates_and_its_intervals_cover_the_truth():
    rng = np.random.default_rng(3)
    X, T, noise = np.repeat(rng.random((40, 2)), 3, axis=0), rng.random((300, 2)), np.array([0.02, 0.3])
    model = GaussianProcess().fit(X, wavy(X)[:, None] + rng.normal(0, noise, (120, 2)))
    assert np.allclose(model.noise_std, noise, rtol=0.25)
    mean, std = model.posterior(T)
    assert (np.mean(np.abs(mean - wavy(T)[:, None]) < 2 * std, axis=0) > 0.85).all()
    assert (np.median(std, axis=0) < 0.6 * noise).all()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    X, T = np.split(np.random.default_rng(4).random((30, 2)), [20])
    y = wavy(X) + 0.1 * np.cos(1000 * X[:, 0])
    plain = GaussianProcess().fit(X, y).posterior(T)
    scaled = GaussianProcess().fit(X * [unit, 1] + [0, 7], unit * y).posterior(T * [unit, 1] + [0, 7])
    assert np.allclose(np.array(scaled) / unit, plain, rtol=1e-3, atol=1e-4)


def catalogue(rng, count, hidden):
    """A number and a choice; each level stands for a hidden number."""
    X = np.column_stack([rng.random(count), rng.integers(len(hidden), size=count)])
    return X, np.sin(3 * X[:, 0] + 2 * hidden[X[:, 1].astype(int)])


def test_the_order_of_levels_does_not_matter():
    rng = np.random.default_rng(5)
    X, y = catalogue(rng, 50, rng.random(8))
    shuffled = np.column_stack([X[:, 0], rng.permutation(8)[X[:, 1].astype(int)]])
    first, second = (
        GaussianProcess(levels=[0, 8], iterations=10).fit(A[:40], y[:40]).posterior(A[40:])
        for A in (X, shuffled)
    )
    assert np.allclose(first, second, atol=1e-5)


def test_alike_levels_share_what_is_known():
    rng = np.random.default_rng(6)
    X, y = catalogue(rng, 260, rng.permutation(np.arange(12) % 2))
    learnt = GaussianProcess(levels=[0, 12]).fit(X[:60], y[:60])
    one_hot = np.column_stack([X[:, 0], np.eye(12)[X[:, 1].astype(int)]])
    unrelated = GaussianProcess().fit(one_hot[:60], y[:60])
    assert error(learnt, X[60:], y[60:]) < 0.7 * error(unrelated, one_hot[60:], y[60:])


def test_a_level_never_seen_is_uncertain_in_a_large_catalogue():
    rng = np.random.default_rng(7)
    hidden = rng.random(200)
    X, y = catalogue(rng, 400, hidden)
    mean, std = GaussianProcess(levels=[0, 200]).fit(X[:80], y[:80]).posterior(X[80:])
    new = ~np.isin(X[80:, 1], X[:80, 1])
    assert np.median(std[new]) > np.median(std[~new])
    assert np.mean(np.abs(mean - y[80:]) < 3 * std) > 0.8


def test_twenty_choices_at_once():
    rng = np.random.default_rng(8)
    X = rng.integers(4, size=(300, 20))
    y = (rng.normal(size=(20, 4)) * 0.7 ** np.arange(20)[:, None])[np.arange(20), X].sum(axis=1)
    model = GaussianProcess(levels=[4] * 20, iterations=20).fit(X[:80], y[:80])
    assert error(model, X[80:], y[80:]) < 0.4 * y.std()


def test_an_inactive_variable_plays_no_part():
    def active(X):
        return np.column_stack([np.ones(len(X)), X[:, 0], X[:, 0]]) > 0

    rng = np.random.default_rng(9)
    X = np.column_stack([rng.integers(2, size=60), rng.random(60), rng.integers(3, size=60)])
    y = np.where(X[:, 0], np.sin(3 * X[:, 1]) + X[:, 2], -1.0)
    models = [
        GaussianProcess(levels=[2, 0, 3], active=active).fit(A[:40], y[:40])
        for A in (X, np.where(active(X), X, 1e6))
    ]
    assert np.array_equal(models[0].posterior(X), models[1].posterior(np.where(active(X), X, -5)))
    assert error(models[0], X[40:], y[40:]) < 0.05


def test_a_fit_without_tuning_keeps_the_length_scales_and_learns_the_new_points():
    X = np.random.default_rng(10).random((40, 2))
    model = GaussianProcess().fit(X[:15], wavy(X[:15]))
    scales, before = model.length_scales, error(model, X, wavy(X))
    model.fit(X, wavy(X), tune=False)
    assert np.array_equal(model.length_scales, scales)
    assert error(model, X, wavy(X)) < before / 3


@pytest.mark.parametrize("X", [[[1.0, 2.0]], [[1.0, 2.0]] * 5, [[0.0, 0.0], [1.0, 1.0]]])
def test_constant_values_are_predicted(X):
    mean, std = GaussianProcess().fit(X, [3.0] * len(X)).posterior([[0.0, 5.0]])
    assert (mean, std) == (3, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [3]}, "levels must have one value for each of 2"),
        ({"ranges": [1, 0]}, "ranges must be positive"),
        ({"active": [True, False]}, "active must be a function"),
        ({"active": lambda X: X[0] > 0}, "active must return a mask"),
        ({"iterations": 0}, "iterations"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        GaussianProcess(**options).fit(np.eye(2), [1, 2])


def test_there_must_be_a_fit_to_keep():
    with pytest.raises(InputError, match="earlier fit"):
        GaussianProcess().fit(np.eye(2), [1, 2], tune=False)
