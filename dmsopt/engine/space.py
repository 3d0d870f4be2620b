"""The coordinates that solvers work in."""

import math
from fractions import Fraction

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.problem import Problem

QUANTUM = 2.0**-46
"""Scaled coordinates are multiples of this, so that stepping away and back returns to the same floats."""

_NO_BOUND = 1e20  # Many users write "no bound" this way; such a bound holds, but sets no scale.


class Space:
    """The free variables as working coordinates u, with x = origin + unit × u.

    With ``scaled``, a bounded variable runs over [0, 1] and the unit of any other is the size of its
    starting value (1 if that is 0). Otherwise u is x without the fixed variables.

    ``lower``, ``upper`` and ``granule`` (0 if continuous) are (n,). ``box`` is a pair of finite
    bounds to sample in, and ``starts`` (k, n) holds the user's starting points.
    """

    def __init__(self, problem: Problem, scaled: bool) -> None:
        self.problem, self._scaled = problem, scaled
        self._free = free = np.flatnonzero(problem.lower < problem.upper)
        self.n = len(free)
        self._low, self._high = low, high = problem.lower[free], problem.upper[free]
        steps = problem.granularity[free]
        self.bounded: Mask = (np.abs(low) < _NO_BOUND) & (np.abs(high) < _NO_BOUND)

        anchor = np.clip(0.0, low, high) if problem.x0 is None else problem.x0[0, free]
        reach = np.maximum(np.where(anchor == 0, 1.0, np.abs(anchor)), 8 * steps)
        box = [
            np.where(self.bounded, b, np.clip(anchor + s * reach, low, high))
            for b, s in [(low, -1), (high, 1)]
        ]
        self.origin = np.where(self.bounded, low, anchor) if scaled else np.zeros(self.n)
        self.unit = np.where(self.bounded, box[1] - box[0], reach) if scaled else np.ones(self.n)

        with np.errstate(over="ignore"):
            self.lower, self.upper = (low - self.origin) / self.unit, (high - self.origin) / self.unit
        self.box = (box[0] - self.origin) / self.unit, (box[1] - self.origin) / self.unit
        self.granule = steps / self.unit
        self._granular = np.flatnonzero(steps)
        ratios = [Fraction(repr(step)).as_integer_ratio() for step in steps[self._granular].tolist()]
        self._numerator, self._denominator = np.array(ratios, dtype=float).reshape(-1, 2).T

        self._exact: dict[bytes, Array] = {}
        given = [] if problem.x0 is None else [self.from_user(x) for x in problem.x0]
        self.starts = np.array(given).reshape(len(given), self.n)

    @property
    def size(self) -> float:
        """The number of points in the space; infinite unless every variable is granular and bounded."""
        if not (self.granule.all() and self.bounded.all()):
            return math.inf
        return math.prod((np.round((self.upper - self.lower) / self.granule) + 1).tolist())

    def round(self, U: Array) -> Array:
        """The nearest points that the variables can take, bounds aside."""
        U = np.array(U, dtype=float)
        if self._granular.size:
            granule = self.granule[self._granular]
            U[..., self._granular] = np.rint(U[..., self._granular] / granule) * granule
        return np.rint(U / QUANTUM) * QUANTUM + 0.0 if self._scaled else U

    def clip(self, U: Array) -> Array:
        """The projection on the bounds."""
        return np.minimum(np.maximum(U, self.lower), self.upper)

    def inside(self, U: Array) -> Mask:
        """Whether each point is within the bounds, up to rounding. ``to_user`` makes it exact."""
        slack = QUANTUM + 1e-9 * self.granule
        return np.all((self.lower - slack <= U) & (self.upper + slack >= U) & (np.abs(U) < 1e100), axis=-1)

    def allows(self, u: Array) -> bool:
        """Whether a point satisfies the cheap constraints."""
        return not self.problem.constraints or self.problem.constraints.allow(self.to_user(u))

    def to_user(self, u: Array) -> Array:
        """The point as the blackbox gets it: within the bounds, with exact granular and fixed values."""
        if self._exact and (exact := self._exact.get(u.tobytes())) is not None:
            return exact
        values = np.where(u >= self.upper, self._high, self.origin + self.unit * u)
        if self._granular.size:
            # The quotient of two integers is correctly rounded; the product 3 × 0.1 is not.
            count = np.rint(values[self._granular] * self._denominator / self._numerator)
            values[self._granular] = count * self._numerator / self._denominator
        x = self.problem.lower.copy()
        x[self._free] = np.minimum(np.maximum(values, self._low), self._high)
        return x + 0.0

    def from_user(self, x: Array) -> Array:
        """The working coordinates of a user's point, which ``to_user`` then maps back exactly."""
        u = self.round((x[self._free] - self.origin) / self.unit)
        self._exact.setdefault(u.tobytes(), x + 0.0)
        return u
