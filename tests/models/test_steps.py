import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmsopt.models.subproblems.chebyshev import chebyshev_step
from dmsopt.models.subproblems.trust_region import trust_region_step

INF = np.inf


@pytest.mark.parametrize("case", ["indefinite", "convex", "singular", "hard", "nearly hard", "saddle"])
def test_trust_region_steps_meet_the_conditions_for_a_global_minimum(case):
    rng = np.random.default_rng(0)
    for _ in range(60):
        n, radius = rng.integers(1, 8), 10 ** rng.uniform(-2, 2)
        axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
        curvature, slope = np.sort(rng.normal(size=n)), rng.normal(size=n) * (case != "saddle")
        if case in ("convex", "singular"):
            curvature = np.abs(curvature)
            curvature[0] *= case == "convex"
        slope[0] *= {"hard": 0, "nearly hard": 1e-11}.get(case, 1)
        g, H = axes @ slope, axes * curvature @ axes.T
        s = trust_region_step(g, H, radius)
        mu = -(g + H @ s) @ s / radius**2
        assert np.linalg.norm(s) <= radius * (1 + 1e-12)
        assert mu >= max(0, -curvature.min()) - 1e-8
        assert_allclose(H @ s + mu * s, -g, atol=1e-8)
        assert mu * (radius - np.linalg.norm(s)) < 1e-8


@pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-12, 1), (1e9, 1e300), (1, 1e-300)])
def test_trust_region_hard_case_in_any_units(length, height):
    g, H = np.array([0, 1.0]) * height / length, np.diag([-1, 1.0]) * height / length**2
    s = trust_region_step(g, H, length) / length
    assert_allclose([abs(s[0]), s[1]], [0.75**0.5, -0.5])


def bowls(*centres):
    """The models ‖s − a‖²."""
    A = np.array(centres, dtype=float)
    return (A**2).sum(axis=1), -2 * A, np.array([2 * np.eye(A.shape[1])] * len(A))


@pytest.mark.parametrize(("length", "height"), [(1, 1), (1e-10, 1), (1e8, 1e200), (1, 1e-200)])
@pytest.mark.parametrize(
    ("radius", "upper", "expected"), [(5, INF, 2), (1e5, INF, 2), (1, INF, 1), (5, 0.5, 0.5)]
)
def test_chebyshev_step_in_any_units(length, height, radius, upper, expected):
    c, g, H = bowls([2, 1], [2, -1])
    models = c * height, g * height / length, H * height / length**2
    s = chebyshev_step(*models, radius * length, -INF, [upper * length, INF])
    assert_allclose(s / length, [expected, 0], atol=1e-3)


def test_chebyshev_step_beats_a_grid_on_convex_models_of_unequal_size():
    rng = np.random.default_rng(0)
    grid = np.stack(np.meshgrid(np.linspace(-0.4, 1, 80), np.linspace(-1, 0.6, 80)), axis=-1).reshape(-1, 2)
    grid = grid[np.linalg.norm(grid, axis=1) <= 1]
    for _ in range(40):
        size, root = 10 ** rng.uniform(-2, 2, 3), rng.normal(size=(3, 2, 2))
        c, g = rng.normal(size=3) * 0.1, rng.normal(size=(3, 2)) * size[:, None]
        H = root @ root.transpose(0, 2, 1) * size[:, None, None]
        s = chebyshev_step(c, g, H, 1.0, [-0.4, -INF], [INF, 0.6])
        S = np.vstack([s, grid])
        worst = (c + S @ g.T + np.einsum("pi,kij,pj->pk", S, H, S) / 2).max(axis=1)
        assert worst[0] <= worst[1:].min() + 1e-6
        assert np.linalg.norm(s) <= 1 + 1e-12 and s[0] >= -0.4 and s[1] <= 0.6


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("centre", "expected"), [(0.5, 1.5), (5, 4)])
def test_one_constrained_model_from_a_feasible_or_infeasible_start(size, centre, expected):
    c, g, H = bowls([centre, 0])
    s = chebyshev_step(*bowls([2, 0]), 10, -INF, INF, ((c - 1) * size, g * size, H * size))
    assert_allclose(s, [expected, 0], atol=1e-4)


def test_a_failed_solve_proposes_nothing():
    c, g, H = bowls([3, 0], [-3, 0])
    assert chebyshev_step(*bowls([2, 0]), 10, -INF, INF, (c - 1, g, H)) is None
    assert chebyshev_step(c, g * np.nan, H, 1, -INF, INF) is None
