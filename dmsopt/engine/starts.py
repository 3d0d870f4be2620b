"""First points. Each start is a function of the state that returns (k, n) points."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import minimize

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.engine.space import Space
from dmsopt.engine.state import State

Start: TypeAlias = Callable[[State], Array]

_SMALL_SPACE = 200_000  # A finite space up to this size is listed to find its last points.
_TINY_SPACE = 2_000  # Listing one of this size costs less than sampling it again and again.
_ENOUGH_FOR_A_MEAN = 100  # The mean of this many points lies within a tenth of their spread from the centre.


def latin_hypercube(rng: np.random.Generator, count: int, lower: Array, upper: Array) -> Array:
    """``count`` points with one in each of ``count`` slices of every variable."""
    # scipy.stats.qmc does the same, but importing scipy.stats costs more than a small run.
    slices = rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    return lower + (slices + rng.random(slices.shape)) / max(count, 1) * (upper - lower)


def even_levels(state: State, points: Array) -> Array:
    """The points (k, n) with new random levels, so that those of each choice occur equally often."""
    space, rng, points = state.space, state.rng, points.copy()
    for i in np.flatnonzero(space.choices).tolist():
        levels = np.resize(rng.permutation(space.levels[i]), len(points))
        points[:, i] = rng.permutation(levels) * space.granule[i]
    return points


def sample(state: State, count: int) -> Array:
    """A Latin hypercube of the box in which each value of a granular variable has the same chance.

    Points beyond a linear inequality are replaced by random ones inside.
    """
    (lower, upper), half = state.box, state.space.granule / 2
    points = even_levels(state, latin_hypercube(state.rng, count, lower - half, upper + half))
    if state.space.polytope:
        points = state.space.polytope.scatter(state.rng, points, state.box)
    return state.space.clip(points)


def single_point(state: State) -> Array:
    """The user's starting points, or else the centre of the box or of the linear inequalities.

    A choice has no centre, and gets a random level.
    """
    space = state.space
    if len(space.starts):
        return space.starts
    centre = np.mean(space.box, axis=0)[None]
    if space.polytope.holds(centre).all():
        return even_levels(state, centre)
    inside = sample(state, min(10 * space.n, _ENOUGH_FOR_A_MEAN))
    return even_levels(state, space.clip(inside.mean(axis=0, keepdims=True)))


def diagonal(state: State) -> Array:
    """The user's starting points, or else the centre and n evenly spaced points on the diagonal."""
    space = state.space
    if len(space.starts):
        return space.starts
    along = space.clip(np.linspace(*space.box, space.n if space.n > 1 else 0))
    return even_levels(state, np.vstack([along, single_point(state)]))


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The user's starting points and ``size`` others (n by default): a Latin hypercube, or uniform."""

    size: int | None = None
    latin: bool = True

    def __post_init__(self) -> None:
        if self.size is not None:
            checks.whole("size", self.size)

    def __call__(self, state: State) -> Array:
        size = int(self.size or state.space.n)
        points = [sample(state, size)] if self.latin else [sample(state, 1) for _ in range(size)]
        return np.vstack([state.space.starts, *points])


def new_points(state: State, count: int) -> Array:
    """Up to ``count`` allowed points that are not in the cache; none only if none can be found.

    Until something has been evaluated with success, half of them lie near the user's starting
    point, at distances of every order of magnitude: a guess that failed is often nearly right.
    """
    space, rng = state.space, state.rng
    found: dict[bytes, Array] = {}

    def keep(points: Array) -> None:
        for u in space.round(space.clip(points)):
            if len(found) < count and state.cache.find(u) is None and space.allows(u):
                found[u.tobytes()] = u

    for attempt in range(2 if space.size <= _TINY_SPACE else 20):
        points = sample(state, count if attempt == 0 else max(count, 50))
        if len(space.starts) and not state.cache.usable.any():
            near, start, shares = (
                points[::2],
                space.starts[0],
                10 ** rng.uniform(-2, 0, (len(points[::2]), 1)),
            )
            levels = np.where(rng.random(near.shape) < shares, near, start) if space.choices.any() else near
            near[:] = np.where(space.choices, levels, start + (near - start) * shares)
        if not space.bounded.all():  # The box of an unbounded variable is only a guess.
            points[:, ~space.bounded] *= 4 ** rng.uniform(
                0, min(len(state.cache) / 20 + attempt, 10), (len(points), 1)
            )
        keep(points)
        if len(found) == count:
            break
    if not found and space.size <= _SMALL_SPACE:
        axes = [
            np.arange(a, b + g / 2, g)
            for a, b, g in zip(space.lower, space.upper, space.granule, strict=True)
        ]
        grid = np.array(list(itertools.product(*axes)))
        keep(rng.permutation(grid[space.polytope.holds(space.round(grid))]))
        state.cache.complete = not found
    elif not found and space.problem.constraints:
        keep(np.array([_nearest_allowed(space, u) for u in sample(state, min(count + 4, 20))]))
    return np.array(list(found.values())).reshape(len(found), space.n)


def _nearest_allowed(space: Space, u: Array) -> Array:
    """A point just inside the cheap constraints, for when they leave too little room to hit by chance."""
    inside = {"type": "ineq", "fun": lambda v: -space.problem.constraints.excess(space.to_user(v)) - 1e-6}
    bounds = list(zip(*np.where(space.choices, u, [space.lower, space.upper]), strict=True))
    with warnings.catch_warnings(action="ignore"):
        found = minimize(
            lambda v: np.sum((v - u) ** 2), u, method="SLSQP", bounds=bounds, constraints=inside
        ).x
    return found if np.isfinite(found).all() else u
