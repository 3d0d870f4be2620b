"""Moves that follow a local model: filling and advancing the front, pushing its ends, repairing."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dmsopt.engine.front import reach
from dmsopt.engine.steps import Batch, Reply
from dmsopt.search.front.outlook import USELESS, Candidates, Outlook
from dmsopt.search.front.pool import best_candidates
from dmsopt.search.front.survey import FIRST_RADIUS, Finding, Goal, Move, Survey

_DECAY = 0.6  # Of a point's promise, after a search from it in vain.
_SHRINK = 0.7  # Of its radius, likewise.
_AGAIN = 0.6  # How good the next candidate of a pool must be, relative to the first, to spare us a new model.
_LEAST_RADIUS = 1e-9


class Advance(NamedTuple):
    """The result of one step on a model: what was found, and whether it beats the base for the goal."""

    finding: Finding | None
    better: bool = False


def fill_front(survey: Survey, step: str, additive: bool = False) -> Move:
    """From the most promising point, evaluate the candidate that should reach furthest beyond the front.

    Once the front is dense and the model proves right, further candidates of the same pool are taken
    too. That saves CPU time; on a coarse front it would cost evaluations.
    """
    base = survey.most_promising()
    before = survey.promise[base]
    survey.promise[base] *= _DECAY  # Counted as a failure until we know, so that other workers go elsewhere.
    outlook = Outlook(survey, base, additive)
    pool = best_candidates(outlook, additive)
    first, success = pool.rating.max(), False
    for _ in range(4):
        expected = pool.rating.max()
        finding = (yield from _try_best(outlook, pool, step, None)).finding
        if finding is not None and not finding.success:
            finding = yield from _correct(survey, base, finding.row, step)
        if finding is None or not finding.success:
            break
        success = True
        level = min(before, max(finding.reach, before * _DECAY / 2))
        survey.promise[base], survey.promise[finding.row] = level, max(finding.reach, level / 2)
        if not 0 < 0.7 * expected <= finding.reach < 0.01:
            break
        survey.refresh()
        outlook.look_at_front()
        pool = outlook.rate(*pool.take(np.flatnonzero(pool.rating >= _AGAIN * first))[:4])
        if not pool.rating.max() >= _AGAIN * first:
            break
    return success


def _correct(survey: Survey, base: int, row: int, step: str) -> Generator[Batch, Reply, Finding | None]:
    """If only a constraint kept ``row`` from the front, look for a feasible point close beside it."""
    cache = survey.cache
    if not survey.front or not 0 < cache.h[row] < np.inf or survey.front.covers(cache.F[row]):
        return None
    survey.refresh()
    survey.radius[row] = np.abs(cache.U[row] - cache.U[base]).max() / 4
    return (yield from advance(survey, row, step, None)).finding


def push_extreme(survey: Survey, step: str) -> Move:
    """Lower one objective from its best point; or, with three or more, all but one, which finds corners."""
    if not survey.front:
        return (yield from fill_front(survey, step))
    q, rng = survey.cache.q, survey.rng
    goal = survey.single_objective(int(rng.integers(q)), others=q > 2 and rng.random() < 0.5)
    base = int(survey.front.rows[goal(survey.front.F).argmax()])
    finding = (yield from advance(survey, base, step, goal)).finding
    return finding is not None and finding.success


def repair(survey: Survey, step: str) -> Move:
    """From an infeasible point of the progressive barrier that lies beyond the front, seek a feasible one."""
    rows = survey.state.barrier.infeasible.rows
    if not survey.front or not len(rows):
        return False
    rows = rows[survey.rng.integers(len(rows), size=16)]
    beyond = reach(survey.Z, survey.normalized(survey.cache.F[rows]))[0]
    if beyond.max() <= 0:
        survey.payoffs.credit(step, 0)
        return False
    base = int(rows[(np.minimum(beyond, 1) * survey.promise[rows]).argmax()])
    survey.promise[base] *= _DECAY
    finding = (yield from advance(survey, base, step, None)).finding
    return finding is not None and finding.success


def advance(survey: Survey, base: int, step: str, goal: Goal | None) -> Generator[Batch, Reply, Advance]:
    """One step from any evaluated point, towards a ``goal`` or beyond the front."""
    outlook = Outlook(survey, base, goal=goal)
    return (yield from _try_best(outlook, best_candidates(outlook, additive=False), step, goal))


def _try_best(
    outlook: Outlook, pool: Candidates, step: str, goal: Goal | None
) -> Generator[Batch, Reply, Advance]:
    """Evaluate the best allowed candidate, and adjust the radii to how it went."""
    survey, base, cache = outlook.survey, outlook.base, outlook.survey.cache
    finding = None
    for i in np.argsort(-pool.rating, kind="stable")[: 64 if survey.space.problem.constraints else 8]:
        if pool.rating[i] > USELESS and (
            finding := (yield from survey.evaluate(pool.U[i], base, step, pool.F[i]))
        ):
            break
    radius = survey.radius[base]
    if finding is None:
        survey.radius[base] = radius / 2 if radius > _LEAST_RADIUS else FIRST_RADIUS
        return Advance(None)

    row, better = finding.row, finding.success
    if goal is not None and cache.h[row] < np.inf:
        old, new = goal(cache.F[[base, row]])
        better = cache.h[row] < cache.h[base] or (cache.h[row] == 0 and new > old)
    length = np.abs(cache.U[row] - outlook.u).max()
    if better:
        largest = 1.0 if survey.space.bounded.all() else 1e12
        survey.radius[row] = min(max(2 * length, _SHRINK * radius), largest)
    else:
        survey.radius[row] = radius
        survey.radius[base] = max(min(_SHRINK * radius, max(4 * length, 0.3 * radius)), _LEAST_RADIUS)
    return Advance(finding, bool(better))
