"""The Nelder-Mead search of Audet and Tribes (2018)."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from dmsopt.core import checks
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain, Reply
from dmsopt.search.mads.sampling import best_rows, better

# The trial points are c + t (c − worst vertex), where c is the centroid of the other vertices.
_REFLECT, _INSIDE, _EXPAND, _OUTSIDE = _MOVES = (1.0, -0.5, 2.0, 0.5)
_REACH = 8  # The first simplex lies within this many frames of the centre.
_FLAT = 0.01  # A vertex must stand out of the span of the better ones by this share of its edge.


@dataclass(frozen=True, kw_only=True)
class NelderMeadSearch:
    """Run Nelder-Mead from a simplex of the best cached points near the centre, until it would shrink.

    Vertices are compared by violation and then by f. One search makes at most ``iterations`` × n
    iterations. Spare workers try an iteration's four possible points at once, and then those of the
    next worst vertices. It is for one objective; with several it proposes nothing.
    """

    iterations: int = 40

    def __post_init__(self) -> None:
        checks.whole("iterations", self.iterations)

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if centre.secondary or state.cache.q > 1 or not (vertices := _first_vertices(state, centre)):
            return Gain.NONE
        simplex = _Simplex(state, centre, vertices)
        for _ in range(int(self.iterations) * state.space.n):
            if not (yield from simplex.iterate()):
                break
        return simplex.gain


def _first_vertices(state: State, centre: Centre) -> list[int]:
    """The best n + 1 affinely independent rows near the centre, best first; none if there are too few."""
    cache, n = state.cache, int(state.space.numbers(centre.u).sum())
    frame = np.maximum(centre.frame, state.space.granule)
    near = (np.abs(cache.U - centre.u) / frame).max(axis=1) <= _REACH
    rows = best_rows(cache, 10 * (n + 1), near & state.space.same_levels(cache.U, centre.u))
    if not 0 < n < len(rows):
        return []
    edges = (cache.U[rows] - cache.U[rows[0]]) / frame
    least = _FLAT * np.linalg.norm(edges, axis=1)
    chosen = [0]
    for _ in range(n):  # Gram-Schmidt: ``edges`` keeps what the chosen ones do not span.
        lengths = np.linalg.norm(edges, axis=1)
        if not (independent := np.flatnonzero(lengths > least)).size:
            return []
        chosen.append(int(independent[0]))
        axis = edges[chosen[-1]] / lengths[chosen[-1]]
        edges -= np.outer(edges @ axis, axis)
    return rows[chosen].tolist()


@dataclass
class _Simplex:
    """``vertices`` are rows of the cache, best first."""

    state: State
    centre: Centre
    vertices: list[int]
    gain: Gain = Gain.NONE

    def iterate(self) -> Generator[Batch, Reply, bool]:
        """Replace the worst vertex. False if no trial point is both new to the simplex and better."""
        cache, vertices = self.state.cache, self.vertices
        new = reflected = yield from self._trial(_REFLECT)
        if better(cache, reflected, vertices[0]):
            expanded = yield from self._trial(_EXPAND)
            new = expanded if better(cache, expanded, reflected) else reflected
        elif not better(cache, reflected, vertices[-1]):
            new = yield from self._trial(_INSIDE)
        elif not better(cache, reflected, vertices[-2]):
            contracted = yield from self._trial(_OUTSIDE)
            new = contracted if better(cache, contracted, reflected) else reflected
        if new in vertices or not better(cache, new, vertices[-1]):
            return False
        vertices.pop()
        vertices.insert(sum(not better(cache, new, vertex) for vertex in vertices), new)
        return True

    def _trial(self, move: float) -> Generator[Batch, Reply, int]:
        """The row of one trial point. An iteration's first block holds the others that it may need."""
        state, U = self.state, self.state.cache.U[self.vertices]
        count = min(state.batch_size, len(_MOVES) * (len(U) - 1)) if move == _REFLECT else 1
        t = np.resize(_MOVES, count)[:, None] if move == _REFLECT else move
        worst = U[-1 - np.arange(count) // len(_MOVES)]
        centroid = (U.sum(axis=0) - worst) / (len(U) - 1)
        reply = yield from state.evaluate(
            centroid + t * (centroid - worst), self.centre, "Nelder-Mead search"
        )
        self.gain = max(self.gain, reply.gain)
        return int(reply.rows[0])
