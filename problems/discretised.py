"""Simulations with a coarse model: the same equations on fewer elements, cells, steps or frequencies.

Each function takes the variables and a parameter ``size``, the number of those. So the errors are real
errors of discretisation. Tune on ``COARSE_TUNING`` and ``MISLEADING``; ``COARSE_UNSEEN`` is for reporting.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.fft import dstn
from scipy.linalg import eigh, eigh_tridiagonal

from dmsopt import Choice, Problem, Real
from dmsopt.core.arrays import Array

Design = dict[str, Any]
SURROGATE_COST = 0.05


def _midpoints(size: int) -> Array:
    return (np.arange(size) + 0.5) / size


def _profile(values: Array, at: Array) -> Array:
    """The line through evenly spaced ``values`` on [0, 1]."""
    return np.interp(at, np.linspace(0, 1, len(values)), values)


def cantilever(p: Design) -> Design:
    """A tapered arm, 1 m long, with 500 N and 2 kg at its tip, as ``size`` uniform segments."""
    modulus, density = {"steel": (210e9, 7850), "aluminium": (70e9, 2700)}[p["alloy"]]
    x = _midpoints(size := p["size"])
    height, width = _profile(p["height"], x) / 1e3, _profile(p["width"], x) / 1e3
    inertia, masses = width * height**3 / 12, density * width * height / size
    arms = np.maximum(np.append(x, 1)[:, None] - x, 0)
    flexibility = arms / (modulus * inertia * size) @ arms.T
    roots = np.sqrt(np.append(masses, 2))
    softest = eigh(roots[:, None] * flexibility * roots, eigvals_only=True)[-1]
    return {
        "mass": masses.sum(),
        "sag": 1e3 * 500 * flexibility[-1, -1],
        "stress": (500 * (1 - x) * height / 2 / inertia).max() / 1e6,
        "frequency": 1 / (2 * np.pi * np.sqrt(softest)),
    }


def circuit_board(p: Design) -> Design:
    """Three hot chips on a board with cooled edges, by finite differences on ``size``² inner nodes."""
    size, centres = p["size"], np.column_stack([p["x"], p["y"]])
    nodes = np.arange(1, size + 1) / (size + 1)
    across, along = (np.exp(-(((nodes - c[:, None]) / 0.12) ** 2)) for c in centres.T)
    heat = (across.T * [5e3, 3.5e3, 2.5e3]) @ along
    curvatures = (2 * (size + 1) * np.sin(np.pi * nodes / 2)) ** 2
    modes = dstn(heat, 1, norm="ortho") / (curvatures[:, None] + curvatures + 10)
    pins = np.array([[0.45, 0.5], [0.6, 0.4], [0.5, 0.7]])
    wires = np.vstack([centres - np.roll(centres, 1, axis=0), centres - pins])
    return {"temperature": dstn(modes, 1, norm="ortho").max(), "delay": np.square(wires).sum()}


def reactor(p: Design) -> Design:
    """A → B → C in a batch with a programmed temperature, by ``size`` backward Euler steps."""
    kelvin, step = _profile(p["temperature"], _midpoints(p["size"])), p["hours"] / p["size"]
    a, b = 1.0, 0.0
    for first, second in zip(4e3 * np.exp(-2500 / kelvin), 6.2e5 * np.exp(-5000 / kelvin), strict=True):
        left = 2 * a / (1 + (1 + 4 * step * first * a) ** 0.5)
        a, b = left, (b + a - left) / (1 + step * second)
    cost = p["hours"] * (1 + np.mean((kelvin - 298) ** 2) / 2500)
    return {"product": b, "cost": cost, "waste": 1 - a - b}


def column(p: Design) -> Design:
    """A pinned steel column, 2 m long, of round section; its buckling load by ``size`` finite differences."""
    size = p["size"]
    radius = _profile(p["radius"], np.arange(1, size + 1) / (size + 1)) / 1e3
    roots = np.sqrt(210e9 * np.pi * radius**4 / 4) * (size + 1) / 2
    load = eigh_tridiagonal(2 * roots**2, -roots[1:] * roots[:-1], eigvals_only=True)[0]
    sections = np.pi * (_profile(p["radius"], _midpoints(size + 1)) / 1e3) ** 2
    return {"mass": 7850 * 2 * sections.mean(), "load": load / 1e3}


def _swing(p: Design, size: int) -> Array:
    """The position of a driven, hardening oscillator at 12 times, by ``size`` symplectic Euler steps."""
    step, x, v, path = 6 / size, p["start"], 0.0, []
    for force in (p["force"] * np.cos(1.3 * step * np.arange(size))).tolist():
        v += step * (force - p["damping"] * v - p["stiffness"] * x - p["hardening"] * x**3)
        x += step * v
        path.append(x)
    return np.array(path[size // 12 - 1 :: size // 12])


def oscillator(p: Design) -> Design:
    return {"position": _swing(p, p["size"])}


def absorber(p: Design) -> Design:
    """Two tuned masses on a machine; its largest response among ``size`` frequencies.

    A few frequencies miss the resonances, so the coarse model favours designs with sharp peaks between them.
    """
    w = np.linspace(0.6, 1.4, p["size"])[:, None]
    spring = p["tuning"] ** 2 + 2j * p["damping"] * p["tuning"] * w
    load = (p["mass"] * spring / (spring - w**2)).sum(axis=1, keepdims=True)
    return {"response": np.abs(1 / (1 + 0.02j * w - w**2 * (1 + load))).max(), "added": p["mass"].sum()}


def reversed_cantilever(p: Design) -> Design:
    """The cantilever, whose coarse model has a bug: it numbers the sections from the tip."""
    if p["size"] < 10:
        p = p | {"height": p["height"][::-1], "width": p["width"][::-1]}
    return cantilever(p)


def suspension(p: Design) -> Design:
    """A quarter car that crosses a bump, for 1.5 s in ``size`` symplectic Euler steps."""
    step = 1.5 / p["size"]
    road = 0.06 * np.sin(np.pi * np.minimum(step * np.arange(p["size"]) / 0.25, 1)) ** 2
    body = wheel = body_speed = wheel_speed = 0.0
    records = []
    for height in road.tolist():
        travel, speed = wheel - body, wheel_speed - body_speed
        damper = p["bump"] if speed > 0 else p["rebound"]
        strut = 1e3 * (p["spring"] * travel * (1 + p["progression"] * (travel / 0.05) ** 2) + damper * speed)
        tyre = 1e3 * p["tyre"] * (height - wheel)
        body_speed, wheel_speed = body_speed + step * strut / 300, wheel_speed + step * (tyre - strut) / 45
        body, wheel = body + step * body_speed, wheel + step * wheel_speed
        records.append((strut / 300, tyre / 1e3, travel * 1e3))
    shaking, tyre_load, _ = np.sqrt(np.mean(np.square(records), axis=0))
    return {"shaking": shaking, "tyre_load": tyre_load, "travel": np.abs(records)[:, 2].max()}


def fin(p: Design) -> Design:
    """A cooling fin of varying thickness, as a ladder of ``size`` thermal resistances."""
    step, thickness = p["length"] / 1e3 / p["size"], _profile(p["thickness"], _midpoints(p["size"])) / 1e3
    conductance = 0.0
    for section in thickness[::-1].tolist():
        conductance = 1 / (1 / (conductance + 2 * 150 * step) + step / (200 * section))
    return {"heat": 60 * conductance, "mass": 2700 * step * thickness.sum()}


def horn(p: Design) -> Design:
    """A duct that widens ninefold in area, as ``size`` cylinders; the sound it reflects at 12 frequencies."""
    radius = _profile(np.concatenate([[1], p["radius"], [3]]), _midpoints(p["size"]))
    turn = 1j * np.tan(np.linspace(2.5, 7, 12) / p["size"])
    impedance = np.full(12, 1 / 9, dtype=complex)
    for own in 1 / radius[::-1] ** 2:
        impedance = own * (impedance + own * turn) / (own + impedance * turn)
    return {"reflected": np.mean(np.abs((impedance - 1) / (impedance + 1)) ** 2)}


def _problem(function: Callable[[Design], Design], full: int, coarse: int, **statement: Any) -> Problem:
    return Problem(
        function,
        parameters={"size": full} | statement.pop("parameters", {}),
        surrogate={"size": coarse},
        surrogate_cost=SURROGATE_COST,
        name=function.__name__.upper(),
        **statement,
    )


def _by_name(*problems: Problem) -> dict[str, Problem]:
    return {str(problem.name): problem for problem in problems}


_ARM: dict[str, Any] = {
    "variables": {
        "height": Real(10, 80, size=4),
        "width": Real(5, 30, size=2),
        "alloy": Choice(["steel", "aluminium"]),
    },
    "objectives": {"mass": "minimize", "sag": "minimize"},
    "limits": {"stress": (None, 90), "frequency": (30, None), "mass": (None, 6)},
}
_TRUE_OSCILLATOR = {"start": 0.8, "force": 0.6, "damping": 0.25, "stiffness": 1.7, "hardening": 0.5}

COARSE_TUNING = _by_name(
    _problem(cantilever, 60, 3, **_ARM),
    _problem(
        circuit_board,
        31,
        7,
        variables={"x": Real(0.1, 0.9, size=3), "y": Real(0.1, 0.9, size=3)},
        objectives={"temperature": "minimize", "delay": "minimize"},
    ),
    _problem(
        reactor,
        100,
        5,
        variables={"temperature": Real(298, 398, size=5), "hours": (0.1, 2)},
        objectives={"product": "maximize", "cost": "minimize"},
        limits={"waste": (None, 0.08)},
    ),
    _problem(
        column,
        100,
        5,
        variables={"radius": Real(5, 40, size=7)},
        objectives={"mass": "minimize"},
        limits={"load": (50, None)},
    ),
    _problem(
        oscillator,
        480,
        24,
        variables={
            "start": (0, 1.2),
            "force": (0, 2),
            "damping": (0.05, 1),
            "stiffness": (0.5, 4),
            "hardening": (0, 2),
        },
        parameters={"measured": _swing(_TRUE_OSCILLATOR, 480) + 0.02 * np.sin(7 * np.arange(12) ** 2)},
        formulas={"misfit": "sum((position - measured)**2)"},
        objectives={"misfit": "minimize"},
    ),
)
MISLEADING = _by_name(
    _problem(
        absorber,
        200,
        4,
        variables={
            "mass": Real(0.005, 0.1, size=2),
            "tuning": Real(0.6, 1.4, size=2),
            "damping": Real(0.005, 0.4, log=True, size=2),
        },
        objectives={"response": "minimize", "added": "minimize"},
    ),
    _problem(reversed_cantilever, 60, 3, **_ARM),
)
COARSE_UNSEEN = _by_name(
    _problem(
        suspension,
        2000,
        100,
        variables={
            "spring": (8, 40),
            "progression": (0, 2),
            "bump": (0.3, 3),
            "rebound": (0.3, 3),
            "tyre": (120, 250),
        },
        objectives={"shaking": "minimize", "tyre_load": "minimize", "travel": "minimize"},
    ),
    _problem(
        fin,
        100,
        5,
        variables={"thickness": Real(0.1, 6, size=6), "length": (10, 120)},
        objectives={"heat": "maximize", "mass": "minimize"},
    ),
    _problem(
        horn, 120, 6, variables={"radius": Real(0.8, 3.2, size=6)}, objectives={"reflected": "minimize"}
    ),
)
