"""What the moves of the front search know about the front, and their one way to evaluate a point."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import moocore
import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.front import reach
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Batch, Gain, Reply
from dmsopt.search.front.payoff import Payoffs

FIRST_RADIUS = 0.25
_TRADE_OFF = 1e-3  # Losing a whole range in one objective is worth at least this much of another's.

Goal: TypeAlias = Callable[[Array], Array]
"""Rates objective values (k, q); higher is better."""
Move: TypeAlias = Generator[Batch, Reply, bool]
"""Evaluates a point or a few, and returns whether one was a success."""


class Finding(NamedTuple):
    """An evaluated point: its row, whether it was a success, and its reach (0 unless it joined the front)."""

    row: int
    success: bool
    reach: float


class Survey:
    """The front with its objectives mapped to about [0, 1], and two numbers per row of the cache.

    ``promise`` estimates the reach that a model search from that point would achieve. ``radius``
    is how far the models are trusted there; unlike the frame, it has no part in the convergence theory.
    """

    def __init__(self, state: State) -> None:
        self.state, self.cache, self.space, self.rng = state, state.cache, state.space, state.rng
        self.front = state.barrier.feasible
        self.payoffs = Payoffs()
        self.promise, self.radius = np.ones(256), np.full(256, FIRST_RADIUS)
        self.expected: dict[object, Array] = {}
        """The predicted objectives of points in flight, which count as already on the front."""
        self.remote: list[int] = []
        """Rows reached by a jump, which may lie in another valley."""
        self._version = -1
        self._next_nadir = 0

    def refresh(self) -> None:
        """Bring ``ideal``, ``scale`` and the normalized front ``Z`` up to date."""
        self._make_room()
        if self.front and self._version == self.front.version:
            return
        self._version = self.front.version
        F = self.front.F if self.front else self.cache.F[self.cache.usable]
        self.ideal = F.min(axis=0)
        self.scale = F.max(axis=0) - self.ideal
        if not self.scale.all():
            # A front without extent tells no scale; the first points do.
            sample = np.abs(self.cache.F[np.flatnonzero(self.cache.usable)[:200]] - self.ideal)
            for other in (np.median(sample, axis=0), sample.max(axis=0), 1.0):
                self.scale = np.where(self.scale > 0, self.scale, other)
        elif len(F) > 2:
            self.scale = self._useful_range(F)
        self.Z = self.normalized(self.front.F) if self.front else np.empty((0, self.cache.q))

    def normalized(self, F: Array) -> Array:
        return (F - self.ideal) / self.scale

    def most_promising(self) -> int:
        """The front point to search from; with nothing feasible, the least infeasible point."""
        if not self.front:
            return int(self.state.barrier.infeasible.rows[0])
        promise = self.promise[self.front.rows]
        close = np.flatnonzero(promise >= 0.9 * promise.max())
        return int(self.front.rows[close[int(self.rng.random() * len(close))]])

    def any_point(self) -> int:
        """A random front point, more often a promising one."""
        if not self.front:
            return self.most_promising()
        rows = self.front.rows[(self.rng.random(3) * len(self.front)).astype(int)]
        return int(rows[self.promise[rows].argmax()])

    def single_objective(self, j: int, others: bool = False) -> Goal:
        """The goal of lowering objective ``j``, or all the ``others``; the rest only break ties."""
        weights = np.where((np.arange(self.cache.q) == j) != others, 1.0, _TRADE_OFF) / self.scale
        ideal = self.ideal
        return lambda F: (ideal - F) @ weights

    def evaluate(
        self, u: Array, base: int, step: str, expected: Array | None = None
    ) -> Generator[Batch, Reply, Finding | None]:
        """Evaluate the point nearest to ``u`` on the mesh of row ``base``; credit ``step`` with the gain.

        Returns None for a point that breaks a cheap constraint or was known already.
        """
        state, cache = self.state, self.cache
        centre = (
            state.centre(base) if base in state.barrier else Centre(base, cache.U[base], state.initial_frame)
        )
        point = state.project(u[None], centre)
        if cache.find(point[0]) is not None or not self.space.allows(point[0]):
            return None
        front, ideal, scale, key = self.Z, self.ideal, self.scale, object()
        if expected is not None:
            self.expected[key] = expected
        reply = yield state.batch(point, centre, step, expand=False)
        self.expected.pop(key, None)
        self._make_room()
        row = int(reply.rows[0])
        success = reply.gain is Gain.SUCCESS and (cache.h[row] == 0 or not self.front)
        beyond, volume = 0.0, 0.0
        if success and len(front):
            beyond, depth = (min(float(r[0]), 1.0) for r in reach(front, (cache.F[[row]] - ideal) / scale))
            beyond = max(beyond, 1e-12)
            # Roughly the hypervolume gained. Depth counts for more, since neighbours will follow.
            volume = (beyond**2 if cache.q == 2 else 3 * beyond**3) + depth * beyond**0.5 / 2
        elif success:
            beyond, volume = 1.0, 0.01
        self.payoffs.credit(step, volume)
        self.promise[row] = beyond or 1.0
        self.radius[row] = min(max(self.radius[base], np.abs(point[0] - centre.u).max() / 4), FIRST_RADIUS)
        return Finding(row, success, beyond)

    def _useful_range(self, F: Array) -> Array:
        """The front's range without the points that gain next to nothing in one objective at a huge loss."""
        if len(self.cache) >= self._next_nadir:
            self._next_nadir = len(self.cache) + 4 + len(F) // 5
            excess = F - self.ideal
            typical = np.median(excess, axis=0)
            Z = excess / np.where(typical > 1e-3 * self.scale, typical, excess.mean(axis=0))
            self._nadir = F[moocore.is_nondominated(Z + _TRADE_OFF * Z.sum(axis=1, keepdims=True))].max(
                axis=0
            )
        useful = self._nadir - self.ideal
        return np.where(useful > 1e-6 * self.scale, useful, self.scale)

    def _make_room(self) -> None:
        if (size := len(self.promise)) <= len(self.cache):
            more = max(size, len(self.cache))
            self.promise = np.concatenate([self.promise, np.ones(more)])
            self.radius = np.concatenate([self.radius, np.full(more, FIRST_RADIUS)])
