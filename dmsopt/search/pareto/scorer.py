"""What a local model expects of candidate points.

Where nearby points have failed, or broken a pass-or-fail constraint, a ``Boundary`` b(s) separates them
from the others. With b scaled to a unit slope at the base, b(s) + 0.1 ρ(s) ≤ 0 joins the modelled
constraints, where ρ is the distance to the nearest good point. So a step may run far along an edge, and
leans away from it by a tenth of its length.
"""

from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import smallest
from dmsopt.engine.front import front_margin
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.limits import Limits
from dmsopt.models.failures import Boundary
from dmsopt.models.rbf import Interpolant
from dmsopt.models.training import shrink_outliers
from dmsopt.search.pareto.front_state import FrontState, Rating

INFEASIBLE, USELESS = -1e3, -1e9
"""Ratings at or below these mark candidates expected to break a constraint or fail, or to teach nothing."""


class Settings(NamedTuple):
    """The constants of every search that follows a local model of a front."""

    base_points: int = 20
    """A model has this many points, and 3n more for the slopes and the diagonal of the Hessian."""
    more_points: int = 70
    """A model has at most this many points beyond ``base_points``, or n if that is more, since a fit costs
    their cube."""
    near_front_points: int = 100
    """A candidate is compared with this many front points near the base, so that the cost does not grow with
    the front."""
    boundary_caution: float = 0.1
    """Steps keep from a learnt boundary of failures by this share of their distance from a good point, since
    its slope is uncertain."""
    group: int = 16
    """The number of candidates of each kind. They are refined once; a second refinement cost a sixth more CPU
    time for no gain."""
    elite: int = 6
    """The number of best candidates that are refined."""
    octaves: int = 4
    """Moves range over this many halvings of the radius, so the radius need not be exact."""
    gain_decay: float = 0.6
    """The factor of a point's expected gain after a search from it in vain. It is about the effect of halving
    a gap."""
    radius_shrink: float = 0.7
    """The factor of a point's radius after a search from it in vain. It is mild, since a miss also improves
    the model."""
    least_shrink: float = 0.3
    """The least factor of a radius, even after a very short step, which says little about longer ones."""
    overshoot: float = 1.1
    """A projection on a constraint is lengthened by this factor, so that it lands inside despite the
    curvature."""
    least_radius: float = 1e-9
    """Below this radius, the search from a point begins again at the first radius."""
    shortlist: int = 16
    """This many candidates with the best margins are ranked again, by the hypervolume that they would add."""
    rerank_limits: tuple[int, int] = (100, 5)
    """The most front points and objectives for which the shortlist is ranked by hypervolume, which is slow
    beyond them."""
    reference_bounds: tuple[float, float] = (1.3, 3)
    """The reference point of the hypervolume lies just beyond the shortlist, but within these multiples of
    the front's range."""
    dense_margin: float = 0.01
    """A model proposes further points only while margins are below this, since so dense a front loses little
    by it."""
    accurate_share: float = 0.7
    """A model proposes a further point only if the last one achieved this share of its predicted margin."""
    further_share: float = 0.6
    """A further point from the same model must be rated at least this share of the first point's rating."""
    most_per_model: int = 4
    """The most points from one model: enough to make the fit the smaller part of the CPU time."""


SETTINGS = Settings()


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


class CandidateScorer:
    """One interpolant of all objectives and constraints on the points nearest to row ``base``.

    A candidate is rated by ``rating``, or else by its predicted margin beyond the front.
    """

    def __init__(
        self, shared: FrontState, base: int, additive: bool = False, rating: Rating | None = None
    ) -> None:
        self.shared, self.base, self.rating = shared, base, rating
        cache, n = shared.cache, shared.space.n
        self.u, self._f = cache.U[base], cache.F[base]
        self._coordinates = LevelEmbedding.of(shared.state).coordinates
        V, usable = self._coordinates(cache.U), cache.usable
        self._v, distances = V[base], cdist(V[[base]], V)[0]
        self.rows = smallest(
            distances, SETTINGS.base_points + max(min(3 * n, SETTINGS.more_points), n), usable
        )
        self.extent = max(distances[self.rows[-1]], 1e-12)
        pass_or_fail = cache.violation.pass_or_fail
        values = _training_values(
            np.hstack([cache.F[self.rows] - self._f, cache.G[self.rows] * ~pass_or_fail]),
            Limits.of(shared.state),
        )
        self._model = Interpolant((V[self.rows] - self._v) / self.extent, values, additive)
        self._boundaries: list[Boundary] = []
        failed = ~usable
        failed[list(cache.pending)] = False
        if pass_or_fail.any() or failed.any():
            near = smallest(distances, 2 * len(self.rows), usable | failed)
            S, known = (V[near] - self._v) / self.extent, usable[near]
            labels = [(S, ~known)] + [(S[known], g > 0) for g in cache.G[near[known]][:, pass_or_fail].T]
            self._boundaries = [Boundary(*pair) for pair in labels if 0 < pair[1].sum() < len(pair[1])]
        sizes = np.abs(values[:, cache.q :]).mean(axis=0) + 1e-200
        self._constraint_size = np.append(sizes, np.ones(len(self._boundaries)))
        self.look_at_front()

    def look_at_front(self) -> None:
        """Take the part of the front, as it is now and with the points in flight, that is near the base."""
        progress, in_flight, most = self.shared.progress, self.shared.in_flight, SETTINGS.near_front_points
        self._ideal, self._scale, self._z = progress.ideal, progress.scale, progress.normalized(self._f)
        self._front, self._horizon = progress.Z, np.inf
        if self.rating is None and len(progress.Z):
            if in_flight:
                self._front = np.vstack([progress.Z, progress.normalized(np.array([*in_flight.values()]))])
            if len(self._front) > most:
                distances = cdist(self._z[None], self._front, "chebyshev")[0]
                near = np.argpartition(distances, most)
                self._front, self._horizon = self._front[near[:most]], distances[near[most]]

    def gradients(self) -> Array:
        """(n, q + m): those of the objectives and the constraints at the base; 0 along a choice."""
        slopes = np.column_stack([self._model.gradients(), *(b.normal for b in self._boundaries)])
        return slopes[: len(self.u)] * self.shared.space.numbers(self.u)[:, None] / self.extent

    def predict(self, U: Array) -> Candidates:
        S, q = (self._coordinates(U) - self._v) / self.extent, len(self._f)
        values, distance = self._model(S)
        if self._boundaries:
            values = np.column_stack([values, *(b(S, SETTINGS.boundary_caution) for b in self._boundaries)])
        return self.rate(U, self._f + values[:, :q], values[:, q:], distance * self.extent)

    def rate(self, U: Array, F: Array, G: Array, distance: Array) -> Candidates:
        shared, F = self.shared, np.maximum(F, self.shared.progress.floor)
        if self.rating is not None:
            rating = np.maximum(self.rating(F), INFEASIBLE / 2)
        elif len(self._front):
            Z = (F - self._ideal) / self._scale
            margin, depth = front_margin(self._front, Z)
            rating = np.maximum(margin + depth / 2, INFEASIBLE / 2)
            if self._horizon < np.inf:  # Front points that we left out may cover what lies further away.
                rating = np.minimum(rating, self._horizon - np.abs(Z - self._z).max(axis=1))
        else:
            rating = np.zeros(len(U))
        merit = rating.copy()
        if G.shape[1]:
            violation = (np.maximum(G, 0) / self._constraint_size).sum(axis=1)
            rating = np.where(violation > 0, INFEASIBLE - np.log1p(violation), rating)
        rating[distance < 1e-3 * min(shared.radius[self.base], self.extent)] = USELESS
        return Candidates(U, F, G, distance, merit, rating)

    def rerank(self, pool: Candidates) -> Candidates:
        """Hand the best ratings to the candidates that would add the most hypervolume.

        With two objectives the margin says as much.
        """
        best, front = np.argsort(-pool.rating, kind="stable")[: SETTINGS.shortlist], self._front
        best, (points, objectives) = best[pool.rating[best] > 0], SETTINGS.rerank_limits
        if len(best) < 2 or not 1 < len(front) < points or not 2 < front.shape[1] <= objectives:
            return pool
        Z = (pool.F[best] - self._ideal) / self._scale
        volume = moocore.Hypervolume(ref=np.clip(Z.max(axis=0) + 0.1, *SETTINGS.reference_bounds))
        volumes, rating = np.array([volume(np.vstack([front, z])) for z in Z]), pool.rating.copy()
        rating[best[np.argsort(-volumes.round(12), kind="stable")]] = pool.rating[best]
        return pool._replace(rating=rating)


def _training_values(values: Array, limits: Limits) -> Array:
    """The values with outliers on the bad side shrunk logarithmically; a constraint keeps its sign.

    The two sides of a limit move together, so their models are those of one output.
    """
    ordered, partner = np.sort(values, axis=0), limits.partner
    q = values.shape[1] - len(partner)
    width = 3 * (ordered[len(values) * 3 // 4] - ordered[0])
    ceiling = ordered[len(values) // 2] + width
    ceiling[q:] = np.maximum(ceiling[q:], 0)
    if (ordered[-1] <= ceiling).all():
        return values
    width = np.where(width > 0, width, ordered[-1] - ordered[0]) + 1e-200
    shrunk = shrink_outliers(values, -np.inf, ceiling, width)
    G, paired = shrunk[:, q:], partner != np.arange(len(partner))
    G[:] = np.where(paired & (G[:, partner] > 0), -limits.width - G[:, partner], G)
    return shrunk
