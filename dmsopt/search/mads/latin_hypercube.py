"""The Latin hypercube search."""

from dataclasses import dataclass

import numpy as np

from dmsopt.core import checks
from dmsopt.engine.starts import latin_hypercube
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.mads.sampling import finite_bounds, whole_blocks


@dataclass(frozen=True, kw_only=True)
class LatinHypercubeSearch:
    """At each step, sample the whole box: ``size`` points (n by default), rounded up to whole blocks.

    It stops after the first block with a success, and works for any number of objectives. A missing
    bound is put as far from the centre as the starting box is wide, or ten frames if that is more.
    """

    size: int | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            checks.whole("size", self.size)

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if centre.secondary:
            return Gain.NONE
        lower, upper = state.space.box
        bounds = finite_bounds(state, centre, np.maximum(upper - lower, 10 * centre.frame))
        points = latin_hypercube(state.rng, whole_blocks(state, self.size or state.space.n), *bounds)
        reply = yield from state.evaluate(
            points, centre, "Latin hypercube search", width=state.batch_size, patient=False
        )
        return reply.gain
