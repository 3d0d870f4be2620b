"""What the searches of MADS share: finite bounds, full blocks and the order of points."""

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.cache import Cache, smallest
from dmsopt.engine.state import Centre, State

_FAR = 1e19
"""A bound this far out stands for no bound, as many users write 1e20 for that."""


def finite_bounds(state: State, centre: Centre, reach: Array) -> tuple[Array, Array]:
    """Bounds to sample in; a missing one is made up, ``reach`` from the centre.

    They lie half a granule outside, so that the end values of a granular variable get their share.
    """
    space = state.space
    lower, upper = (
        np.where(np.abs(space.origin + space.unit * bound) < _FAR, bound, centre.u + side * reach)
        for bound, side in [(space.lower, -1), (space.upper, 1)]
    )
    return lower - space.granule / 2, upper + space.granule / 2


def whole_blocks(state: State, count: float) -> int:
    """``count`` rounded up to a multiple of the batch size."""
    return int(count) + -int(count) % state.batch_size


def padded(state: State, centre: Centre, points: Array) -> Array:
    """The points (k, n), and variations of them for the workers that a synchronous block would leave idle.

    A variation goes between half and twice as far from the centre, and off to the side by up to as much,
    or by up to a frame if that is more.
    """
    spare = whole_blocks(state, len(points)) - len(points)
    if not spare or state.context.asynchronous:
        return points
    rng, n = state.rng, state.space.n
    moves = (np.resize(points, (spare, n)) - centre.u) / centre.frame
    lengths = np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1.0)
    aside = lengths * rng.standard_normal((spare, n)) / np.sqrt(n)
    moves = moves * 2 ** rng.uniform(-1, 1, (spare, 1)) + aside * 10 ** rng.uniform(-2, 0, (spare, 1))
    return np.vstack([points, centre.u + moves * centre.frame])


def best_rows(cache: Cache, count: int, among: Mask) -> Indices:
    """Up to ``count`` rows of a mask, by least h, then least f, then age: Best of Audet and Tribes (2018)."""
    among = among & cache.allowed
    feasible = smallest(cache.F[:, 0], count, among & (cache.h == 0))
    if len(feasible) == count:
        return feasible
    others = np.flatnonzero(among & cache.usable & (cache.h > 0))
    return np.concatenate([feasible, others[np.lexsort((cache.F[others, 0], cache.h[others]))]])[:count]


def better(cache: Cache, row: int, other: int) -> bool:
    """Whether ``row`` has less violation than ``other``, or as much and dominates it.

    A point without values, or without a row (-1), is worse than any that has them.
    """
    h, h_other = (cache.h[r] if r >= 0 else np.inf for r in (row, other))
    if h != h_other or h == np.inf:
        return bool(h < h_other)
    return bool((cache.F[row] <= cache.F[other]).all() and (cache.F[row] < cache.F[other]).any())
