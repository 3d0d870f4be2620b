"""The six ways to select points of the surrogate cache (Talgorn, Alarie and Kokkolaras, section 3)."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices, Mask

_BLOCK = 2**18
"""The most distances held in memory at a time."""
_RIVALS = 256
"""For each leader, the bounds of this many rivals are lowered by counting their neighbours."""
# Mesh points are often equally far from a third; rounding must not decide which is "strictly closer".
_INSIDE = 1 - 1e-12


class Scores(NamedTuple):
    """What the surrogate says of N points: f̂, the violation ĥ and the largest constraint, each (N,).

    All three are infinite where it gives no value. Without constraints, ``c_max`` is −∞.
    """

    f: Array
    h: Array
    c_max: Array

    def order(self) -> Indices:
        """The points from best to worst in the order (2): by ĥ, then by f̂.

        Of equal points the first counts as better, so a plateau is one local minimum and not many.
        """
        return np.lexsort([self.f, self.h])


class Selection:
    """Builds the set S from the surrogate cache ``points`` (N, n), away from the ``evaluated`` set X.

    ``spacing`` is the mesh size Δᴹ. A point within ``same_point`` of X ∪ S counts as one of them.
    Each method returns the index of a point, the first in case of a tie, or None if it fails.
    """

    def __init__(
        self, points: Array, scores: Scores, evaluated: Array, spacing: float, same_point: float = 0.0
    ) -> None:
        self._points, self._scores, self._rank = points, scores, np.argsort(scores.order())
        self._spacing, self._same_point = spacing, same_point
        self._distance = np.full(len(points), np.inf)
        """d(s, X ∪ S) for each point s."""
        self._approach(KDTree(evaluated).query(points)[0])
        self._density = Density(points)
        self._d_min = 0.0
        feasible = scores.c_max[scores.c_max < 0]
        self._margin = feasible.max() if feasible.size else 0.0

    def select(self, methods: Sequence[int], count: int) -> list[int]:
        """Cycle through ``methods`` until there are ``count`` points, or all have failed in a row."""
        six = self.best, self.most_distant, self.best_apart, self.safest, self.most_isolated, self.densest
        chosen: list[int] = []
        failures = 0
        for method in cycle(methods):
            if len(chosen) == count or failures == len(methods):
                break
            if (index := six[method - 1]()) is None:
                failures += 1
            else:
                failures = 0
                chosen.append(index)
                self._approach(cdist(self._points[[index]], self._points)[0])
        return chosen

    def best(self) -> int | None:
        """Method 1: the best new point."""
        return self._least(self._rank)

    def most_distant(self) -> int | None:
        """Method 2: the point farthest from X ∪ S."""
        return self._least(-self._distance)

    def best_apart(self) -> int | None:
        """Method 3: the best point at least d_min from X ∪ S; d_min then grows by Δᴹ."""
        index = self._least(self._rank, self._distance >= self._d_min)
        if index is not None:
            self._d_min += self._spacing
        return index

    def safest(self) -> int | None:
        """Method 4: the best point that is feasible by a margin; the next must have twice its margin."""
        c_max = self._scores.c_max
        index = self._least(self._scores.f, (c_max <= self._margin) & (self._distance > self._spacing))
        if index is not None:
            self._margin = 2 * c_max[index]
        return index

    def most_isolated(self) -> int | None:
        """Method 5: the point that is better than the most of its nearest neighbours."""
        return self._least(-self._isolation)

    def densest(self) -> int | None:
        """Method 6: the point with the most neighbours that are closer to it than X ∪ S is."""
        return self._density.densest(self._distance)

    def _least(self, values: Array | Indices, among: Mask | bool = True) -> int | None:
        rows = np.flatnonzero((self._distance > 0) & among)
        return int(rows[values[rows].argmin()]) if rows.size else None

    def _approach(self, distances: Array) -> None:
        self._distance = np.minimum(self._distance, np.where(distances > self._same_point, distances, 0))

    @cached_property
    def _isolation(self) -> Indices:
        return isolation_numbers(self._points, self._rank)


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
