"""What every method promises, on problems as awkward as users' are."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import dmsopt
from dmsopt.models import Lowess
from tests.toys import BOX, Counted, is_found, nondominated, same_history, two_parabolas

FRONT_METHODS = ["auto-fast", "dms", "boostdms", "parallel-boostdms"]
CASES = [(m, 2) for m in FRONT_METHODS] + [
    (m, 1) for m in ["auto-fast", "mads", "ce-mads", "coop-mads", "psd-mads"]
]
CASES.append(
    pytest.param(
        dmsopt.methods.lowess_mads(budget=40, surrogate=Lowess(kernel="gaussian", shape=1)),
        1,
        id="lowess-mads",
    )
)
every_method = pytest.mark.parametrize(("method", "q"), CASES)
# The global search of "auto" costs more than all the rest, so it joins only where it could break a promise.
auto_too = pytest.mark.parametrize(("method", "q"), [*CASES, ("auto", 1), ("auto", 2)])
modes = pytest.mark.parametrize("mode", [{"batch_size": 5}, {"batch_size": 5, "asynchronous": True}])


def awkward(q):
    def function(x):
        if x[0] > 3:
            raise RuntimeError("diverged")
        f = [(x[0] - 1) ** 2 + (x[1] - 0.3) ** 2 + x[2] ** 2 + x[4] ** 2, x[0] ** 2 + (x[2] - 2) ** 2][:q]
        return (np.nan if x[1] < -0.6 else f), [0.5 - x[0] - x[1]]

    bounds = [(-4, 4), (-1, 1), (-3, 5), (7.7, 7.7), (None, None)]
    return Counted(function), {"bounds": bounds, "granularity": [0, 0.1, 1, 0, 0], "n_con": 1}


@auto_too
@modes
def test_budget_bounds_steps_and_cache_hold(method, q, mode):
    function, problem = awkward(q)
    cheap = LinearConstraint([1, 0, 1, 0, 0], ub=4)
    result = dmsopt.minimize(function, **problem, constraints=cheap, method=method, max_evals=33, **mode)
    X = np.array(function.points)
    assert len(set(function.points)) == len(X) == result.nfev == 33
    assert (X[:, :4] >= [-4, -1, -3, 7.7]).all() and (X[:, :4] <= [4, 1, 5, 7.7]).all()
    assert (X[:, 0] + X[:, 2] <= 4).all()
    assert set(X[:, 1]) <= {k / 10 for k in range(-10, 11)} and not (X[:, 2] % 1).any()
    history = result.history
    np.testing.assert_array_equal(history.X, X)
    np.testing.assert_array_equal(history.failed, (X[:, 0] > 3) | (X[:, 1] < -0.6))
    F = history.F[history.G[:, 0] <= 0]
    assert result.success and sorted(map(tuple, F[nondominated(F)])) == list(map(tuple, result.F))


@auto_too
def test_a_longer_run_extends_a_shorter_one_and_so_does_resuming(method, q, tmp_path):
    function, problem = awkward(q)
    options = problem | {"method": method, "batch_size": 3, "seed": 3}
    whole = dmsopt.minimize(function, **options, max_evals=34)
    function.points.clear()
    for budget in (2, 22, 34):
        part = dmsopt.minimize(function, **options, max_evals=budget, journal=tmp_path / "journal")
        np.testing.assert_array_equal(part.history.X, whole.history.X[:budget])
    same_history(part, whole)
    assert len(function.points) == 34


@pytest.mark.parametrize("method", FRONT_METHODS)
@modes
def test_the_front_is_found(method, mode):
    result = dmsopt.minimize(two_parabolas, BOX, method=method, max_evals=200, callback=is_found, **mode)
    assert is_found(result)


@every_method
def test_a_failed_start_is_survived(method, q):
    def function(x):
        return None if x[0] > 2.5 else two_parabolas(x)[:q]

    options = {"max_evals": 150, "callback": lambda result: result.success and result.F[0, 0] < 0.1}
    result = dmsopt.minimize(function, BOX, x0=[4, 4], method=method, **options)
    assert result.history.failed[0] and result.F[:, 0].min() < 0.1


@every_method
def test_an_infeasible_start_reaches_a_small_feasible_region(method, q):
    def function(x):
        return two_parabolas(x)[:q], [np.hypot(x[0] - 3, x[1] + 2) - 0.3]

    options = {"n_con": 1, "method": method, "max_evals": 300, "callback": lambda result: result.success}
    result = dmsopt.minimize(function, BOX, x0=[-4, 4], **options)
    assert result.success and (result.G <= 0).all()


@pytest.mark.parametrize(
    ("q", "mode"), [(1, {"batch_size": 5}), (2, {"batch_size": 5, "asynchronous": True})]
)
def test_auto_uses_up_a_finite_space(q, mode):
    function = Counted(lambda x: [np.sin(x @ [1, 2, 3]), np.cos(x @ [3, 1, 2])][:q])
    result = dmsopt.minimize(function, [(0, 1), (-1, 0), (1, 3)], integrality=True, max_evals=500, **mode)
    assert sorted(function.points) == list(itertools.product((0, 1), (-1, 0), (1, 2, 3)))
    assert result.status == "exhausted"


@pytest.mark.parametrize("q", [1, 2])
def test_auto_uses_up_what_cheap_constraints_leave_of_a_finite_space(q):
    function = Counted(lambda x: two_parabolas(x)[:q])
    result = dmsopt.minimize(function, BOX, integrality=True, constraints=lambda x: x @ x - 4, max_evals=500)
    assert len(function.points) == 13 and result.status == "exhausted"


@every_method
def test_cheap_constraints_that_leave_a_sliver(method, q):
    sliver = LinearConstraint([1, 1, 1], 4.123, 4.124)
    function = Counted(lambda x: two_parabolas(x)[:q])
    result = dmsopt.minimize(function, [(-5, 5)] * 3, constraints=sliver, method=method, max_evals=8)
    assert result.success and all(4.123 <= sum(x) <= 4.124 for x in function.points)


@auto_too
def test_constant_and_huge_values_do_no_harm(method, q):
    flat = dmsopt.minimize(lambda x: [1.0] * q, BOX, method=method, max_evals=15)
    assert flat.F.tolist() == [[1.0] * q]
    cliff = dmsopt.minimize(
        lambda x: [1e308] * q if x[0] > 1 else two_parabolas(x)[:q],
        BOX,
        x0=[-3, 4],
        method=method,
        max_evals=35,
    )
    assert (cliff.history.F == 1e308).any() and cliff.F[:, 0].min() < 3  # The start has 25.


@auto_too
def test_every_kind_of_variable_is_searched(method, q):
    """The best alloy is next to neither the start nor the second best."""
    price = dict(zip("abcdefg", [2, 1, 2, 3, 3, 0, 3], strict=True))
    variables = {
        "alloy": dmsopt.Choice(list(price)),
        "ribs": dmsopt.Integer(0, 4),
        "damping": dmsopt.Real(1e-4, 1, log=True, when={"alloy": ["b", "f"]}),
    }

    def function(p):
        cost = price[p["alloy"]] + (p["ribs"] - 3) ** 2 + (np.log10(p.get("damping", 0.1)) + 3) ** 2 / 20
        return {"cost": cost, "twice": 2 * cost}

    result = dmsopt.minimize(
        function,
        variables=variables,
        objectives=dict.fromkeys(["cost", "twice"][:q], "minimize"),
        x0={"alloy": "b", "ribs": 0, "damping": 0.01},
        method=method,
        max_evals=150,
        callback=lambda result: result.success and result.F[0, 0] < 0.02,
    )
    assert result.F[0, 0] < 0.02
