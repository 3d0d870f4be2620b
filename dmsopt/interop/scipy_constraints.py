"""SciPy's constraints in the terms of a direct search.

SciPy lets a solver evaluate infeasible points, so an inequality becomes an output of the blackbox:
the progressive barrier may cross it and the models follow it. With ``keep_feasible`` it is a cheap
constraint as well. The search itself keeps to linear equalities. No mesh point lies on a nonlinear
one, so there each point is first moved onto the equalities.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmsopt.blackbox.function import Function
from dmsopt.blackbox.protocol import Blackbox
from dmsopt.core.arrays import Array
from dmsopt.core.digest import digest
from dmsopt.core.errors import InputError
from dmsopt.problem.constraints.cheap import read_ranges
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem

_NEWTON_STEPS, _HALVINGS = 30, 12


class Constrained:
    """min f(P(x)) under the inequalities at P(x), where P is the restoration of the equalities.

    ``free`` is the problem without its constraints, and ``tolerance`` that of the equalities. With
    ``mapper``, a function like ``map``, the problem is vectorized.
    """

    def __init__(self, free: Problem, constraints: Any, tolerance: float, mapper: Any = None) -> None:
        assert free.x0 is not None
        self._mapper, self._fingerprint = mapper, free.description.fingerprint
        self._fun, self._lower, self._upper = free.fun, free.lower, free.upper
        self._tolerance = tolerance
        self._movable = (free.lower < free.upper) & (free.granularity == 0)
        self._linear, given = _split(free, constraints)
        ranges = read_ranges(given, free.description)
        self._functions: list[Callable[[Array], Any]] = [one.function for one in ranges]
        self._sizes = [np.size(one.function(free.x0[0].copy())) for one in ranges]
        sides = [np.empty((3, 0))]
        for one, original, size in zip(ranges, given, self._sizes, strict=True):
            limits = one.lower, one.upper, getattr(original, "keep_feasible", False)
            try:
                sides.append(np.array([np.broadcast_to(limit, size) for limit in limits], dtype=float))
            except ValueError:
                raise InputError(
                    f"a constraint returns {size} values but has {one.lower.size} lower and "
                    f"{one.upper.size} upper limits; give one limit for all, or one for each"
                ) from None
        self._low, self._high, keep = np.hstack(sides)
        self._owner = np.repeat(np.arange(len(ranges)), self._sizes)
        self._equal = self._low == self._high
        self._inequal = ~self._equal & (np.isfinite(self._low) | np.isfinite(self._high))
        self._kept = self._inequal & (keep > 0)
        self._last: tuple[bytes, Array] = b"", free.x0[0]
        n_con = sum(int(np.isfinite(side[self._inequal]).sum()) for side in (self._low, self._high))
        self.__qualname__ = free.description.function or ""
        self.problem = free.replace(
            fun=self,
            n_con=n_con + int(self._equal.sum()),
            constraints=self._linear + [self._kept_excess] * bool(self._kept.any()),
            vectorized=mapper is not None,
        )

    def __call__(self, x: Array) -> Any:
        if self._mapper is None:
            x = self.restore(x)
            return self._with_constraints(self._fun(x.copy()), x)
        points = [self.restore(row) for row in x]
        values = self._mapper(self._fun, [point.copy() for point in points])
        return list(map(self._with_constraints, values, points))

    def identified(self, args: tuple) -> Problem:
        """The problem with what a journal must know of it: stored values depend on all this."""
        n = len(self._lower)
        probe = np.clip(np.sqrt(np.arange(2, n + 2)) / np.pi, self._lower, self._upper)  # no special point
        try:
            with np.errstate(all="ignore"):
                values = [f"{v:.6g}" for v in self._values(probe, self._equal | self._inequal)]
        except Exception:
            values = []
        stated = self._low, self._high, values, self._tolerance * self._equal.any()
        self._fingerprint = ("args", digest(args, attributes=True)), ("a constraint", digest(stated))
        return self.problem.replace()

    def __blackbox__(self) -> Blackbox:
        return _Identified(self, self._mapper is not None, self._fingerprint)

    def _with_constraints(self, f: Any, x: Array) -> Any:
        if not (self._equal.any() or self._inequal.any()):
            return f
        # Constant where the restoration worked, so that the models have no rounding errors to fit.
        missed = np.maximum(np.abs(self._residual(x)), self._tolerance / 2) - self._tolerance
        return f, np.concatenate([self._excess(x, self._inequal), missed])

    def violation(self, g: Array, x: Array) -> float:
        """SciPy's ``maxcv`` at a restored point whose constraint outputs are ``g``."""
        inequalities = g[: len(g) - int(self._equal.sum())]
        linear = (one.excess(x) for one in read_ranges(self._linear, self.problem.description))
        return float(np.concatenate([inequalities, np.abs(self._residual(x)), *linear]).max(initial=0))

    def restore(self, x: Array) -> Array:
        """P(x): damped Gauss-Newton steps of least norm towards the equalities, within the bounds."""
        if not self._equal.any():
            return x
        last = self._last
        if last[0] != x.tobytes():
            self._last = last = x.tobytes(), self._gauss_newton(x)
        return last[1].copy()

    def _gauss_newton(self, x: Array) -> Array:
        residual = self._residual(x)
        for _ in range(_NEWTON_STEPS):
            if not np.abs(residual).max() > 1e-4 * self._tolerance:
                break
            move = self._newton_move(x, residual)
            for halvings in range(_HALVINGS):
                trial = np.clip(x + move / 2**halvings, self._lower, self._upper)
                if np.linalg.norm(after := self._residual(trial)) < np.linalg.norm(residual):
                    x, residual = trial, after
                    break
            else:
                break
        return x.copy()

    def _newton_move(self, x: Array, residual: Array) -> Array:
        """The least move that cancels the linearized residual, with the bounds it meets held."""
        J, size = np.zeros((len(residual), len(x))), np.maximum(np.abs(x), 1)
        size = np.minimum(size, self._upper - self._lower)
        for i in np.flatnonzero(self._movable):
            nudged, step = x.copy(), 1e-7 * size[i]
            nudged[i] += step if x[i] + step <= self._upper[i] else -step
            J[:, i] = (self._residual(nudged) - residual) / ((nudged[i] - x[i]) or 1)
        J = np.nan_to_num(J, posinf=0, neginf=0)
        move, free = np.zeros(len(x)), self._movable.copy()
        while free.any():
            move[free] = 0
            move[free] = -np.linalg.lstsq(J[:, free], residual + J @ move, rcond=1e-7)[0]
            beyond = free & ((x + move < self._lower) | (x + move > self._upper))
            if not beyond.any():
                break
            move[beyond] = (np.clip(x + move, self._lower, self._upper) - x)[beyond]
            free &= ~beyond
        return move

    def _values(self, x: Array, rows: Any) -> Array:
        """The constraint values of a mask of rows; only the functions that own one are called."""
        values = np.empty(len(rows))
        for i in np.unique(self._owner[rows]):
            values[self._owner == i] = np.ravel(self._functions[i](x.copy()))
        return values[rows]

    def _residual(self, x: Array) -> Array:
        return self._values(x, self._equal) - self._low[self._equal]

    def _excess(self, x: Array, rows: Any) -> Array:
        values, low, high = self._values(x, rows), self._low[rows], self._high[rows]
        below, above = np.isfinite(low), np.isfinite(high)
        excess = np.concatenate([low[below] - values[below], values[above] - high[above]])
        return np.where(excess == -np.inf, -1.0, excess)  # It holds, and infinity would mean a failure.

    def _kept_excess(self, x: Array) -> Array:
        return self._excess(self.restore(x), self._kept)


@dataclass(frozen=True)
class _Identified(Function):
    """A function whose stored values also depend on what the ``fingerprint`` stands for."""

    fingerprint: tuple[tuple[str, str], ...] = ()

    def describe(self, description: Description) -> Description:
        return replace(description, fingerprint=self.fingerprint)


def _split(free: Problem, constraints: Any) -> tuple[list[Any], list[Any]]:
    """The linear constraints, if they leave the search fewer dimensions, and the others."""
    given = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    given = [one for one in given if one is not None]
    ranges = read_ranges(given, free.description)
    linear = [one for one, read in zip(given, ranges, strict=True) if read.matrix is not None]
    if linear and not any(np.any(read.lower == read.upper) for read in ranges if read.matrix is None):
        with suppress(InputError):  # If they cannot be met, SciPy expects a result that says so.
            left = free.replace(constraints=linear).constraints.reduction
            if (left.lower < left.upper).sum() < (free.lower < free.upper).sum():
                return linear, [one for one, read in zip(given, ranges, strict=True) if read.matrix is None]
    return [], given
