"""Constrained problems with one objective: engineering designs and analytical tests.

HS is Hock and Schittkowski (1981), G is the CEC 2006 set (Liang et al.), AD is Audet and Dennis
(2009) and LV is Lukšan and Vlček (2000). Each formula returns f and the constraints c ≤ 0.
"""

from math import cos, hypot, pi, prod, sin, sqrt
from typing import TypeAlias

import numpy as np

from problems.define import Collection, Values

CONSTRAINED = Collection()
Constrained: TypeAlias = tuple[float, Values]

_SPRING = [(0.05, 2), (0.25, 1.3), (2, 15)]
_HS114: list[Values] = [(1e-5, 16000), (1e-5, 120), (1e-5, 5000), (1e-5, 2000)]
_HS114 += [(85, 93), (90, 95), (3, 12), (1.2, 4), (145, 162)]
_G10 = [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5
_LOBES = 2 * pi * np.sin(np.radians(8.5 + np.arange(1, 164) / 2))
_SIDES = [(cos(2 * pi * j / 5), sin(2 * pi * j / 5)) for j in range(5)]


@CONSTRAINED.define("TCSD", _SPRING, 1, 4, x0=(1.025, 0.775, 8.5))
@CONSTRAINED.define("OPTENG_RBF", _SPRING, 1, 4, x0=(1.025, 0.775, 8.5))
def spring(d: float, coil: float, turns: float) -> Constrained:
    """Weight of a spring with wire diameter d (Belegundu 1982). The literature lists it under two names."""
    return (turns + 2) * coil * d**2, (
        1 - coil**3 * turns / (71785 * d**4),
        (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2) - 1,
        1 - 140.45 * d / (coil**2 * turns),
        (d + coil) / 1.5 - 1,
    )


@CONSTRAINED.define("VESSEL", [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 1, 4, x0=(3.125, 3.125, 105, 105))
def vessel(shell: float, head: float, r: float, length: float) -> Constrained:
    """Cost of a pressure vessel (Kannan and Kramer 1993), with continuous thicknesses."""
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2 + shell**2 * (3.1661 * length + 19.84 * r)
    volume = pi * r**2 * length + 4 / 3 * pi * r**3
    return cost, (0.0193 * r - shell, 0.00954 * r - head, 1296000 - volume, length - 240)


@CONSTRAINED.define("WELDED", [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1, 6, x0=(1.05, 5.05, 5.05, 1.05))
def welded(h: float, weld: float, t: float, b: float) -> Constrained:
    """Cost of a welded beam, version I (Rao 1996); not the variant whose optimum is 1.7249."""
    load, span, young, shear = 6000, 14, 30e6, 12e6
    r = hypot(weld, h + t) / 2
    inertia = sqrt(2) * h * weld * (weld**2 / 12 + (h + t) ** 2 / 4)
    tau1, tau2 = load / (sqrt(2) * h * weld), load * (span + weld / 2) * r / inertia
    buckling = 4.013 * sqrt(young * shear) * t * b**3 / (6 * span**2)
    buckling *= 1 - t / (2 * span) * sqrt(young / (4 * shear))
    return 1.10471 * h**2 * weld + 0.04811 * t * b * (span + weld), (
        sqrt(tau1**2 + tau1 * tau2 * weld / r + tau2**2) - 13600,
        6 * load * span / (b * t**2) - 30000,
        h - b,
        0.125 - h,
        4 * load * span**3 / (young * t**3 * b) - 0.25,
        load - buckling,
    )


@CONSTRAINED.define("CRESCENT", None, 1, 2, x0=[10] + [0] * 9)
def crescent(*x: float) -> Constrained:
    """AD."""
    n = len(x)
    return x[-1], (sum([(t - 1) ** 2 for t in x]) - n**2, n**2 - sum([(t + 1) ** 2 for t in x]))


@CONSTRAINED.define("DISK", None, 1, 1, x0=[0] * 10)
def disk(*x: float) -> Constrained:
    """AD."""
    return sum(x), (sum([t * t for t in x]) - 3 * len(x),)


@CONSTRAINED.define("SNAKE", None, 1, 2, x0=(0, -10))
def snake(x1: float, x2: float) -> Constrained:
    """AD."""
    return hypot(x1 - 20, x2 - 1), (sin(x1) - 0.1 - x2, x2 - sin(x1))


@CONSTRAINED.define("G2_10", [(0, 10)] * 10, 1, 2, x0=[5] * 10)
@CONSTRAINED.define("G2_20", [(0, 10)] * 20, 1, 2, x0=[5] * 20)
def g2(*x: float) -> Constrained:
    """Keane's bump, undefined at the origin."""
    squares = [cos(t) ** 2 for t in x]
    height = abs(sum([s * s for s in squares]) - 2 * prod(squares))
    return -height / sqrt(sum([i * t * t for i, t in enumerate(x, 1)])), (
        0.75 - prod(x),
        sum(x) - 7.5 * len(x),
    )


@CONSTRAINED.define("G9", [(-10, 10)] * 7, 1, 4, x0=(1, 2, 0, 4, 0, 1, 1))
def g9(x1: float, x2: float, x3: float, x4: float, x5: float, x6: float, x7: float) -> Constrained:
    f = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    f += 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
    return f, (
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    )


@CONSTRAINED.define("HS19", [(13, 100), (0, 100)], 1, 2, x0=(20.1, 5.84))
def hs19(x1: float, x2: float) -> Constrained:
    c = 100 - (x1 - 5) ** 2 - (x2 - 5) ** 2, (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81
    return (x1 - 10) ** 3 + (x2 - 20) ** 3, c


@CONSTRAINED.define("HS83", [(78, 102), (33, 45)] + [(27, 45)] * 3, 1, 6, x0=(78, 33, 27, 27, 27))
def hs83(x1: float, x2: float, x3: float, x4: float, x5: float) -> Constrained:
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    f = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    return f, (-u, u - 92, 90 - v, v - 110, 20 - w, w - 25)


@CONSTRAINED.define("HS108", [(None, None)] * 8 + [(0, None)], 1, 13, x0=[1] * 9)
def hs108(*x: float) -> Constrained:
    """The largest hexagon whose diagonals are at most 1."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    diagonals = [(x3, x4), (x9, 0), (x5, x6), (x1, x2 - x9), (x1 - x5, x2 - x6), (x1 - x7, x2 - x8)]
    diagonals += [(x3 - x5, x4 - x6), (x3 - x7, x4 - x8), (x7, x8 - x9)]
    areas = x2 * x3 - x1 * x4, -x3 * x9, x5 * x9, x6 * x7 - x5 * x8
    return sum(areas) / 2, (*(a * a + b * b - 1 for a, b in diagonals), *areas)


@CONSTRAINED.define("HS114", _HS114, 1, 6, x0=(12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145))
def hs114(*x: float) -> Constrained:
    """An alkylation process in the form of LV: y1 eliminated, nonlinear constraints as an exact penalty."""
    y2, y3, y4, y5, y6, y7, y8, y9, y10 = x
    a, b, y1 = 0.99, 0.9, 1.22 * y4 - y5
    cost = 5.04 * y1 + 0.035 * y2 + 10 * y3 + 3.36 * y5 - 0.063 * y4 * y7
    p = y1 * (1.12 + 0.13167 * y8 - 0.00667 * y8**2)
    q = 57.425 + 1.098 * y8 - 0.038 * y8**2 + 0.325 * y6
    r, s = 98000 * y3 / (y4 * y9 + 1000 * y3) - y6, (y2 + y5) / y1 - y8
    u, v = 35.82 - 0.222 * y10, 3 * y7 - 133
    penalty = max(p - y4 / a, a * y4 - p, q - y7 / a, a * y7 - q, abs(r), abs(s))
    return cost + 500 * penalty, (1e-5 - y1, y1 - 2000, b * y9 - u, u - y9 / b, a * y10 - v, v - y10 / a)


@CONSTRAINED.define("MAD6", None, 1, 7, x0=(0.5, 1, 1.5, 2, 2.5))
def mad6(*x: float) -> Constrained:
    """The largest side lobe of an antenna array (LV)."""
    y = (0, *x, x[3] + 1, 3.5)
    lobes = 1 + 2 * np.cos(np.outer(y[1:], _LOBES)).sum(axis=0)
    return float(np.abs(lobes).max()) / 15, tuple(0.4 + y[j] - y[j + 1] for j in range(7))


@CONSTRAINED.define("PENTAGON", None, 1, 15, x0=[0] * 6)
def pentagon(*x: float) -> Constrained:
    """Three points as far apart as a regular pentagon allows (LV)."""
    gap = min(hypot(x[k] - x[k - 2], x[k + 1] - x[k - 1]) for k in (0, 2, 4))
    return -gap, tuple(x[k] * c + x[k + 1] * s - 1 for k in (0, 2, 4) for c, s in _SIDES)


@CONSTRAINED.define("G1", [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], 1, 9, x0=[0.5] * 9 + [50] * 3 + [0.5])
def g1(*x: float) -> Constrained:
    return 5 * sum([t - t * t for t in x[:4]]) - sum(x[4:]), (
        *(2 * x[i] + 2 * x[j] + x[9 + i] + x[9 + j] - 10 for i, j in ((0, 1), (0, 2), (1, 2))),
        *(x[9 + i] - 8 * x[i] for i in range(3)),
        *(x[9 + i] - 2 * x[3 + 2 * i] - x[4 + 2 * i] for i in range(3)),
    )


@CONSTRAINED.define("G7", [(-10, 10)] * 10, 1, 8, x0=(2, 3, 5, 5, 1, 2, 7, 3, 6, 10))
def g7(*x: float) -> Constrained:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    f = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2
    f += 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    return f, (
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        (x1 - 8) ** 2 / 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )


@CONSTRAINED.define("G10", _G10, 1, 6, x0=(5000, 5000, 5000, 200, 350, 150, 225, 425))
def g10(*x: float) -> Constrained:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return x1 + x2 + x3, (
        0.0025 * (x4 + x6) - 1,
        0.0025 * (x5 + x7 - x4) - 1,
        0.01 * (x8 - x5) - 1,
        100 * x1 - x1 * x6 + 833.33252 * x4 - 83333.333,
        x2 * x4 - x2 * x7 + 1250 * (x5 - x4),
        x3 * x5 - x3 * x8 - 2500 * x5 + 1250000,
    )
