"""The isolation and density numbers of Talgorn, Alarie and Kokkolaras, without a matrix of all distances."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices

_BLOCK = 2**18  # Distances held at a time.
_RIVALS = 256  # Bounds lowered by counting, for each leader.
# Mesh points are often equally far from a third; rounding must not decide which is "strictly closer".
_INSIDE = 1 - 1e-12


def isolation_numbers(points: Array, rank: Indices) -> Indices:
    """Equation (8): for each point, how many are closer than the nearest one of lower ``rank``.

    Nearly every point has a better one among its few nearest neighbours, and that settles its number.
    Only the others look further, and only the few local minima look at every point.
    """
    # Splitting cells at their midpoints, not their medians, suits tight clusters.
    tree, count = KDTree(points, leafsize=32, balanced_tree=False), len(points)
    numbers, left = np.full(count, count), np.flatnonzero(rank > rank.min())
    for k in (4, 32, count):
        unsettled = [left[:0]]
        for start in range(0, len(left), step := max(1, _BLOCK // k)):
            rows = left[start : start + step]
            if k < count:
                distances, near = tree.query(points[rows], k)
            else:
                distances, near = cdist(points[rows], points), np.arange(count)
            isolation = np.where(rank[near] < rank[rows, None], distances, np.inf).min(axis=1)
            numbers[rows] = np.count_nonzero(distances < _INSIDE * isolation[:, None], axis=1)
            unsettled.append(rows[isolation == np.inf])
        left = np.concatenate(unsettled)
    return numbers


class Density:
    """Equation (9): how many of the ``points`` lie within each one's own radius, as the radii shrink.

    Every point has an upper bound on its number. The leader is counted, and the bounds of its rivals
    are lowered, until a counted point leads.
    """

    def __init__(self, points: Array) -> None:
        self._points = points
        self._bounds = np.full(len(points), len(points))
        self._counted = np.full(len(points), np.inf)
        """The radius for which a point's bound is its exact number."""

    def densest(self, radii: Array) -> int | None:
        """The first point of highest density number, or None if all the ``radii`` are 0."""
        bounds, points = self._bounds, self._points
        bounds[radii == 0], self._counted[radii == 0] = 0, 0
        while self._counted[leader := int(bounds.argmax())] != radii[leader]:
            distances = cdist(points[[leader]], points)[0]
            rivals = self._rivals(radii)
            # The ball of radius r about s lies in that of radius r + d(s, leader) about the leader.
            reach = _INSIDE * radii[rivals] + distances[rivals] / _INSIDE
            bounds[rivals] = np.minimum(bounds[rivals], np.sort(distances).searchsorted(reach))
            self._counted[leader] = radii[leader]
            rivals = self._rivals(radii)
            rivals = rivals[np.argsort(-bounds[rivals])[:_RIVALS]]
            bounds[rivals] = np.minimum(bounds[rivals], _overcount(points - points[leader], rivals, radii))
        return leader if bounds[leader] else None

    def _rivals(self, radii: Array) -> Indices:
        exact = self._counted == radii
        return np.flatnonzero(~exact & (self._bounds >= self._bounds.max(where=exact, initial=0)))


def _overcount(points: Array, rows: Indices, radii: Array) -> Indices:
    """At least the density numbers of ``rows``, and nearly always just those unless they are far from 0.

    The sign of ‖s‖² + ‖x‖² − 2s·x − r² comes from a product in single precision, several times faster
    than distances. Each square is moved by more than the rounding error.
    """
    slack = 4 * (points.shape[1] + 4) * float(np.finfo(np.float32).eps)
    squares, ones = (1 - slack) * np.einsum("ij,ij->i", points, points), np.ones(len(points))
    constants = squares[rows] - (1 + slack) * radii[rows] ** 2 - 1e-30
    left = np.column_stack([-2 * points[rows], ones[rows], constants]).astype(np.float32)
    right = np.vstack([points.T, squares, ones], dtype=np.float32)
    parts = np.array_split(left, 1 + len(rows) * len(points) // _BLOCK)
    return np.array([np.count_nonzero(inside) for part in parts for inside in part @ right < 0], dtype=int)
