"""The single objective that a local search lowers."""

from collections.abc import Generator

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.limits import Limits
from dmsopt.engine.state import State
from dmsopt.engine.steps import Batch, Gain, Reply


class Goal:
    """Minimize f = F[``objective``] under the problem's constraints.

    Gains under ``resolution`` are of no use. ``settled`` is a best point that a local search has found or
    begun at, and so needs no new one.
    """

    def __init__(self, state: State, objective: int = 0) -> None:
        self.state, self.objective, self.resolution = state, objective, 0.0
        self.settled: int | None = None
        self._best = -1, -1
        self.measured = 1 + state.space.problem.n_con
        """The number of ``outputs`` that come from the blackbox."""

    @staticmethod
    def of(state: State) -> "Goal":
        return state.memory(Goal, lambda: Goal(state))

    @property
    def best(self) -> int:
        """The row of the best feasible point, or else of the least infeasible."""
        front = self.state.barrier.feasible
        if len(front) < 2:
            return self.state.barrier.best
        if self._best[0] != front.version:
            self._best = front.version, int(front.rows[front.F[:, self.objective].argmin()])
        return self._best[1]

    def value(self, row: int) -> float:
        return float(self.state.cache.F[row, self.objective])

    def outputs(self, row: int | None) -> Array | None:
        """y = (f, the blackbox's constraints, the curved cheap constraints), if it has values.

        A pass-or-fail constraint has no slope to model, so to break it counts as a failure.
        """
        cache = self.state.cache
        if row is None or cache.h[row] == np.inf or (cache.G[row, cache.violation.pass_or_fail] > 0).any():
            return None
        return np.concatenate([[self.value(row)], cache.G[row], self.curved(cache.X[row])])

    def inside(self, margins: Array) -> Array:
        """How far inside its limit to aim each output: at most a quarter of a two-sided limit's range."""
        width = Limits.of(self.state).width
        cheap = np.full(len(margins) - self.measured, np.inf)
        return np.minimum(margins, np.concatenate([[0], width / 4, cheap]))

    def curved(self, x: Array) -> Array:
        """The values of the cheap constraints that need a model, since they are not half-spaces."""
        cheap = self.state.space.problem.constraints
        if not cheap:
            return x[:0]
        return np.maximum(cheap.excess(x), -1e100)[len(cheap._linear.b) * cheap.reduction.straight.all() :]

    def on_mesh(self, points: Array) -> Array:
        """The nearest points on the best point's mesh and within the bounds."""
        return self.state.project(points, self.state.centre(self.best))

    def evaluate(self, u: Array, step: str) -> Generator[Batch, Reply, tuple[int | None, Gain]]:
        """The row of a mesh point, None if it is not allowed, and what it gained."""
        reply = yield Batch(u[None], step, self.state.offer_jump)
        return (int(reply.rows[0]) if reply.rows[0] >= 0 else None), reply.gain
