"""The problems of the collection that belong to no family.

Most are named after their authors' initials, as in the review of Huband, Hingston, Barone and While (2006).
"""

from functools import partial
from math import cos, dist, exp, hypot, pi, sin, sqrt

from problems.define import Collection, Values

PROBLEMS = Collection()


def squared_distances(centres: list[Values], *x: float) -> Values:
    return tuple(dist(x, centre) ** 2 for centre in centres)


_CENTRES: dict[str, tuple[tuple[float, float], list[Values]]] = {
    "BK1": ((-5, 10), [(0, 0), (5, 5)]),
    "LRS1": ((-50, 50), [(0, 0), (-2, 0)]),
    "MHHM1": ((0, 1), [(0.8,), (0.85,), (0.9,)]),
    "MHHM2": ((0, 1), [(0.8, 0.6), (0.85, 0.7), (0.9, 0.6)]),
    "SSFYY1": ((-100, 100), [(0, 0), (1, 2)]),
    "ZLT1": ((-1000, 1000), [[float(i == j) for i in range(10)] for j in range(3)]),
}
for _name, (_side, _centres) in _CENTRES.items():
    PROBLEMS.add(_name, partial(squared_distances, _centres), [_side] * len(_centres[0]), len(_centres))

_COS, _SIN = cos(pi / 12), sin(pi / 12)


@PROBLEMS.define("DG01", [(-10, 13)], 2)
def dg01(x: float) -> Values:
    return sin(x), sin(x + 0.7)


@PROBLEMS.define("MLF1", [(0, 20)], 2)
def mlf1(x: float) -> Values:
    return (1 + x / 20) * sin(x), (1 + x / 20) * cos(x)


@PROBLEMS.define("Sch1", [(0, 5)], 2)
def sch1(x: float) -> Values:
    return -x if x <= 1 else x - 2 if x <= 3 else abs(x - 4), (x - 5) ** 2


@PROBLEMS.define("SK1", [(-10, 10)], 2)
def sk1(x: float) -> Values:
    return x**4 + 3 * x**3 - 10 * x**2 - 10 * x - 10, -0.5 * x**4 - 2 * x**3 - 10 * x**2 + 10 * x - 5


@PROBLEMS.define("SSFYY2", [(-100, 100)], 2)
def ssfyy2(x: float) -> Values:
    return 10 + x**2 - 10 * cos(pi * x / 2), (x - 4) ** 2


@PROBLEMS.define("ex005", [(-1, 2), (1, 2)], 2)
def ex005(x1: float, x2: float) -> Values:
    return x1**2 - x2**2, x1 / x2


@PROBLEMS.define("IKK1", [(-50, 50)] * 2, 3)
def ikk1(x1: float, x2: float) -> Values:
    return x1**2, (x1 - 20) ** 2, x2**2


@PROBLEMS.define("IM1", [(1, 4), (1, 2)], 2)
def im1(x1: float, x2: float) -> Values:
    return 2 * sqrt(x1), x1 * (1 - x2) + 5


@PROBLEMS.define("LE1", [(-5, 10)] * 2, 2)
def le1(x1: float, x2: float) -> Values:
    return hypot(x1, x2) ** 0.25, hypot(x1 - 0.5, x2 - 0.5) ** 0.5


@PROBLEMS.define("SP1", [(-1, 5)] * 2, 2)
def sp1(x1: float, x2: float) -> Values:
    return (x1 - 1) ** 2 + (x1 - x2) ** 2, (x2 - 3) ** 2 + (x1 - x2) ** 2


@PROBLEMS.define("VFM1", [(-2, 2)] * 2, 3)
def vfm1(x1: float, x2: float) -> Values:
    return x1**2 + (x2 - 1) ** 2, x1**2 + (x2 + 1) ** 2 + 1, (x1 - 1) ** 2 + x2**2 + 2


@PROBLEMS.define("VU1", [(-3, 3)] * 2, 2)
def vu1(x1: float, x2: float) -> Values:
    return 1 / (1 + x1**2 + x2**2), x1**2 + 3 * x2**2 + 1


@PROBLEMS.define("VU2", [(-3, 3)] * 2, 2)
def vu2(x1: float, x2: float) -> Values:
    return x1 + x2 + 1, x1**2 + 2 * x2 - 1


@PROBLEMS.define("Far1", [(-1, 1)] * 2, 2)
def far1(x1: float, x2: float) -> Values:
    def bump(a: float, b: float, sharpness: float = 20) -> float:
        return exp(-sharpness * ((x1 - a) ** 2 + (x2 - b) ** 2))

    return (
        -2 * bump(0.1, 0, 15) - bump(0.6, 0.6) + bump(-0.6, 0.6) + bump(0.6, -0.6) + bump(-0.6, -0.6),
        2 * bump(0, 0) + bump(0.4, 0.6) - bump(-0.5, 0.7) - bump(0.5, -0.7) + bump(-0.4, -0.8),
    )


@PROBLEMS.define("MLF2", [(-2, 2)] * 2, 2)
def mlf2(x1: float, x2: float) -> Values:
    def himmelblau(a: float, b: float) -> float:
        return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2

    return himmelblau(x1, x2) / 200 - 5, himmelblau(2 * x1, 2 * x2) / 200 - 5


@PROBLEMS.define("OKA1", [(6 * _SIN, 6 * _SIN + 2 * pi * _COS), (-2 * pi * _SIN, 6 * _COS)], 2)
def oka1(x1: float, x2: float) -> Values:
    u, v = _COS * x1 - _SIN * x2, _SIN * x1 + _COS * x2
    return u, sqrt(2 * pi) - sqrt(abs(u)) + 2 * abs(v - 3 * cos(u) - 3) ** (1 / 3)


@PROBLEMS.define("OKA2", [(-pi, pi), (-5, 5), (-5, 5)], 2)
def oka2(x1: float, x2: float, x3: float) -> Values:
    helix = abs(x2 - 5 * cos(x1)) ** (1 / 3) + abs(x3 - 5 * sin(x1)) ** (1 / 3)
    return x1, 1 - (x1 + pi) ** 2 / (4 * pi**2) + helix


@PROBLEMS.define("CL1", [(1, 3), (sqrt(2), 3), (sqrt(2), 3), (1, 3)], 2)
def cl1(x1: float, x2: float, x3: float, x4: float) -> Values:
    """Four-bar truss (Cheng and Li 1999). The collection has √x3 where the volume has √2 x3."""
    return 200 * (2 * x1 + sqrt(2) * x2 + sqrt(x3) + x4), 0.02 * (
        1 / x1 + sqrt(2) / x2 - sqrt(2) / x3 + 1 / x4
    )


@PROBLEMS.define("QV1", [(-5.12, 5.12)] * 10, 2)
def qv1(*x: float) -> Values:
    def rastrigin(centre: float) -> float:
        return sum([(t - centre) ** 2 - 10 * cos(2 * pi * (t - centre)) + 10 for t in x]) / len(x)

    return rastrigin(0) ** 0.25, rastrigin(1.5) ** 0.25


@PROBLEMS.define("SK2", [(-10, 10)] * 4, 2)
def sk2(*x: float) -> Values:
    return dist(x, (2, -3, 5, 4)) ** 2 - 5, -sum(map(sin, x)) / (1 + hypot(*x) ** 2 / 100)
