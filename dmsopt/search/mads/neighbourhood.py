"""The variable neighbourhood search of Audet, Béchard and Le Digabel (2008)."""

from dataclasses import dataclass, replace

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.directions import ortho_2n
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.nested import Nested
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain
from dmsopt.search.mads.sampling import finite_bounds

_AMPLITUDES = 10  # Shakes reach 1, 2, ... tenths of each range, and then begin again.
_FINEST = 2.0**-8  # A descent ends at this share of the initial frame: the poll refines what it finds.
_POLL = Poll(directions=ortho_2n, opportunistic=True, order=last_success, snap=True, fill=True)


@dataclass
class _Memory:
    amplitude: int = 1
    spent: int = 0
    """Evaluations made by this search."""


@dataclass(frozen=True, kw_only=True)
class NeighbourhoodSearch:
    """When the frame has shrunk, jump away from the centre and descend from there by coarse polls.

    Each failure lengthens the next jump, and a success makes it short again. With several objectives
    the descent is a short direct multisearch.

    Jumps reach a tenth of each range, and a tenth more after each failure. An asynchronous run waits for
    its values.

    Parameters
    ----------
    share
        The search waits while it has made more than this share of all evaluations.
    descent
        A descent begins no new poll after ``descent`` × (n + 1) evaluations.
    """

    share: float = 0.75
    descent: int = 20

    def __post_init__(self) -> None:
        checks.positive("share", self.share, below=1)
        checks.whole("descent", self.descent, least=0)

    def __call__(self, state: State, centre: Centre) -> Attempt:
        memory = state.memory(self, _Memory)
        stalled = (centre.frame < state.initial_frame).any()
        if centre.secondary or not stalled or memory.spent > self.share * len(state.cache):
            return Gain.NONE
        shake, first = _shake(state, centre, memory.amplitude / _AMPLITUDES), state.mesh.initial
        finest = np.clip(centre.frame.max(), _FINEST * first, first / 2)
        mesh = Mesh(initial=first, largest=first, tolerance=1.5 * float(finest))
        descent = Nested(DirectSearch(start=lambda _: shake, poll=_POLL, mesh=mesh), state.context)
        rows_before, spent, gain = len(state.cache), 0, Gain.NONE

        def on_mesh(batch: Batch) -> Batch:
            return replace(batch, points=state.project(batch.points, centre), step="neighbourhood search")

        def offer(row: int) -> Gain:
            """A new incumbent takes the descent's frame: the centre's is far too small for another basin."""
            nonlocal spent
            spent += row >= rows_before
            own = descent.state
            frame = own.centre(own.barrier.best).frame if own.barrier else own.initial_frame
            return state.offer(row, np.maximum(frame, centre.frame), centre)

        while not descent.converged:
            gain = max(gain, (yield from descent.iterate(state.batch_size, on_mesh, offer)))
            if not descent.state.barrier or spent >= self.descent * (state.space.n + 1):
                break
        memory.spent += spent
        memory.amplitude = 1 if gain is Gain.SUCCESS else memory.amplitude % _AMPLITUDES + 1
        return gain


def _shake(state: State, centre: Centre, amplitude: float) -> Array:
    """One point per worker, ``amplitude`` from the centre in the max norm, in units of the ranges."""
    space = state.space
    ranges = space.box[1] - space.box[0]
    D = state.rng.uniform(-1, 1, (state.batch_size, space.n))
    moves = D / np.abs(D).max(axis=1, keepdims=True) * np.maximum(amplitude * ranges, space.granule)
    # Turning back at a bound keeps long jumps from piling up on the faces of the box.
    lower, upper = finite_bounds(state, centre, ranges)
    points = centre.u + moves
    return np.where(points < lower, 2 * lower - points, np.where(points > upper, 2 * upper - points, points))
