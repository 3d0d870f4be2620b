"""PSD-MADS (Audet, Dennis and Le Digabel 2008), as in section 4.3 of Le Digabel et al.

The manager keeps the incumbent x* and the master frame Δᴹ. Workers run a short MADS on a few
variables from x*, and the pollster tries one direction of the whole space at the frame Δᴹ.
An iteration lasts from one answer of the pollster to the next. Convergence rests on three rules:

1. Every frame is Δ⁰ over a power of two, and a worker's stays between Δ⁰ and the Δᴹ at its start.
   So all points lie on the finest mesh that the pollster has used.
2. Δᴹ shrinks only after an iteration in which nobody improved x*.
3. The pollster's directions are dense in the unit sphere.
"""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.directions import ortho_2n
from dmsopt.engine.discrete import single_steps
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.starts import Start, single_point
from dmsopt.engine.state import Centre
from dmsopt.engine.steps import Batch, Context, Gain, Method, Reply, Step

_SECONDARY = 0.25  # The share of the work done around the infeasible incumbent, while there is one.


def psd_mads(
    variables: int = 2,
    evaluations: int = 10,
    *,
    start: Start = single_point,
    mesh: Mesh | None = None,
    barrier: str = "progressive",
) -> Method:
    """Parallel space decomposition, for one objective of many variables.

    The manager deals out the variables at random, each once before any comes again. Workers run
    opportunistic OrthoMADS polls, and move to the incumbent whenever it is better than their own point.

    These details are ours and may differ from those of the papers: the pollster's frame is the master
    frame; a subproblem starts from twice the frame at which its variables last stopped; and a quarter of
    the work goes to the infeasible incumbent while there is one. An unordered choice, and a granular
    variable whose frame is one granule, is polled on its own. The run has converged when every variable has
    been polled in vain at the mesh's tolerance, or at one granule.

    Parameters
    ----------
    variables
        The number that a subproblem frees.
    evaluations
        A subproblem begins no further poll once it has tried this many points.
    start, mesh, barrier
        As in ``DirectSearch``.
    """
    if not isinstance(mesh, Mesh | None):
        raise InputError(f"PSD-MADS needs nested meshes: mesh must be a Mesh(), not {mesh!r}")
    base = DirectSearch(start=start, mesh=mesh or Mesh(), barrier=barrier, scale=True)
    return _Psd(base, checks.whole("variables", variables), checks.whole("evaluations", evaluations))


@dataclass(frozen=True)
class _Psd:
    base: DirectSearch
    variables: int
    evaluations: int

    scale = True
    same_point = 0.0
    single_objective = True

    def solver(self, context: Context) -> "_Manager":
        return _Manager(self, context)


class _Manager:
    """A frame is held as its level ℓ ≥ 0: Δ = Δ⁰ / 2^ℓ, and never less than one granule."""

    lockstep = False

    def __init__(self, method: _Psd, context: Context) -> None:
        self._method, self._starter = method, method.base.solver(context)
        self._state = state = self._starter.state
        self.iterations = 0
        finest = np.where(state.space.granule > 0, state.space.granule, state.mesh.tolerance)
        self._last_level = np.maximum(np.ceil(np.log2(state.mesh.initial / finest)), 0).astype(int)
        self._master = 0
        self._levels = np.zeros(state.space.n, dtype=int)
        """Where the latest subproblem on each variable stopped."""
        self._settled = np.zeros(state.space.n, dtype=bool)
        """The variables that have been polled in vain at their last level since x* changed."""
        self._turns: deque[int] = deque()
        self._started = self._improved = self._polling = self._polled_last = False

    def steps(self, running: int) -> list[Step]:
        """One pollster, and a subproblem for every other worker. A single worker takes turns at both."""
        state = self._state
        if not self._started or not state.barrier:
            self._started = True
            return self._starter.steps(running)
        if state.cache.q > 1:
            raise InputError(f"PSD-MADS is for one objective and there are {state.cache.q}; use 'auto'")
        # On a coarse mesh many steps wait for the same few points, and more of them would not help.
        if self._settled.all() or running > 2 * state.batch_size:
            return []
        self._polled_last = not self._polling and not self._polled_last
        self._polling |= self._polled_last
        return [self._pollster() if self._polled_last else self._subproblem()]

    def adopt(self, rows: Sequence[int]) -> None:
        self._starter.adopt(rows)
        self._settled[:] = False

    def _pollster(self) -> Step:
        state, centre = self._state, self._centre()
        direction = state.rng.standard_normal(state.space.n)
        move = direction / np.abs(direction).max() * self._frame(self._master)
        yield from self._try(centre, move, self._master, "pollster")
        self._master = int(np.clip(self._master + (-1 if self._improved else 1), 0, self._last_level.max()))
        self.iterations += 1
        self._improved = self._polling = False

    def _subproblem(self) -> Step:
        """Opportunistic polls in a few variables, from twice the frame that these last stopped at."""
        state, free = self._state, self._next_variables()
        first = centre = self._centre()
        floor, gain = self._master, Gain.NONE
        level = int(np.clip(self._levels[free].min() - 1, 0, floor))
        tried, heading = 0, None
        while tried < self._method.evaluations and level <= floor:
            polled, moves, heading = centre.row, self._poll_moves(centre, free, level, heading), None
            for move in moves:
                if not centre.secondary and self._rank(state.barrier.best) < self._rank(centre.row):
                    centre = state.centre(state.barrier.best)  # The cache search.
                reply = yield from self._try(centre, move, level, "subproblem")
                tried, row, gain = tried + 1, int(reply.rows[0]), max(gain, reply.gain)
                if row >= 0 and self._rank(row) < self._rank(centre.row):
                    centre, heading = replace(centre, row=row, u=state.cache.U[row]), move
                    break
            if heading is None and polled == state.barrier.best:
                self._settled[free] |= level >= self._last_level[free]
            level = level + 1 if heading is None else max(level - 1, 0)
        self._levels[free] = level
        if first.secondary:
            state.barrier.tighten(first.row, gain)

    def _next_variables(self) -> Indices:
        """Drawn without replacement, so that none is left out for long."""
        n = self._state.space.n
        chosen: set[int] = set()
        while len(chosen) < min(self._method.variables, n):
            if not self._turns:
                self._turns.extend(self._state.rng.permutation(n).tolist())
            chosen.add(self._turns.popleft())
        return np.array(sorted(chosen))

    def _poll_moves(self, centre: Centre, free: Indices, level: int, heading: Array | None) -> Array:
        """Those nearest to the last success come first. Choices and moves of one granule go on their own."""
        state, frame = self._state, self._frame(level)
        chosen = np.isin(np.arange(len(frame)), free)
        alone = chosen & ((frame <= state.space.granule) | (state.space.levels > 0))
        moves = np.zeros((2 * np.count_nonzero(together := chosen & ~alone), len(frame)))
        if together.any():
            moves[:, together] = ortho_2n(state.rng, len(moves) // 2) * frame[together]
        moves = np.vstack([moves, single_steps(state, centre, alone)])
        return moves if heading is None else moves[np.argsort(-moves @ heading, kind="stable")]

    def _try(self, centre: Centre, move: Array, level: int, step: str) -> Generator[Batch, Reply, Reply]:
        state = self._state

        def judge(row: int) -> Gain:
            before = state.barrier.best
            gain = state.offer(row, state.initial_frame, centre)
            if state.barrier.best != before:
                self._improved, self._settled[:] = True, False
            return gain

        point = state.space.clip(state.mesh.project(centre.u + move, centre.u, self._frame(level)))
        return (yield Batch(point[None], step, judge))

    def _centre(self) -> Centre:
        state = self._state
        other = state.barrier.infeasible_incumbent()
        if other is not None and other != state.barrier.best and state.rng.random() < _SECONDARY:
            return state.centre(other, secondary=True)
        return state.centre(state.barrier.best)

    def _rank(self, row: int) -> tuple[float, float]:
        return float(self._state.cache.h[row]), float(self._state.cache.F[row, 0])

    def _frame(self, level: int) -> Array:
        return np.maximum(self._state.mesh.initial / 2**level, self._state.space.granule)
