"""The neighbours of a point in its discrete variables."""

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.engine.state import Centre, State

_MOST_LEVELS = 8
"""Other values of an unordered choice in one poll; a larger catalogue is sampled."""
_MOST_EXCHANGES = 60
"""All the ordered pairs of eight variables; those of more are sampled."""


def single_steps(state: State, centre: Centre, which: Mask) -> Array:
    """The smallest moves (k, n) of the granular variables in ``which``.

    A number goes one step up or down, and an unordered choice to any other value. Numbers that share a
    linear constraint also trade one step with each other, since neither may be able to move alone.
    """
    space = state.space
    granules = np.diag(space.granule)
    numbers = which & (space.levels == 0)
    moves = [granules[numbers], -granules[numbers]]
    for i in np.flatnonzero(which & ~numbers).tolist():
        level = round((centre.u[i] - space.lower[i]) / space.granule[i])
        others = np.delete(np.arange(space.levels[i]), level)
        moves.append(np.outer(state.rng.permutation(others)[:_MOST_LEVELS] - level, granules[i]))
    if len(linked := np.flatnonzero(numbers & space.linked)) > 1:
        pairs = np.argwhere(~np.eye(len(linked), dtype=bool))
        first, second = linked[state.rng.permutation(pairs)[:_MOST_EXCHANGES]].T
        moves.append(granules[first] - granules[second])
    return np.vstack(moves)
