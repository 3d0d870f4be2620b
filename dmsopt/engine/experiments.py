"""Designs of experiments for the user: spread over the whole problem, or in a cloud around one design."""

import warnings
from typing import Any

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import listed
from dmsopt.engine.cache import Cache
from dmsopt.engine.mesh import StepSize
from dmsopt.engine.space import Space
from dmsopt.engine.starts import latin_hypercube, new_points
from dmsopt.engine.state import State
from dmsopt.engine.steps import Context
from dmsopt.problem.designs import read_design
from dmsopt.problem.problem import Problem
from dmsopt.problem.tolerances import Cloud

MAX_DESIGNS = 100_000
"""More than a journal is made for, so a larger count is a slip."""
_MOST_TRIES = 16
"""Samples from which the best spread is chosen. More gain little."""
_POINTS_TRIED = 2_000
"""In all the tries together, since spread matters most in small samples, and comparing costs their square."""


def sample(problem: Problem, count: int, seed: int, around: Any, tolerances: Any) -> list[dict[str, Any]]:
    """See ``Problem.sample``."""
    count, rng = checks.whole("count", count), np.random.default_rng(checks.whole("seed", seed, least=0))
    if count > MAX_DESIGNS:
        raise InputError(f"a sample holds at most {MAX_DESIGNS:,} designs, not {count:,}")
    if (around is None) != (tolerances is None):
        raise InputError("a cloud needs both a design to lie around and tolerances, as in {'width': 0.5}")
    description = problem.description
    if around is None:
        return [description.arguments(x) for x in _space_filling(problem, count, rng)]
    cloud = Cloud(description, read_design(around, description), tolerances)
    ones = np.ones(problem.n_var + len(cloud.parameters))
    of_variables, of_parameters = np.hsplit(latin_hypercube(rng, count, -ones, ones), [problem.n_var])
    return [
        description.arguments(x) | dict(cloud.parameter_values(deviations))
        for x, deviations in zip(cloud.points(of_variables), of_parameters, strict=True)
    ]


def _space_filling(problem: Problem, count: int, rng: np.random.Generator) -> list[Array]:
    """Of several Latin hypercubes, the one whose points keep furthest from their neighbours."""
    space = Space(problem, scaled=True)
    if not space.bounded.all():
        names = [problem.description.variables[i] for i in space.free[~space.bounded]]
        raise InputError(f"a sample needs two finite bounds for {listed(names)}; give them")
    space.starts = space.starts[:0]  # A search would begin near the user's starting point.
    best = _allowed_points(space, count, rng)
    if len(best) == count > 1:
        tries = min(_MOST_TRIES, _POINTS_TRIED // count)
        if others := [U for _ in range(tries - 1) if len(U := _allowed_points(space, count, rng)) == count]:
            best = max([best, *others], key=lambda U: _spread(space, U))
    if not len(best):
        raise InputError("we found no design that satisfies the cheap constraints; check them")
    if len(best) < count:
        warnings.warn(f"only {len(best)} of the {count} designs could be found that differ", stacklevel=4)
    return [space.to_user(u) for u in best]


def _allowed_points(space: Space, count: int, rng: np.random.Generator) -> Array:
    """``count`` different points; or all that can be found, as in a small finite space."""
    if not space.n:
        return np.empty((int(space.allows(np.empty(0))), 0))
    cache = Cache(space)
    state = State(Context(space, cache, rng), StepSize(), progressive=False)
    while len(cache) < count and len(found := new_points(state, count - len(cache))):
        for u in found:
            cache.add(u, space.to_user(u), True)
    return cache.U


def _spread(space: Space, U: Array) -> float:
    """The mean logarithm of the distance to the nearest neighbour, which close pairs pull far down."""
    distances = space.distances(U, U)
    np.fill_diagonal(distances, np.inf)
    return float(np.log(np.maximum(distances.min(axis=1), 1e-300)).mean())
