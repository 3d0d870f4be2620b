import multiprocessing.pool
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    basinhopping,
    minimize,
)
from scipy.sparse import csr_array

from dmsopt import InputError, JournalError
from dmsopt.interop import scipy_method


def bowl(x, a=2.0, b=1.0):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


def solve(f=bowl, x0=(0.1, 0.2), options=None, **keywords):
    return minimize(f, x0, method=scipy_method, options={"maxfev": 50} | (options or {}), **keywords)


def recorded(points, f=bowl):
    return lambda x: (points.append(x.copy()), f(x))[1]


@pytest.mark.parametrize(
    ("bounds", "best"),
    [
        (None, [2, 1]),
        ([(None, 1), (-np.inf, None)], [1, 1]),
        (np.array([[3, 4], [-1, 0.5]]), [3, 0.5]),
        (Bounds(-1, 0.5), [0.5, 0.5]),
        (Bounds([0, 3], [5, 3]), [2, 3]),
    ],
)
def test_bounds(bounds, best):
    assert solve(bounds=bounds).x == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, c: c - x[0], "args": (1,)},
        [LinearConstraint([[1, 0], [0, 1]], [-5, -np.inf], [1, np.inf])],
        LinearConstraint(csr_array([[1.0, 0]]), ub=1),
        (NonlinearConstraint(lambda x: x[0] ** 3, -8, 1), {"type": "ineq", "fun": lambda x: 9 - x}),
    ],
)
def test_inequalities_from_an_infeasible_start(constraints):
    found = solve(x0=[3, 3], constraints=constraints)
    assert found.fun == pytest.approx(1, abs=2e-2)
    assert (found.success, found.maxcv) == (True, 0)


@pytest.mark.parametrize(
    ("constraints", "bounds", "best"),
    [
        (LinearConstraint([1, 1], 1, 1), None, [1, 0]),
        (LinearConstraint([1, 1], 1, 1), [(0, 1), (0.25, 1)], [0.75, 0.25]),
        ({"type": "eq", "fun": lambda x: x @ x - 1}, None, np.array([2, 1]) / 5**0.5),
        (NonlinearConstraint(lambda x: [x @ x, x[0]], [1, -np.inf], [1, 0.6]), None, [0.6, 0.8]),
    ],
)
def test_equalities(constraints, bounds, best):
    found = solve(constraints=constraints, bounds=bounds)
    assert found.x == pytest.approx(best, abs=1e-2)
    assert found.fun == bowl(found.x)
    assert found.success
    assert found.maxcv <= 1e-6


def test_keep_feasible_is_never_crossed_and_other_constraints_may_be():
    for keep in (True, False):
        points = []
        solve(recorded(points), constraints=LinearConstraint([1, 1], ub=1, keep_feasible=keep))
        assert (np.sum(points, axis=1).max() <= 1) == keep


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_an_impossible_constraint_is_reported(kind):
    found = solve(constraints={"type": kind, "fun": lambda x: -1 - x @ x}, options={"maxfev": 20})
    assert (found.success, found.status) == (False, 4)
    assert found.maxcv == pytest.approx(1 + found.x @ found.x)


def test_args_and_limits(capsys):
    assert solve(args=(-1, 3)).x == pytest.approx([-1, 3], abs=1e-2)
    points = []
    found = solve(recorded(points), options={"maxfev": 9, "disp": True})
    assert (found.nfev, len(points), found.status, found.fun) == (9, 9, 1, min(map(bowl, points)))
    assert "raise maxfev" in capsys.readouterr().out
    found = solve(options={"maxiter": 3, "method": "mads"})
    assert (found.nit, found.status) == (3, 2)


def test_tol_stops_near_the_minimum():
    coarse, fine = (solve(tol=tol, options={"maxfev": 2000}) for tol in (1e-2, 1e-5))
    assert coarse.status == fine.status == 0
    assert coarse.nfev < fine.nfev
    assert coarse.x == pytest.approx([2, 1], abs=5e-2)
    assert fine.x == pytest.approx([2, 1], abs=5e-5)


def test_the_three_forms_of_callback():
    xs, results, pairs = [], [], []
    options = {"maxfev": 30}
    found = solve(callback=xs.append, options=options)
    solve(callback=lambda intermediate_result: results.append(intermediate_result), options=options)
    assert len(xs) == found.nit > 1
    assert np.array_equal(xs, [r.x for r in results])
    assert results[-1].fun == found.fun
    stopped = solve(callback=lambda x, state: pairs.append(state) or len(pairs) == 2)
    assert (stopped.nit, stopped.status, stopped.success) == (2, 99, False)


def test_stop_iteration_and_ctrl_c():
    def stop(x):
        raise StopIteration

    def interrupted(x):
        raise KeyboardInterrupt

    assert solve(callback=stop).nit == 1
    with pytest.raises(KeyboardInterrupt):
        solve(interrupted)


def test_our_options(tmp_path):
    options = {"integrality": [True, False], "journal": tmp_path / "j", "seed": 4, "maxfev": 60}
    first, points = solve(recorded([]), x0=[5.4, 0], options=options), []
    again = solve(recorded(points), x0=[5.4, 0], options=options)
    assert (first.x[0], again.fun, points) == (2, first.fun, [])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"max_evals": 3}}, "same option"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"tol": -1}, "tol"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0, 0, 0], 1)}, "returns 2 values"),
    ],
)
def test_mistakes_cost_no_evaluation(keywords, message):
    points = []
    with pytest.raises(InputError, match=message):
        solve(recorded(points), **keywords)
    assert not points


def test_basinhopping_leaves_a_local_minimum():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    local = {"method": scipy_method, "bounds": [(-2, 2)], "options": {"maxfev": 25, "method": "mads"}}
    found = basinhopping(wells, [1.0], niter=6, stepsize=3, minimizer_kwargs=local, rng=0)
    assert found.x == pytest.approx([np.roots([4, 0, -4, 0.3]).min()], abs=2e-2)


def test_the_options_of_other_methods_only_warn():
    with pytest.warns(OptimizeWarning) as caught:
        found = solve(options={"ftol": 1e-9, "maxfevs": 3, "maxiter": np.inf})
    assert "ftol" in str(caught[0].message) and "'maxfev'" in str(caught[1].message)
    assert found.fun == solve().fun
    assert solve(tol=1e-2, options={"maxfev": np.inf}).status == 0


def test_scipys_forms_of_workers(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0}, raising=False)
    assert solve(options={"workers": map}).fun == solve().fun
    sizes, limit = [], {"type": "ineq", "fun": lambda x: 1 - x[0]}
    with multiprocessing.pool.ThreadPool(2) as pool:
        mapper = lambda f, points: (sizes.append(len(points)), pool.map(f, points))[1]  # noqa: E731
        found = solve(constraints=limit, options={"workers": mapper, "batch_size": 4})
    assert (sum(sizes), max(sizes)) == (found.nfev, 4)
    assert found.fun == solve(constraints=limit, options={"batch_size": 4}).fun
    assert solve(lambda x: x[0] ** 2, [1], options={"workers": -1, "maxfev": 2}).nfev == 2


def test_an_inequality_may_hold_infinitely_well():
    found = solve(constraints={"type": "ineq", "fun": lambda x: [np.inf, np.inf if x[0] < 0.5 else 1 - x[0]]})
    assert found.success and found.x == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(np.ones(4), 1, 1),
        [LinearConstraint(np.ones(4), ub=1), LinearConstraint(np.ones(4), lb=1)],
    ],
)
def test_the_search_stays_inside_linear_equalities(constraints):
    points, best = [], np.array([0.1, 0.2, 0.3, 0.4])
    distance = recorded(points, lambda x: ((x - best) ** 2).sum())
    found = solve(distance, np.ones(4), {"maxfev": 80}, bounds=[(0, 1)] * 4, constraints=constraints)
    assert found.x == pytest.approx(best, abs=1e-2) and found.maxcv < 1e-12
    assert np.sum(points, axis=1) == pytest.approx(1, abs=1e-12)


def test_whole_numbers_keep_their_sum():
    options = {"integrality": [True, True], "method": "mads", "maxfev": 8}
    found = solve(x0=[0, 0], bounds=[(0, 7)], constraints=LinearConstraint([1, 1], 7, 7), options=options)
    assert found.x.tolist() == [4, 3]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"args": (5, np.ones(()))}, "args"),
        ({"args": (1, np.zeros(()))}, "args"),
        ({"constraints": {"type": "ineq", "fun": lambda x: 2 - x[0]}}, "a constraint"),
        ({"constraints": NonlinearConstraint(lambda x: 3 - x[0], 1, np.inf)}, "a constraint"),
    ],
)
def test_a_journal_serves_one_question(tmp_path, change, named):
    def asked():
        limit = {"type": "ineq", "fun": lambda x: 3 - x[0]}
        return {
            "args": (1, np.ones(())),
            "constraints": limit,
            "options": {"journal": tmp_path / "j", "maxfev": 9},
        }

    assert solve(**asked()).fun == solve(**asked()).fun
    with pytest.raises(JournalError, match=f"{named} changed"):
        solve(**asked() | change)


def test_a_journal_knows_the_attributes_of_an_argument(tmp_path):
    def ask(a):
        case = SimpleNamespace(load={"a": a})
        options = {"journal": tmp_path / "j", "maxfev": 3}
        return solve(lambda x, case: bowl(x, **case.load), args=(case,), options=options)

    assert ask(1).fun == ask(1).fun
    with pytest.raises(JournalError, match="args changed"):
        ask(5)
