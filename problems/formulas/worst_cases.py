"""The worst of many frequencies, places, angles or corners."""

import itertools
from typing import Any

import numpy as np

from dmsopt import Real
from problems.formulas.study import Design, Study, ngspice


def ladder(p: Design) -> dict[str, Any]:
    """A fifth-order LC low-pass filter with lossy coils between 50 Ω, from 0.05 to 2.5 MHz, by ngspice."""
    lines = ["v1 in 0 ac 2", "rsource in n0 50", "rload n2 0 50"]
    lines += [f"c{i} n{i} 0 {value}n" for i, value in enumerate(p["capacitor"])]
    for i, value in enumerate(p["coil"]):
        lines += [f"l{i} n{i} m{i} {value}u", f"r{i} m{i} n{i + 1} {0.05 * value}"]
    return {"gain": ngspice("\n".join(lines), "ac lin 50 50k 2.5meg", "vdb(n2)")}


LADDER = Study(
    ladder,
    {"capacitor": Real(1, 15, size=3), "coil": Real(3, 30, size=2)},
    {"loss": "max(abs(gain[:20]))", "stop_band": "gain[35:]"},
    ["loss"],
    {"stop_band": (None, -35)},
    program="ngspice",
)


def absorbers(p: Design) -> dict[str, Any]:
    """Three storeys that are shaken at their base, with tuned masses on the first and on the roof."""
    omega = np.linspace(0.25, 2.1, 120)[:, None]
    frame = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    spring = p["tuning"] ** 2 + 2j * p["damping"] * p["tuning"] * omega
    following = spring / (spring - omega**2)
    masses = np.ones((len(omega), 3), complex)
    masses[:, [0, 2]] += p["mass"] * following
    stiffness = frame * (1 + 0.02j) - (omega**2 * masses)[:, :, None] * np.eye(3)
    moves = np.linalg.solve(stiffness, (omega**2 * masses)[:, :, None])[:, :, 0] + 1
    return {"roof": abs(moves[:, 2]), "stroke": abs(moves[:, [0, 2]] * (following - 1)).ravel()}


ABSORBERS = Study(
    absorbers,
    {
        "mass": Real(0.01, 0.3, size=2),
        "tuning": Real(0.25, 2, size=2),
        "damping": Real(0.01, 0.4, size=2),
    },
    {"peak": "max(roof)", "added": "sum(mass)"},
    ["peak", "added"],
    {"stroke": (None, 22)},
)


def heaters(p: Design) -> dict[str, Any]:
    """The temperatures of a strip with cooled ends, over four heaters, in still air and in a draught."""
    along, modes = np.linspace(0.1, 0.9, 33), np.pi * np.arange(1, 61)
    sources = 2 * p["power"] @ np.sin(np.outer(p["place"], modes)) * np.exp(-((0.03 * modes) ** 2) / 2)
    curves = [np.sin(np.outer(along, modes)) @ (sources / (modes**2 + loss)) for loss in (30, 36)]
    return {"temperature": 100 * np.concatenate(curves)}


HEATERS = Study(
    heaters,
    {"power": Real(0, 20, size=4), "place": Real(0.02, 0.98, size=4)},
    {"deviation": "max(abs(temperature - 80))", "total": "sum(power)"},
    ["deviation", "total"],
    {"temperature": (40, None)},
)


def antenna(p: Design) -> dict[str, Any]:
    """The field of a symmetric array of ten elements outside its main beam, relative to the beam."""
    places, weights = np.cumsum(np.append(0.25, p["gap"])), np.append(1, p["weight"])
    sines = np.sin(np.radians(np.linspace(11, 90, 159)))
    return {"field": np.cos(2 * np.pi * np.outer(sines, places)) @ weights / weights.sum()}


ANTENNA = Study(
    antenna,
    {"gap": Real(0.3, 1, size=4), "weight": Real(0.1, 1.5, size=4)},
    {"side_lobe": "max(abs(field))"},
    ["side_lobe"],
    constraints="gap[0] + gap[1] + gap[2] + gap[3] <= 2.75",
)


def controller(p: Design) -> dict[str, Any]:
    """A PID loop around three lags, at the eight corners of their gain and two of their time constants.

    ``growth`` is the largest real part of a pole, and ``disturbance`` and ``sensitivity`` are magnitudes.
    """
    s, lag = 1j * np.geomspace(0.02, 20, 40), [p["filter"], 1, 0]
    gains = np.polyadd(np.polymul([p["proportional"], p["integral"]], lag[:2]), [p["derivative"], 0, 0])
    growth, sensitivity, disturbance = [], [], []
    for gain, slow, fast in itertools.product((0.8, 1.25), (1.5, 2.5), (0.3, 0.5)):
        plant = np.polymul(np.polymul([slow, 1], [1, 1]), [fast, 1])
        poles = np.polyadd(np.polymul(plant, lag), gain * gains)
        growth.append(np.roots(poles).real.max())
        sensitivity.append(abs(np.polyval(plant, s) * np.polyval(lag, s) / np.polyval(poles, s)))
        disturbance.append(abs(gain * np.polyval(lag, s) / np.polyval(poles, s)))
    return {"growth": growth, "sensitivity": np.ravel(sensitivity), "disturbance": np.ravel(disturbance)}


CONTROLLER = Study(
    controller,
    {
        "proportional": Real(0.3, 20, log=True),
        "integral": Real(0.05, 10, log=True),
        "derivative": Real(0.05, 10, log=True),
        "filter": Real(0.01, 1, log=True),
    },
    {"rejection": "max(disturbance)", "noise_gain": "proportional + derivative / filter"},
    ["rejection", "noise_gain"],
    {"growth": (None, -0.1), "sensitivity": (None, 1.7)},
)
