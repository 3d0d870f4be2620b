"""The neighbours of a point in its discrete variables."""

from collections.abc import Container

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.engine.likeness import Likeness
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


def level_neighbours(
    state: State, u: Array, which: Mask, most: int = _MOST_LEVELS, tried: Container[bytes] = ()
) -> Array:
    """New, allowed points (k, n) that differ from ``u`` in one choice of ``which``: ``most`` for each.

    Every choice's most alike level comes before any second. Sets of levels that are in ``tried``,
    as the bytes of ``space.level``, are passed over.
    """
    space, found = state.space, list[tuple[int, int, Array]]()
    for i in state.rng.permutation(np.flatnonzero(which & space.choices & space.active(u))).tolist():
        v, rank = u.copy(), 0
        for value in Likeness.of(state).neighbours(u, i):
            v[i] = value
            if space.level(v).tobytes() in tried:
                continue
            if state.cache.find(point := space.round(v)) is None and space.allows(point):
                found.append((rank := rank + 1, len(found), point))
                if rank == most:
                    break
    return np.array([point for *_, point in sorted(found)]).reshape(-1, space.n)
