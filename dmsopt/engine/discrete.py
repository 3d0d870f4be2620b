"""The neighbours of a point in its discrete variables."""

from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.state import Centre, State

_MOST_LEVELS = 8
"""Other levels of one choice in a poll. Later polls of the same point go on through a larger catalogue."""
_MOST_EXCHANGES = 60
"""All the ordered pairs of eight variables; those of more are sampled."""


def single_steps(state: State, centre: Centre, which: Mask) -> Array:
    """The smallest moves (k, n) of the granular variables in ``which``.

    A choice goes to its most alike levels, and a number one step up or down. Numbers that share a linear
    constraint also trade one step with each other, since neither may be able to move alone.
    """
    granules, numbers = np.diag(state.space.granule), which & ~state.space.choices
    moves = [level_neighbours(state, centre.u, which) - centre.u, granules[numbers], -granules[numbers]]
    if len(linked := np.flatnonzero(numbers & state.space.linked)) > 1:
        pairs = np.argwhere(~np.eye(len(linked), dtype=bool))
        first, second = linked[state.rng.permutation(pairs)[:_MOST_EXCHANGES]].T
        moves.append(granules[first] - granules[second])
    return np.vstack(moves)


def level_neighbours(state: State, u: Array, which: Mask) -> Array:
    """Some of the ``level_changes`` (k, n). Every choice's most alike level comes before any second."""
    each = [list(islice(points, _MOST_LEVELS)) for points in level_changes(state, u, which)]
    points = [point for rank in zip_longest(*each) for point in rank if point is not None]
    return np.array(points).reshape(len(points), state.space.n)


def level_changes(state: State, u: Array, which: Mask) -> Iterator[Iterator[Array]]:
    """For the choices of ``which``, in random order: the new, allowed points that differ from ``u`` in one.

    The most alike levels come first.
    """
    space = state.space

    def changes(i: int) -> Iterator[Array]:
        for value in LevelEmbedding.of(state).neighbours(u, i):
            point = space.round(np.where(np.arange(space.n) == i, value, u))
            if state.cache.find(point) is None and space.allows(point):
                yield point

    return map(
        changes, state.rng.permutation(np.flatnonzero(which & space.choices & space.active(u))).tolist()
    )
