"""What the searches of a front share, and their one way to evaluate a point."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.front import front_margin
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Batch, Gain, Reply
from dmsopt.search.progress import TRADE_OFF, Progress

FIRST_RADIUS = 0.25
"""Half of the box around a central point: the first models know little, and the front may be anywhere."""

Rating: TypeAlias = Callable[[Array], Array]
"""Rates objective values (k, q); higher is better."""


class Finding(NamedTuple):
    """An evaluated point: its row, whether it was a success, and its margin if it joined the front."""

    row: int
    success: bool
    margin: float


def gain_of(finding: Finding | None) -> Gain:
    return Gain.SUCCESS if finding and finding.success else Gain.NONE


class FrontState:
    """Two numbers per row of the cache, beside the normalized front in ``progress``.

    ``expected_gain`` estimates the margin that a model search from that point would achieve. ``radius``
    is how far the models are trusted there; unlike the frame, it has no part in the convergence theory.
    """

    def __init__(self, state: State) -> None:
        self.state, self.cache, self.space, self.rng = state, state.cache, state.space, state.rng
        self.front, self.progress = state.barrier.feasible, Progress.of(state)
        self.expected_gain, self.radius = np.empty(0), np.empty(0)
        self.in_flight: dict[object, Array] = {}
        """The predicted objectives of points in flight, which count as already on the front."""
        self.remote: list[int] = []
        """Rows reached by a jump, which may lie in another valley."""

    @staticmethod
    def of(state: State) -> "FrontState":
        """The run's own, up to date."""
        shared = state.memory(FrontState, lambda: FrontState(state))
        shared.refresh()
        return shared

    def refresh(self) -> None:
        self.progress.refresh()
        if len(self.radius) < len(self.cache):
            self.expected_gain = np.append(self.expected_gain, np.ones(len(self.cache)))
            self.radius = np.append(self.radius, np.full(len(self.cache), FIRST_RADIUS))
        while self.progress.margins:
            row, margin = self.progress.margins.popitem()
            self.expected_gain[row] = margin

    def most_promising(self) -> int:
        """A front point within a tenth of the greatest expected gain; or else the least infeasible point."""
        if not self.front:
            return self.state.barrier.best
        gains = self.expected_gain[self.front.rows]
        close = np.flatnonzero(gains >= 0.9 * gains.max())
        return int(self.front.rows[close[int(self.rng.random() * len(close))]])

    def any_point(self) -> int:
        """The most promising of three random front points."""
        if not self.front:
            return self.state.barrier.best
        rows = self.front.rows[(self.rng.random(3) * len(self.front)).astype(int)]
        return int(rows[self.expected_gain[rows].argmax()])

    def weights(self, j: int, others: bool = False) -> Array:
        """Those that lower objective ``j``, or all the ``others``; the rest only break ties."""
        return np.where((np.arange(self.cache.q) == j) != others, 1.0, TRADE_OFF) / self.progress.scale

    def single_objective(self, j: int, others: bool = False) -> Rating:
        ideal, weights = self.progress.ideal, self.weights(j, others)
        return lambda F: (ideal - F) @ weights

    def evaluate(
        self, u: Array, base: int, step: str, predicted: Array | None = None
    ) -> Generator[Batch, Reply, Finding | None]:
        """Evaluate the point nearest to ``u`` on the mesh of row ``base``, if it is new and allowed."""
        state, cache, progress, key = self.state, self.cache, self.progress, object()
        centre = (
            state.centre(base) if base in state.barrier else Centre(base, cache.U[base], state.initial_frame)
        )
        point = state.project(u[None], centre)
        if cache.find(point[0]) is not None or not self.space.allows(point[0]):
            return None
        front, ideal, scale = progress.Z, progress.ideal, progress.scale
        if predicted is not None:
            self.in_flight[key] = predicted
        reply = yield state.batch(point, centre, step, expand=False)
        self.in_flight.pop(key, None)
        self.refresh()
        row = int(reply.rows[0])
        if predicted is not None and len(front):
            progress.note_floor(ideal, predicted, cache.F[row])
        success = reply.gain is Gain.SUCCESS and (cache.h[row] == 0 or not self.front)
        margin = float(success)
        if success and len(front):
            margin = min(max(front_margin(front, (cache.F[[row]] - ideal) / scale)[0][0], 1e-12), 1.0)
        self.expected_gain[row] = margin or 1.0
        self.radius[row] = min(
            max(self.radius[base], self.space.gaps(point[0], centre.u).max() / 4), FIRST_RADIUS
        )
        return Finding(row, success, margin)
