"""Searches that follow a local model: filling and advancing the front, pushing its ends, repairing.

A step on a model goes as follows.

1. One RBF interpolant of all outputs is fitted to the 20 + 3n points nearest to a *base* point (at most 90,
   or 20 + n). Values far on the bad side are first shrunk logarithmically.
2. It predicts about 110 candidates within the base's radius: along random mixtures of the objectives'
   steepest descents, in random subsets of the variables, towards and between the base's neighbours on the
   front, and variations of the six best of these.
3. The best candidates that break a modelled constraint are projected on its linearization, three times
   over.
4. The predicted-feasible candidate with the best rating is evaluated, or else the one of least predicted
   violation.
5. A better point gets a radius of twice its step. Otherwise the base's radius shrinks to 0.7 of itself or
   less.

A model may promise values that an objective cannot take, such as a negative mass. If a value was predicted
below the least so far and comes out exactly at it, that is a *floor*: predictions are raised to it until a
lower value is found.

``smooth`` and ``additive`` use the RBF kernels of those names, and rate a candidate by its margin plus half
its depth, as ``search/progress.py`` defines them. With three to five objectives and fewer than 100 points
on the front, the 16 best candidates are then ranked by the hypervolume that they would add. The predicted
values of points in flight count as part of the front.

Each front point has an *expected gain*: the margin that it had when it was found, times 0.6 for each step
from it in vain. The base is the point that expects most. A point that misses the front only by a constraint
gets one more step, from itself and with a quarter of the length.

``extreme`` rates by one objective, from that objective's best point. With three or more objectives it also
lowers the sum of all but one, which finds corners. ``repair`` rates by the margin, from an infeasible point
that lies beyond the front.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain, Reply
from dmsopt.search.pareto.candidates import best_candidates
from dmsopt.search.pareto.front_state import FIRST_RADIUS, Finding, FrontState, Rating, gain_of
from dmsopt.search.pareto.scorer import SETTINGS, USELESS, Candidates, CandidateScorer


class Advance(NamedTuple):
    """The result of one step on a model: what was found, and whether it is rated above the base."""

    finding: Finding | None
    better: bool = False


def fill_front(state: State, centre: Centre, additive: bool = False) -> Attempt:
    """From the most promising point, evaluate the candidate with the greatest predicted margin.

    Once the front is dense and the model proves right, further candidates of the same pool are taken
    too. That saves CPU time; on a coarse front it would cost evaluations.
    """
    shared, step = FrontState.of(state), "additive search" if additive else "smooth search"
    base = shared.most_promising()
    before = shared.expected_gain[base]
    shared.expected_gain[base] *= (
        SETTINGS.gain_decay
    )  # A failure until we know, so other workers go elsewhere.
    scorer = CandidateScorer(shared, base, additive)
    pool = scorer.rerank(best_candidates(scorer, additive))
    enough, gain = SETTINGS.further_share * pool.rating.max(), Gain.NONE
    for _ in range(SETTINGS.most_per_model):
        predicted = pool.rating.max()
        finding = (yield from _try_best(scorer, pool, step)).finding
        if finding and not finding.success:
            finding = yield from _correct(shared, base, finding.row, step)
        if not finding or not finding.success:
            break
        gain, level = Gain.SUCCESS, min(before, max(finding.margin, before * SETTINGS.gain_decay / 2))
        shared.expected_gain[[base, finding.row]] = level, max(finding.margin, level / 2)
        if not 0 < SETTINGS.accurate_share * predicted <= finding.margin < SETTINGS.dense_margin:
            break
        scorer.look_at_front()
        pool = scorer.rate(*pool.take(np.flatnonzero(pool.rating >= enough))[:4])
        if not pool.rating.max() >= enough:
            break
    return gain


def _correct(shared: FrontState, base: int, row: int, step: str) -> Generator[Batch, Reply, Finding | None]:
    """If only a constraint kept ``row`` from the front, look for a feasible point close beside it."""
    cache = shared.cache
    if not shared.front or not 0 < cache.h[row] < np.inf or shared.front.covers(cache.F[row]):
        return None
    if (cache.G[row, cache.violation.pass_or_fail] > 0).any():  # Nothing says that it missed narrowly.
        return None
    shared.radius[row] = shared.space.gaps(cache.U[row], cache.U[base]).max() / 4
    return (yield from advance(shared, row, step)).finding


def push_extreme(state: State, centre: Centre) -> Attempt:
    """Lower one objective from its best point; or, with three or more, all but one, which finds corners."""
    shared, q, rng = FrontState.of(state), state.cache.q, state.rng
    rating, base = None, state.barrier.best
    if shared.front:
        rating = shared.single_objective(int(rng.integers(q)), others=q > 2 and rng.random() < 0.5)
        base = int(shared.front.rows[rating(shared.front.F).argmax()])
    return gain_of((yield from advance(shared, base, "extreme search", rating)).finding)


def repair(state: State, centre: Centre) -> Attempt:
    """From an infeasible point of the progressive barrier that lies beyond the front, seek a feasible one."""
    rows = state.barrier.infeasible.rows
    if not state.barrier.feasible or not len(rows):
        return Gain.NONE
    shared, rows = FrontState.of(state), rows[state.rng.integers(len(rows), size=SETTINGS.group)]
    margins = shared.progress.margin(rows)
    if margins.max() <= 0:
        return Gain.NONE
    base = int(rows[(np.minimum(margins, 1) * shared.expected_gain[rows]).argmax()])
    shared.expected_gain[base] *= SETTINGS.gain_decay
    return gain_of((yield from advance(shared, base, "repair search")).finding)


def advance(
    shared: FrontState, base: int, step: str, rating: Rating | None = None
) -> Generator[Batch, Reply, Advance]:
    """One step from any evaluated point, up a ``rating`` or beyond the front."""
    scorer = CandidateScorer(shared, base, rating=rating)
    return _try_best(scorer, best_candidates(scorer, additive=False), step)


def _try_best(scorer: CandidateScorer, pool: Candidates, step: str) -> Generator[Batch, Reply, Advance]:
    """Evaluate the best allowed candidate, and adjust the radii to how it went."""
    shared, base, cache, shrink = scorer.shared, scorer.base, scorer.shared.cache, SETTINGS.radius_shrink
    finding = None
    for i in np.argsort(-pool.rating, kind="stable")[: 64 if shared.space.problem.constraints else 8]:
        if pool.rating[i] > USELESS and (
            finding := (yield from shared.evaluate(pool.U[i], base, step, pool.F[i]))
        ):
            break
    radius = shared.radius[base]
    if finding is None:
        shared.radius[base] = radius / 2 if radius > SETTINGS.least_radius else FIRST_RADIUS
        return Advance(None)

    row, better = finding.row, finding.success
    if scorer.rating is not None and cache.h[row] < np.inf:
        old, new = scorer.rating(cache.F[[base, row]])
        better = cache.h[row] < cache.h[base] or (cache.h[row] == 0 and new > old)
    length = shared.space.gaps(cache.U[row], scorer.u).max()
    if better:
        shared.radius[row] = min(max(2 * length, shrink * radius), 1 if shared.space.bounded.all() else 1e12)
    else:
        shared.radius[row] = radius
        least = max(SETTINGS.least_shrink * radius, SETTINGS.least_radius)
        shared.radius[base] = max(min(shrink * radius, 4 * length), least)
    return Advance(finding, bool(better))
