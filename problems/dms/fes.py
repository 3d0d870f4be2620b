"""FES1-3 (Fieldsend, Everson and Singh 2003) with n = 10: distances to targets, most of them cusped."""

from math import cos, dist, exp, sin, sqrt

from problems.define import Collection, Values

PROBLEMS = Collection()
BOX = [(0, 1)] * 10

A = [exp((i / 10) ** 2) / 3 for i in range(1, 11)]
B = [0.0, 1.0] * 5
C = [(sin(i) * cos(i)) ** 2 for i in range(10)]
D = [cos(i) * cos(2 * i) / 4 + 0.5 for i in range(10)]
E = [0.5] * 10


def _cusp(x: Values, target: Values) -> float:
    return sum([sqrt(abs(a - b)) for a, b in zip(x, target, strict=True)])


@PROBLEMS.define("FES1", BOX, 2)
def fes1(*x: float) -> Values:
    return _cusp(x, A), dist(x, B) ** 2


@PROBLEMS.define("FES2", BOX, 3)
def fes2(*x: float) -> Values:
    return dist(x, B) ** 2, _cusp(x, C), _cusp(x, D)


@PROBLEMS.define("FES3", BOX, 4)
def fes3(*x: float) -> Values:
    return _cusp(x, A), _cusp(x, C), _cusp(x, D), dist(x, E) ** 2
