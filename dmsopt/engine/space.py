"""The coordinates that solvers work in."""

import hashlib
import math
from fractions import Fraction

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.problem.constraints.polytope import Polytope
from dmsopt.problem.encoding import property_coordinates
from dmsopt.problem.problem import Problem
from dmsopt.problem.variables import Label

QUANTUM = 2.0**-46
"""Scaled coordinates are multiples of this, so that stepping away and back returns to the same floats."""

_NO_BOUND = 1e20  # Many users write "no bound" this way; such a bound holds, but sets no scale.
_LEVEL_GAP = 1 / 3  # Between any two levels: the mean gap between two random values of a scaled number.


class Space:
    """The free variables as working coordinates u, with x = origin + unit × u.

    With ``scaled``, a bounded variable runs over [0, 1] and the unit of any other is the size of its
    starting value (1 if that is 0). Otherwise u is x without the fixed variables. A variable on a log
    scale counts as log₁₀ x and an ordered choice as its index. Each linear equality takes one variable away.

    The values of an unordered choice, its levels, are numbered by a digest of their names. So the order in
    which they were listed has no effect on any method, and their coordinate is only a label.

    ``lower``, ``upper`` and ``granule`` (0 if continuous) are (n,). ``box`` is a pair of finite
    bounds to sample in, and ``starts`` (k, n) holds the user's starting points. ``levels`` (n,) is the number
    of values of an unordered choice, and 0 for any other variable; ``choices`` (n,) marks those that have
    some. ``A`` u ≤ ``b`` are the inequalities that are linear in u.
    """

    def __init__(self, problem: Problem, scaled: bool) -> None:
        self.problem, self._scaled = problem, scaled
        self._description = description = problem.description
        self._reduction = reduction = problem.constraints.reduction
        self.free = free = np.flatnonzero(reduction.lower < reduction.upper)
        """For each coordinate, the index of its variable in the problem."""
        self.n = len(free)
        self._log = np.flatnonzero(np.array(description.log)[free])
        self._low, self._high = reduction.lower[free], reduction.upper[free]
        low, high = self._straightened(reduction.lower), self._straightened(reduction.upper)
        steps = problem.granularity[free]
        self.levels = np.array(
            [len(description.choices[i]) * (not description.ordered[i]) for i in free], dtype=int
        )
        self.choices: Mask = self.levels > 0
        self._listed = {i: _by_digest(description.labels[i]) for i in free[self.choices].tolist()}
        self._numbered: dict[int, Indices] = {i: np.argsort(indices) for i, indices in self._listed.items()}
        self.property_tables: dict[int, Array] = {}
        """For each choice with numeric properties, their coordinates (levels, d), by the levels' numbers."""
        for k, i in enumerate(free.tolist()):
            if (table := property_coordinates(description.properties[i], len(description.choices[i]))).size:
                self.property_tables[k] = table[self._listed.get(i, slice(None))]
        self.bounded: Mask = (np.abs(low) < _NO_BOUND) & (np.abs(high) < _NO_BOUND)

        start = 0.0 if problem.x0 is None else self._straightened(reduction.reduce(problem.x0[0]))
        anchor = np.clip(start, low, high)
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

        A, b = reduction.A[reduction.straight], reduction.b[reduction.straight]
        corner = reduction.lower.copy()
        corner[free] = self.origin
        self.polytope = Polytope(A[:, free] * self.unit, b - A @ corner, self.lower, self.upper, self.granule)
        self.A, self.b = self.polytope.A, self.polytope.b
        self.linked: Mask = np.isin(free, reduction.used)
        """The variables that occur in a linear constraint."""
        self._resting = self._on_grid(np.mean(self.box, axis=0))

        self._exact: dict[bytes, Array] = {}
        given = [
            self.from_user(x) if problem.constraints.allow(x) else self.round(self.clip(self._coordinates(x)))
            for x in (() if problem.x0 is None else problem.x0)
        ]
        self.starts = np.array(given).reshape(len(given), self.n)

    @property
    def size(self) -> float:
        """The number of points in the space; infinite unless every variable is granular and bounded."""
        if not (self.granule.all() and self.bounded.all()):
            return math.inf
        return math.prod((np.round((self.upper - self.lower) / self.granule) + 1).tolist())

    def round(self, U: Array) -> Array:
        """The nearest points that the variables can take, bounds aside. Inactive variables go to rest."""
        U = self._on_grid(U)
        return np.where(self.active(U), U, self._resting) if self._description.conditional else U

    def active(self, U: Array) -> Mask:
        """Which variables exist at each point (..., n)."""
        if not self._description.conditional:
            return np.ones(np.shape(U), bool)
        Z = np.tile(self._reduction.lower, (*np.shape(U)[:-1], 1))
        Z[..., self.free] = np.rint(self.origin + self.unit * U)  # Conditions are on whole numbers.
        return self._description.active(_renumbered(Z, self._listed))[..., self.free]

    def numbers(self, u: Array) -> Mask:
        """The variables that a step from ``u`` can move along: those that exist there and have an order."""
        return self.active(u) & ~self.choices

    def level(self, U: Array) -> Indices:
        """The number of each choice's level, (..., choices), at points (..., n)."""
        return np.rint(U[..., self.choices] / self.granule[self.choices]).astype(np.intp)

    def properties(self, U: Array) -> Array:
        """(m, d): the coordinates of the numeric properties of the choices at the points (m, n)."""
        columns = [U[:, :0]]
        for k, table in self.property_tables.items():
            numbers = np.rint(self.origin[k] + self.unit[k] * U[:, k]).astype(np.intp)
            columns.append(table.take(numbers, axis=0, mode="clip"))
        return np.hstack(columns)

    def same_levels(self, U: Array, u: Array) -> Mask:
        """Whether each point (..., n) has the levels of ``u``."""
        return np.asarray((self.level(U) == self.level(u)).all(axis=-1))

    def with_levels(self, U: Array, given: Array, otherwise: Array) -> Array:
        """``U`` with the levels of the points ``given``.

        Arithmetic on levels means nothing. Where it has led between or beyond them, ``otherwise`` counts.
        """
        if not self._listed:
            return U
        count = given / np.where(self.choices, self.granule, 1)
        exact = (np.abs(count - np.rint(count)) < 1e-6) & (count > -0.5) & (count < self.levels - 0.5)
        return np.where(self.choices, np.where(exact, given, otherwise), U)

    def gaps(self, U: Array, u: Array) -> Array:
        """|U − u| along each variable, with all levels equally far apart."""
        gaps = np.abs(U - u)
        return np.where(self.choices, _LEVEL_GAP * (gaps > self.granule / 2), gaps) if self._listed else gaps

    def distances(self, A: Array, B: Array) -> Array:
        """(len(A), len(B)): the Euclidean lengths of the ``gaps`` between points."""
        if not self._listed:
            return cdist(A, B)
        squares = len(self._listed) * _LEVEL_GAP**2 * cdist(self.level(A), self.level(B), "hamming")
        return np.sqrt(squares + cdist(A * ~self.choices, B * ~self.choices, "sqeuclidean"))

    def _on_grid(self, U: Array) -> Array:
        U = np.array(U, dtype=float)
        if self._granular.size:
            granule = self.granule[self._granular]
            U[..., self._granular] = np.rint(U[..., self._granular] / granule) * granule
        return np.rint(U / QUANTUM) * QUANTUM + 0.0 if self._scaled else U

    def clip(self, U: Array) -> Array:
        """The projection on the bounds and the linear inequalities."""
        U = np.minimum(np.maximum(U, self.lower), self.upper)
        return self.polytope.project(U.reshape(-1, self.n)).reshape(U.shape) if self.polytope else U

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
        values = self._values(u)
        values = np.where(u >= self.upper, self._high, np.minimum(np.maximum(values, self._low), self._high))
        if self._log.size:
            values = np.where(u <= self.lower, self._low, values)
        return self._point(values)

    def relaxed(self, U: Array) -> Array:
        """Points (k, n) in the user's coordinates for a formula: smooth in U, neither rounded nor clipped."""
        values = self.origin + self.unit * U
        values[:, self._log] = 10.0 ** np.minimum(values[:, self._log], 308)
        listed = [k for k, i in enumerate(self.free.tolist()) if self._description.choices[i]]
        values[:, listed] = np.clip(np.rint(values[:, listed]), self._low[listed], self._high[listed])
        Z = np.tile(self._reduction.lower, (len(U), 1))
        Z[:, self.free] = values
        Z = self._description.canonical(_renumbered(Z, self._listed))
        if self._reduction.solves_for_some:
            return np.array([self._reduction.expand(z, clip=False) for z in Z]).reshape(Z.shape)
        return Z

    def from_user(self, x: Array) -> Array:
        """The working coordinates of allowed points (..., n), which ``to_user`` then maps back exactly."""
        u = self._coordinates(x)
        for coordinates, point in zip(np.atleast_2d(u), np.atleast_2d(x + 0.0), strict=True):
            self._exact.setdefault(coordinates.tobytes(), point)
        return u

    def beyond(self, x: Array) -> Array | None:
        """The working coordinates of a point that is not allowed; None if there are none.

        A point beyond a bound has some. One with another value of a fixed variable, say, has not.
        """
        with np.errstate(all="ignore"):
            u = self._coordinates(x)
        if not (np.isfinite(x).all() and np.isfinite(u).all()):
            return None
        slack = np.zeros(len(x))
        slack[self.free] = 4 * QUANTUM * self.unit
        return (
            u
            if (np.abs(self._point(self._values(u), clip=False) - x) <= 1e-9 * np.abs(x) + slack).all()
            else None
        )

    def _straightened(self, z: Array) -> Array:
        """The free variables, as logarithms where they are on a log scale."""
        values = z[..., self.free]
        values[..., self._log] = np.log10(values[..., self._log])
        return values

    def _coordinates(self, x: Array) -> Array:
        z = _renumbered(self._reduction.reduce(x), self._numbered)
        return self.round((self._straightened(z) - self.origin) / self.unit)

    def _values(self, u: Array) -> Array:
        values = self.origin + self.unit * u
        if self._log.size:
            values[self._log] = 10.0 ** np.minimum(values[self._log], 308)
        if self._granular.size:
            # The quotient of two integers is correctly rounded; the product 3 × 0.1 is not.
            count = np.rint(values[self._granular] * self._denominator / self._numerator)
            values[self._granular] = count * self._numerator / self._denominator
        return values

    def _point(self, values: Array, clip: bool = True) -> Array:
        z = self._reduction.lower.copy()
        z[self.free] = values
        return self._reduction.expand(self._description.canonical(_renumbered(z, self._listed)), clip) + 0.0


def _by_digest(labels: tuple[Label, ...]) -> Indices:
    """The indices of the labels, in an order that has nothing to do with their places or their meaning."""
    digests = [hashlib.sha256(str(label).encode(errors="replace")).hexdigest() for label in labels]
    return np.argsort(digests, kind="stable")


def _renumbered(Z: Array, tables: dict[int, Indices]) -> Array:
    """``Z`` with each column that has a table looked up in it."""
    Z = Z.copy() if tables else Z
    for i, table in tables.items():
        Z[..., i] = table.take(np.rint(np.nan_to_num(Z[..., i])).astype(np.intp), mode="clip")
    return Z
