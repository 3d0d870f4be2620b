import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmsopt.core.errors import InputError
from dmsopt.models import Lowess
from dmsopt.models.lowess.weights import KERNELS
from tests.models import literal_lowess as literal


def outputs(X):
    return np.column_stack([np.sin(3 * X).sum(axis=1), X[:, 0] * X[:, -1] - 0.4, np.cos(4 * X[:, 0]) - 0.5])


def sample(p, n=3):
    rng = np.random.default_rng(p)
    X = rng.random((p, n))
    return X, outputs(X), rng.random((6, n))


@pytest.mark.parametrize("kernel", sorted(set(KERNELS) - {"inverse-multiquadratic"}))
def test_kernels_integrate_to_one(kernel):
    d = np.append(0, np.geomspace(1e-8, 1e5, 20_000))
    phi = KERNELS[kernel](d[None] ** 2, np.ones((1, 1)))[0]
    assert np.diff(d) @ (phi[1:] + phi[:-1]) / phi[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("kernel", literal.PHI)
@pytest.mark.parametrize(
    ("degree", "q", "ridge"), [(0, 1, 0), (1, 4, 0), (1, 4, 0.1), (2, 10, 0), (2, 10, 1e-3)]
)
def test_matches_the_papers_formulas(kernel, degree, q, ridge):
    X, Y, new = sample(40)
    model = Lowess(degree, kernel, 0.3, ridge).fit(X, Y)
    assert_allclose(
        model.predict(new), [literal.predict(X, Y, x, q, kernel, 0.3, ridge) for x in new], atol=1e-6
    )
    left_out = [literal.predict(X, Y, X[i], q, kernel, 0.3, ridge, without=i) for i in range(5)]
    assert_allclose(model.leave_one_out()[:5], left_out, atol=1e-6)


@pytest.mark.parametrize(("p", "q"), [(4, 1), (5, 4), (7, 4), (8, 7), (10, 7), (11, 10)])
def test_the_basis_grows_with_the_points(p, q):
    X, Y, new = sample(p)
    expected = [literal.predict(X, Y, x, q, "gaussian", 0.7, 1e-3) for x in new]
    assert_allclose(Lowess(2, "gaussian", 0.7, 1e-3).fit(X, Y).predict(new), expected, atol=1e-5)


def test_a_basis_too_large_for_stored_moments():
    X, Y, new = sample(300, n=18)
    expected = [literal.predict(X, Y, x, 190, "gaussian", 0.5, 1e-3) for x in new]
    assert_allclose(Lowess(2, "gaussian", 0.5, 1e-3).fit(X, Y).predict(new), expected, atol=1e-5)


def test_shape_zero_is_polynomial_regression():
    X, Y, new = sample(30)
    expected = literal.design(new) @ np.linalg.pinv(literal.design(X)) @ Y
    assert_allclose(Lowess(2, shape=0).fit(X, Y).predict(new), expected, atol=1e-6)


@pytest.mark.parametrize(("degree", "q"), [(1, 3), (2, 6)])
@pytest.mark.parametrize("asked", [3, 30])
def test_tight_clusters_keep_their_digits(degree, q, asked):
    rng = np.random.default_rng(0)
    centres = np.array([[0.9, 0.1], [0.2, 0.7]])
    X = np.vstack([rng.random((40, 2)), *(c + 1e-6 * rng.normal(size=(40, 2)) for c in centres)])
    new = np.vstack([c + 1e-6 * rng.normal(size=(asked, 2)) for c in centres])
    y = np.sin(1e6 * X).sum(axis=1)
    expected = [literal.predict(X, y, x, q, "tricubic", 0.5) for x in new]
    assert_allclose(Lowess(degree, "tricubic", 0.5).fit(X, y).predict(new), expected, atol=1e-5)


@pytest.mark.parametrize("n_obj", [1, 2, 3])
def test_order_error_matches_its_definition(n_obj):
    X, Y, _ = sample(25)
    model = Lowess(n_obj=n_obj).fit(X, Y)
    assert model.order_error() == literal.order_error(Y, model.leave_one_out(), n_obj) > 0


@pytest.mark.parametrize("given", [{}, {"kernel": "exp-root"}, {"shape": 1.0}])
def test_tuning_beats_a_grid_and_keeps_what_is_given(given):
    X, Y, _ = sample(60, n=2)
    model = Lowess(**given).fit(X, Y)
    grid = [{"kernel": kernel, "shape": shape} | given for kernel in KERNELS for shape in (1 / 16, 0.5, 1, 2)]
    assert model.order_error() <= min(Lowess(**options).fit(X, Y).order_error() for options in grid)
    assert all(getattr(model, name) == value for name, value in given.items())


def test_ties_go_to_the_smoothest_model():
    X, *_ = sample(20)
    model = Lowess().fit(X, X.sum(axis=1))
    assert (model.order_error(), model.shape) == (0, 2**-10)


def test_refits_follow_the_data():
    X, Y, _ = sample(400, n=2)
    model = Lowess()
    for p in range(20, 401, 20):
        model.fit(X[:p], Y[:p])
    assert model.order_error() <= Lowess().fit(X, Y).order_error() + 0.005
    new = np.random.default_rng(1).random((900, 2))
    assert np.abs(model.predict(new) - outputs(new)).mean() < 0.02


def test_units_and_fixed_variables_do_not_matter():
    X, Y, new = sample(40)

    def converted(X):
        return np.column_stack([X * [1e-200, 1, 1e200] + [0, 1e3, 0], np.full(len(X), 0.1)])

    scaled = Lowess(2, "gaussian", 1).fit(converted(X), Y * 1e300).predict(converted(new))
    assert_allclose(scaled / 1e300, Lowess(2, "gaussian", 1).fit(X, Y).predict(new), atol=1e-8)


def test_a_compact_kernel_ignores_an_aberrant_value():
    X = np.linspace(0, 1, 30)[:, None]
    y = np.append(2 * X[:-1, 0], np.finfo(float).max)
    assert_allclose(Lowess(1, "tricubic", 0.5).fit(X, y).predict([[0.2]]), 0.4)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_very_narrow_kernel_returns_the_data(kernel):
    X, Y, _ = sample(20)
    assert_allclose(Lowess(1, kernel, 1e9).fit(X, Y).predict(X), Y, atol=1e-6)


def test_the_nearest_point_stands_in_outside_a_compact_kernel():
    assert_allclose(Lowess(1, "epanechnikov", 100).fit([[0], [1], [3]], [5, 6, 9]).predict([[2.4]]), 9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "0, 1 or 2"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"shape": -1}, "shape must be"),
        ({"ridge": np.nan}, "ridge must be"),
        ({"n_obj": 4}, "only 3 column"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Lowess(**options).fit(*sample(9)[:2])


def test_what_cannot_be_computed_is_refused():
    with pytest.raises(InputError, match="at least two points"):
        Lowess().fit([[1]], [1]).leave_one_out()
    with pytest.raises(InputError, match="lower degree"):
        Lowess(2).fit(*sample(2100, n=62)[:2])
