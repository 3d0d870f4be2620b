"""When two points, or two sets of values, are one and the same printed with other digits."""

import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.problem.bounds import multiple
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome

COARSEST = 0.01
"""A coordinate that has moved by more than this share of its range is another point, whatever its digits."""
NEGLIGIBLE = 1e-6
"""No more than this share of a range or a value is lost when a program or a spreadsheet saves a number."""


def ranges_at(x: Array, problem: Problem) -> Array:
    """The size of each variable's range. On a log scale it is the size that the range seems to have at x."""
    width = problem.upper - problem.lower
    ranges = np.where((width > 0) & (width < 1e20), width, np.maximum(np.abs(x), 1))
    for i in np.flatnonzero(problem.description.log).tolist():
        ranges[i] = max(x[i], problem.lower[i]) * (math.log(problem.upper[i] / problem.lower[i]) or 1)
    return ranges


def rounding_slack(x: Array, problem: Problem) -> Array:
    """How far rounding to its digits may have moved each coordinate of ``x``."""
    last_digit = np.array([_last_digit(value) for value in x.tolist()])
    rounding = np.maximum(0.5000001 * last_digit, np.abs(x) * np.finfo(np.float32).eps)
    slack = np.minimum(rounding, COARSEST * ranges_at(x, problem))
    return np.where(on_grid(x, problem.granularity), np.minimum(slack, problem.granularity / 4), slack)


def printing_slack(x: Array, problem: Problem) -> Array:
    """How far a program that saved ``x`` may have moved each coordinate."""
    slack = NEGLIGIBLE * ranges_at(x, problem)
    return np.where(problem.granularity > 0, np.minimum(slack, problem.granularity / 4), slack)


def on_grid(x: Array, steps: Array) -> Mask:
    return (steps > 0) & (np.abs(x - snapped(x, steps)) <= 1e-6 * steps)


def snapped(x: Array, steps: Array) -> Array:
    pairs = zip(x.tolist(), steps.tolist(), strict=True)
    return np.array([multiple(round(v / step), step) if step else v for v, step in pairs])


def _last_digit(value: float) -> float:
    return 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent)


def is_reprint(new: Any, old: Any) -> bool:
    """Whether the output ``new`` is ``old``, or is ``old`` without digits beyond the sixth."""
    if type(new) is type(old) is float and new == old:
        return True
    if isinstance(new, np.ndarray) or isinstance(old, np.ndarray):
        new, old = np.atleast_1d(new), np.atleast_1d(old)
        if new.shape != old.shape:
            return False
        return new.tobytes() == old.tobytes() or all(map(is_reprint, new.tolist(), old.tolist()))
    if new == old or not (isinstance(new, float | int) and isinstance(old, float | int)):
        return bool(new == old)
    if not (math.isfinite(new) and math.isfinite(old)):
        return math.isnan(new) and math.isnan(old)
    return abs(new - old) <= min(NEGLIGIBLE * abs(old), 0.5000001 * min(_last_digit(float(new)), 1))


def are_identical(a: Outcome, b: Outcome) -> bool:
    """A quick test for the usual case: two successes whose outputs are equal numbers and texts."""
    try:
        return a.failure is b.failure is None and bool(a.outputs == b.outputs)
    except ValueError:  # Vectors have no single truth value.
        return False


def has_failed(outcome: Outcome) -> bool:
    return outcome.kind not in (None, FailureKind.INCOMPLETE)


def agrees(given: Outcome, known: Outcome, names: Collection[str]) -> bool:
    """Whether ``given`` says nothing new of the outputs with these ``names``."""
    if has_failed(given):
        return has_failed(known)
    pairs = [(value, known.outputs.get(name)) for name, value in given.outputs.items() if name in names]
    return all(is_reprint(new, old) or is_reprint(old, new) for new, old in pairs)


class Neighbours:
    """Finds the evaluations that a point may stand for. ``places`` pairs each with a point of its own."""

    def __init__(self, places: Iterable[tuple[Array, Evaluation]], problem: Problem, rounded: bool) -> None:
        self._problem, self._slack = problem, rounding_slack if rounded else printing_slack
        self._places = [(x, e) for x, e in places if e.inputs is None]
        self._exact: dict[bytes, list[Evaluation]] = {}
        for x, e in self._places:
            self._exact.setdefault(x.tobytes(), []).append(e)
        X = np.reshape([x for x, _ in self._places], (-1, problem.n_var))
        # Along the variable with the most values, a window holds few of the points.
        self._axis = int(np.argmax([len(np.unique(column)) for column in X.T]))
        self._order = np.argsort(X[:, self._axis], kind="stable")
        self._X = X[self._order]
        self._sorted = self._X[:, self._axis].copy()

    def at(self, x: Array) -> list[Evaluation]:
        return self._exact.get(x.tobytes(), [])

    def around(self, x: Array) -> list[tuple[float, Evaluation]]:
        """Those at ``x`` if there are any, or else those that round to it. Nearest first, with distances."""
        if self.at(x) or not self._places:
            return [(0.0, e) for e in self.at(x)]
        slack = self._slack(x, self._problem)
        start = self._sorted.searchsorted(x[self._axis] - slack[self._axis])
        end = self._sorted.searchsorted(x[self._axis] + slack[self._axis], side="right")
        apart = np.abs(self._X[start:end] - x)
        near = np.flatnonzero((apart <= slack).all(axis=1))
        if not near.size:
            return []
        distances = (apart[near] / ranges_at(x, self._problem)).max(axis=1).tolist()
        found = sorted(zip(distances, self._order[start + near].tolist(), strict=True))
        return [(distance, self._places[place][1]) for distance, place in found]
