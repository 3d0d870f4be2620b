"""Searches for where the noise hides the differences between points."""

from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Indices
from dmsopt.engine.starts import sample
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt


def is_flat(state: State) -> bool:
    """Whether no estimate of an objective stands out from the others by two deviations of the noise."""
    cache = state.cache
    if cache.noise is None or not state.barrier.feasible:
        return False
    return bool((np.ptp(cache.F[cache.h == 0], axis=0) < 2 * cache.noise(state.barrier.best)).all())


def spread_out(state: State, centre: Centre) -> Attempt:
    """A random point: on a plateau, any slope that a model sees is noise.

    It is drawn a random part of the way to the first point or the ``centre``, since both are weak hints.
    """
    space, hint = state.space, state.cache.U[0] if state.rng.random() < 0.5 else centre.u
    points = np.where(space.choices, far := sample(state, 1), hint + state.rng.random() * (far - hint))
    return (yield from state.evaluate(points, centre, "sample", expand=False)).gain


@dataclass(frozen=True, kw_only=True)
class ContourSearch:
    """For one objective: try points around the best one whose values are a few deviations of the noise worse.

    Nearer points cannot be told apart, so these are the ones from which a regression learns where the
    minimum is. Steps are shaped like the latest points below that level, and grow while they stay below it.
    """

    level: float = 3.0
    """The contour lies this many deviations of the noise above the best value. A higher one gives clearer
    slopes, but of a function that is less quadratic."""
    growth: float = 1.15
    """Steps grow by this factor after ending below the contour and shrink by it otherwise, so that half of
    them end on each side."""
    isotropic_share: float = 0.1
    """The share of a step that goes in any direction, so that no direction is lost for good."""

    def __call__(self, state: State, centre: Centre) -> Attempt:
        cache, rng, n = state.cache, state.rng, state.space.n
        best, scale = state.centre(state.barrier.best), state.memory(self, lambda: [1.0])
        moves = cache.U[self.below(state)[-10 * (n + 1) :]] - best.u
        step = rng.standard_normal(len(moves)) @ moves / np.sqrt(len(moves))
        sizes = np.maximum(self.isotropic_share * np.sqrt(np.mean(moves**2, axis=0)), state.space.granule / n)
        step += np.maximum(sizes, 1e-9) * rng.standard_normal(n)
        points = best.u + np.outer([1, -1], scale[0] * step)
        reply = yield from state.evaluate(points, best, "contour search", expand=False)
        if (rows := reply.rows[reply.rows >= 0]).size:
            inside = np.mean(cache.F[rows, 0]) <= self._level(state)
            scale[0] = min(max(scale[0] * self.growth ** (1 if inside else -1), 0.1), 10)
        return reply.gain

    def applies(self, state: State) -> bool:
        """Whether so many points lie below the level that noise is what holds the search up."""
        return (
            bool(state.cache.noise and state.barrier.feasible) and len(self.below(state)) > state.space.n + 2
        )

    def below(self, state: State) -> Indices:
        return np.flatnonzero((state.cache.h == 0) & (state.cache.F[:, 0] <= self._level(state)))

    def _level(self, state: State) -> float:
        assert state.cache.noise is not None
        best = state.barrier.best
        return float(state.cache.F[best, 0] + self.level * state.cache.noise(best)[0])
