"""A second opinion on rugged functions: MADS from the run's first points.

In "auto" it begins once the function has proved kinked or noisy, or a poll has succeeded, and runs down to
a 256th of its first frame.
"""

from dataclasses import dataclass, replace

import numpy as np

from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.nested import Nested
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain


@dataclass(frozen=True)
class CoarseMads:
    """One iteration a call of a ``method`` that has its own incumbent, until that method converges.

    A trust region shrinks at each bad step, so on a simulator with ripples it soon follows only
    those. MADS shrinks its frame only when a whole poll fails, and keeps to the overall trend.
    It starts from the first 2n + 1 points, and not from the best, which is the bottom of a ripple.
    """

    method: DirectSearch

    def __call__(self, state: State, centre: Centre) -> Attempt:
        nested = state.memory(CoarseMads, lambda: self._begin(state))
        if nested.running or nested.converged:
            return Gain.NONE
        return (yield from nested.iterate(state.width, _renamed, state.offer_jump))

    def _begin(self, state: State) -> Nested:
        cache = state.cache
        first = np.flatnonzero(cache.usable & cache.allowed)[: state.adopted + 2 * state.space.n + 1]
        nested = Nested(replace(self.method, start=lambda _: cache.U[:0]), state.context)
        for row in first.tolist():
            nested.state.offer(row, nested.state.initial_frame)
        return nested


def _renamed(batch: Batch) -> Batch:
    return replace(batch, step="coarse " + batch.step)
