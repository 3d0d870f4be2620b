"""The variables that linear constraints leave free, so that a search can move inside the equalities."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.problem.bounds import multiple
from dmsopt.problem.constraints.linear import LinearConstraints
from dmsopt.problem.description import Description

_ROUNDING = 1e-12  # A sum this small beside its terms is zero.
_THIN = 1e-9  # A region narrower than this share of the box is an equality in disguise.
_PASSES = 20  # Of tightening bounds, which can creep on for ever; any pass gives valid ones.


class _Empty(Exception):
    """No point meets the constraints."""


class Reduction:
    """Coordinates z (n,) between ``lower`` and ``upper``, of which ``expand`` makes points x.

    Each equality is solved for one variable, whose own z is then fixed and whose bounds join the
    inequalities ``A`` z ≤ ``b``. Those of ``A`` that involve no choice, conditional variable or log scale are
    ``straight``. Elsewhere z is x, except that an equality of whole numbers such as 2a + 3b = 100 needs a
    change of basis first (Euclid's algorithm), after which every whole z gives a whole x.
    """

    def __init__(self, linear: LinearConstraints, description: Description) -> None:
        self._linear, self._description = linear, description
        self.lower, self.upper = np.array(description.lower), np.array(description.upper)
        self._steps = np.array(description.granularity)
        self.used = np.flatnonzero(np.vstack([linear.A, linear.E]).any(axis=0))
        self._derived = np.empty(0, int)
        self.A, self.b = np.empty((0, len(self.lower))), np.empty(0)
        self.straight: Mask = np.empty(0, bool)
        if not len(self.used):
            return
        try:
            self._reduce()
        except _Empty:
            if description.named or len(linear.e):
                raise InputError(
                    "no point within the variables' bounds and steps meets all the linear constraints; "
                    "check their signs and units, or widen the bounds"
                ) from None
            self._derived = np.empty(0, int)  # The run says that it found no allowed point.

    @property
    def solves_for_some(self) -> bool:
        """Whether equalities give some variables their values, so that ``expand`` changes a point."""
        return bool(len(self._derived))

    def expand(self, z: Array, clip: bool = True) -> Array:
        """The point for ``z``. If the bounds of a solved variable do not hold, an equality will not."""
        if not len(self._derived):
            return z
        x, rows, v = z.copy(), self._rows, self._linear.values(z)[self.used]
        solved = self._constant[rows] + self._basis[rows] @ v
        noise = _ROUNDING / 10 * (np.abs(self._constant[rows]) + np.abs(self._basis[rows]) @ np.abs(v))
        low, high = self._box[:, rows]
        solved = np.where(
            np.abs(solved - low) <= noise, low, np.where(np.abs(solved - high) <= noise, high, solved)
        )
        x[self._derived] = np.clip(solved, low, high) if clip else solved
        for i in self._derived[self._steps[self._derived] > 0].tolist():
            x[i] = multiple(round(x[i] / self._steps[i]), self._steps[i])
        return x

    def reduce(self, x: Array) -> Array:
        """The z of points (..., n) that meet the equalities."""
        z = x.copy()
        if len(self._derived):
            z[..., self._derived] = (self._inverse[self._rows] @ x[..., self.used].T).T
        return z

    def amounts(self) -> dict[int, int]:
        """The variable that each switch governs, as ``use_a`` does ``a`` in ``a <= 10 * use_a``."""
        pairs = self._linear.A[np.count_nonzero(self._linear.A, axis=1) == 2]
        binary = (np.array(self._description.upper) - self._description.lower == 1) & (self._steps == 1)
        return {
            int(row.argmin()): int(row.argmax())
            for row in pairs
            if row.min() < 0 < row.max() and binary[row.argmin()]
        }

    def _reduce(self) -> None:
        description, linear, used = self._description, self._linear, self.used
        k = len(used)
        low, high = self.lower[used], self.upper[used]
        parents = {parent for when in description.when for parent, _ in when}
        self._direct = np.array(
            [not (description.choices[i] or description.when[i] or i in parents) for i in used]
        )
        for j, i in enumerate(used.tolist()):
            if i in linear.numbers:
                low[j], high[j] = linear.numbers[i].min(), linear.numbers[i].max()
            if description.when[i]:
                low[j], high[j] = min(low[j], 0), max(high[j], 0)
        self._box = np.array([low, high])
        # The values are constant + basis @ z, and z is inverse @ values.
        self._basis: Array = np.eye(k)
        self._constant, self._inverse = np.zeros(k), np.eye(k)
        self._own = np.ones(k, bool)
        for a, value in zip(linear.E[:, used], linear.e, strict=True):
            self._solve(a, value)
        while True:
            bounds = np.eye(k)[~self._own]
            M = np.vstack([linear.A[:, used], bounds, -bounds])
            m = np.concatenate([linear.b, high[~self._own], -low[~self._own]])
            M, m = M[np.isfinite(m)], m[np.isfinite(m)]
            A, b = _product(M, self._basis), _product(np.column_stack([m, M]), np.append(1, -self._constant))
            box = self._tightened(A, b)
            tight = [i for i in _without_room(A, b, *box) if A[i, self._direct].any()]
            if not tight:
                break
            self._solve(M[tight[0]], m[tight[0]])
        self._rows = np.flatnonzero(~self._own)
        self._derived = used[self._rows]
        # The range of a conditional variable took in 0, which stands for its absence.
        low, high = np.where(
            self._own, [np.maximum(box[0], self.lower[used]), np.minimum(box[1], self.upper[used])], box
        )
        narrowed = (low <= high) & ~np.isin(used, list(linear.numbers))
        self.lower[used[narrowed]], self.upper[used[narrowed]] = low[narrowed], high[narrowed]
        binding = _extremes(-A, *box).sum(axis=1) < -b - _ROUNDING * np.abs(b)
        self.A, self.b = np.zeros((binding.sum(), len(self.lower))), b[binding]
        self.A[:, used] = A[binding]
        curved = np.array(
            [bool(description.log[i] or description.choices[i] or description.when[i]) for i in used]
        )
        self.straight = ~A[binding][:, curved].any(axis=1)

    def _solve(self, a: Array, value: float) -> None:
        """Eliminate one coordinate by the equality a · values = value."""
        steps, (low, high) = self._steps[self.used], self._box
        for p in np.flatnonzero((low == high) & self._own & self._direct & (a != 0)).tolist():
            self._substitute(p, np.eye(len(a))[p], low[p])
        value = float(_product(np.append(value, a), np.append(1, -self._constant)))
        a = _product(a, self._basis)
        if not a.any():
            if value:
                raise _Empty
            return
        candidates = self._direct & (a != 0)
        effect = np.abs(a) * np.minimum(high - low, 1e100)
        if (real := candidates & (steps == 0)).any():
            plain = real & ~np.array(self._description.log)[self.used]
            p = _last_largest(effect, plain if plain.any() else real)
        elif not candidates.any() or a[steps == 0].any():
            names = ", ".join(self._description.variables[i] for i in self.used[a != 0])
            raise InputError(
                f"the equality among {names} needs a variable that can always make up the difference: "
                "one that is no choice, has no `when`, and has no step unless they all do"
            )
        elif a[~self._direct].any():
            p = _last_largest(-np.abs(a) * steps, candidates)
        else:
            p, a = self._euclid(a, value, effect)
        self._substitute(p, a, value)

    def _substitute(self, p: int, a: Array, value: float) -> None:
        column = self._basis[:, p].copy()
        self._constant += column * value / a[p]
        self._basis = _difference(self._basis, np.outer(column, a / a[p]))
        self._inverse[p], self._own[p] = 0, False

    def _euclid(self, a: Array, value: float, effect: Array) -> tuple[int, Array]:
        """Change the basis until one coefficient divides the others; its coordinate and the new ``a``."""
        steps = self._steps[self.used]
        *whole, total = (_fraction(v) for v in [*(a * steps).tolist(), value])
        while True:
            least = min(abs(c) for c in whole if c)
            p = _last_largest(effect, np.array([abs(c) == least for c in whole]))
            if not any(c % least for c in whole):
                if total % least:
                    raise _Empty
                return p, np.array(whole, dtype=float) / np.where(steps > 0, steps, 1)
            quotients = [0 if j == p else round(c / whole[p]) for j, c in enumerate(whole)]
            whole = [c - quotient * whole[p] for c, quotient in zip(whole, quotients, strict=True)]
            shift = np.array(quotients, dtype=float) * steps[p] / np.where(steps > 0, steps, 1)
            self._basis = _difference(self._basis, np.outer(self._basis[:, p], shift))
            self._inverse[p] += shift @ self._inverse
            self._own[p] = False

    def _tightened(self, A: Array, b: Array) -> Array:
        """The bounds of z (2, k), narrowed by each inequality in turn."""
        low = _extremes(self._inverse, *self._box).sum(axis=1)
        high = -_extremes(-self._inverse, *self._box).sum(axis=1)
        steps = np.where(np.isin(self.used, list(self._linear.numbers)), 0, self._steps[self.used])
        for _ in range(_PASSES):
            before = np.array([low, high])
            least = _extremes(A, low, high)
            open_ = np.isinf(least)
            finite = np.where(open_, 0, least)
            room = _difference(b, finite.sum(axis=1))
            if (room[~open_.any(axis=1)] < 0).any():
                raise _Empty
            room = np.where(open_.sum(axis=1)[:, None] > open_, np.inf, _difference(room[:, None], -finite))
            with np.errstate(all="ignore"):
                high = np.minimum(high, np.where(A > 0, room / A, np.inf).min(axis=0, initial=np.inf))
                low = np.maximum(low, np.where(A < 0, room / A, -np.inf).max(axis=0, initial=-np.inf))
            for j in np.flatnonzero(steps).tolist():
                low[j], high[j] = _up_to_step(low[j], steps[j]), 0.0 - _up_to_step(-high[j], steps[j])
            width = _difference(high, low)
            if (width < 0).any():
                raise _Empty
            high = np.where(width == 0, low, high)
            if np.array_equal(before, [low, high]):
                break
        return np.array([low, high])


def _without_room(A: Array, b: Array, low: Array, high: Array) -> list[int]:
    """Inequalities that every allowed point meets with equality.

    They are those that stop the largest ball inside the region from growing, if its radius is zero.
    """
    free = low < high
    bounded = np.isfinite(high - low)
    origin = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0))
    scaled = (A * np.where(bounded, high - low, np.maximum(np.abs(origin), 1)))[:, free]
    norms = np.linalg.norm(scaled, axis=1)
    rows = np.flatnonzero(norms)
    if not rows.size:
        return []
    sides = [
        (0, 1) if both else (0 if np.isfinite(a) else None, 0 if np.isfinite(z) else None)
        for a, z, both in zip(low[free], high[free], bounded[free], strict=True)
    ]
    ball = linprog(
        np.append(np.zeros(free.sum()), -1),
        np.column_stack([scaled[rows] / norms[rows, None], np.ones(len(rows))]),
        (b - A @ origin)[rows] / norms[rows],
        bounds=[*sides, (None, 1)],
    )
    if ball.status or -ball.fun > _THIN:
        return []
    if -ball.fun < -_THIN:
        raise _Empty
    return rows[ball.ineqlin.marginals < -_THIN].tolist()


def _extremes(A: Array, low: Array, high: Array) -> Array:
    """The least value of each term of A z over a box."""
    return A * np.where(A > 0, low, np.where(A < 0, high, 0))


def _product(left: Array, right: Array) -> Array:
    """left @ right, with exact zeros where the terms cancel."""
    product = left @ right
    return np.where(np.abs(product) <= _ROUNDING * (np.abs(left) @ np.abs(right)), 0.0, product)


def _difference(left: Array, right: Array) -> Array:
    """left − right, with exact zeros where they cancel."""
    difference = left - right
    return np.where(np.abs(difference) < _ROUNDING * np.abs(left), 0.0, difference)


def _last_largest(values: Array, among: Mask) -> int:
    """People list the variable that takes up the rest last."""
    return int(np.flatnonzero(among & (values == values[among].max()))[-1])


def _fraction(value: float) -> Fraction:
    """The simplest fraction that rounds to ``value``, such as 1/3."""
    for digits in range(1, 30):
        simple = Fraction(value).limit_denominator(10**digits)
        if math.isclose(simple, value, rel_tol=1e-14):
            break
    return simple


def _up_to_step(bound: float, step: float) -> float:
    return multiple(math.ceil(bound / step - 1e-9), step) if abs(bound) < 2.0**52 * step else bound
