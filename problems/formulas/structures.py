"""Known masses and costs, under limits on many stresses."""

from typing import Any

import numpy as np

from dmsopt import Choice, Real
from problems.formulas.study import Design, Study, run

_JOINTS = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
_BARS = np.array([[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]])
_SPANS = _JOINTS[_BARS[:, 1]] - _JOINTS[_BARS[:, 0]]
_LENGTHS = np.hypot(*_SPANS.T)


def ten_bars(p: Design) -> dict[str, Any]:
    """The classic cantilever truss in inches and kips, under both of its usual loads."""
    strains = np.zeros((10, 6, 2))
    for end, sign in (0, -1), (1, 1):
        strains[np.arange(10), _BARS[:, end]] = sign * _SPANS / _LENGTHS[:, None] ** 2
    B = strains[:, :4].reshape(10, 8)
    loads = np.zeros((8, 2))
    loads[1::2] = [[0, 50], [-100, -150], [0, 50], [-100, -150]]
    moves = np.linalg.solve(1e4 * (B.T * p["area"] * _LENGTHS) @ B, loads)
    return {"stress": (1e4 * B @ moves).ravel(), "sag": moves[1::2].ravel()}


TEN_BARS = Study(
    ten_bars,
    {"area": Real(0.1, 40, size=10)},
    {"weight": "0.1 * sum(area * length)"},
    ["weight"],
    {"stress": (-25, 25), "sag": (-2, 2)},
    lambda: {"length": _LENGTHS},
)


def mast(p: Design) -> dict[str, Any]:
    """A steel tube of 13 sections of 3 m, from the top down, under wind, its weight and a load at the top."""
    diameter, wall = np.asarray(p["diameter"]), np.asarray(p["wall"]) / 1e3
    area, inertia = np.pi * diameter * wall, np.pi * diameter**3 * wall / 8
    wind, weight = 1.1e3 * 3 * diameter, 3e4 + np.cumsum(77e3 * 3 * area)
    moment = np.cumsum(3 * (1.5e4 + np.cumsum(wind) - wind / 2))
    stress = (moment * diameter / 2 / inertia + weight / area) / 1e6
    sway = np.sum(moment / (2.1e11 * inertia) * 3 * 3 * (np.arange(13) + 0.5))
    return {"stress": stress, "buckling": stress / (0.12 * 2.1e5 * wall / diameter), "sway": sway}


MAST = Study(
    mast,
    {"diameter": Real(0.2, 2, size=13), "wall": Real(2, 20, size=13)},
    {"mass": "7.85 * 3 * pi * sum(diameter * wall)"},
    ["mass"],
    {"stress": (None, 160), "buckling": (None, 1), "sway": (None, 0.5)},
)

_ALLOYS = {
    "mild steel": {"price": 1.0, "density": 7.85, "modulus": 210, "strength": 235},
    "alloy steel": {"price": 2.2, "density": 7.85, "modulus": 210, "strength": 700},
    "cast iron": {"price": 0.8, "density": 7.2, "modulus": 120, "strength": 150},
    "aluminium": {"price": 3.5, "density": 2.7, "modulus": 70, "strength": 270},
    "magnesium": {"price": 6.0, "density": 1.8, "modulus": 45, "strength": 160},
    "titanium": {"price": 30.0, "density": 4.4, "modulus": 114, "strength": 830},
}


def arm(p: Design) -> dict[str, Any]:
    """A cantilever of 1 m whose height is linear between five stations, under three loads at its tip."""
    alloy, along = _ALLOYS[p["alloy"]], np.linspace(0, 1000, 41)
    height, width = np.interp(along, np.linspace(0, 1000, 5), p["height"]), p["width"]
    down, sideways = np.array([[900, 0], [600, 150], [200, 300]]).T[:, :, None] * (1000 - along)
    bending = 12 / (1e3 * alloy["modulus"]) * 25 * (1000 - along) / (width * height)
    return {
        "mass": alloy["density"] * 1e-3 * width * height.mean(),
        "stress": (6 / (width * height) * (down / height + sideways / width)).ravel(),
        "deflection": np.hypot(down @ (bending / height**2), sideways @ (bending / width**2)),
    }


ARM = Study(
    arm,
    {"height": Real(10, 90, size=5), "width": (8, 50), "alloy": Choice(_ALLOYS)},
    {"cost": "alloy.price * mass", "worst": "max(deflection)", "safety": "alloy.strength / max(abs(stress))"},
    ["cost", "worst"],
    {"safety": (2, None), "mass": (None, 9), "worst": (None, 25)},
)

_COLUMNS, _ROWS = 20, 3


def corbel(p: Design) -> dict[str, Any]:
    """A steel plate of 300 mm with a shaped lower edge, loaded at its tip, by CalculiX in plane stress."""
    along = np.linspace(0, 300, _COLUMNS + 1)
    depths = np.interp(along, np.linspace(0, 300, 5), p["depth"])
    node = 1 + np.arange((_COLUMNS + 1) * (_ROWS + 1)).reshape(_COLUMNS + 1, _ROWS + 1)
    lines = ["*NODE, NSET=NALL"]
    lines += [
        f"{node[i, j]}, {along[i]}, {depths[i] * (j / _ROWS - 1):.10f}" for i, j in np.ndindex(node.shape)
    ]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=EALL"]
    for number, (i, j) in enumerate(np.ndindex(_COLUMNS, _ROWS), 1):
        lines += [f"{number}, {node[i, j]}, {node[i + 1, j]}, {node[i + 1, j + 1]}, {node[i, j + 1]}"]
    lines += ["*NSET, NSET=TIP", *map(str, node[-1]), "*BOUNDARY", *(f"{k}, 1, 2" for k in node[0])]
    lines += [
        "*MATERIAL, NAME=STEEL",
        "*ELASTIC",
        "210000, 0.3",
        "*SOLID SECTION, ELSET=EALL, MATERIAL=STEEL",
    ]
    lines += [f"{p['thickness']:.10f}", "*STEP", "*STATIC", "*CLOAD", "TIP, 2, -1000"]
    lines += ["*NODE PRINT, NSET=TIP", "U", "*EL PRINT, ELSET=EALL", "S", "*END STEP", ""]
    rows = [line.split() for line in run(["ccx", "in"], "in.inp", "\n".join(lines), "in.dat").splitlines()]
    moves, stresses = (
        np.array([row for row in rows if len(row) == width and row[0].isdigit()], float) for width in (4, 8)
    )
    xx, yy, xy = stresses[:, [2, 3, 5]].T
    return {"sag": -moves[:, 2].mean(), "von_mises": np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)}


CORBEL = Study(
    corbel,
    {"depth": Real(15, 120, size=5), "thickness": (3, 12)},
    {"mass": "7.85e-6 * 75 * thickness * (sum(depth) - (depth[0] + depth[4]) / 2)"},
    ["mass", "sag"],
    {"von_mises": (None, 120)},
    program="ccx",
)
