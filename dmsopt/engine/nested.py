"""A solver inside a solver."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.steps import Attempt, Batch, Context, Gain, Step, relay


class Nested:
    """A direct search with incumbents and frames of its own, over the cache and the budget of a run.

    ``running`` counts its steps under way, and ``converged`` says that it last had none to begin.
    """

    def __init__(self, method: DirectSearch, outer: Context, rng: np.random.Generator | None = None) -> None:
        self._outer, self._context = outer, replace(outer, rng=rng or outer.rng)
        self.solver = method.solver(self._context)
        self.state = self.solver.state
        self.running, self.converged = 0, False

    def steps(self, workers: int) -> list[Step]:
        """Its next iteration, as if the run had so many ``workers``."""
        own, outer = self._context, self._outer
        own.batch_size, own.asynchronous, own.map = workers, outer.asynchronous, outer.map
        steps = self.solver.steps(0)
        self.running, self.converged = len(steps), not steps
        return [self._counted(step) for step in steps]

    def iterate(self, workers: int, adapt: Callable[[Batch], Batch], offer: Callable[[int], Gain]) -> Attempt:
        """Its next iteration as a search step: each batch is ``adapt``-ed, and each row ``offer``-ed."""
        gain = Gain.NONE

        def shared(batch: Batch) -> Batch:
            def judge(row: int) -> Gain:
                nonlocal gain
                gain = max(gain, offer(row))
                return batch.judge(row)

            return replace(adapt(batch), judge=judge)

        for step in self.steps(workers):
            yield from relay(step, shared)
        return gain

    def _counted(self, step: Step) -> Step:
        yield from step
        self.running -= 1
