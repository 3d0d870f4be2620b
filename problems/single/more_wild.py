"""The 53 smooth problems of Moré and Wild, *Benchmarking derivative-free optimization algorithms* (2009).

Each is a sum of p squared residuals, without bounds, started from 1 or 10 times a standard point.
A residual function takes x (n,) and the indices i = 1, ..., p, and returns (p,).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import atan, hypot, pi, sqrt
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem
from problems.define import stored

DATA = {name: np.array(values) for name, values in stored("more_wild").items()}


def linear_full_rank(x: Array, i: Array) -> Array:
    r = np.full(len(i), -2 * x.sum() / len(i) - 1)
    r[: len(x)] += x
    return r


def linear_rank_one(x: Array, i: Array) -> Array:
    return i * (i[: len(x)] @ x) - 1


def linear_zero_rows(x: Array, i: Array) -> Array:
    return np.append((i[:-1] - 1) * (i[1 : len(x) - 1] @ x[1:-1]) - 1, -1)


def rosenbrock(x: Array, i: Array) -> Array:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x: Array, i: Array) -> Array:
    x1, x2, x3 = x.tolist()
    # Not atan2, which differs by a full turn in the third quadrant.
    theta = atan(x2 / x1) / (2 * pi) + 0.5 * (x1 < 0) if x1 else 0.25 * (x2 != 0)
    return np.array([10 * (x3 - 10 * theta), 10 * (hypot(x1, x2) - 1), x3])


def powell_singular(x: Array, i: Array) -> Array:
    x1, x2, x3, x4 = x
    return np.array([x1 + 10 * x2, sqrt(5) * (x3 - x4), (x2 - 2 * x3) ** 2, sqrt(10) * (x1 - x4) ** 2])


def freudenstein_roth(x: Array, i: Array) -> Array:
    x1, x2 = x
    return np.array([x1 - 13 + ((5 - x2) * x2 - 2) * x2, x1 - 29 + ((1 + x2) * x2 - 14) * x2])


def bard(x: Array, i: Array) -> Array:
    return DATA["bard_y"] - x[0] - i / ((16 - i) * x[1] + np.minimum(i, 16 - i) * x[2])


def kowalik_osborne(x: Array, i: Array) -> Array:
    u = DATA["kowalik_osborne_u"]
    return DATA["kowalik_osborne_y"] - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x: Array, i: Array) -> Array:
    return x[0] * np.exp(x[1] / (45 + 5 * i + x[2])) - DATA["meyer_y"]


def watson(x: Array, i: Array) -> Array:
    powers = np.vander(i[:29] / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (i[: len(x) - 1] * x[1:])
    return np.append(slope - (powers @ x) ** 2 - 1, (x[0], x[1] - x[0] ** 2 - 1))


def box_3d(x: Array, i: Array) -> Array:
    t = i / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-i))


def jennrich_sampson(x: Array, i: Array) -> Array:
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def brown_dennis(x: Array, i: Array) -> Array:
    t = i / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x: Array, i: Array) -> Array:
    r = np.polynomial.chebyshev.chebvander(2 * x - 1, len(i))[:, 1:].mean(axis=0)
    r[1::2] += 1 / (i[1::2] ** 2 - 1)
    return r


def brown_almost_linear(x: Array, i: Array) -> Array:
    return np.append(x[:-1] + x.sum() - (len(x) + 1), x.prod() - 1)


def osborne1(x: Array, i: Array) -> Array:
    t = 10 * (i - 1)
    return DATA["osborne1_y"] - x[0] - x[1] * np.exp(-t * x[3]) - x[2] * np.exp(-t * x[4])


def osborne2(x: Array, i: Array) -> Array:
    t = (i - 1) / 10
    peaks = np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4]
    return DATA["osborne2_y"] - x[0] * np.exp(-t * x[4]) - peaks


def bdqrtic(x: Array, i: Array) -> Array:
    s = x**2
    return np.append(3 - 4 * x[:-4], s[:-4] + 2 * s[1:-3] + 3 * s[2:-2] + 4 * s[3:-1] + 5 * s[-1])


def cube(x: Array, i: Array) -> Array:
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def mancino(x: Array, i: Array) -> Array:
    v = np.sqrt(x[:, None] ** 2 + i[:, None] / i)
    angle = np.log(v)
    return 1400 * x + (i - 50) ** 3 + (v * (np.sin(angle) ** 5 + np.cos(angle) ** 5)).sum(axis=1)


def heart_dipole(x: Array, i: Array) -> Array:
    a, b, u, v = x[[0, 1, 4, 5]] + 1j * x[[2, 3, 6, 7]]
    k = np.arange(4)
    return (a * u**k + b * v**k - (-0.69 - 0.044j, -1.57 - 1.31j, -2.65 + 2j, -12.6 + 9.48j)).view(float)


# In the paper's order, with the standard start: a point, a value to repeat, or a function of 1, ..., n.
FUNCTIONS: list[tuple[Callable[[Array, Array], Array], Any]] = [
    (linear_full_rank, 1),
    (linear_rank_one, 1),
    (linear_zero_rows, 1),
    (rosenbrock, (-1.2, 1)),
    (helical_valley, (-1, 0, 0)),
    (powell_singular, (3, -1, 0, 1)),
    (freudenstein_roth, (0.5, -2)),
    (bard, 1),
    (kowalik_osborne, (0.25, 0.39, 0.415, 0.39)),
    (meyer, (0.02, 4000, 250)),
    (watson, 0.5),
    (box_3d, (0, 10, 20)),
    (jennrich_sampson, (0.3, 0.4)),
    (brown_dennis, (25, 5, -5, -1)),
    (chebyquad, lambda j: j / (len(j) + 1)),
    (brown_almost_linear, 0.5),
    (osborne1, (0.5, 1.5, 1, 0.01, 0.02)),
    (osborne2, (1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5)),
    (bdqrtic, 1),
    (cube, 0.5),
    (mancino, lambda j: -8.710996e-4 * mancino(0 * j, j)),
    (heart_dipole, (-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5)),
]


@dataclass(frozen=True)
class SumOfSquares:
    """f = Σ r_i². An overflow or a pole gives inf or NaN, a failed evaluation, without a warning."""

    residuals: Callable[[Array, Array], Array]
    count: int

    def __call__(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            r = self.residuals(np.asarray(x, dtype=float), np.arange(1.0, self.count + 1))
            return float(r @ r)


def _problem(name: str, function: int, n: int, p: int, scale: int) -> Problem:
    residuals, start = FUNCTIONS[function - 1]
    x0 = start(np.arange(1.0, n + 1)) if callable(start) else np.broadcast_to(start, n)
    return Problem(SumOfSquares(residuals, p), x0=10.0**scale * x0, n_obj=1, name=name)


MORE_WILD: dict[str, Problem] = {
    f"MW{k:02}": _problem(f"MW{k:02}", *row) for k, row in enumerate(stored("more_wild")["table"], 1)
}
