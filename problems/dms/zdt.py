"""ZDT (Zitzler, Deb and Thiele 2000), its linked forms (Deb, Sinha and Kukkonen 2006) and DPAM1.

All have f2 = g · h(f1, g), where g ≥ 1 depends on every variable but the first.
"""

from collections.abc import Callable
from functools import partial
from math import cos, exp, hypot, pi, sin, sqrt

import numpy as np

from problems.define import Collection, Values, stored

PROBLEMS = Collection()
MATRICES = {name: np.array(stored("dms_matrices")[name]) for name in ("A10", "B10", "A30")}


def convex(f1: float, g: float) -> float:
    return 1 - sqrt(f1 / g)


def concave(f1: float, g: float) -> float:
    return 1 - (f1 / g) ** 2


def broken(f1: float, g: float) -> float:
    return 1 - sqrt(f1 / g) - f1 / g * sin(10 * pi * f1)


def linear(v: Values) -> float:
    return 1 + 9 * sum(v) / len(v)


def quadratic(v: Values) -> float:
    return 1 + 9 * hypot(*v) ** 2 / len(v)


def quadratic_root(v: Values) -> float:
    return 1 + 9 * (hypot(*v) ** 2 / len(v)) ** 0.25


def rastrigin(v: Values) -> float:
    return 1 + 10 * len(v) + sum([t * t - 10 * cos(4 * pi * t) for t in v])


def zdt(distance: Callable, shape: Callable, f1: float, *rest: float) -> Values:
    g = distance(rest)
    return f1, g * shape(f1, g)


def linked(matrix: str, power: int, distance: Callable, shape: Callable, *x: float) -> Values:
    """ZDT on y = M x^power, with f1 = y1²."""
    first, *rest = (MATRICES[matrix] @ np.array(x) ** power).tolist()
    return zdt(distance, shape, first**2, *rest)


@PROBLEMS.define("ZDT6", [(0, 1)] * 10, 2)
def zdt6(x1: float, *rest: float) -> Values:
    f1 = 1 - exp(-4 * x1) * sin(6 * pi * x1) ** 6
    g = 1 + 9 * (sum(rest) / len(rest)) ** 0.25
    return f1, g * concave(f1, g)


@PROBLEMS.define("DPAM1", [(-0.3, 0.3)] * 10, 2)
def dpam1(*x: float) -> Values:
    """Deb, Pratap, Agarwal and Meyarivan (2002). The collection's matrix is not a rotation."""
    f1, *rest = (MATRICES["A10"] @ x).tolist()
    g = rastrigin(rest)
    return f1, g * exp(-f1 / g)


_WIDE = [(0, 1)] + [(-5, 5)] * 9
PROBLEMS.add("ZDT4", partial(zdt, rastrigin, convex), _WIDE, 2)
PROBLEMS.add("L1ZDT4", partial(linked, "B10", 1, rastrigin, convex), _WIDE, 2)
for _k, _shape in enumerate((convex, concave, broken), 1):
    PROBLEMS.add(f"ZDT{_k}", partial(zdt, linear, _shape), [(0, 1)] * 30, 2)
for _k, _n, _distance, _shape in (
    (1, 30, quadratic, convex),
    (2, 30, quadratic, concave),
    (3, 30, quadratic, broken),
    (4, 30, rastrigin, convex),
    (6, 10, quadratic_root, concave),
):
    for _power in (1, 2):
        _formula = partial(linked, f"A{_n}", _power, _distance, _shape)
        PROBLEMS.add(f"L{_power + 1}ZDT{_k}", _formula, [(0, 1)] * _n, 2)
