"""A second opinion for "auto" on rugged functions: plain MADS from the same start."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dmsopt.engine.mesh import Mesh
from dmsopt.engine.steps import Batch, Context, Gain, Reply, Step
from dmsopt.methods.mads import mads

_SHARES = {True: 0.9, False: 0.1}  # Of the evaluations: while it leads or is on trial, and otherwise.


class Companion:
    """MADS with its own incumbent over the run's cache, until its frame is a 256th of the first.

    A trust region shrinks at each bad step, so on a simulator with ripples it soon follows only
    those. MADS shrinks its frame only when a whole poll fails, and keeps to the overall trend.
    It does not start from the trust region's best point, which is the bottom of a ripple.
    """

    def __init__(self, context: Context, rows: Sequence[int], report: Callable[[int], Gain]) -> None:
        self._run, self._report = context, report
        self._context = replace(context)
        method = mads(start=lambda state: np.empty((0, state.space.n)), mesh=Mesh(tolerance=2**-11))
        self._solver = method.solver(self._context)
        for row in rows:
            self._solver.state.offer(row, self._solver.state.initial_frame)
        self._running, self._ended = 0, False
        self._debt = 0.0
        self._trial = 8 * (context.space.n + 1)  # Evaluations that it has to catch up in.
        self._gains = {True: 0.0, False: 0.0}

    @property
    def share(self) -> float:
        return _SHARES[self._trial > 0 or self._gains[True] > self._gains[False]]

    def note(self, mine: bool, gain: float) -> None:
        """Count an evaluation, its own or another's, that lowered the best value by ``gain``."""
        self._debt = max(self._debt + mine - self.share, -self._run.batch_size)
        self._trial -= mine
        memory = 1 - 1 / (10 * (self._run.space.n + 1) + 2 * self._run.batch_size)
        self._gains = {who: memory * past + gain * (who == mine) for who, past in self._gains.items()}

    def steps(self, free: int) -> list[Step]:
        """Its next iteration, if it is due one and its block fits in ``free`` workers."""
        centres = 2 if self._run.space.problem.n_con else 1
        width = max(int(self.share * self._run.batch_size) // centres, 1)
        if self._ended or self._running or self._debt > 0 or (not self._run.asynchronous and width > free):
            return []
        self._context.batch_size, self._context.asynchronous = width, self._run.asynchronous
        steps = self._solver.steps(0)
        self._running, self._ended = len(steps), not steps
        return [self._relay(step) for step in steps]

    def _relay(self, step: Step) -> Step:
        reply: Reply | None = None
        while True:
            try:
                batch = next(step) if reply is None else step.send(reply)
            except StopIteration:
                self._running -= 1
                return
            reply = yield self._reported(batch)

    def _reported(self, batch: Batch) -> Batch:
        def judge(row: int) -> Gain:
            self._report(row)
            return batch.judge(row)

        return replace(batch, step="coarse " + batch.step, judge=judge)
