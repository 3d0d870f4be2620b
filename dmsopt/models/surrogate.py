"""What all models have in common: the protocol, and the checks of their data."""

from typing import Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError


@runtime_checkable
class Surrogate(Protocol):
    """A cheap stand-in for the k outputs of a blackbox."""

    def fit(self, X: Array, Y: Array, /) -> Self:
        """Learn from the points ``X`` (p, n) and their values ``Y``, (p, k) or (p,)."""
        ...

    def predict(self, X: Array, /) -> Array:
        """Values at the points ``X`` (m, n): (m, k), or (m,) if ``Y`` was (p,)."""
        ...


def training_data(X: ArrayLike, Y: ArrayLike) -> tuple[Array, Array]:
    """Checked copies of ``X`` (p, n) and ``Y``, which stays (p, k) or (p,)."""
    X, Y = finite_array("X", X), finite_array("Y", Y)
    if X.ndim != 2 or not X.size:
        raise InputError(
            f"X must have shape (points, variables), with at least one of each, not {X.shape}; "
            "for one variable pass x.reshape(-1, 1)"
        )
    if Y.ndim not in (1, 2) or len(Y) != len(X) or not Y.size:
        raise InputError(f"Y must have one row per point, ({len(X)},) or ({len(X)}, outputs), not {Y.shape}")
    return X, Y


def query_points(X: ArrayLike, n: int | None) -> Array:
    """``X`` as a checked (m, n) array. ``n`` is None for a model that has not been fitted."""
    if n is None:
        raise InputError("the model has no data yet: call fit(X, Y) first")
    X = finite_array("X", X)
    if X.ndim != 2 or X.shape[1] != n:
        raise InputError(f"X must have shape (points, {n}), not {X.shape}; for one point pass [x]")
    return X


def finite_array(name: str, values: ArrayLike) -> Array:
    """A copy of ``values`` as floats, none of them NaN or infinite."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise InputError(f"{name}[{row}] holds NaN or infinity; leave that point out")
    return array


def magnitude(values: Array) -> Array:
    """The largest absolute value of each column, or 1 for a column of zeros: a safe divisor."""
    largest = np.abs(values).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
