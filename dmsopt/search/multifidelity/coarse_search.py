"""A whole run of the method on the corrected coarse model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.cache import Cache
from dmsopt.engine.direct_search import DirectSearch, DirectSearchSolver
from dmsopt.engine.scheduler import Scheduler
from dmsopt.engine.steps import Context
from dmsopt.records.outcome import Evaluation
from dmsopt.search.gaussian.acquisition import ranked
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_search import LocalSearchPool
from dmsopt.search.multifidelity.correction import Correction
from dmsopt.search.outputs.local import Descents
from dmsopt.search.outputs.table import OutputTable

PAIR = "pair"
"""The ``step`` of a coarse run at the point of a full evaluation, which is made to learn the error."""

_PAIR_SHARE = 0.25
"""The most of the coarse runs that are made at the points of full evaluations. A large warm start would
otherwise take them all."""


class CoarseSearch:
    """Proposes runs of the coarse model until it has made as many as ``allowance()`` says.

    Its own ``cache`` holds what the ``correction`` predicts of the full model, and is revised after each
    full evaluation. The searches of the full model never see this cache, so a coarse run that fails rules
    out nothing.
    """

    def __init__(self, method: DirectSearch, outer: Context, allowance: Callable[[], float]) -> None:
        self._outer, self.cache = outer, Cache(outer.space, method.same_point)
        self._context = Context(outer.space, self.cache, outer.rng.spawn(1)[0])
        self._solver = DirectSearchSolver(method, self._context)
        self._scheduler = Scheduler(self._solver, self._context)
        self.state, self.correction = self._solver.state, Correction(outer.cache, self.cache)
        self._allowance = allowance
        self._pairing: set[int] = set()
        self._paired = 0

    def take(self, room: int) -> list[tuple[int, str]]:
        """New pending rows of its cache, each with the name of its step."""
        if len(self.cache) + 1 > self._allowance():
            return []
        self.revise()
        own, outer = self._context, self._outer
        own.batch_size, own.asynchronous, own.map = outer.batch_size, outer.asynchronous, outer.map
        taken = self._pairs(room)
        if len(taken) < room and not self._only_fails():
            taken += self._scheduler.take(room - len(taken))
        return taken

    def settle(self, row: int, run: Evaluation) -> None:
        self._scheduler.settle(row, self._corrected(row, run))
        if row in self._pairing:
            self._pairing.remove(row)
            self.state.offer(row, self.state.initial_frame)

    def lend(self, points: Sequence[tuple[Array, Evaluation]]) -> None:
        """Take in the coarse runs of an earlier sitting, each with its working coordinates."""
        rows = []
        for u, run in points:
            if run.allowed and self.cache.find(u, run.x) is None:
                rows.append(row := self.cache.add(u, run.x))
                self._scheduler.settle(row, self._corrected(row, run))
        self._solver.adopt(rows)

    def revise(self) -> None:
        """Correct every row by what the full evaluations have shown since the last call."""
        if not self.correction.update():
            return
        rows = np.fromiter(self.correction.runs, int)
        self.cache.revise(rows, *self.correction.predict(rows))
        self.state.revise()
        OutputTable.of(self.state).true_to_goals = self.correction.by_outputs
        if self.cache.q == 1:  # A descent keeps the values that it has seen, so it must begin again.
            self.state.forget(Goal, LocalSearchPool, Descents)

    def _corrected(self, row: int, run: Evaluation) -> Evaluation:
        if not run.f:
            return run
        self.correction.add(row, run)
        (F,), (G,), (outputs,) = self.correction.predict(np.array([row]))
        signs = self.cache.space.problem.description.with_objectives(len(F)).signs
        outcome = replace(run.outcome, outputs=outputs)
        return replace(run, outcome=outcome, f=tuple((signs * F).tolist()), g=tuple(G.tolist()))

    def _pairs(self, room: int) -> list[tuple[int, str]]:
        """Runs at the points of full evaluations: the best first."""
        full, count = self._outer.cache, min(room, int(_PAIR_SHARE * self._allowance() + 1) - self._paired)
        if count <= 0 or not (unpaired := self.correction.unpaired()):
            return []
        best = ranked(full, np.array(unpaired))[:count].tolist()
        rows = [self.cache.add(full.U[row], full.X[row]) for row in best]
        self._pairing.update(rows)
        self._paired += len(rows)
        return [(row, PAIR) for row in rows]

    def _only_fails(self) -> bool:
        """Whether a whole first design has failed. Then it runs only where the full model has worked."""
        settled = len(self.cache) - len(self.cache.pending)
        return not self.correction.runs and settled >= 2 * self.cache.space.n + 10
