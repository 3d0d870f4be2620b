"""Searches that need no model, for where models mislead: noise, kinks and narrow valleys.

``mutation`` moves one variable of a front point by a log-uniform share of its range, from a thousandth to a
third. ``recombination`` takes each variable from one of two front points, or adds a share of the difference
of two to a third.
"""

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.level_embedding import other_levels
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt
from dmsopt.search.pareto.front_state import FrontState, gain_of


def mutate(state: State, centre: Centre, step: str = "mutation search") -> Attempt:
    """Change one variable of a front point by anything from a thousandth to a third of its range."""
    space, rng, base = state.space, state.rng, FrontState.of(state).any_point()
    u, i = state.cache.U[base].copy(), rng.integers(space.n)
    upwards = u[i] <= space.lower[i] or (u[i] < space.upper[i] and rng.random() < 0.5)
    u[i] += (1 if upwards else -1) * (10 ** rng.uniform(-3, -0.5) * max(abs(u[i]), 1) + space.granule[i])
    if space.choices[i]:
        u = other_levels(state, state.cache.U[[base]])[0]
    return jump(state, u, base, step)


def recombine(state: State, centre: Centre) -> Attempt:
    """Mix the coordinates of two front points, or add a share of the difference of two to a third."""
    front, rng = state.barrier.feasible, state.rng
    if len(front) < 3:
        return mutate(state, centre, "recombination search")
    base = FrontState.of(state).any_point()
    u, a, b = state.cache.U[[base, *front.rows[rng.integers(len(front), size=2)]]]
    u = np.where(rng.random(len(u)) < 0.5, u, a) if rng.random() < 0.5 else u + (a - b) * rng.uniform(0.2, 1)
    return jump(state, u, base, "recombination search")


def jump(state: State, u: Array, base: int, step: str) -> Attempt:
    """Evaluate a point, and note it as a place for scouts to start from."""
    shared = FrontState.of(state)
    if finding := (yield from shared.evaluate(u, base, step)):
        shared.remote.append(finding.row)
    return gain_of(finding)
