"""Bounds, steps and starting points: from the forms users write to checked arrays."""

import math
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered

MAX_VARIABLES = 2000
"""Polls are dense n × 2n matrices, and the cache keeps every point."""

_BY_NAME = (
    "for names, log scales or choices, write "
    "variables={'a': (0, 1), 'b': Real(1e-8, 1, log=True), 'c': Choice(['steel', 'oak'])}"
)
_TWO_ARRAYS = "if these are all the lower and all the upper bounds, pass list(zip(lower, upper))"


def multiple(k: int, step: float) -> float:
    """The float nearest to k × step with step read as a decimal: 3 × 0.1 is 0.3."""
    return float(k * Fraction(repr(float(step))))


def read_variables(
    bounds: Any,
    x0: Any,
    integrality: Any,
    granularity: Any,
    names: Sequence[str] | None,
    n: int | None = None,
) -> tuple[Array, Array, Array, Array | None]:
    """``lower``, ``upper`` and ``granularity`` (n,), and ``x0`` (k, n) or None.

    The bounds of a granular variable move inwards to multiples of its step. ``n`` is the number of
    variables, for bounds that do not tell it.
    """
    starts = None if x0 is None else read_starts(x0)
    lower, upper = read_bounds(bounds, n if starts is None else starts.shape[1])
    n = len(lower)
    if not 0 < n <= MAX_VARIABLES:
        raise InputError(f"a problem needs between 1 and {MAX_VARIABLES} variables, not {n}")
    labels = names if names is not None and np.shape(names) == (n,) else numbered("x", n)
    steps = _read_steps(integrality, granularity, n)
    # With two variables, (lower, upper) has the shape of two pairs.
    ambiguous = n == 2 and bool(lower[0] < lower[1] and upper[0] < upper[1])
    as_arrays = isinstance(bounds, list | tuple | np.ndarray) and not isinstance(bounds[0], tuple)
    if ambiguous and as_arrays and (lower == upper).all():
        warnings.warn(f"the bounds fix both variables; {_TWO_ARRAYS}", stacklevel=2)
    for i, label in enumerate(labels):
        low, high = lower[i], upper[i]
        if not low <= high or low == math.inf or high == -math.inf:
            hint = f"; {_TWO_ARRAYS}" * ambiguous
            raise InputError(f"the bounds of {label} are ({low:g}, {high:g}); they need lower ≤ upper{hint}")
        if steps[i]:
            lower[i], upper[i] = _inwards(low, steps[i]), 0.0 - _inwards(-high, steps[i])
            if lower[i] > upper[i]:
                raise InputError(
                    f"no multiple of {steps[i]:g} lies within the bounds ({low:g}, {high:g}) of {label}; "
                    "widen the bounds or use a smaller granularity"
                )
    if starts is not None:
        fit_starts(starts, lower, upper, steps, labels)
    return lower, upper, steps, starts


def _inwards(bound: float, step: float) -> float:
    """The least multiple of ``step`` that is not below ``bound`` by more than a rounding error."""
    if not math.isfinite(bound):
        return bound
    steps = Fraction(repr(float(bound))) / Fraction(repr(float(step)))
    return multiple(math.ceil(steps - Fraction(1, 10**9)), step)


def read_starts(x0: Any) -> Array:
    try:
        starts = np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        starts = np.empty((0, 0))
    if starts.ndim != 2 or not starts.size or not np.isfinite(starts).all():
        raise InputError(f"x0 must be one point or a list of points of finite numbers, not {x0!r}")
    return starts


def read_bounds(bounds: Any, n: int | None) -> tuple[Array, Array]:
    if bounds is None:
        if n is None:
            raise InputError("give bounds, as in bounds=[(0, 1), (-5, 5)], or a starting point x0")
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lb, ub = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        bounds = list(zip(lb, ub, strict=True)) * (n if n and lb.size == 1 else 1)
    if isinstance(bounds, Mapping):
        raise InputError(f"bounds is a list of pairs, not a dict; {_BY_NAME}")
    pairs: list[tuple] = []
    try:
        pairs = [tuple(pair) for pair in bounds]
        if any(isinstance(value, str) for pair in pairs for value in pair):
            raise InputError(f"bounds must be numbers, not {bounds!r}; {_BY_NAME}")
        lower = np.array([-np.inf if low is None else float(low) for low, _ in pairs])
        upper = np.array([np.inf if high is None else float(high) for _, high in pairs])
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be one (lower, upper) pair per variable, as in [(0, 1), (-5, 5)], not {bounds!r}"
            + f"; {_TWO_ARRAYS}" * (len(pairs) == 2)
        ) from None
    return lower, upper


def _read_steps(integrality: Any, granularity: Any, n: int) -> Array:
    steps = _per_variable("granularity", granularity, n)
    integer = _per_variable("integrality", integrality, n)
    if not np.isin(integer, (0, 1)).all():
        raise InputError(f"integrality must hold True or False for each variable, not {integrality!r}")
    if np.any((integer == 1) & (steps % 1 != 0)):
        raise InputError("an integer variable has a fractional granularity; give one or the other")
    return np.where(steps > 0, steps, integer)


def _per_variable(option: str, given: Any, n: int) -> Array:
    try:
        items = np.broadcast_to(np.array(given, dtype=object), n)
        values = np.array([0.0 if item is None else float(item) for item in items])
    except (TypeError, ValueError):
        raise InputError(f"{option} needs one value, or one per variable ({n}), not {given!r}") from None
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise InputError(f"{option} must be finite and not negative, not {given!r}")
    return values


def fit_starts(starts: Array, lower: Array, upper: Array, steps: Array, labels: Sequence[str]) -> None:
    """Check the starting points, and rid their granular coordinates of rounding errors."""
    if starts.shape[1] != len(lower):
        raise InputError(f"x0 has {starts.shape[1]} coordinates but bounds has {len(lower)} pairs")
    for point in starts:
        for i in np.flatnonzero(steps).tolist():
            if not math.isfinite(count := float(point[i]) / float(steps[i])):
                raise InputError(f"the step {steps[i]:g} of {labels[i]} is too small for x0; drop the step")
            exact = multiple(round(count), steps[i])
            if abs(exact - point[i]) > 1e-6 * steps[i]:
                raise InputError(
                    f"x0 has {labels[i]} = {point[i]:g}, which is not a multiple of {steps[i]:g}; "
                    f"the nearest is {exact:g}"
                )
            point[i] = exact
        for i in np.flatnonzero((point < lower) | (point > upper)).tolist():
            raise InputError(
                f"x0 has {labels[i]} = {point[i]}, outside its bounds ({lower[i]}, {upper[i]}); "
                "move the point or widen the bounds"
            )
