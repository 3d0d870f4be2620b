"""The simulations with a coarse model, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dmsopt
from problems import discretised


def test_a_uniform_cantilever_sags_as_beam_theory_says():
    found = discretised.cantilever({"height": [40, 40], "width": [10, 10], "alloy": "steel", "size": 60})
    assert found["sag"] == pytest.approx(1e3 * 500 / (3 * 210e9 * 0.01 * 0.04**3 / 12), rel=1e-3)
    assert found["mass"] == pytest.approx(7850 * 0.04 * 0.01)


def test_a_uniform_column_buckles_at_eulers_load():
    euler = np.pi**2 * 210e9 * (np.pi * 0.02**4 / 4) / 2**2
    assert discretised.column({"radius": [20, 20], "size": 100})["load"] == pytest.approx(
        euler / 1e3, rel=1e-3
    )


def test_a_uniform_fin_gives_off_the_textbook_heat():
    m = np.sqrt(2 * 150 / (200 * 0.002))
    found = discretised.fin({"thickness": [2, 2], "length": 50, "size": 2000})
    assert found["heat"] == pytest.approx(60 * 200 * 0.002 * m * np.tanh(m * 0.05), rel=2e-3)


def test_the_reactor_converges_to_its_differential_equations():
    first, second = 4e3 * np.exp(-2500 / 340), 6.2e5 * np.exp(-5000 / 340)
    exact = solve_ivp(lambda _, y: (-first * y[0] ** 2, first * y[0] ** 2 - second * y[1]), (0, 1), (1, 0))
    found = discretised.reactor({"temperature": [340, 340], "hours": 1, "size": 2000})
    assert found["product"] == pytest.approx(exact.y[1, -1], rel=2e-3)


def assert_the_models_differ(problem):
    result = dmsopt.minimize(problem.replace(surrogate=None), max_evals=1)
    coarse = dmsopt.minimize(problem.replace(parameters=problem.surrogate, surrogate=None), max_evals=1)
    values = [np.append(one.history.F, one.history.G) for one in (result, coarse)]
    assert np.isfinite(values).all() and not np.allclose(*values, rtol=1e-3, atol=0)


ALL = discretised.COARSE_TUNING | discretised.MISLEADING | discretised.COARSE_UNSEEN


@pytest.mark.parametrize("name", ALL)
def test_the_coarse_model_has_an_error(name):
    assert_the_models_differ(ALL[name])


@pytest.mark.needs("ngspice")
def test_the_coarse_trace_has_an_error():
    assert_the_models_differ(dmsopt.Problem.load(Path(discretised.__file__).parent / "simulators/trace.toml"))
