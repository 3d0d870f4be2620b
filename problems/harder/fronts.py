"""The fronts of ZDT and DTLZ, with the Pareto set moved, bent or rotated in the unit cube.

A point has a position p in [0, 1]^(q−1) along the front and an offset z from the Pareto set.
Its objectives are shape(p, 1 + distance(z)), so the front is known: it is where z = 0.
"""

from collections.abc import Callable
from math import cos, dist, nan, pi, sin, sqrt

import numpy as np

from dmsopt.core.arrays import Array
from problems.define import Outputs, Values
from problems.dms import dtlz, zdt
from problems.harder.instance import rotation


def convex(p: Values, g: float) -> Values:
    return p[0], g * zdt.convex(p[0], g)


def concave(p: Values, g: float) -> Values:
    return p[0], g * zdt.concave(p[0], g)


def broken(p: Values, g: float) -> Values:
    return p[0], g * zdt.broken(p[0], g)


def spherical(p: Values, g: float) -> Values:
    return dtlz.sphere(g, p)


def planar(p: Values, g: float) -> Values:
    return dtlz.plane(g, p)


def bowl(z: Array) -> float:
    return float(4 * z @ z)


def trough(z: Array) -> float:
    """A quadratic with condition number 100."""
    return float(100 ** (np.arange(len(z)) / (len(z) - 1)) @ z**2)


def cone(z: Array) -> float:
    """ZDT1's distance, with a kink at the optimum in place of a bound."""
    return float(9 * np.abs(z).mean())


def rugged(z: Array) -> float:
    """Rastrigin's function, with about five wells per variable."""
    return float((8 * z**2 + 0.25 * (1 - np.cos(10 * pi * z))).sum())


def teeth(f: Values) -> float:
    """The constraint of CTP2 (Deb, Pratap and Meyarivan 2001), which makes the front disconnected."""
    c, s = cos(-0.2 * pi), sin(-0.2 * pi)
    return 0.2 * sin(10 * pi * (s * (f[1] - 1) + c * f[0])) ** 6 - c * (f[1] - 1) + s * f[0]


def caps(f: Values) -> float:
    """The constraint of C2-DTLZ2 (Jain and Deb 2014), which leaves four caps of the sphere."""
    return min(dist(f, c) for c in ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1 / sqrt(3),) * 3)) ** 2 - 0.4**2


class Front:
    """A function on [0, 1]ⁿ that returns objectives and constraints.

    By default p is q − 1 of the variables, and the others are optimal at random values. ``curved``
    makes those values sinusoids of p, as in Li and Zhang (2009). ``rotated`` takes p and z in a
    random basis; a position beyond an end of the front counts as offset. ``failing`` makes
    evaluations fail in a half-space that holds a quarter of the Pareto set (q = 2).
    """

    def __init__(
        self,
        random: np.random.RandomState,
        n: int,
        q: int,
        shape: Callable[[Values, float], Values],
        distance: Callable[[Array], float],
        *,
        curved: bool = False,
        rotated: bool = False,
        failing: bool = False,
        constraint: Callable[[Values], float] | None = None,
    ) -> None:
        self.shape, self.distance, self.constraint = shape, distance, constraint
        self.k, self.n_con = q - 1, int(constraint is not None)
        self.basis = rotation(n, random) if rotated else np.eye(n)[random.permutation(n)]
        self.length = 0.6 if rotated else 1.0
        self.bend = 0.25 * curved
        self.phase = random.uniform(0, 2 * pi, n - self.k)
        # The middle of the Pareto set is drawn among the places that keep all of it inside the cube.
        reach = self.length / 2 * np.abs(self.basis[: self.k]).sum(axis=0)
        self.middle = 0.5 + random.uniform(-1, 1, n) * np.maximum(0.45 - reach - self.bend, 0)
        self.wall = None
        if failing:
            tilt = random.standard_normal(n - self.k)
            self.wall = np.append(1, tilt / np.linalg.norm(tilt))

    def __call__(self, u: Array) -> Outputs:
        y = self.basis @ (u - self.middle)
        if self.wall is not None and self.wall @ y > self.length / 4:
            return (nan,) * (self.k + 1), (nan,) * self.n_con
        p = [min(max(0.5 + t / self.length, 0.0), 1.0) for t in y[: self.k].tolist()]
        beyond = dist(y[: self.k], [(t - 0.5) * self.length for t in p])
        f = self.shape(p, 1 + self.distance(y[self.k :] - self._offset(p[0])) + beyond)
        return f, (self.constraint(f),) if self.constraint else ()

    def optimum(self, p: Array) -> Array:
        """The point with position p and no offset."""
        return self.middle + np.append((p - 0.5) * self.length, self._offset(p[0])) @ self.basis

    def _offset(self, position: float) -> Array:
        return self.bend * np.sin(2 * pi * position + self.phase)
