"""What "auto" makes of the blackbox's constraints and failures."""

from functools import partial

import numpy as np
import pytest

import dmsopt
from dmsopt.metrics import hypervolume
from dmsopt.models.failures import Boundary
from tests.search.bench import new_state
from tests.toys import two_parabolas

minimize = partial(dmsopt.minimize, method="auto-fast")


@pytest.mark.parametrize("method", ["auto", "auto-fast"])
@pytest.mark.parametrize("q", [1, 2])
def test_the_way_to_a_feasible_point_does_not_depend_on_units(method, q):
    def done(result):
        return result.success

    def run(units):
        def function(x):
            g = np.array([np.sum((x - 3) ** 2) - 1, np.cosh(x[0] - x[2]) - 1.1, 3.3 - x[1]])
            return np.array(two_parabolas(x)[:q]) * units[0], g * units[1:]

        return minimize(
            function, [(-5, 5)] * 3, n_con=3, x0=[-4, -3, 1], method=method, max_evals=40, callback=done
        ).history

    plain, scaled = (
        run(np.ones(4)),
        run(2.0 ** np.array([-20, 30, -25, 3])),
    )  # Exact factors.
    first = np.flatnonzero(plain.feasible)[0] + 1
    np.testing.assert_allclose(scaled.X[:first], plain.X[:first], atol=1e-4)


@pytest.mark.parametrize("q", [1, 2])
def test_a_narrow_two_sided_limit_is_followed(q):
    result = minimize(
        lambda p: {"a": p["x"], "b": p["y"], "radius": np.exp(p["x"] ** 2 + p["y"] ** 2)},
        variables={"x": (-2, 0.3), "y": (-2, 0.5)},
        objectives=dict.fromkeys("ab"[:q], "minimize"),
        limits={"radius": (np.e - 1e-3, np.e + 1e-3)},
        max_evals=60 * q,
    )
    assert hypervolume(result.F, [0] * q) > (0.999 if q == 1 else 0.85 * np.pi / 4)


@pytest.mark.parametrize("statement", ["failure", "pass or fail", "placeholder"])
def test_a_front_on_the_edge_of_where_the_simulator_works(statement):
    """Beyond the oblique plane lies the unconstrained front; on it, √(f₁ − 3) + √(f₂ − 3) = √8."""

    def function(x):
        f, works = [x @ x, (x - [2, -2, 0]) @ (x - [2, -2, 0])], x.sum() >= 3
        beyond = {"failure": None, "pass or fail": (f, [1]), "placeholder": ([0, 0], [3 - x.sum()])}
        return (f, [0]) if works else beyond[statement]

    def found(result):
        return hypervolume(result.F, [11, 11]) > 0.88 * 64 * 5 / 6

    options = {"n_con": 1, "unrelaxable": True, "x0": [4, 4, 4], "max_evals": 200, "callback": found}
    assert found(result := minimize(function, [(-5, 5)] * 3, **options))
    assert (result.X.sum(axis=1) >= 3).all()


@pytest.mark.parametrize(
    ("beyond", "believed"),
    [(lambda u: u @ u, True), (lambda u: 0.0, False), (lambda u: 50 * np.sin(1e4 * u[0]), False)],
    ids=["smooth", "placeholder", "nonsense"],
)
def test_values_beyond_an_unrelaxable_constraint_count_only_if_they_continue_the_others(beyond, believed):
    cache = new_state(sum, [(0, 1)] * 2, n_con=1, unrelaxable=True).cache
    cache.violation.relax()
    for u in np.random.default_rng(0).random((80, 2)):
        cache.settle(cache.add(u, u), (u @ u if u[0] <= 0.6 else beyond(u),), (u[0] - 0.6,))
    share = cache.usable[20:][cache.U[20:, 0] > 0.6].mean()  # Until a few points are trusted, no jump shows.
    assert share > 0.9 if believed else share < 0.1


def test_the_boundary_between_good_and_bad_points_is_found():
    train, test = np.random.default_rng(0).uniform(-1, 1, (2, 120, 3))

    def bad(S):
        return S[:, 0] + S[:, 1] ** 2 > 0.3

    boundary = Boundary(train, bad(train))
    assert np.mean((boundary(test, 0) > 0) == bad(test)) > 0.9
    np.testing.assert_allclose(boundary.normal, [1, 0, 0], atol=0.2)
