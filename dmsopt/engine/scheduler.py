"""Advancing a solver's steps, in lockstep or as their values arrive."""

import math
from collections import defaultdict, deque
from dataclasses import replace
from itertools import count

import numpy as np

from dmsopt.engine.steps import Batch, Context, Gain, Reply, Solver, Step
from dmsopt.records.outcome import Evaluation

_IDLE_STEPS = 8
"""After this many steps in a row without a new point, ``take`` returns, so that its caller can look at the
clock and the signals."""


class _Job:
    """One batch of one step, on its way through the evaluator."""

    def __init__(self, order: int, step: Step, batch: Batch, context: Context) -> None:
        self.order, self.step, self.batch = order, step, batch
        self.points = context.space.round(batch.points)
        self.unsent = deque(np.flatnonzero(context.space.inside(self.points)).tolist())
        self.rows = np.full(len(self.points), -1)
        self.in_flight = 0
        self.gain = Gain.NONE
        self.released = False

    @property
    def succeeded(self) -> bool:
        return self.batch.width is not None and self.gain is Gain.SUCCESS

    @property
    def can_send(self) -> bool:
        return bool(self.unsent) and not self.succeeded and self.in_flight < (self.batch.width or np.inf)

    def judge(self, index: int, row: int) -> None:
        self.rows[index] = row
        self.gain = max(self.gain, self.batch.judge(row))


class Scheduler:
    """Turns the batches of all running steps into new rows of the cache.

    A point outside the bounds or the cheap constraints is dropped. A point that is in the cache is
    answered from it, and one in flight is waited for, so no point is ever sent twice.
    """

    def __init__(self, solver: Solver, context: Context) -> None:
        self.solver, self._context, self.cache = solver, context, context.cache
        self.finished = False
        """True when no step is running and the solver has no other."""
        self._running = 0
        self._order = count()
        self._sending: dict[_Job, None] = {}
        self._ready: deque[_Job] = deque()
        self._waiting: defaultdict[int, list[tuple[_Job, int]]] = defaultdict(list)

    def take(self, room: int) -> list[tuple[int, str]]:
        """New pending rows, each with the name of its step.

        An asynchronous run gets at most ``room``. A synchronous run gets the next batch of every
        running step, and new steps are begun while that leaves room; it must settle all the rows,
        in order, before it takes again. The list may be empty although the run is not finished.
        """
        taken: list[tuple[int, str]] = []
        synchronous = not self._context.asynchronous
        lockstep = synchronous and self.solver.lockstep
        if lockstep:
            ready, self._ready = sorted(self._ready, key=lambda job: job.order), deque()
            for job in ready:
                self._resume(job)
        idle, level = 0, 0
        while (synchronous or len(taken) < room) and idle < _IDLE_STEPS:
            if self._sending:
                self._send(next(iter(self._sending)), taken, np.inf if synchronous else room)
            elif self._ready and not lockstep:
                self._resume(self._ready.popleft())
            elif len(taken) < room and (steps := self.solver.steps(self._running)):
                idle, level = (idle + 1 if len(taken) == level else 0), len(taken)
                self._running += len(steps)
                for step in steps:
                    self._advance(next(self._order), step, None)
            else:
                break
        self.finished = not self._running and not self._context.cache.pending and idle < _IDLE_STEPS
        return taken

    def settle(self, row: int, evaluation: Evaluation) -> None:
        """Apply the values of a pending row."""
        self._context.cache.settle(row, evaluation.f, evaluation.g, evaluation.outcome.outputs)
        for job, index in self._waiting.pop(row, ()):
            job.in_flight -= 1
            job.judge(index, row)
            self._file(job)

    def widen(self, before: int, now: int) -> None:
        """Let the opportunistic batches under way keep up with a batch size that has grown."""
        waiting = (job for jobs in self._waiting.values() for job, _ in jobs)
        for job in dict.fromkeys([*self._sending, *waiting]):
            if job.batch.width and job.batch.width < now:
                job.batch = replace(job.batch, width=min(math.ceil(job.batch.width * now / before), now))
                self._file(job)

    def _resume(self, job: _Job) -> None:
        self._advance(job.order, job.step, Reply(job.rows.copy(), job.gain))

    def _advance(self, order: int, step: Step, reply: Reply | None) -> None:
        try:
            batch = next(step) if reply is None else step.send(reply)
        except StopIteration:
            self._running -= 1
        else:
            self._file(_Job(order, step, batch, self._context))

    def _send(self, job: _Job, taken: list[tuple[int, str]], room: float) -> None:
        space, cache = self._context.space, self._context.cache
        while job.can_send and len(taken) < room:
            index = job.unsent.popleft()
            u = job.points[index]
            x = space.to_user(u)
            row = cache.find(u, x)
            if row is None:
                if not space.problem.constraints.allow(x):
                    continue
                row = cache.add(u, x)
                taken.append((row, job.batch.step))
            if row in cache.pending:
                job.in_flight += 1
                self._waiting[row].append((job, index))
            else:
                job.judge(index, row)
        self._file(job)

    def _file(self, job: _Job) -> None:
        """Put a job in the queue that its progress calls for."""
        if job.can_send:
            self._sending[job] = None
            return
        self._sending.pop(job, None)
        all_sent = job.succeeded or not job.unsent
        need_not_wait = self._context.asynchronous and (job.succeeded or not job.batch.patient)
        if all_sent and (need_not_wait or not job.in_flight) and not job.released:
            job.released = True
            self._ready.append(job)
