"""Fitting the curves of a model to measurements."""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import odeint

from dmsopt import Real
from dmsopt.core.arrays import Array
from problems.formulas.study import Design, Study, measured, ngspice


def kinetics(p: Design) -> dict[str, Any]:
    """Concentrations in a batch reactor: A ⇌ B, 2B → C, B → D and C → D."""
    forward, back, pairing, loss, decay = p["rate"]

    def rates(c: Array, t: float) -> list[float]:
        first, second = forward * c[0] - back * c[1], pairing * c[1] ** 2
        return [-first, first - 2 * second - loss * c[1], second - decay * c[2]]

    curves = odeint(rates, [1.0, 0.0, 0.0], np.linspace(0, 10, 21), rtol=1e-10, atol=1e-12)
    return {"concentration": curves[1:].T.ravel()}


KINETICS = Study(
    kinetics,
    {"rate": Real(0.01, 10, log=True, size=5)},
    {"misfit": "sum((concentration - measured)**2)"},
    ["misfit"],
    parameters=lambda: {
        "measured": measured(
            "KINETICS", kinetics({"rate": [1.6, 0.5, 2.4, 0.07, 0.15]})["concentration"], 0.003
        )
    },
)


def suspension(p: Design, bushing: float = np.inf) -> dict[str, Any]:
    """The response of a quarter car to the road, in dB. Only the real one has a ``bushing``."""
    s = 2j * np.pi * np.geomspace(0.4, 25, 40)
    strut = p["spring"] * 1e3 + 1 / (1 / (p["damper"] * s) + 1 / bushing)
    tyre, body = p["tyre"] * 1e3 + p["tyre_damping"] * s, p["body"] * s**2
    wheel = tyre / (p["wheel"] * s**2 + tyre + strut * body / (strut + body))
    return {
        "wheel_db": 20 * np.log10(abs(wheel)),
        "body_db": 20 * np.log10(abs(wheel * strut / (strut + body))),
    }


def _rig() -> dict[str, Any]:
    car = {"spring": 24, "damper": 1300, "tyre": 190, "tyre_damping": 120, "body": 310, "wheel": 38}
    return {f"rig_{name}": measured(name, curve, 0.1) for name, curve in suspension(car, 2.5e5).items()}


SUSPENSION = Study(
    suspension,
    {
        "spring": (8, 60),
        "damper": (400, 4000),
        "tyre": (100, 400),
        "tyre_damping": (0, 600),
        "body": (200, 500),
        "wheel": (20, 70),
    },
    {
        "body_misfit": "sqrt(mean((body_db - rig_body_db)**2))",
        "wheel_misfit": "sqrt(mean((wheel_db - rig_wheel_db)**2))",
    },
    ["body_misfit", "wheel_misfit"],
    parameters=_rig,
)


def diode(p: Design) -> dict[str, Any]:
    """The forward current of a diode with series resistance, high injection and a leak, by ngspice."""
    circuit = (
        f"v1 a 0 0\nd1 a 0 part\nrleak a 0 {p['leak']}\n.options reltol=1e-8 abstol=1e-16 vntol=1e-10\n"
        f".model part d is={p['saturation']} n={p['ideality']} rs={p['series']} ikf={p['knee']}"
    )
    return {"current": -ngspice(circuit, "dc v1 0.04 1.2 0.04", "i(v1)")}


@cache
def _tracer() -> dict[str, Any]:
    part = {"saturation": 3e-11, "ideality": 1.35, "series": 0.8, "knee": 0.02, "leak": 4e6}
    return {"measured": np.exp(measured("DIODE", np.log(diode(part)["current"]), 0.02))}


DIODE = Study(
    diode,
    {
        "saturation": Real(1e-15, 1e-8, log=True),
        "ideality": (1, 2.2),
        "series": Real(0.05, 50, log=True),
        "knee": Real(1e-3, 10, log=True),
        "leak": Real(1e5, 1e9, log=True),
    },
    {"misfit": "sum(log(current / measured)**2)"},
    ["misfit"],
    parameters=_tracer,
    program="ngspice",
)
