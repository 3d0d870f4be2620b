"""The only door to the blackbox: budget, records and replay, behind ``propose`` and ``receive``."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.threads import one_blas_thread
from dmsopt.engine.cache import Cache
from dmsopt.engine.noise import NoisyScheduler
from dmsopt.engine.scheduler import Scheduler
from dmsopt.engine.space import Space
from dmsopt.engine.steps import Context, Map, Method, PointSource, map_here
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess, assessed
from dmsopt.records.outcome import WARM_START, Evaluation, FailureKind, Outcome


class Trial(NamedTuple):
    """A point that has been proposed and has no values yet."""

    id: int
    x: Array
    step: str
    block: int
    batch_size: int
    variant: Variant = PLAIN


class Driver:
    """One run of a method on a problem. It evaluates nothing itself, and knows no clock or file.

    ``stored`` holds the evaluations of earlier sittings. A synchronous run replays its solver
    against them and so goes on exactly where it was. If the replay takes another path, or the run
    is asynchronous, the solver starts afresh with all of them in its cache. ``record`` is called
    with each new evaluation before the solver sees it, and the solver may use ``map`` for its own work.

    A solver may ask for runs of the problem's coarse model. With their variant as ``surrogate``, they are
    proposed, recorded and replayed like any evaluation, count as ``surrogate_cost`` each, and are kept in
    ``surrogate_runs``. Without it, the ``simulator`` makes them on the spot and for free.

    ``unfinished`` are points that an earlier sitting has begun, such as designs that lack a case. They are
    proposed first, under their own ids. The journal's ``taken`` ids are not used again.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        *,
        seed: int = 0,
        max_evals: int | None = None,
        asynchronous: bool = False,
        stored: Iterable[Evaluation] = (),
        simulator: Callable[[Array], Evaluation] | None = None,
        unfinished: Iterable[Trial] = (),
        taken: Iterable[int] = (),
        surrogate: Variant | None = None,
    ) -> None:
        self.problem, self.max_evals, self.asynchronous = problem, max_evals, asynchronous
        self._method, self._seed, self._simulator = method, seed, simulator
        self.record: Callable[[Evaluation], None] = lambda evaluation: None
        self.map: Map = map_here
        self._surrogate, self._surrogate_cost = surrogate, problem.description.surrogate_cost or 0.0
        stored = sorted(stored, key=lambda e: e.id)
        self.evaluations = [e for e in stored if not e.outcome.variant.surrogate]
        self.surrogate_runs = [e for e in stored if e.outcome.variant.surrogate]
        self.pending: dict[int, Trial] = {}
        self.nfev = sum(e.step != WARM_START for e in self.evaluations)
        self.q = next((len(e.f) for e in self.evaluations if e.f), problem.n_obj)
        self._unfinished = list(unfinished)
        used = {*taken, *(e.id for e in stored), *(trial.id for trial in self._unfinished)}
        self._ids = (id for id in count() if id not in used)
        self._block = max([0, *(e.block for e in stored), *(t.block for t in self._unfinished)])
        self._rows: dict[int, tuple[PointSource, int]] = {}
        self._round: dict[tuple[PointSource, int], Evaluation | None] = {}
        self._begin(replay=not asynchronous)

    @property
    def iterations(self) -> int:
        return self._scheduler.solver.iterations

    @property
    def space(self) -> Space:
        return self._context.space

    @property
    def budget_left(self) -> float:
        """Evaluations that may still be proposed. The run ends when less than a whole one is left."""
        if self.max_evals is None:
            return np.inf
        coarse = (
            sum(bool(trial.variant.surrogate) for trial in self.pending.values()) if self._surrogate else 0
        )
        full = self.nfev + len(self.pending) - coarse
        return round(self.max_evals - full - self._surrogate_cost * (len(self.surrogate_runs) + coarse), 9)

    @property
    def exhausted(self) -> bool:
        """Whether every allowed point of a finite space has been evaluated, and repeats would add nothing."""
        if isinstance(self._scheduler, NoisyScheduler) and self._scheduler.wants_repeats:
            return False
        if self.pending or self._context.cache.complete:
            return not self.pending
        if len(self.evaluations) < self._space_size:
            return False
        return len({e.x.tobytes() for e in self.evaluations if e.allowed}) >= self._space_size

    @property
    def finished(self) -> bool:
        """Whether nothing is pending and nothing more will be proposed."""
        if self._unfinished:
            return False
        return not self.pending and (self.budget_left < 1 or self._scheduler.finished or self.exhausted)

    @one_blas_thread()
    def propose(self, batch_size: int, at_most: float = math.inf) -> list[Trial]:
        """New points, to keep ``batch_size`` evaluations in flight.

        A synchronous run gets one whole block, of any size, and then nothing until it has been
        received. An asynchronous one gets ``at_most`` so many. With nothing pending and the run not
        ``finished``, an empty list means: ask again.
        """
        if self._unfinished:  # The solver waits for these, since it may have proposed them.
            begun = [trial for trial in self._unfinished if trial.id not in self.pending]
            self.pending |= {trial.id: trial for trial in begun}
            return begun
        free = min(batch_size - len(self.pending), self.budget_left, at_most)
        room = free if self.asynchronous else batch_size
        if room <= 0 or self.budget_left < 1 or (self.pending and not self.asynchronous):
            return []
        if self._replay:  # The blocks of an earlier sitting keep their size, whatever today's cluster.
            room = batch_size = next(iter(self._replay.values())).batch_size
        if self.asynchronous and batch_size > self._context.batch_size:
            self._scheduler.widen(self._context.batch_size, batch_size)
        self._context.batch_size, self._context.map = batch_size, self.map
        source, variant, taken = self._take(int(room))
        X = source.cache.X
        known = {(source, row): self._replayed(X[row], variant) for row, _ in taken}
        new = [(row, step) for row, step in taken if known[source, row] is None]
        if self._replay and (new or self._scheduler.finished):
            self._begin(replay=False)
            return []
        if not self.asynchronous:
            self._round = known
            self._settle_round()
        if len(new) == len(taken) > 0:
            self._block += 1
        trials = []
        for row, step in new:
            if self.budget_left < 1:
                break
            trial = Trial(next(self._ids), X[row], step, self._block, batch_size, variant)
            self.pending[trial.id], self._rows[trial.id] = trial, (source, row)
            trials.append(trial)
        return trials

    def receive(self, id: int, outcome: Outcome) -> None:
        """Record what a pending point gave."""
        trial = self.pending[id]
        evaluation = Evaluation(id, trial.x, outcome, trial.step, trial.block, trial.batch_size)
        self._keep(evaluation := assessed(evaluation, self.problem.description.under(trial.variant)))
        del self.pending[id]
        if self._unfinished:
            self._unfinished = [other for other in self._unfinished if other.id != id]
            if not self._unfinished:
                self._begin(replay=not self.asynchronous)
            return
        place = self._rows.pop(id)
        if self.asynchronous:
            self._settle([(place, evaluation)])
        else:
            self._round[place] = evaluation
            if not self.pending:
                self._settle_round()

    def drop_barrier(self) -> None:
        """Go on asynchronously from the middle of a block, with the solver's state as it is."""
        self.asynchronous = self._context.asynchronous = True
        block, self._round = self._round, {}
        self._settle([(place, e) for place, e in block.items() if e is not None])

    def adopt(self, x: Array, outcome: Outcome, step: str) -> None:
        """Record a point that was evaluated elsewhere. Without noise, one that is known is skipped.

        One that the problem does not allow feeds the models, and is never part of the result.
        """
        e = assess(x, outcome, self.problem.description)
        known = [*(one.x for one in self.evaluations), *(trial.x for trial in self.pending.values())]
        if self.problem.description.noisy or e.x.tobytes() not in map(np.ndarray.tobytes, known):
            allowed = self.problem._allows(e.x) and outcome.kind is not FailureKind.INCOMPLETE
            self._keep(e := replace(e, id=next(self._ids), step=step, allowed=allowed))
            self._lend([e])

    def substitute(self, asked: Array, achieved: Array) -> None:
        """Let the stored evaluation at ``achieved`` answer for ``asked``, which is not proposed again."""
        self._context.cache.alias(asked, achieved)

    def _take(self, room: int) -> tuple[PointSource, Variant, list[tuple[int, str]]]:
        """The next points: those of the coarse model while the solver wants any, and then the full one's."""
        if (runs := self._context.surrogate_runs) is not None:
            # However small the budget, the coarse model leaves room for one full evaluation.
            begun = self.nfev or self._context.cache.pending or self._replay
            fits = begun or self.budget_left - room * self._surrogate_cost >= 1
            if self._surrogate and fits and (taken := runs.take(room)):
                return runs, self._surrogate, taken
            while not self._surrogate and self._simulator and (taken := runs.take(room)):
                for row, _ in taken:
                    runs.settle(row, self._simulator(runs.cache.X[row]))
        return self._scheduler, PLAIN, self._scheduler.take(room)

    def _begin(self, replay: bool) -> None:
        space = Space(self.problem, self._method.scale)
        self._space_size = space.size
        cache = Cache(space, self._method.same_point)
        self._context = Context(space, cache, np.random.default_rng(self._seed), self.asynchronous)
        self._context.simulator = self._simulator
        scheduler: Any = NoisyScheduler if self.problem.description.noisy else Scheduler
        self._scheduler: Scheduler = scheduler(self._method.solver(self._context), self._context)
        stored = self.evaluations + self.surrogate_runs
        proposed = sorted((e for e in stored if e.step != WARM_START), key=lambda e: e.id)
        if not (replay and all(e.allowed for e in proposed)):  # Otherwise they were for another problem.
            proposed = []
        self._replay = {e.id: e for e in proposed}
        self._ids_at: dict[tuple[bytes, str], list[int]] = {}
        for e in reversed(proposed):
            self._ids_at.setdefault((e.x.tobytes(), e.outcome.variant.surrogate), []).append(e.id)
        if self._context.surrogate_runs and not self._replay:
            with one_blas_thread():
                self._context.surrogate_runs.lend(
                    [(space.from_user(e.x), e) for e in self.surrogate_runs if e.allowed]
                )
        self._lend([e for e in self.evaluations if e.id not in self._replay])

    def _replayed(self, x: Array, variant: Variant) -> Evaluation | None:
        """The earliest stored evaluation at ``x`` that the solver has not had yet."""
        ids = self._ids_at.get((x.tobytes(), variant.surrogate))
        return self._replay.pop(ids.pop()) if ids else None

    @one_blas_thread()
    def _lend(self, evaluations: Sequence[Evaluation]) -> None:
        """Give the solver evaluations that it did not propose."""
        space, cache = self._context.space, self._context.cache
        inside = iter(
            space.from_user(np.reshape([e.x for e in evaluations if e.allowed], (-1, self.problem.n_var)))
        )
        placed = ((next(inside) if e.allowed else space.beyond(e.x), e) for e in evaluations)
        points, rows = [(u, e) for u, e in placed if u is not None], []
        if isinstance(self._scheduler, NoisyScheduler):
            self._scheduler.lend(points)
            return
        # Of the replicates from a noisy sitting, the solver gets one.
        for u, e in {(e.x.tobytes(), e.allowed, not e.f): (u, e) for u, e in points}.values():
            cache.settle(row := cache.add(u, e.x, e.allowed), e.f, e.g, e.outcome.outputs)
            rows += [row] * e.allowed
        if rows:
            self._scheduler.solver.adopt(rows)
            self._scheduler.finished = False

    def _keep(self, evaluation: Evaluation) -> None:
        coarse = bool(evaluation.outcome.variant.surrogate)
        if f := evaluation.f:
            self.q = self.q or len(f)
            if len(f) != self.q and (coarse or not any(e.f for e in self.evaluations)) and self._surrogate:
                counts = (len(f), self.q) if coarse else (self.q, len(f))
                raise InputError(
                    "the problem's surrogate returned {} objective(s) where the function has {}; "
                    "return the same outputs from both".format(*counts)
                )
            if len(f) != self.q:
                raise InputError(
                    f"the function returned {len(f)} objectives at x = {evaluation.x.tolist()} but {self.q} "
                    "before; return the same number at every point, or None where it fails"
                )
        (self.surrogate_runs if coarse else self.evaluations).append(evaluation)
        self.nfev += evaluation.step != WARM_START and not coarse
        self.record(evaluation)

    def _settle_round(self) -> None:
        """Apply a whole block in the order proposed, so that it does not matter who finished first."""
        arrived = [(place, e) for place, e in self._round.items() if e is not None]
        if len(arrived) == len(self._round):
            self._round = {}
            self._settle(arrived)

    @one_blas_thread()
    def _settle(self, arrived: list[tuple[tuple[PointSource, int], Evaluation]]) -> None:
        for (source, row), evaluation in arrived:
            source.settle(row, evaluation)
