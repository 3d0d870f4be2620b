"""Sharing the budget between a coarse model, full evaluations of its best points, and the usual searches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearch, DirectSearchSolver
from dmsopt.engine.steps import Batch, Context, Gain, Step, relay
from dmsopt.records.outcome import PROMOTION
from dmsopt.search.multifidelity.coarse_search import CoarseSearch
from dmsopt.search.multifidelity.selection import Candidate, select
from dmsopt.search.portfolio import Portfolio
from dmsopt.search.progress import Progress


class Settings(NamedTuple):
    """A promotion is a full evaluation of a point that the coarse model has found."""

    spending: float = 1.4
    """For P promotions the coarse model may cost this times √(P (n + 1)). So it gets half of the first
    4(n + 1) of the budget, and ever less once its own front has settled."""
    most_per_promotion: float = 1.2
    """The most that the coarse model may cost for each promotion. So the first promotions come soon, and show
    a misleading model before much is spent on it."""
    least_cost: float = 0.02
    """A cheaper run counts as this in the allowance, since choosing its point takes the solver time too."""
    memory: float = 0.7
    """The share of the trust that outlasts one promotion. After two in vain, the usual searches join in."""
    enough_trust: float = 0.5
    """With this much trust, promotions get all the turns at first. Their share falls with its square."""
    exclusive_turns: float = 2.5
    """For this many times n + 1 full evaluations only the trust counts. Then the usual searches compete by
    their gains, since a coarse model can be right where it leads and still miss a better region."""
    most_share: float = 0.75
    """The largest share of promotions in that competition, so that the usual searches get their chance."""
    gain_memory: float = 0.85
    """The share of either side's mean gain that outlasts one of its evaluations, as on a front."""
    least_share: float = 0.03
    """The least share of the turns for promotions, so that the trust can return once the error is learnt."""
    tolerated_error: float = 0.1
    """A promotion on a front counts for half if a predicted objective was off by this share of the front's
    range. Gains alone would not do: a poor front is easily improved, even by a model that misleads."""
    first_error_factor: float = 15.0
    """The tolerated error is this much larger before any has been learnt, since a mere bias does no harm."""
    stalled_gain: float = 0.1
    """With one objective, a promotion has stalled if it gains less than this share of the decrease so far."""
    stalled_credit: float = 0.35
    """The most that a stalled promotion counts for, which leaves half of the turns to the usual searches.
    Their points teach the slope of the error, without which promotions settle at a false optimum."""
    near_miss: float = 0.1
    """A promotion has missed narrowly if it breaks no limit by more than this share of its typical size."""
    near_miss_credit: float = 0.6
    """What a narrow miss counts for beside a success. It teaches the error just where a limit is active."""


SETTINGS = Settings()


class MultifidelitySolver(DirectSearchSolver):
    """A direct search in which some turns promote a point of the coarse model to a full evaluation.

    The ``trust`` is the recent share of their predicted gain that promotions have achieved, and decides how
    many turns they get. Coarse runs are allowed only in proportion to promotions, so a model that does not
    help soon costs little. The other turns are those of the ``method`` without a coarse model.
    """

    def __init__(self, method: DirectSearch, context: Context) -> None:
        super().__init__(method, context)
        self._coarse = context.surrogate_runs = CoarseSearch(method, context, self._allowance)
        self._cost = max(context.space.problem.description.surrogate_cost or 0, SETTINGS.least_cost)
        self.trust = 1.0
        self._turns, self._credit = 0, 0.0
        self._gains = {True: 0.0, False: 0.0}
        """The recent mean gain of promotions, and of the other full evaluations."""
        self._in_flight: dict[int, Array] = {}
        """The predicted objectives of the promotions under way, by their rows in the coarse cache."""

    def steps(self, running: int) -> list[Step]:
        return [relay(step, self._measured) for step in self._next_steps(running)]

    def _next_steps(self, running: int) -> list[Step]:
        if len(self.state.space.starts) and not self._started:
            return super().steps(running)
        self._credit = min(self._credit + self._share(), 1.5)
        if self._credit >= 0.5:
            self._coarse.revise()
            candidate = select(self.state, self._coarse, list(self._in_flight.values()))
            # While values are awaited, the lack of a candidate says nothing against the coarse model.
            if candidate or not (self._in_flight or self._coarse.cache.pending):
                self._credit -= 1
                self._turns += 1
                if candidate:
                    return [self._promotion(candidate)]
                self._review(0)
        return super().steps(running)

    def _share(self) -> float:
        """The share of the turns that promotions deserve."""
        share = min(self.trust / SETTINGS.enough_trust, 1) ** 2
        if len(self.state.cache) > SETTINGS.exclusive_turns * (self.state.space.n + 1):
            ours, theirs = self._gains[True], self._gains[False]
            share *= min(ours / (ours + theirs), SETTINGS.most_share) if ours else 0
        return max(share, SETTINGS.least_share)

    def _measured(self, batch: Batch) -> Batch:
        """The batch, with the gain of each new point credited to its side."""
        state, side, rows_before = self.state, batch.step == PROMOTION, len(self.state.cache)

        def judge(row: int) -> Gain:
            if row >= rows_before and state.barrier:
                gain = min(Progress.of(state).gain(row), Portfolio.largest_gain)
                self._gains[side] += (1 - SETTINGS.gain_memory) * (gain - self._gains[side])
            return batch.judge(row)

        return replace(batch, judge=judge)

    def _allowance(self) -> float:
        """The number of coarse runs that the promotions so far, and those of the next block, have earned."""
        turns, unit = self._turns + self.state.batch_size, self.state.space.n + 1
        return (
            min(SETTINGS.most_per_promotion * turns, SETTINGS.spending * math.sqrt(turns * unit)) / self._cost
        )

    def adopt(self, rows: Sequence[int]) -> None:
        """The coarse runs of an earlier sitting were earned by promotions that it does not know as such."""
        super().adopt(rows)
        while not self._started and self._allowance() < len(self._coarse.cache) - self.state.batch_size:
            self._turns += 1

    def _promotion(self, candidate: Candidate) -> Step:
        state, cache, coarse = self.state, self.state.cache, self._coarse.cache
        predicted = self._in_flight[candidate.row] = coarse.F[candidate.row].copy()
        least_violation = cache.h[state.barrier.best] if state.barrier else np.inf
        best = state.barrier.best if state.barrier.feasible else None
        tolerated = self._tolerated_error()
        state.iteration += 1

        def offer(row: int) -> Gain:
            return state.offer_jump(row) if state.barrier else state.offer(row, state.initial_frame)

        (row,) = (yield Batch(coarse.U[[candidate.row]], PROMOTION, offer)).rows
        del self._in_flight[candidate.row]
        if row < 0 or not cache.usable[row]:
            self._review(0)
        elif candidate.gains is None:
            self._review(float(cache.h[row] < least_violation))
        else:
            achieved, expected = candidate.gains(np.array([cache.F[row], predicted]))
            share = min(max(achieved / expected, 0), 1) * self._feasibility(row)
            if self._has_stalled(best, row):
                share = min(share, SETTINGS.stalled_credit)
            self._review(share / (1 + (np.abs((cache.F[row] - predicted) / tolerated) ** 2).max()))

    def _tolerated_error(self) -> Array | float:
        """In each objective. A single objective has no range, and its gain tells all."""
        if self._coarse.cache.q == 1:
            return np.inf
        (progress := Progress.of(self._coarse.state)).refresh()
        factor = 1 if self._coarse.correction.has_learnt else SETTINGS.first_error_factor
        return factor * SETTINGS.tolerated_error * progress.scale

    def _has_stalled(self, best: int | None, row: int) -> bool:
        """Whether the one objective at ``row`` is hardly below that of the former ``best`` row."""
        cache = self.state.cache
        if cache.q > 1 or best is None:
            return False
        first, before, now = cache.F[[int(np.argmax(cache.h == 0)), best, row], 0]
        return bool(before - now < SETTINGS.stalled_gain * (first - now))

    def _feasibility(self, row: int) -> float:
        cache = self.state.cache
        if cache.h[row] == 0:
            return 1
        narrow = self._coarse.cache.violation(cache.G[row]) < SETTINGS.near_miss**2
        verdicts = cache.G[row, self._coarse.cache.violation.pass_or_fail]
        return SETTINGS.near_miss_credit if narrow and (verdicts <= 0).all() else 0

    def _review(self, achieved: float) -> None:
        self.trust = SETTINGS.memory * self.trust + (1 - SETTINGS.memory) * achieved
