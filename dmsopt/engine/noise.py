"""Running a direct search on a noisy blackbox: it sees estimates, and some points are evaluated again.

The searches, the poll and the barrier see the estimates of the objectives, and the 95% bounds of the
constraints. So a success, and with it the step size, rests on an estimate. Whenever the estimates are
revised the incumbents are chosen again. Searching on smoothed values is the idea of Robust-MADS (Audet,
Ihaddadene, Le Digabel and Tribes 2018). StoMADS (Audet, Dzahini, Kokkolaras and Le Digabel 2021) proves
convergence for estimates that are accurate with a fixed probability; ours are not held to that condition,
and no such proof applies.

Some points are evaluated again:

- The first point is repeated at once. An output counts as exact until two replicates differ, so a cost or a
  mass keeps its values. While all are exact, the run tries the points that it would without ``noisy``, and
  one more repeat each time it has tripled. An output with few distinct values, which may be a rare event,
  gets four more tests.
- Once there is noise, at least about √N of N evaluations are repeats, first of the front points with the
  largest errors. Up to a fifth go to points that may or may not belong on the front and that their
  neighbours say little about.
- When every point of a finite space has been tried, the rest of the budget goes to the contenders.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearchSolver
from dmsopt.engine.front import front_margin
from dmsopt.engine.scheduler import Scheduler
from dmsopt.engine.steps import Context
from dmsopt.models.noise.estimator import Estimator
from dmsopt.records.outcome import Evaluation

REPEAT = "repeat"
"""The ``step`` of an evaluation at a point that has been evaluated before."""

_REPEATS_PER_POINT = 0.25
"""The most repeats for each new point, so that four fifths of the budget go to new points."""
_RETEST = 3.0  # While no noise has shown, a repeat looks for it whenever the run has grown by this factor.
_WORTH_A_REPEAT = 0.7
"""A point is repeated only if its standard error is above this share of the noise. Below that, its neighbours
tell as much as a repeat would."""
_OUTLIER_ERROR = 1.5
"""A standard error of more than this many deviations of the noise shows that a value may be an outlier."""
_MOST_WEIGHED = 256
"""The most points that are weighed for a repeat, which bounds the cost."""
_MOST_FAILED_REPEATS = 3
"""A point whose repeats have failed this often is not repeated again."""
_LEVELS = 10
"""An output that seems exact but takes at most this many values may be a count that is left to chance."""
_PROBES = 4
"""The further repeats that test an output with few values. A fair coin passes them once in 16 times."""
_GOLDEN = 0.618
"""The golden ratio's fraction, whose multiples spread evenly over [0, 1)."""


class NoisyScheduler(Scheduler):
    """Keeps the cache's values at the best estimates of the true ones, and mixes in repeats.

    A constraint's value is its upper confidence bound. When estimates are revised, so are the incumbents:
    a lucky draw loses its place, and an unlucky point may regain one. A repeat is taken and settled under
    the row that its point already has, and at most one for each row is in flight.
    """

    def __init__(self, solver: DirectSearchSolver, context: Context) -> None:
        super().__init__(solver, context)
        self._state, self._cache = solver.state, context.cache
        self._estimator = Estimator(context.space.problem.description)
        self._rows: dict[tuple[bytes, bool], int] = {}
        self._designs: dict[int, int] = {}  # From the cache's settled rows to the estimator's,
        self._places: dict[int, int] = {}  # and back.
        self._repeating: set[int] = set()
        self._failures: Counter[int] = Counter()
        self._credit = 1.0
        self._probes: Counter[int] = Counter()

    @property
    def wants_repeats(self) -> bool:
        """Whether evaluations would still teach something if there were no new point."""
        front = self._state.barrier.feasible or self._state.barrier.infeasible
        if not self._estimator.noisy.any() and self._estimator.repeats >= _MOST_FAILED_REPEATS:
            return False
        return any(self._failures[row] < _MOST_FAILED_REPEATS for row in front.rows.tolist())

    def take(self, room: int) -> list[tuple[int, str]]:
        context, cache = self._context, self._cache
        full = cache.complete or np.count_nonzero(cache.allowed) >= context.space.size
        repeats = self._choose(min(room, int(self._credit)), spare=False) if self._credit >= 1 else []
        self._credit %= 1
        taken, batch_size = [], context.batch_size
        if len(repeats) < room and not full:
            context.batch_size -= len(repeats) * (not context.asynchronous)
            taken = super().take(room - len(repeats))
            context.batch_size = batch_size
        self._credit += _REPEATS_PER_POINT * len(taken)
        if (full or self.finished) and self.wants_repeats:
            repeats += self._choose(room - len(repeats) - len(taken), spare=True)
        self._rows |= {(cache.X[row].tobytes(), True): row for row, _ in taken}
        self.finished = (full or self.finished) and not (self._repeating or cache.pending)
        return [(row, REPEAT) for row in repeats] + taken

    def settle(self, row: int, evaluation: Evaluation) -> None:
        design = self._estimator.add(evaluation)
        self._revise()
        if row in self._repeating:
            self._repeating.remove(row)
            self._failures[row] += not evaluation.f
        else:
            super().settle(row, self._estimated(row, design, evaluation))

    def lend(self, points: Sequence[tuple[Array, Evaluation]]) -> None:
        """Take in evaluations from elsewhere, each with its working coordinates."""
        cache, new = self._cache, {}
        for u, e in points:
            x, allowed, design = e.x, e.allowed, self._estimator.add(e)
            row = self._rows.get(key := (x.tobytes(), allowed))
            # A point that has only failed so far starts again in a new row.
            if row is None or not (design is None or row in self._designs or row in cache.pending):
                row = self._rows[key] = cache.add(u, x, allowed)
                new[row] = design, e
            elif row in new and e.f:
                new[row] = design, e
        self._revise()
        for row, (design, e) in new.items():
            estimated = self._estimated(row, design, e)
            cache.settle(row, estimated.f, estimated.g, estimated.outcome.outputs)
        self.solver.adopt([row for row in new if cache.allowed[row]])
        self.finished = False

    def _estimated(self, row: int, design: int | None, evaluation: Evaluation) -> Evaluation:
        if design is None:
            return evaluation
        self._designs[row], self._places[design], estimator = design, row, self._estimator
        values = estimator.values[design]
        f, g = (
            values[: len(estimator.description.objectives)],
            estimator.constraints(values, estimator.errors[design]),
        )
        return replace(evaluation, f=tuple(f.tolist()), g=tuple(g.tolist()))

    def _revise(self) -> None:
        """Give the cache the estimates that have changed, and choose the incumbents again."""
        estimator, cache = self._estimator, self._cache
        changed = estimator.update()
        if not estimator.noisy.any():
            return
        cache.noise = self._deviation
        if designs := [design for design in changed.tolist() if design in self._places]:
            rows = [self._places[design] for design in designs]
            values, errors = estimator.values[designs], estimator.errors[designs]
            cache.revise(np.array(rows), estimator.objectives(values), estimator.constraints(values, errors))
            self._state.revise()

    def _deviation(self, row: int) -> Array:
        return np.nan_to_num(self._estimator.noise_at(self._designs[row])[: self._cache.q])

    def _choose(self, count: int, spare: bool) -> list[int]:
        """Up to ``count`` rows to repeat, least sure first. With evaluations to ``spare``, any will do."""
        estimator, barrier = self._estimator, self._state.barrier
        if not barrier or count <= 0:
            return []
        made = estimator.evaluations
        due = math.sqrt(made) if estimator.noisy.any() else 1 + math.log(made, _RETEST)
        lacking = count if spare else math.floor(due) - estimator.repeats - len(self._repeating)
        rows = self._in_doubt(0 if spare else _WORTH_A_REPEAT) if estimator.noisy.any() else []
        rows = list(dict.fromkeys(self._suspects() + rows))
        if lacking > len(rows):
            rows += [row for row in self._least_sure() if row not in self._repeating and row not in rows]
            del rows[lacking:]
        rows = [
            row for row in rows if row not in self._repeating and self._failures[row] < _MOST_FAILED_REPEATS
        ][:count]
        self._repeating.update(rows)
        return rows

    def _least_sure(self) -> list[int]:
        """The front, first the points whose errors are largest beside its extent and their repeats."""
        estimator, barrier = self._estimator, self._state.barrier
        front = barrier.feasible or barrier.infeasible
        # Ties go each time to another part of the front. The solver's random numbers are left to it.
        rows = np.roll(front.rows, int(len(front) * _GOLDEN * estimator.repeats))
        designs = [self._designs[row] for row in rows.tolist()]
        errors = np.nan_to_num(estimator.errors[designs, : self._cache.q])
        extent = np.ptp(self._cache.F[rows], axis=0) + errors.max(axis=0)
        doubt = (errors / np.maximum(extent, 1e-300)).max(axis=1)
        return rows[np.argsort(estimator.counts[designs] / (doubt + 1e-9), kind="stable")].tolist()

    def _suspects(self) -> list[int]:
        """A point with the rarest value of an output that seems exact but takes few values.

        Such an output may be a count or a verdict left to chance, whose usual value often comes twice.
        """
        estimator, rows = self._estimator, []
        for j in (j for j, noisy in enumerate(estimator.noisy) if not noisy and self._probes[j] < _PROBES):
            _, level, counts = np.unique(estimator.values[:, j], return_inverse=True, return_counts=True)
            if 1 < len(counts) <= min(len(level) / 4, _LEVELS):
                design = int(np.lexsort((counts[level], estimator.counts))[0])
                rows += [self._places[design]] if design in self._places else []
                self._probes[j] += 1
                break
        return [row for row in rows if self._cache.allowed[row]]

    def _in_doubt(self, least: float) -> list[int]:
        """The rows that their errors could put on the front or off it, if error over noise > ``least``."""
        estimator, cache, front = self._estimator, self._cache, self._state.barrier.feasible
        rows, designs = np.fromiter(self._designs, int), np.fromiter(self._designs.values(), int)
        noisy = estimator.noisy
        unsure = np.nan_to_num(
            estimator.errors[designs][:, noisy] / estimator.noise_at(designs)[:, noisy]
        ).max(axis=1)
        values, errors = estimator.values[designs], np.nan_to_num(estimator.errors[designs])
        F, reach = estimator.objectives(values), 2 * errors[:, : cache.q]
        could = (
            (unsure > least)
            & cache.allowed[rows]
            & (estimator.constraints(values, -errors / 2) <= 0).all(axis=1)
        )
        if front:
            could &= (F - reach < front.F.max(axis=0)).any(axis=1)
        which = np.flatnonzero(could)[-_MOST_WEIGHED:]
        if front and which.size:
            which = which[front_margin(front.F, F[which] - reach[which])[0] > 0]
            sure = np.isin(rows[which], front.rows) & (unsure[which] < _OUTLIER_ERROR)
            which = which[~sure | (len(which) > sure.sum())]
        return rows[which[np.argsort(-unsure[which], kind="stable")]].tolist()
