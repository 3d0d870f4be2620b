"""Multimodal and nonsmooth problems with one objective and no constraints but bounds."""

from math import cos, exp, pi, prod, sin, sqrt

import numpy as np

from problems.define import Collection

MULTIMODAL = Collection()
_HILBERT = 1 / (np.arange(1, 51) + np.arange(50)[:, None])


@MULTIMODAL.define("BRANIN", [(-5, 10), (0, 15)], 1, x0=(2.5, 7.5))
def branin(x1: float, x2: float) -> float:
    return (x2 - 5.1 * x1**2 / (4 * pi**2) + 5 * x1 / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x1) + 10


@MULTIMODAL.define(
    "GRIEWANK", [(-600, 600)] * 10, 1, x0=(594, -551, -9, 556, -300, -44, 25, -386, -513, -196)
)
def griewank(*x: float) -> float:
    return 1 + sum([t * t for t in x]) / 4000 - prod([cos(t / sqrt(i)) for i, t in enumerate(x, 1)])


@MULTIMODAL.define("RANA", [(-512, 512)] * 2, 1, x0=(0, 0))
def rana(x1: float, x2: float) -> float:
    p, q = sqrt(abs(x2 + 1 - x1)), sqrt(abs(x2 + 1 + x1))
    return x1 * sin(p) * cos(q) + (x2 + 1) * cos(p) * sin(q)


@MULTIMODAL.define("RASTRIGIN", [(-5.12, 5.12)] * 2, 1, x0=(3.3, -4.4))
def rastrigin(*x: float) -> float:
    return 10 * len(x) + sum([t * t - 10 * cos(2 * pi * t) for t in x])


@MULTIMODAL.define("TREFETHEN", [(-5, 5)] * 2, 1, x0=(3, 3))
def trefethen(x1: float, x2: float) -> float:
    """Problem 4 of the SIAM 100-digit challenge (2002)."""
    waves = exp(sin(50 * x1)) + sin(60 * exp(x2)) + sin(70 * sin(x1)) + sin(sin(80 * x2))
    return waves - sin(10 * (x1 + x2)) + (x1**2 + x2**2) / 4


@MULTIMODAL.define("MCKINNON", None, 1, x0=(1, 1))
def mckinnon(x1: float, x2: float) -> float:
    """McKinnon (1998) with (τ, θ, φ) = (2, 6, 60), on which Nelder-Mead can stall."""
    return (360 if x1 <= 0 else 6) * x1**2 + x2 + x2**2


@MULTIMODAL.define("GOFFIN", None, 1, x0=np.arange(1, 51) - 25.5)
def goffin(*x: float) -> float:
    """This and the next two are from Lukšan and Vlček (2000)."""
    return len(x) * max(x) - sum(x)


@MULTIMODAL.define("MXHILB", None, 1, x0=[1] * 50)
def mxhilb(*x: float) -> float:
    return float(np.abs(_HILBERT @ x).max())


@MULTIMODAL.define("L1HILB", None, 1, x0=[1] * 50)
def l1hilb(*x: float) -> float:
    return float(np.abs(_HILBERT @ x).sum())
