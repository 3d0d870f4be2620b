"""The variable neighbourhood search of Audet, Béchard and Le Digabel (2008)."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.engine.directions import ortho_2n
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain, Reply
from dmsopt.search.sampling import better, finite_bounds

_AMPLITUDES = 10  # Shakes reach 1, 2, ... tenths of each range, and then begin again.
_FINEST = 2.0**-8  # A descent ends at this share of the initial frame: the poll refines what it finds.
_POLL = Poll(directions=ortho_2n, snap=True, fill=True)


@dataclass
class _Memory:
    amplitude: int = 1
    spent: int = 0
    """Evaluations made by this search."""


@dataclass(frozen=True, kw_only=True)
class NeighbourhoodSearch:
    """When the frame has shrunk, jump away from the centre and descend from there by coarse polls.

    Each failure lengthens the next jump, and a success makes it short again. With several objectives
    the descent moves to points that dominate the last one.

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
        walk = _Walk(state, centre, state.initial_frame)
        yield from walk.move(_shake(state, centre, memory.amplitude / _AMPLITUDES), state.batch_size)
        finest = np.maximum(np.maximum(centre.frame, _FINEST * state.initial_frame), state.space.granule / 2)
        budget = self.descent * (state.space.n + 1)
        while walk.row >= 0 and walk.spent < budget and (walk.frame > finest).any():
            yield from walk.poll()
        memory.spent += walk.spent
        memory.amplitude = 1 if walk.gain is Gain.SUCCESS else memory.amplitude % _AMPLITUDES + 1
        return walk.gain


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


@dataclass
class _Walk:
    """A descent with its own point and frame. Whatever it evaluates is offered to the run's barrier."""

    state: State
    centre: Centre
    frame: Array
    row: int = -1
    heading: Array | None = None
    gain: Gain = Gain.NONE
    spent: int = 0

    def poll(self) -> Generator[Batch, Reply, None]:
        state = self.state
        here = Centre(self.row, state.cache.U[self.row], self.frame, self.heading)
        points = _POLL.trials(state, here)
        yield from self.move(points[last_success(state, here, points)], state.batch_size)
        if self.row == here.row:
            self.frame = state.mesh.contract(self.frame)
        else:
            self.heading = state.cache.U[self.row] - here.u
            self.frame = np.minimum(state.mesh.expand(self.frame, self.heading), state.initial_frame)

    def move(self, points: Array, width: int) -> Generator[Batch, Reply, None]:
        """Go to the best point of the first block that holds a better one."""
        state, known = self.state, len(self.state.cache)

        def judge(row: int) -> Gain:
            # A new incumbent takes the walk's frame: the centre's is far too small for another basin.
            self.gain = max(
                self.gain, state.offer(row, np.maximum(self.frame, self.centre.frame), self.centre)
            )
            self.spent += row >= known
            if not better(state.cache, row, self.row):
                return Gain.NONE
            self.row = row
            return Gain.SUCCESS

        yield Batch(state.project(points, self.centre), "neighbourhood search", judge, width)
