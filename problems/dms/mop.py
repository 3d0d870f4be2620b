"""Van Veldhuizen's MOP suite (1999) and two of its originals. MOP6 is Deb513, in ``deb``."""

from math import cos, dist, exp, hypot, pi, sin

from problems.define import Collection, Values

PROBLEMS = Collection()


@PROBLEMS.define("MOP1", [(-1e5, 1e5)], 2)
def mop1(x: float) -> Values:
    return x**2, (x - 2) ** 2


def _two_wells(x: Values, centre: Values) -> Values:
    return 1 - exp(-(dist(x, centre) ** 2)), 1 - exp(-(dist(x, [-c for c in centre]) ** 2))


@PROBLEMS.define("Fonseca", [(-4, 4)] * 2, 2)
def fonseca(*x: float) -> Values:
    return _two_wells(x, (1, -1))


@PROBLEMS.define("MOP2", [(-4, 4)] * 4, 2)
def mop2(*x: float) -> Values:
    return _two_wells(x, (0.5,) * 4)


def _poloni(a: float, b: float) -> Values:
    return sin(a) / 2 - 2 * cos(a) + sin(b) - 1.5 * cos(b), 1.5 * sin(a) - cos(a) + 2 * sin(b) - cos(b) / 2


@PROBLEMS.define("MOP3", [(-pi, pi)] * 2, 2)
def mop3(x1: float, x2: float) -> Values:
    return 1 + dist(_poloni(x1, x2), _poloni(1, 2)) ** 2, (x1 + 3) ** 2 + (x2 + 1) ** 2


def _chain(x1: float, x2: float, x3: float) -> float:
    return -10 * (exp(-0.2 * hypot(x1, x2)) + exp(-0.2 * hypot(x2, x3)))


@PROBLEMS.define("Kursawe", [(-5, 5)] * 3, 2)
def kursawe(*x: float) -> Values:
    """With sin³ x. The problem that pymoo calls Kursawe, with sin x³, is MOP4."""
    return _chain(*x), sum([abs(t) ** 0.8 + 5 * sin(t) ** 3 for t in x])


@PROBLEMS.define("MOP4", [(-5, 5)] * 3, 2)
def mop4(*x: float) -> Values:
    return _chain(*x), sum([abs(t) ** 0.8 + 5 * sin(t**3) for t in x])


@PROBLEMS.define("MOP5", [(-30, 30)] * 2, 3)
def mop5(x1: float, x2: float) -> Values:
    u = x1**2 + x2**2
    f2 = (3 * x1 - 2 * x2 + 4) ** 2 / 8 + (x1 - x2 + 1) ** 2 / 27 + 15
    return u / 2 + sin(u), f2, 1 / (u + 1) - 1.1 * exp(-u)


@PROBLEMS.define("MOP7", [(-400, 400)] * 2, 3)
def mop7(x1: float, x2: float) -> Values:
    return (
        (x1 - 2) ** 2 / 2 + (x2 + 1) ** 2 / 13 + 3,
        (x1 + x2 - 3) ** 2 / 36 + (x2 - x1 + 2) ** 2 / 8 - 17,
        (x1 + 2 * x2 - 1) ** 2 / 175 + (2 * x2 - x1) ** 2 / 17 - 13,
    )
