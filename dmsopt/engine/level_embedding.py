"""How alike the levels of each unordered choice are, as learnt from the points of a run.

Solvers number the levels by a digest of their names. With the same seed, every method therefore evaluates
the same designs however the levels are listed. Renaming a level changes a run as another seed does.

Steps, directions and gradients involve only the variables that have an order. Until something has been
learnt, all levels are equally far apart. The first points take each level equally often, and ``"auto"``
starts with n + 7 of them, also for one objective.

The levels have places in a plane, which ``models/gp/covariance.py`` defines. A level with one point or none
stays at the origin, since a single value could be explained by any place. The run fits the places at 8
values, and again whenever their number has grown by 40%. A fit takes at most 100 points, those furthest
from earlier ones, and six outputs: the objectives, then the constraints most often broken. The places are
then scaled to the spread of a number over its range, and moved at random by half their uncertainty.

The numeric properties of a choice are further coordinates of its levels, in every Gaussian process and in
the front's local models. So parts that were never tried can be predicted. Each property is scaled to a
range of 1, by its logarithm if it is positive and spans more than a factor of 20, and has a length scale of
its own. More than eight are reduced to their principal components. The learnt place stays beside them, for
what they leave out.

The front's local models see each level as its place, so points at one level inform alike ones, and they see
an inactive number at mid-range. Mutations and restarts draw alike levels more often. Trust regions, CMA-ES,
Nelder-Mead and quadratic models keep the levels, and use only points that have them.
"""

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.state import State
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.training import evenly_spaced, novelty, shrink_outliers

_FIRST_FIT = 8
"""Levels keep their random places until this many points have values."""
_REFIT_GROWTH = 1.4
"""Levels are placed again when the points have grown by this factor: seven times for ten times as many."""
_SAMPLE = 100
"""The most points in a fit, whose cost is their cube."""
_POOL = 400
"""The most points that the sample is chosen from, since the choice costs their square."""
_OUTPUTS = 6
"""The most outputs in a fit. The cost grows with them, and more would add little on how alike levels are."""
_ITERATIONS = 20
"""The most iterations of L-BFGS-B in a fit. Four times as many predict no better."""
_SPREAD = 0.3
"""The standard deviation of the levels' places. It is that of a number over its range, so that a choice
weighs like a number."""
_JITTER = 0.5
"""Each place is moved at random by this share of its uncertainty, so that levels never seen do not
coincide."""
_FIRST_LABEL_WEIGHT = 0.2
"""Until the first fit, a level's random place counts this much beside each of its numeric properties."""
_RANK_POWER = 1.5
"""A uniform random rank is raised to this power, so that the more alike half of the levels gets 63% of the
draws."""
_FURTHER_CHOICES = 0.5
"""The mean number of further choices that change with the first. Changing two at once can leave a local
minimum."""


class LevelEmbedding:
    """A place in a plane for each level. Levels that are close give similar outputs.

    The places are those of a Gaussian process over all variables. They serve every search of the run.
    Each numeric property of a choice is one more coordinate, weighted by how much it matters to the outputs.
    """

    def __init__(self, state: State) -> None:
        self._space, self._cache, self._rng = state.space, state.cache, state.rng
        self._due: float = _FIRST_FIT
        self._places = {
            i: self._rng.normal(0, _SPREAD / np.sqrt(2), (self._space.levels[i], 2))
            for i in np.flatnonzero(self._space.choices).tolist()
        }
        for i in self._places.keys() & self._space.property_tables:
            self._add_properties(
                i, np.append(_FIRST_LABEL_WEIGHT, np.ones(self._space.property_tables[i].shape[1]))
            )

    @staticmethod
    def of(state: State) -> "LevelEmbedding":
        """The run's own, up to date."""
        embedding = state.memory(LevelEmbedding, lambda: LevelEmbedding(state))
        embedding.refresh()
        return embedding

    def coordinates(self, U: Array) -> Array:
        """Points (k, n) as models should see them: with each level's place for its number.

        A choice's own column has the first coordinate of the place, and the others follow the n.
        """
        if not self._places:
            return U
        V, levels, others = U.copy(), self._space.level(U), []
        for j, (i, places) in enumerate(self._places.items()):
            found = places.take(levels[:, j], axis=0, mode="clip")
            V[:, i] = found[:, 0]
            others.append(found[:, 1:])
        return np.hstack([V, *others])

    def neighbours(self, u: Array, i: int) -> Array:
        """The other values of choice ``i``, those most like its value at ``u`` first."""
        places, granule = self._places[i], self._space.granule[i]
        order = np.argsort(
            np.square(places - places[own := round(u[i] / granule)]).sum(axis=1), kind="stable"
        )
        return order[order != own] * granule

    def varied(self, U: Array, which: Mask) -> Array:
        """The points (k, n) with another level for each choice marked in ``which``; alike ones more often."""
        U = U.copy()
        for i in self._places:
            rows = np.flatnonzero(which[:, i])
            for group in [rows[U[rows, i] == value] for value in np.unique(U[rows, i])]:
                others = self.neighbours(U[group[0]], i)
                U[group, i] = others[(self._rng.random(len(group)) ** _RANK_POWER * len(others)).astype(int)]
        return U

    def refresh(self) -> None:
        """Place the levels again, if that is due."""
        cache, space = self._cache, self._space
        if not self._places or len(cache) < self._due or np.count_nonzero(cache.usable) < self._due:
            return
        self._due = np.count_nonzero(cache.usable) * _REFIT_GROWTH
        rows = self._sample()
        ranges = np.maximum(space.box[1] - space.box[0], np.ptp(cache.U[rows], axis=0))
        model = GaussianProcess(
            levels=space.levels,
            active=space.active,
            ranges=ranges,
            properties=space.properties if space.property_tables else None,
            iterations=_ITERATIONS,
        )
        # The model finds a level by its exact coordinate, so that is computed alike here and below.
        labels = np.rint(cache.U[rows] / np.where(space.choices, space.granule, 1))
        model.fit(np.where(space.choices, labels * space.granule, cache.U[rows]), self._outputs(rows))
        for i in self._places:
            places, variances = model.positions(i, np.arange(space.levels[i]) * space.granule[i])
            scale = _SPREAD / np.sqrt(places.var(axis=0).sum() + variances.mean())
            self._places[i] = scale * self._rng.normal(places, _JITTER * np.sqrt(variances / 2)[:, None])
        relevance, start = np.sqrt(np.mean(model.length_scales**-2.0, axis=0)), space.n
        for i, table in space.property_tables.items():
            if i in self._places:
                self._add_properties(i, np.append(relevance[i], relevance[start : start + table.shape[1]]))
            start += table.shape[1]

    def _add_properties(self, i: int, weights: Array) -> None:
        """Extend the places of a choice. The first weight is that of the plane, and the largest becomes 1."""
        weights = weights / weights.max()
        self._places[i] = np.hstack(
            [self._space.property_tables[i] * weights[1:], self._places[i] * weights[0]]
        )

    def _sample(self) -> Indices:
        """The rows that were furthest from all earlier ones: a local search's short steps teach nothing."""
        rows = evenly_spaced(np.flatnonzero(self._cache.usable), _POOL)
        return rows[np.argsort(-novelty(self._cache.U[rows], self._space.distances), kind="stable")[:_SAMPLE]]

    def _outputs(self, rows: Indices) -> Array:
        """The objectives and the constraints most often broken, with outliers shrunk logarithmically."""
        G = self._cache.G[rows]
        broken = (G > 0).sum(axis=0)
        columns = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)]
        Y = np.hstack([self._cache.F[rows], G[:, columns]])[:, :_OUTPUTS]
        Y = Y - np.median(Y, axis=0)
        typical = np.median(np.abs(Y), axis=0)
        return shrink_outliers(Y / (2 * np.maximum(typical, 1e-6 * np.abs(Y).max(axis=0) + 1e-300)))


def other_levels(state: State, U: Array) -> Array:
    """The points (k, n), each with another level for one of its choices, or now and then for more.

    There are none without choices.
    """
    space = state.space
    if not space.choices.any():
        return U[:0]
    draws = np.where(space.active(U) & space.choices, state.rng.random(U.shape), 2)
    limits = np.clip(draws.min(axis=1, keepdims=True), _FURTHER_CHOICES / np.count_nonzero(space.choices), 1)
    return LevelEmbedding.of(state).varied(U, draws <= limits)
