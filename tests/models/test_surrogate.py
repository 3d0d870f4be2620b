"""What every model promises."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dmsopt.core.errors import InputError
from dmsopt.models import RBF, GaussianProcess, Lowess, Quadratic, Surrogate

X = np.random.default_rng(0).random((14, 2))
Y = X @ [[1, 2, 0], [-1, 3, 0]] + 5


@pytest.fixture(
    params=[Quadratic, Lowess, partial(Lowess, 2), RBF, partial(RBF, additive=True), GaussianProcess],
    ids=["quadratic", "lowess", "lowess-2", "rbf", "rbf-additive", "gaussian-process"],
)
def model(request):
    return request.param()


def tolerance(model):
    """A Gaussian process has no polynomial term, and allows for a little noise."""
    return 0.02 if isinstance(model, GaussianProcess) else 1e-5


def test_linear_data_are_reproduced_in_their_shape(model):
    assert isinstance(model, Surrogate)
    for values in (Y, Y[:, :1], Y[:, 0]):
        assert model.fit(X[3:].tolist(), values[3:].tolist()) is model
        assert model.predict(X[:3]).shape == values[:3].shape
        assert model.predict(X[:0]).shape == values[:0].shape
        assert_allclose(model.predict(X[:3]), values[:3], atol=tolerance(model))


def test_a_model_owns_its_data_and_can_be_pickled(model):
    points, values = X.copy(), Y.copy()
    before = model.fit(points, values).predict(X)
    points[:], values[:] = 0, 0
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), before)


@pytest.mark.parametrize(
    "points",
    [X[:1], X[[0] * 9], X[[0, 1] * 5], X[:, [0, 0]], X * [1, 0], X.round(), 1 + 1e-15 * X],
    ids=["one", "same", "repeated", "diagonal", "fixed", "corners", "rounding"],
)
def test_degenerate_samples(model, points):
    values = 3 + points.sum(axis=1)
    assert_allclose(model.fit(points, values).predict(points), values, atol=tolerance(model))
    assert np.isfinite(model.predict(1e6 * X)).all()


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (X[:, 0], Y, "reshape"),
        (X[:0], Y[:0], "at least one"),
        (X, Y[1:], "one row per point"),
        (X[:2], [1, np.nan], r"Y\[1\] holds NaN"),
        ([[1, 2], [3]], [1, 2], "rectangular"),
        (X, Y * 1j, "real numbers"),
    ],
)
def test_bad_data_are_refused(model, points, values, message):
    with pytest.raises(InputError, match=message):
        model.fit(points, values)


def test_bad_predictions_are_refused(model):
    with pytest.raises(InputError, match="call fit"):
        model.predict(X)
    with pytest.raises(InputError, match=r"shape \(points, 2\)"):
        model.fit(X, Y).predict(X[0])
