"""DTLZ (Deb, Thiele, Laumanns and Zitzler 2002), with q = 3 and, as ``n2``, with n = q = 2.

The collection's DTLZ5 and DTLZ6 are usually called DTLZ6 and DTLZ7, and its DTLZ4 raises the
distance variables to the power 100 too.
"""

from functools import partial
from math import cos, pi, sin

from problems.define import Collection, Values

PROBLEMS = Collection()


def sphere(radius: float, position: Values) -> Values:
    """The point at the angles π/2 · position, one or two of them."""
    a = pi / 2 * position[0]
    if len(position) == 1:
        return radius * cos(a), radius * sin(a)
    b = pi / 2 * position[1]
    return radius * cos(a) * cos(b), radius * cos(a) * sin(b), radius * sin(a)


def plane(total: float, position: Values) -> Values:
    """A point whose coordinates add up to ``total``."""
    a = position[0]
    if len(position) == 1:
        return total * a, total * (1 - a)
    return total * a * position[1], total * a * (1 - position[1]), total * (1 - a)


def _rugged(v: Values) -> float:
    return 100 * (len(v) + sum([(t - 0.5) ** 2 - cos(20 * pi * (t - 0.5)) for t in v]))


def dtlz1(q: int, *x: float) -> Values:
    return plane((1 + _rugged(x[q - 1 :])) / 2, x[: q - 1])


def dtlz2(q: int, *x: float) -> Values:
    return sphere(1 + sum([(t - 0.5) ** 2 for t in x[q - 1 :]]), x[: q - 1])


def dtlz3(q: int, *x: float) -> Values:
    return sphere(1 + _rugged(x[q - 1 :]), x[: q - 1])


def dtlz4(q: int, *x: float) -> Values:
    return dtlz2(q, *[t**100 for t in x])


def dtlz5(q: int, *x: float) -> Values:
    g = sum([t**0.1 for t in x[q - 1 :]])
    return sphere(1 + g, (x[0], (1 + 2 * g * x[1]) / (2 + 2 * g))[: q - 1])


def dtlz6(q: int, *x: float) -> Values:
    position, rest = x[: q - 1], x[q - 1 :]
    g = 1 + 9 * sum(rest) / len(rest)
    return *position, q * (1 + g) - sum([t * (1 + sin(3 * pi * t)) for t in position])


for _formula, _n in ((dtlz1, 7), (dtlz2, 12), (dtlz3, 12), (dtlz4, 12), (dtlz5, 12), (dtlz6, 22)):
    PROBLEMS.add(_formula.__name__.upper(), partial(_formula, 3), [(0, 1)] * _n, 3)
    PROBLEMS.add(_formula.__name__.upper() + "n2", partial(_formula, 2), [(0, 1)] * 2, 2)
