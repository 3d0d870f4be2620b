"""Linear inequalities among many variables."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import dmsopt
from dmsopt.problem.constraints.polytope import Polytope

N = 60


@pytest.mark.parametrize("overlap", [0, 20])
@pytest.mark.parametrize("upper", [1, np.inf])
def test_a_projection_is_the_nearest_point(overlap, upper):
    rng = np.random.default_rng(0)
    A = rng.uniform(-0.2, 1, (2, N)) * [np.arange(N) < 30 + overlap, np.arange(N) >= 30]
    b, U = np.array([2.0, 3.0]), rng.random((3, N))
    polytope = Polytope(A, b, np.zeros(N), np.full(N, upper), np.zeros(N))
    for u, projected in zip(U, polytope.project(U), strict=True):
        nearest = minimize(
            lambda v, u=u: (np.sum((v - u) ** 2), 2 * (v - u)),
            np.zeros(N),
            jac=True,
            method="SLSQP",
            bounds=[(0, upper)] * N,
            constraints=LinearConstraint(A, ub=b),
            tol=1e-12,
        ).x
        assert projected == pytest.approx(nearest, abs=1e-6)
        assert (A @ projected <= b).all()


def test_samples_of_many_shares_lie_inside_and_apart():
    rng, box = np.random.default_rng(0), (np.zeros(200), np.ones(200))
    polytope = Polytope(np.ones((1, 200)), np.ones(1), *box, np.zeros(200))
    U = polytope.scatter(rng, rng.random((40, 200)), box)
    assert polytope.holds(U).all()
    assert U.min() >= 0
    # In a uniform sample of a simplex, a share's deviation is about its mean.
    assert 0.4 / 200 < U.std(axis=0).mean() < 1.5 / 200


@pytest.mark.parametrize("seed", [0, 1])
def test_switches_leave_room_to_move_and_trade_their_shares(seed, caplog):
    wanted = [0.3, 0.05, 0.25, 0.05, 0.3, 0.05]
    shares, switches = [f"a{i}" for i in range(6)], [f"use{i}" for i in range(6)]
    result = dmsopt.minimize(
        lambda p: {"risk": sum((p[a] - w) ** 2 for a, w in zip(shares, wanted, strict=True))},
        variables=dict.fromkeys(shares, (0, 1)) | dict.fromkeys(switches, dmsopt.Integer(0, 1)),
        objectives={"risk": "minimize"},
        constraints=[f"{' + '.join(shares)} == 1", f"{' + '.join(switches)} <= 3"]
        + [f"{a} <= {use}" for a, use in zip(shares, switches, strict=True)],
        method="auto-fast",
        max_evals=120,
        seed=seed,
    )
    assert "no room" not in result.message + caplog.text
    assert result.fun == pytest.approx(6 * 0.05**2, rel=0.01)
