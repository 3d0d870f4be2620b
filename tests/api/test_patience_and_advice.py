"""Stopping for lack of gain, and what the closing message suggests."""

import numpy as np
import pytest

import dmsopt
from dmsopt import Real, Simulation
from dmsopt.api.gains import Gains
from tests.values import evaluation_with


def gaining(values, g=None):
    """The numbers of the evaluations that count as gains."""
    gains, found = Gains(dmsopt.Problem(sum, [(0, 1)]).description), []
    for i, f in enumerate(values):
        gains.add(evaluation_with(i, 0, tuple(np.ravel(f)), (g[i],) if g else ()))
        found += [i + 1] * (not gains.since)
    return found


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_small_steps_count_once_they_add_up(unit):
    assert gaining(unit * np.array([900, 800, 700, 100, 99.96, 99.92, 99.88, 99.87])) == [1, 2, 3, 4, 7]


def test_neither_an_offset_nor_a_terrible_start_hides_gains():
    assert gaining(1e9 + np.array([5, 4, 3, 2.5])) == [1, 2, 3, 4]
    assert gaining([1e15, 5, 4, 3, 2.5, 2.4]) == [1, 2, 3, 4, 5, 6]


def test_a_front_gains_by_a_hundredth_of_its_extent():
    assert gaining([(0, 100), (1, 0), (0.5, 50), (0.495, 50.5), (0.48, 52)]) == [1, 2, 3, 5]


def test_less_violation_is_a_gain_until_a_point_is_feasible():
    assert gaining([1, 2, 3, 4, 0], g=[5, 6, 1, 0, 0.1]) == [1, 3, 4]


def test_patience_stops_that_many_evaluations_after_the_last_gain(tmp_path):
    def f(x):
        return float(np.ceil(np.abs(x - 1).sum()))

    options = {"bounds": [(-9, 9)] * 3, "x0": [8, 8, 8], "method": "mads", "journal": tmp_path / "j"}
    result = dmsopt.minimize(f, patience=25, **options)
    last = result.history.F.argmin() + 1
    assert (result.status, result.nfev) == ("patience", last + 25)
    assert f"last meaningful gain was at evaluation {last} of {last + 25}" in result.message
    assert dmsopt.minimize(f, patience=25, **options).nfev == result.nfev
    assert dmsopt.minimize(f, patience=26, **options).nfev > result.nfev


def test_a_changed_problem_gets_fresh_patience(tmp_path):
    options = {"objectives": "y", "patience": 5, "journal": tmp_path / "j"}
    first = dmsopt.minimize(lambda p: 1.0, variables={"a": (0, 1)}, **options)
    assert (first.nfev, dmsopt.minimize(lambda p: 1.0, variables={"a": (0, 2)}, **options).nfev) == (6, 11)


def test_a_log_scale_is_suggested_where_the_best_values_are_tiny():
    def f(p):
        return (np.log10(p["a"]) + 5) ** 2 + (p["b"] - 0.7) ** 2

    linear = dmsopt.minimize(f, variables={"a": (1e-8, 1), "b": (0.5, 1)}, max_evals=40, method="mads")
    assert "values of a lie" in linear.message
    assert "log=True" in linear.message
    logarithmic = dmsopt.minimize(f, variables={"a": Real(1e-8, 1, log=True), "b": (0.5, 1)}, max_evals=40)
    assert "log=True" not in logarithmic.message


@pytest.mark.parametrize(
    ("sigma", "asynchronous", "due"), [(1, False, True), (0, False, False), (1, True, False)]
)
def test_asynchronous_is_suggested_where_uneven_times_waste_workers(sigma, asynchronous, due):
    result = dmsopt.minimize(
        lambda x: (x[0], 1 - x[0] + x[1] ** 2),
        [(0, 1)] * 2,
        max_evals=64,
        workers=8,
        simulate=Simulation(60, sigma=sigma),
        asynchronous=asynchronous,
    )
    assert ("asynchronous=True" in result.message) == due


@pytest.mark.parametrize(
    ("constraints", "stuck"),
    [
        ([lambda x: x[0] + x[1] - 1, lambda x: 1 - x[0] - x[1]], True),
        (lambda x: (x[0] + x[1] - 1) ** 2, True),
        (lambda x: x[0] + x[1] - 1, False),
        (["x1 + x2 <= 1", "x1 + x2 >= 0.9999999"], False),
    ],
)
def test_functions_that_amount_to_an_equality_do_not_pass_for_convergence(constraints, stuck, caplog):
    result = dmsopt.minimize(
        lambda x: (x**2) @ [1, 9, 1],
        [(0, 1)] * 3,
        x0=[0.5] * 3,
        constraints=constraints,
        method="dms",
        max_evals=60,
    )
    assert ("no room" in result.message) == ("no room" in caplog.text) == stuck


def test_more_budget_is_advised_only_while_the_run_gains():
    options = {"bounds": [(-9, 9)] * 2, "x0": [3, 3], "method": "mads"}
    flat = dmsopt.minimize(lambda x: float(x[0] > 2), max_evals=60, **options).message
    assert flat.startswith("Used the budget of 60 evaluations. The last meaningful gain")
    assert "unlikely to help" in flat and "max_evals" not in flat
    gaining = dmsopt.minimize(lambda x: (x[0], x[1] ** 2 - x[0]), max_evals=60, **options).message
    assert "raise max_evals to go on" in gaining and "unlikely" not in gaining


def test_failures_that_differ_in_a_figure_are_counted_together():
    def f(p):
        if p["node"] > 10:
            raise RuntimeError(f"mesh failed at node {p['node']}")
        return p["node"]

    result = dmsopt.minimize(f, variables={"node": dmsopt.Integer(1, 20)}, objectives="y")
    assert result.message.endswith("10 evaluations failed with: RuntimeError: mesh failed at node …")


def test_with_nothing_feasible_the_broken_limit_is_named():
    result = dmsopt.minimize(
        lambda p: {"stress": [1, 200 - 100 * p["a"]], "sag": 1},
        variables={"a": dmsopt.Integer(0, 1)},
        objectives="a",
        limits={"stress": (None, 50), "sag": (None, 2)},
    )
    assert "the result holds the closest, with max(stress) 100, limit 50." in result.message
    assert result.binding() == {}
