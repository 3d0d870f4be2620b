"""What "auto" does with several objectives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearch, DirectSearchSolver, Search
from dmsopt.engine.directions import axes_or_dense
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import new_points, sample
from dmsopt.engine.state import State
from dmsopt.engine.steps import Context, Gain, Solver, Step
from dmsopt.search.front.outlook import front_order
from dmsopt.search.front.search import FrontSearch


@dataclass(frozen=True)
class AutoFront:
    """Direct multisearch with the front search, for any number of steps at once."""

    searches: Sequence[Search] = (FrontSearch(),)

    scale = True
    same_point = 0.0

    def solver(self, context: Context) -> Solver:
        method = DirectSearch(
            start=_spread,
            searches=self.searches,
            poll=Poll(directions=axes_or_dense, opportunistic=True, order=front_order, snap=True),
            # So fine that a front a millionth of the box wide is resolved before any poll has failed.
            mesh=Mesh(initial=0.25, largest=0.25, fineness=2**24, dynamic=False, tolerance=1e-7),
            barrier="progressive",
        )
        return _FrontSolver(method, context)


def _spread(state: State) -> Array:
    """The centre, ends and three more points of the box's diagonal, and n + 1 by Latin hypercube."""
    (lower, upper), n = state.space.box, state.space.n
    along = np.array([0.5, 0, 1, *(np.arange(3) + state.rng.random(3)) / 3])
    points = np.vstack([lower + along[:, None] * (upper - lower), sample(state, n + 1)])
    known = np.count_nonzero(state.cache.usable) > 4 * len(points)  # A warm start that is a sample itself.
    return np.vstack([state.space.starts, np.rint(points[: 0 if known else None] * 2**12) / 2**12])


class _FrontSolver(DirectSearchSolver):
    """Begins a step whenever a worker is free. The searches choose their own points to work from."""

    lockstep = False

    def steps(self, running: int) -> list[Step]:
        state = self.state
        if not self._started or not (state.barrier.feasible or state.barrier.infeasible):
            return super().steps(0)
        if state.cache.complete:
            return []
        state.iteration += 1
        return [self._iterate()]

    def _iterate(self) -> Step:
        state, barrier = self.state, self.state.barrier
        for search in self.method.searches:
            if (yield from self.search(search, state.centre(self._widest()))) is Gain.SUCCESS:
                return
        centre = state.centre(self._widest())
        if centre.frame.max() < state.tolerance or centre.row in state.busy:
            yield from self.explore(new_points(state, 1), "restart")
            return
        state.busy[centre.row] += 1
        gain = yield from self.method.poll(state, centre)
        state.polls += 1
        state.release(centre)
        if gain is not Gain.SUCCESS and centre.row in barrier:
            state.resize(centre.row, state.mesh.contract(centre.frame))

    def _widest(self) -> int:
        """The incumbent with the largest frame, so that in the limit every frame shrinks to zero."""
        state, front = self.state, self.state.barrier.feasible
        if not front:
            return int(state.barrier.infeasible.rows[0])
        sizes = np.where(np.isin(front.rows, list(state.busy)), 0, front.sizes) if state.busy else front.sizes
        widest = np.flatnonzero(sizes == sizes.max())
        return int(front.rows[widest[state.iteration % len(widest)]])
