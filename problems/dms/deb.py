"""Problems of Deb (1999), of Jin, Olhofer and Sendhoff (2001), and TKLY1 (Tan et al. 2003)."""

from functools import partial
from math import exp, pi, prod, sin

from problems.define import Collection, Values
from problems.dms import zdt

PROBLEMS = Collection()
SQUARE = [(0, 1)] * 2


def _bell(t: float, centre: float, width: float) -> float:
    return exp(-(((t - centre) / width) ** 2))


def _valleys(t: float, narrow: float, wide: float) -> float:
    return 2 - _bell(t, narrow, 0.004) - 0.8 * _bell(t, wide, 0.4)


def _wells(t: float) -> float:
    """A narrow global well and a wide local one, with a jump at 0.4."""
    return 4 - 3 * _bell(t, 0.2, 0.02) if t <= 0.4 else 4 - 2 * _bell(t, 0.7, 0.2)


def _front(f1: float, g: float, alpha: float) -> Values:
    return f1, g * max(0.0, 1 - (f1 / g) ** alpha)


@PROBLEMS.define("Deb41", [(0.1, 1), (0, 1)], 2)
def deb41(x1: float, x2: float) -> Values:
    return x1, _valleys(x2, 0.2, 0.6) / x1


@PROBLEMS.define("TKLY1", [(0.1, 1)] + [(0, 1)] * 3, 2)
def tkly1(x1: float, *rest: float) -> Values:
    return x1, prod(_valleys(t, 0.1, 0.9) for t in rest) / x1


@PROBLEMS.define("Deb512a", SQUARE, 2)
def deb512a(x1: float, x2: float) -> Values:
    return _front(4 * x1, _wells(x2), 0.25)


@PROBLEMS.define("Deb512b", SQUARE, 2)
def deb512b(x1: float, x2: float) -> Values:
    return _front(4 * x1, _wells(x2), 4)


@PROBLEMS.define("Deb512c", SQUARE, 2)
def deb512c(x1: float, x2: float) -> Values:
    g = _wells(x2)
    return _front(4 * x1, g, 0.25 + 3.75 * (g - 1))


@PROBLEMS.define("Deb513", SQUARE, 2)
@PROBLEMS.define("MOP6", SQUARE, 2)
def deb513(x1: float, x2: float) -> Values:
    g = 1 + 10 * x2
    return x1, g * (1 - (x1 / g) ** 2 - x1 / g * sin(8 * pi * x1))


@PROBLEMS.define("Deb521a", SQUARE, 2)
def deb521a(x1: float, x2: float) -> Values:
    return _front(x1, 1 + x2**0.25, 2)


@PROBLEMS.define("Deb521b", SQUARE, 2)
def deb521b(x1: float, x2: float) -> Values:
    return _front(x1, 1 + x2, 2)


@PROBLEMS.define("Deb53", SQUARE, 2)
def deb53(x1: float, x2: float) -> Values:
    return _front(1 - exp(-4 * x1) * sin(5 * pi * x1) ** 4, _wells(x2), 4)


@PROBLEMS.define("Jin1", SQUARE, 2)
def jin1(x1: float, x2: float) -> Values:
    return (x1**2 + x2**2) / 2, ((x1 - 2) ** 2 + (x2 - 2) ** 2) / 2


PROBLEMS.add("Jin2", partial(zdt.zdt, zdt.linear, zdt.convex), SQUARE, 2)
PROBLEMS.add("Jin3", partial(zdt.zdt, zdt.linear, zdt.concave), SQUARE, 2)


@PROBLEMS.define("Jin4", SQUARE, 2)
def jin4(x1: float, x2: float) -> Values:
    g = 1 + 9 * x2
    return x1, g * (1 - (x1 / g) ** 0.25 - (x1 / g) ** 4)
