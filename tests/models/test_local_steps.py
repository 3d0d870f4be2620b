"""Least-change models and the steps taken on them, against closed forms and SLSQP."""

import numpy as np
import pytest
from scipy.optimize import minimize

from dmsopt.models import Quadratic
from dmsopt.models.failures import separating_plane
from dmsopt.models.quadratic.least_change import least_change
from dmsopt.models.subproblems.constrained_step import bounded_step, constrained_step
from dmsopt.models.subproblems.cutting_planes import proximal_step

NO_WALLS = np.zeros((0, 2)), np.zeros(0)


def quadratic_sample(seed, p, n=4):
    rng = np.random.default_rng(seed)
    g, H, S = rng.standard_normal(n), rng.standard_normal((n, n)), rng.standard_normal((p, n))
    S, H = S[np.argsort(np.linalg.norm(S, axis=1))], H + H.T
    return g, H, S, (S @ g + (S @ H * S).sum(axis=1) / 2)[:, None]


@pytest.mark.parametrize("seed", range(3))
def test_without_higher_terms_it_is_the_least_frobenius_norm_model(seed):
    _, _, S, Y = quadratic_sample(seed, 9)
    taylor = least_change(S, Y, np.zeros((1, 4, 4)), cubic=0)
    expected = Quadratic().fit(np.vstack([np.zeros(4), S]), np.vstack([[0], Y]))
    np.testing.assert_allclose(taylor.H, expected.H, atol=1e-3)
    np.testing.assert_allclose(taylor.g, expected.g, atol=1e-3)


@pytest.mark.parametrize("excess", [1, 50])
def test_remembered_curvature_is_kept_and_scaled_down_to_fit(excess):
    g, H, S, Y = quadratic_sample(0, 7)
    taylor = least_change(S, Y, excess * H[None], cubic=0.2)
    np.testing.assert_allclose(taylor.H[0], H, atol=1e-8)
    np.testing.assert_allclose(taylor.g[0], g, atol=1e-8)


def test_the_least_certain_slope_is_across_the_points():
    _, _, S, Y = quadratic_sample(0, 9)
    S[:, 2] = 0
    taylor = least_change(S, Y, np.zeros((1, 4, 4)), cubic=0.2)
    assert abs(taylor.axes[0, 2]) == pytest.approx(1)
    assert taylor.gradient_std[0] > 1e3 * taylor.gradient_std[1]


def test_a_step_slides_along_a_wall():
    s = bounded_step(np.array([-1.0, -1]), np.zeros((2, 2)), np.array([[1.0, 0]]), np.array([0.6]), 1)
    np.testing.assert_allclose(s, [0.6, 0.8])


def test_a_step_meets_a_curved_constraint_and_prices_it():
    g, H = np.array([[3.0, 4], [0, 0]]), np.array([np.zeros((2, 2)), 2 * np.eye(2)])
    s, prices = constrained_step(np.array([0, -0.25]), g, H, *NO_WALLS, 1)
    np.testing.assert_allclose(s, [-0.3, -0.4], atol=1e-4)
    np.testing.assert_allclose(prices, [5], rtol=1e-3)


def test_a_constraint_out_of_reach_is_approached():
    s, prices = constrained_step(np.array([0, 5.0]), np.eye(2), np.zeros((2, 2, 2)), *NO_WALLS, 1)
    assert prices is None
    np.testing.assert_allclose(s, [0, -1], atol=1e-4)


def test_a_wall_parts_two_sets_if_a_plane_can():
    points = np.random.default_rng(0).standard_normal((60, 3))
    beyond = points @ [1, 2, -1] > 0.5
    a, b = separating_plane(points[~beyond], points[beyond])
    np.testing.assert_array_equal(points @ a > b, beyond)
    assert separating_plane(points[::2], points[1::2]) is None


@pytest.mark.parametrize("seed", range(3))
def test_the_proximal_step_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    c, g, d, A = -0.3 * rng.random(5), 0.5 * rng.standard_normal((5, 3)), np.array([0.1, -0.1]), np.eye(3)[:2]
    slack = {"type": "ineq", "fun": lambda z: np.append(z[3] - c - g @ z[:3], -d - A @ z[:3])}
    exact = minimize(lambda z: z[3] + z[:3] @ z[:3] / 2, np.zeros(4), constraints=slack, method="SLSQP")
    np.testing.assert_allclose(proximal_step(c, g, d, A)[0], exact.x[:3], atol=0.01)
