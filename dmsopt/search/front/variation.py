"""Moves that need no model, for where models mislead: noise, kinks and narrow valleys."""

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.search.front.survey import Move, Survey


def mutate(survey: Survey, step: str) -> Move:
    """Change one variable of a front point by anything from a thousandth to a third of its range."""
    space, rng, base = survey.space, survey.rng, survey.any_point()
    u, i = survey.cache.U[base].copy(), rng.integers(space.n)
    upwards = u[i] <= space.lower[i] or (u[i] < space.upper[i] and rng.random() < 0.5)
    u[i] += (1 if upwards else -1) * (10 ** rng.uniform(-3, -0.5) + space.granule[i])
    return (yield from _evaluate(survey, u, base, step))


def recombine(survey: Survey, step: str) -> Move:
    """Mix the coordinates of two front points, or add the difference of two to a third."""
    if len(survey.front) < 3:
        return (yield from mutate(survey, step))
    rng, base = survey.rng, survey.any_point()
    u = survey.cache.U[base]
    a, b = survey.cache.U[survey.front.rows[rng.integers(len(survey.front), size=2)]]
    mix = rng.random() < 0.5
    u = np.where(rng.random(len(u)) < 0.5, u, a) if mix else u + (a - b) * rng.uniform(0.2, 1)
    return (yield from _evaluate(survey, u, base, step))


def _evaluate(survey: Survey, u: Array, base: int, step: str) -> Move:
    finding = yield from survey.evaluate(u, base, step)
    if finding is None:
        return False
    survey.remote.append(finding.row)
    return finding.success
