"""From designs to the coordinates that models work in."""

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Mask
from dmsopt.problem.description import Description
from dmsopt.problem.variables import Properties

_MOST_PROPERTIES = 8  # More are reduced to their principal components, since each needs a length scale.
_WIDE = 20.0  # A positive property whose values differ by more than this factor counts by its logarithm.
_LEVEL_GAP = 1 / 3  # Between any two levels: the mean gap between two random values of a number.
_NO_BOUND = 1e20  # Many users write "no bound" this way.


def property_coordinates(properties: Properties, count: int) -> Array:
    """(count, d): the numeric properties of a choice's values, each over a range of 1.

    Texts and constants are left out. A value that lacks a property has the mean of the others.
    """
    columns = []
    for _, listed in properties:
        if any(isinstance(value, str) for value in listed):
            continue
        values = np.array([np.nan if value is None else value for value in listed], dtype=float)
        known = values[np.isfinite(values)]
        if not known.size or known.min() == known.max():
            continue
        if 0 < known.min() < known.max() / _WIDE:
            values, known = np.log(values), np.log(known)
        values = (values / 2 - known.min() / 2) / (known.max() / 2 - known.min() / 2)
        columns.append(np.where(np.isfinite(values), values, values[np.isfinite(values)].mean()))
    table = np.reshape(columns, (len(columns), count)).T
    if table.shape[1] > _MOST_PROPERTIES:
        left, sigma, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
        table = (left * sigma)[:, :_MOST_PROPERTIES]
        table /= np.ptp(table, axis=0).max()
    return table


class Encoding:
    """Points in the user's coordinates as a Gaussian process should see them.

    A variable on a log scale counts as its logarithm. ``levels`` (n,) is the number of values of an unordered
    choice and 0 for any other variable. The methods ``active`` and ``properties`` take encoded points.
    """

    def __init__(self, description: Description) -> None:
        self._description, self._log = description, np.array(description.log, dtype=bool)
        counts = [len(values) for values in description.choices]
        self.levels = np.array(counts) * ~np.array(description.ordered, dtype=bool)
        tables = map(property_coordinates, description.properties, counts)
        self._tables = {i: table for i, table in enumerate(tables) if table.size}

    def __call__(self, X: Array) -> Array:
        V = self._description.canonical(np.array(X, dtype=float))
        V[..., self._log] = np.log(np.maximum(V[..., self._log], 1e-300))
        return V

    def ranges(self, V: Array) -> Array:
        """(n,): the width of the bounds; or that of the points ``V`` where it is more, or a bound is open."""
        lower, upper = np.array([self._description.lower, self._description.upper])
        bounded = (np.abs(lower) < _NO_BOUND) & (np.abs(upper) < _NO_BOUND)
        widths = np.ptp(np.where(bounded, [lower, upper], 1.0), axis=0)
        widths[self._log] = np.log(upper[self._log] / lower[self._log])
        widths = np.maximum(widths, np.ptp(V, axis=0))
        return np.where(widths > 0, widths, 1.0)

    def distances(self, A: Array, B: Array, ranges: Array) -> Array:
        """(len(A), len(B)) between encoded points, with ``ranges`` as the units of the numbers."""
        choices = self.levels > 0
        squares = cdist(A * ~choices / ranges, B * ~choices / ranges, "sqeuclidean")
        if choices.any():
            squares += _LEVEL_GAP**2 * choices.sum() * cdist(A[:, choices], B[:, choices], "hamming")
        return np.sqrt(squares)

    def active(self, V: Array) -> Mask:
        return self._description.active(V)  # Conditions are on choices and integers, which are not encoded.

    def properties(self, V: Array) -> Array:
        """(m, d): those of each point's choices, side by side."""
        indices = {i: np.rint(V[:, i]).astype(int) for i in self._tables}
        return np.hstack(
            [V[:, :0], *(t.take(indices[i], axis=0, mode="clip") for i, t in self._tables.items())]
        )
