import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from dmsopt.core.errors import InputError
from dmsopt.models import Quadratic


def quadratics(rng, n, k=2):
    c, g, H = rng.normal(size=k), rng.normal(size=(k, n)), rng.normal(size=(k, n, n))
    H = H + H.transpose(0, 2, 1)
    return c, g, H, lambda S: c + S @ g.T + np.einsum("pi,kij,pj->pk", S, H, S) / 2


def design(X):
    """Columns whose quadratic coefficients have the norm ‖H‖_F."""
    i, j = np.triu_indices(X.shape[1])
    return np.column_stack([np.ones(len(X)), X]), X[:, i] * X[:, j] * np.where(i == j, 0.5, 0.5**0.5)


@pytest.mark.parametrize(("n", "p"), [(1, 3), (2, 6), (5, 21), (5, 42), (30, 992)])
def test_recovers_quadratics_about_any_centre(n, p):
    rng = np.random.default_rng(p)
    c, g, H, f = quadratics(rng, n)
    centre, S = rng.normal(size=n), rng.normal(size=(p, n))
    model = Quadratic().fit(centre + S, f(S), centre)
    for found, true in [(model.c, c), (model.g, g), (model.H, H)]:
        assert_allclose(found, true, atol=1e-7)


@pytest.mark.parametrize(("n", "p"), [(2, 4), (4, 5), (4, 6), (4, 14), (10, 40)])
def test_few_points_give_the_least_frobenius_norm(n, p):
    rng = np.random.default_rng(p)
    X, y, new = rng.normal(size=(p, n)) * np.arange(1, n + 1), rng.normal(size=p), rng.normal(size=(9, n))
    L, Q = design(X)
    Z = null_space(L.T)
    quadratic = np.linalg.pinv(Z.T @ Q) @ Z.T @ y
    expected = np.hstack(design(new)) @ np.append(np.linalg.pinv(L) @ (y - Q @ quadratic), quadratic)
    assert_allclose(Quadratic().fit(X, y).predict(new), expected, rtol=1e-5, atol=1e-5)


def test_many_points_give_least_squares_or_the_nearest_interpolant():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(20, 3)), rng.normal(size=20)
    A = np.hstack(design(X))
    assert_allclose(Quadratic().fit(X, y).predict(X), A @ np.linalg.pinv(A) @ y, atol=1e-9)
    near = np.linalg.norm(X, axis=1).argsort()[:10]
    assert_allclose(Quadratic(regression=False).fit(X, y, [0, 0, 0]).predict(X[near]), y[near], atol=1e-8)


@pytest.mark.parametrize("p", [4, 12, 40])
@pytest.mark.parametrize("rank", [1, 2])
def test_flat_across_a_line_or_plane_of_points(p, rank):
    rng = np.random.default_rng(p)
    plane, T = rng.normal(size=(rank, 4)), rng.normal(size=(p, rank))
    X, y = 1000 + 1e-3 * T @ plane, np.sin(T).sum(axis=1)
    model, A = Quadratic().fit(X, y), np.hstack(design(T))
    assert_allclose(model.predict(X), A @ np.linalg.pinv(A) @ y, atol=1e-5)
    assert_allclose(model.predict(X + 1e-3 * null_space(plane)[:, 0]), model.predict(X), atol=1e-5)


@pytest.mark.parametrize("steps", [[1, -1], [1, -1, 0.5, -0.5], [1, -1, 2, -2, 4, 1e-3, -1e-3]])
def test_coordinate_polls_invent_no_cross_terms(steps):
    X = np.vstack([np.zeros(6), *(step * np.eye(6) for step in steps)])
    model = Quadratic().fit(X + 0.3, X.sum(axis=1) + X**2 @ np.arange(6))
    assert_allclose(model.g[0], 1, atol=1e-6)
    assert_allclose(model.H[0], np.diag(2 * np.arange(6)), atol=1e-4)


@pytest.mark.parametrize("p", [1, 3, 10])
def test_repeated_points_are_averaged(p):
    rng = np.random.default_rng(p)
    X, y = rng.normal(size=(p, 3)), rng.normal(size=p)
    assert_allclose(Quadratic().fit(np.vstack([X, X]), np.append(y - 1, y + 1)).predict(X), y, atol=1e-3)


@pytest.mark.parametrize("p", [12, 30])
def test_far_points_do_not_hide_near_ones(p):
    rng = np.random.default_rng(p)
    *_, f = quadratics(rng, 4)
    X = rng.normal(size=(p, 4))
    X[:-3] *= 1e-4
    assert_allclose(Quadratic().fit(X, f(X)).predict(X[:-3]), f(X[:-3]), rtol=0, atol=1e-11)


@pytest.mark.parametrize("p", [7, 20])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-9, 1), (1e9, 1e300), (1, 1e-300)])
def test_units_do_not_matter(p, x_unit, y_unit):
    rng = np.random.default_rng(p)
    X, y, new = rng.normal(size=(p, 3)), rng.normal(size=p), rng.normal(size=(5, 3))
    scaled = Quadratic().fit(X * x_unit, y * y_unit).predict(new * x_unit)
    assert_allclose(scaled / y_unit, Quadratic().fit(X, y).predict(new), atol=1e-6)


def test_a_hundred_variables():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(300, 100)), rng.normal(size=(300, 3))
    assert_allclose(Quadratic().fit(X, Y).predict(X), Y, atol=1e-7)


def test_a_wrong_centre_is_refused():
    with pytest.raises(InputError, match=r"centre must have shape \(2,\)"):
        Quadratic().fit(np.eye(2), [1, 2], centre=[0])
