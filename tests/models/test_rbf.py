import numpy as np
import pytest

from dmsopt.models import RBF
from dmsopt.models.rbf import Interpolant

rng = np.random.default_rng(0)
X, UNSEEN = rng.uniform(-1, 1, (60, 3)), rng.uniform(-0.8, 0.8, (200, 3))


def error(model, function):
    return np.abs(model.fit(X, function(X)).predict(UNSEEN) - function(UNSEEN)).mean()


@pytest.mark.parametrize("additive", [False, True])
def test_it_interpolates_anything(additive):
    Y = np.random.default_rng(1).normal(size=(60, 2))
    np.testing.assert_allclose(RBF(additive).fit(X, Y).predict(X), Y, atol=1e-4)


def test_each_kernel_wins_where_it_should():
    def smooth(X):
        return (X @ [1, -2, 3]) ** 2

    def kinked(X):
        return np.abs(X - 0.3).sum(axis=1)

    assert error(RBF(), smooth) < error(RBF(additive=True), smooth) / 50
    assert error(RBF(additive=True), kinked) < error(RBF(), kinked) / 3


@pytest.mark.parametrize("additive", [False, True])
def test_gradients_match_differences(additive):
    model = Interpolant(X / 2, np.column_stack([np.sin(X @ [1, 2, 3]), np.exp(X[:, 0])]), additive)
    steps = 1e-6 * np.eye(3)
    np.testing.assert_allclose(model.gradients(), (model(steps)[0] - model(-steps)[0]) / 2e-6, atol=1e-5)
