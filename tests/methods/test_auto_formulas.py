""" "auto" where goals are formulas of raw outputs: against closed forms, and on every kind of problem."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares

import dmsopt
from dmsopt import Choice, Integer, Real

TIMES = np.linspace(0, 1, 30)
MEASURED = 2 * np.exp(-3 * TIMES) + 0.5 + 0.01 * np.sin(40 * TIMES)


def decay(p):
    return {"curve": p["size"] * np.exp(-p["rate"] * TIMES) + p["level"]}


BEST_FIT = 2 * least_squares(lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2] - MEASURED, [2, 3, 0.5]).cost


def calibrate(fun=decay, misfit="sum((curve - measured)**2)", **options):
    stated = {
        "variables": {"size": (0, 10), "rate": Real(0.1, 20, log=True), "level": (-2, 2)},
        "formulas": {"misfit": misfit},
        "parameters": {"measured": MEASURED},
        "objectives": ["misfit"],
        "max_evals": 24,
    }
    return dmsopt.minimize(fun, **stated | options)


@pytest.mark.parametrize(
    "misfit",
    ["sum((curve - measured)**2)", lambda p: float(np.sum((p["curve"] - p["measured"]) ** 2))],
    ids=["text", "function"],
)
def test_a_curve_is_fitted_within_six_gradients(misfit):
    assert calibrate(misfit=misfit).fun == pytest.approx(BEST_FIT, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"batch_size": 4},
        {"asynchronous": True, "workers": 4, "simulate": dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False)},
    ],
    ids=["batches", "asynchronous"],
)
def test_four_workers_fit_it_in_twelve_rounds(options):
    assert calibrate(max_evals=48, **options).fun == pytest.approx(BEST_FIT, rel=0.01)


def test_failures_and_wild_outputs_in_parts_of_the_box_are_got_round():
    def unreliable(p):
        wild = 1e12 * (p["size"] > 5.2) * np.sin(50 * TIMES * p["rate"])
        return None if p["level"] < -0.1 else {"curve": decay(p)["curve"] + wild}

    assert calibrate(unreliable, max_evals=50).fun == pytest.approx(BEST_FIT, rel=0.01)


def test_noise_in_the_outputs_is_averaged_out():
    rng = np.random.default_rng(0)
    result = calibrate(lambda p: {"curve": rng.normal(decay(p)["curve"], 0.05)}, noisy=True, max_evals=50)
    noise_alone = len(TIMES) * 0.05**2
    assert np.sum((decay(result.designs[0])["curve"] - MEASURED) ** 2) < noise_alone / 2


def test_a_worst_case_reaches_chebyshevs_bound():
    """No cubic comes closer to x⁴ on [−1, 1] than 1/8."""
    x = np.cos(np.linspace(0, np.pi, 41))
    result = dmsopt.minimize(
        lambda p: {"error": x**4 - np.polyval(p["c"], x)},
        variables={"c": Real(-3, 2, size=4)},
        formulas={"worst": "max(abs(error))"},
        objectives=["worst"],
        max_evals=15,
    )
    assert result.fun == pytest.approx(1 / 8, rel=1e-3)


LOADS = np.array([1.0, 2, 3, 4, 5])


def bars(p):
    return {"stress": LOADS / np.asarray(p["area"])}


def size_bars(fun=bars, **options):
    stated = {
        "variables": {"area": Real(0.2, 8, size=5)},
        "formulas": {"mass": "sum(area)"},
        "objectives": ["mass"],
        "limits": {"stress": (None, 1)},
        "max_evals": 42,
    }
    return dmsopt.minimize(fun, **stated | options)


def test_each_entry_of_a_limit_is_a_constraint_even_from_an_infeasible_start():
    result = size_bars()
    assert result.history.G[0, 0] > 0
    assert result.fun == pytest.approx(LOADS.sum(), rel=2e-3)


def test_integers_are_sized_too():
    assert size_bars(variables={"area": Integer(1, 12, size=5)}, limits={"stress": (None, 0.9)}).fun == 20


def test_an_output_whose_length_changes_is_no_obstacle():
    def remeshed(p):
        return {"stress": np.resize(bars(p)["stress"], 5 + int(p["area"][0] < 3.9))}

    result = size_bars(remeshed, batch_size=3)
    assert result.success and result.fun < 1.5 * LOADS.sum()


def test_each_case_is_a_constraint():
    result = dmsopt.minimize(
        lambda p: {"sag": p["down"] / p["height"] + p["side"] / p["width"]},
        variables={"height": (0.5, 9), "width": (0.5, 9)},
        cases={"snow": {"down": 3, "side": 1}, "wind": {"down": 1, "side": 3}},
        formulas={"girth": "height + width"},
        objectives=["girth"],
        limits={"sag": (None, 1)},
        max_evals=20,
    )
    assert result.fun == pytest.approx(8, rel=2e-3)


@pytest.mark.parametrize("constraint", ["a**2 + b**2 <= 2", "a + b <= 2", "a + b + c == 2"])
def test_cheap_constraints_are_followed(constraint):
    result = dmsopt.minimize(
        lambda p: {"r": [p["a"] - 2, p["b"] - 2, p["c"] * 1e3]},
        variables={"a": (-3, 2), "b": (-1, 3), "c": (-1, 2)},
        formulas={"misfit": "sum(r**2)"},
        objectives=["misfit"],
        constraints=constraint,
        max_evals=20,
    )
    assert result.fun == pytest.approx(2, rel=5e-3)


def test_a_function_that_refuses_a_prediction_does_not_end_the_run():
    def misfit(p):
        if p["y"] < 0:
            raise ValueError("no simulation gives that")
        return math.sqrt(p["y"]) + p["z"] ** 2

    result = dmsopt.minimize(
        lambda p: {"y": (p["a"] - 1) ** 2 + 1e-3, "z": p["b"] - 1},
        variables={"a": (-3, 2), "b": (-3, 2)},
        formulas={"misfit": misfit},
        objectives=["misfit"],
        max_evals=40,
    )
    assert result.fun < 0.1


def test_restarts_find_the_frequency_of_a_wave():
    result = dmsopt.minimize(
        lambda p: {"r": p["size"] * np.sin(p["omega"] * TIMES) - np.sin(33 * TIMES)},
        variables={"size": (0.5, 2), "omega": (1, 40)},
        formulas={"misfit": "sum(r**2)"},
        objectives=["misfit"],
        max_evals=90,
        target=1e-6,
    )
    assert result.fun <= 1e-6


def test_a_front_of_two_misfits_is_found_from_end_to_end():
    """The roots of the misfits are distances from two points, so on the front they add up to √6."""
    mix = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    result = dmsopt.minimize(
        lambda p: {"y": mix @ p["x"]},
        variables={"x": Real(-4, 5, size=6)},
        formulas={"near": "sum(y**2)", "far": "sum((y - 1)**2)"},
        objectives=["near", "far"],
        max_evals=45,
    )
    roots = np.sqrt(result.F)
    assert np.count_nonzero(roots.sum(axis=1) < 1.001 * math.sqrt(6)) >= 5
    assert result.F.min(axis=0).max() < 0.01 * 6


@pytest.mark.parametrize("objectives", [["worst"], ["worst", "cost", "ribs"]], ids=["one", "three"])
def test_every_kind_of_variable_goes_with_failures_huge_outputs_and_idle_workers(objectives):
    def panel(p):
        if p["width"] > 8:
            return None
        stiffness = p["width"] * (1 + p["ribs"]) * p.get("core", 1) * {"oak": 1, "steel": 3}[p["skin"]]
        return {"sag": (1 + TIMES) / stiffness, "heat": 1e200 * (p["ribs"] == 4) + p["shift"] * TIMES}

    result = dmsopt.minimize(
        panel,
        variables={
            "width": Real(1, 10, step=0.5),
            "ribs": Integer(0, 4),
            "skin": Choice({"oak": {"price": 1}, "steel": {"price": 5}}),
            "core": Real(1, 30, log=True, when={"skin": ["oak"]}),
            "shift": (None, None),
            "fixed": (2, 2),
        },
        x0={"width": 2, "ribs": 1, "skin": "steel", "shift": 3, "fixed": 2},
        formulas={"worst": "max(sag)", "cost": "skin.price * width + core + fixed"},
        objectives=objectives,
        limits={"heat": (-1, 1), "cost": (None, 30)},
        max_evals=45,
        asynchronous=True,
        workers=6,
        simulate=dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False),
    )
    assert "output step" in result.history.step
    assert result.F[:, 0].min() < result.history.F[0, 0] / 4


def test_goals_of_inputs_alone_are_minimized_exactly():
    result = dmsopt.minimize(
        lambda p: {"unused": 1},
        variables={"a": (-1, 2), "b": (-1, 2)},
        formulas={"bowl": "(a - 1)**2 + 50 * (a + b)**2"},
        objectives=["bowl"],
        max_evals=14,
    )
    assert result.fun < 1e-6


def test_properties_lead_to_the_best_of_two_hundred_parts():
    table = np.random.default_rng(3).random((200, 2))
    parts = {f"part {k}": {"a": a, "b": b} for k, (a, b) in enumerate(table)}

    def loss(p):
        return {"loss": (parts[p["part"]]["a"] - 0.3) ** 2 + (parts[p["part"]]["b"] - 0.6) ** 2}

    result = dmsopt.minimize(loss, variables={"part": Choice(parts)}, objectives=["loss"], max_evals=25)
    assert result.fun == pytest.approx(np.square(table - [0.3, 0.6]).sum(axis=1).min())


def test_goals_that_are_plain_outputs_get_none_of_these_searches():
    result = dmsopt.minimize(
        lambda p: {"f": p["a"] ** 2, "curve": TIMES * p["a"]},
        variables={"a": (-1, 2)},
        formulas={"unused": "max(curve)"},
        objectives=["f"],
        max_evals=10,
    )
    assert not any("output" in step for step in result.history.step)
