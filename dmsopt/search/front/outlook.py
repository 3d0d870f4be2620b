"""What a local model expects of candidate points."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import smallest
from dmsopt.engine.front import reach
from dmsopt.engine.state import Centre, State
from dmsopt.models.rbf import Interpolant
from dmsopt.search.front.survey import Goal, Survey

INFEASIBLE, FAILING, USELESS = -1e3, -1e6, -1e9
"""Ratings at or below these mark candidates expected to break a constraint, to fail, or to teach nothing."""

_WARY = 1.5  # A candidate is expected to fail unless failures are this much further away than values.
_NEAR = 100  # Front points that a candidate is compared with, so that the cost does not grow with the front.


class Candidates(NamedTuple):
    """Points ``U`` with predicted ``F`` and ``G``, distance to the nearest evaluated point, and ratings.

    ``merit`` is what the objectives alone deserve; ``rating`` also counts constraints and failures.
    """

    U: Array
    F: Array
    G: Array
    distance: Array
    merit: Array
    rating: Array

    def take(self, which: Indices) -> "Candidates":
        return Candidates(*(part[which] for part in self))

    def join(self, other: "Candidates") -> "Candidates":
        return Candidates(*map(np.concatenate, zip(self, other, strict=True)))


class Outlook:
    """One interpolant of all objectives and constraints on the points nearest to row ``base``.

    A candidate is rated by the ``goal``, or else by its predicted reach beyond the front.
    """

    def __init__(self, survey: Survey, base: int, additive: bool = False, goal: Goal | None = None) -> None:
        self.survey, self.base, self._goal = survey, base, goal
        cache, n = survey.cache, survey.space.n
        self.u, self._f = cache.U[base], cache.F[base]
        distances, usable = cache.distances(self.u), cache.usable
        self.rows = smallest(distances, 20 + max(min(3 * n, 70), n), usable)
        self.extent = max(distances[self.rows[-1]], 1e-12)
        values = np.hstack([cache.F[self.rows] - self._f, cache.G[self.rows]])
        values = _tamed(values, cache.q)
        self._constraint_size = np.abs(values[:, cache.q :]).sum(axis=0) / len(values) + 1e-200
        self._model = Interpolant((cache.U[self.rows] - self.u) / self.extent, values, additive)
        failed = ~usable
        failed[list(cache.pending)] = False
        self._failures = cache.U[smallest(distances, 40, failed)] if failed.any() else None
        self.look_at_front()

    def look_at_front(self) -> None:
        """Take the part of the front, as it is now and with the points in flight, that is near the base."""
        survey = self.survey
        self._ideal, self._scale = survey.ideal, survey.scale
        self._z = survey.normalized(self._f)
        self._front, self._horizon = survey.Z, np.inf
        if self._goal is None and len(survey.Z):
            if survey.expected:
                self._front = np.vstack(
                    [survey.Z, survey.normalized(np.array(list(survey.expected.values())))]
                )
            if len(self._front) > _NEAR:
                distances = cdist(self._z[None], self._front, "chebyshev")[0]
                near = np.argpartition(distances, _NEAR)
                self._front, self._horizon = self._front[near[:_NEAR]], distances[near[_NEAR]]

    def gradients(self) -> Array:
        """(n, q + m): those of the objectives and the constraints at the base."""
        return self._model.gradients() / self.extent

    def predict(self, U: Array) -> Candidates:
        values, distance = self._model((U - self.u) / self.extent)
        q = len(self._f)
        return self.rate(U, self._f + values[:, :q], values[:, q:], distance * self.extent)

    def rate(self, U: Array, F: Array, G: Array, distance: Array) -> Candidates:
        survey = self.survey
        if self._goal is not None:
            rating = np.maximum(self._goal(F), INFEASIBLE / 2)
        elif len(self._front):
            Z = (F - self._ideal) / self._scale
            beyond, depth = reach(self._front, Z)
            rating = np.maximum(beyond + depth / 2, INFEASIBLE / 2)
            if self._horizon < np.inf:  # Front points that we left out may cover what lies further away.
                rating = np.minimum(rating, self._horizon - np.abs(Z - self._z).max(axis=1))
        else:
            rating = np.zeros(len(U))
        merit = rating.copy()
        if G.shape[1]:
            violation = (np.maximum(G, 0) / self._constraint_size).sum(axis=1)
            rating = np.where(violation > 0, INFEASIBLE - np.log1p(violation), rating)
        if self._failures is not None:
            rating[cdist(U, self._failures).min(axis=1) < _WARY * distance] += FAILING
        rating[distance < 1e-3 * min(survey.radius[self.base], self.extent)] = USELESS
        return Candidates(U, F, G, distance, merit, rating)


def _tamed(values: Array, q: int) -> Array:
    """The values with outliers on the bad side shrunk logarithmically; a constraint keeps its sign."""
    ordered = np.sort(values, axis=0)
    width = 3 * (ordered[len(values) * 3 // 4] - ordered[0])
    ceiling = ordered[len(values) // 2] + width
    ceiling[q:] = np.maximum(ceiling[q:], 0)
    if (ordered[-1] <= ceiling).all():
        return values
    width = np.where(width > 0, width, ordered[-1] - ordered[0]) + 1e-200
    return np.minimum(values, ceiling) + width * np.log1p(np.maximum(values - ceiling, 0) / width)


def front_order(state: State, centre: Centre, points: Array) -> Indices:
    """Poll points by the reach that the local model predicts for them."""
    survey = state.memory(Survey, lambda: Survey(state))
    survey.refresh()
    return np.argsort(-Outlook(survey, centre.row).predict(points).rating, kind="stable")
