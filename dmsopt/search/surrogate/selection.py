"""The six ways to select points of the surrogate cache (Talgorn, Alarie and Kokkolaras, section 3)."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.search.surrogate.neighbours import Density, isolation_numbers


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
