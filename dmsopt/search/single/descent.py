"""A trust-region descent on quadratic models, in the manner of Powell's NEWUOA and Ragonneau's COBYQA."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.search.single.local import Local
from dmsopt.search.single.local_model import LocalModel
from dmsopt.search.single.merit import Merit, next_merit
from dmsopt.search.single.proposals import Proposal, on_mesh
from dmsopt.search.single.region import Region

_RADII = (1.0, 2.0, 0.4, 4.0, 0.15, 8.0)  # Tried together when there are workers for them.
_DOUBT = 4.0  # Beyond this, a failed step is blamed on the points' geometry and not on the radius.
_SMALLEST = 1e-10


class _Trial(NamedTuple):
    """What was expected of a step from the row ``base``; ``length`` is relative to ``radius``."""

    base: int | None
    merit: Merit
    start: float
    predicted: Array
    radius: float
    length: float
    doubtful: bool


class Descent(Local):
    """Descends from ``start``, with first steps of ``reach`` along each of its ``variables``.

    Each plan is a few trust-region steps and, for the workers that remain, points that make the next
    model better. The first sample is 2n points, or n if ``thrifty``, or none if enough rows are ``known``.
    """

    def __init__(
        self,
        state: State,
        name: str,
        start: Array,
        variables: Indices,
        reach: Array,
        known: Iterable[int] = (),
        thrifty: bool = False,
    ) -> None:
        super().__init__(state, name, start, variables)
        self.converged = False
        self._start, self._thrifty = start, thrifty
        self._begin(variables, reach, known)

    def _begin(self, variables: Indices, reach: Array, known: Iterable[int] = ()) -> None:
        granule = self.state.space.granule[variables]
        self.variables, self.row, n = variables, None, len(variables)
        self.region = Region(variables, np.maximum(reach, granule * np.sqrt(np.count_nonzero(granule))))
        self.model = LocalModel(self.state, self.region)
        for row in known:
            self.model.add(row)
        self._failed = self._stale = False
        self._queue: deque[tuple[Array, _Trial | None]] = deque([(self.u, None)])
        self._sampling = True
        if len(self.model) <= n:
            signs = np.diag(self.state.rng.choice([-1.0, 1.0], n))
            for z in signs if self._thrifty else np.vstack([signs, -signs]):
                self._sample(z, (1, -1, -0.5, 0.25, -0.125) if self._thrifty else (1, -0.5, 0.25, -0.125))

    @property
    def stride(self) -> float:
        """How far it has moved, in the max norm, or a tenth of its reach if that is more."""
        return float(max(np.abs(self.u - self._start).max(), self.region.reach.max() / 10))

    def ask(self, count: int) -> list[Proposal]:
        # The leader may keep a whole model's points in flight, and the others a gradient's.
        n = self.region.n
        width = min(
            self.state.batch_size, 2 * n + 2 if self._thrifty and not self.leads else self.model.size + 8
        )
        count = min(count, width - self.in_flight)
        served = n * n // 1600  # A fit costs O(n³), so with many variables it serves several points.
        if self._stale and not self._sampling and width > served and count > 0:
            self._queue.clear()
        if not self._queue and count > 0 and self.row is not None and (self._stale or not self.in_flight):
            self._sampling = self._stale = False
            self._take_stock()
            while not (self._queue or self.done):
                self._plan(max(width, served))
                self.converged |= bool(self.region.reach.max() < _SMALLEST)
                self.done |= self.converged or self.model.flat
        proposals: list[Proposal] = []
        while self._queue and len(proposals) < count and not self.done:
            u, trial = self._queue.popleft()
            proposals.append(Proposal(u, self.name, partial(self._learn, self.model, u, trial)))
        self.in_flight += len(proposals)
        return proposals

    def _plan(self, width: int) -> None:
        """Fill the queue, or else shrink the region."""
        model, region = self.model, self.region
        self.plans += 1
        if not model.fit(self.u, self.y):
            self._spread(
                width, np.zeros(region.n), 0.5, np.eye(region.n)[self.state.rng.permutation(region.n)]
            )
            region.resize(region.radius * (1 if self._queue else 0.25))
            return
        doubtful = bool(model.taylor.doubt[0] > _DOUBT)
        mend, self._failed = doubtful and self._failed, False
        step, prices = (None, None) if mend and width == 1 else self._steps(1 + width // 5, doubtful)
        if step is None and not mend:
            # A model that can be trusted sees nothing to gain: that settles it, if it is fine or behind.
            self.converged = not doubtful and region.reach.max() < 1e-6 and not (model.rough or model.walled)
            self.done |= not doubtful and self._behind() > 0
            self._failed = doubtful
            region.resize(region.radius * (0.8 if doubtful else 0.15))
            return
        # The points that go out with a step lie around it, where the next model will need them.
        around = np.zeros(region.n) if mend or step is None else step
        spread = max(0.35 * float(np.linalg.norm(around)), 0.05) if around.any() else 0.5
        axes = model.taylor.axes * np.where(model.taylor.axes @ model.taylor.g[0] > 0, -1, 1)[:, None]
        self._spread(width - len(self._queue), around, spread, axes)
        if not self._queue:
            region.resize(region.radius / 2)
        elif step is not None:
            model.adapt(prices)

    def _steps(self, count: int, doubtful: bool) -> tuple[Array | None, Array | None]:
        """Queue steps of several radii. Returns the first, if it promises a gain, and its multipliers."""
        first, prices, reached = None, None, 1.0
        for radius in _RADII[:count]:
            if radius > 1 and reached < 0.99:
                continue
            step = self.model.suggest(radius * reached)
            if step and (first is None or not self.merit):
                self.merit = next_merit(self.merit, self.y, step.predicted, step.prices, self.model.slopes)
            length = float(np.linalg.norm(step.z)) if step else 0.0
            if step and self.merit and length > 1e-4 and self._is_new(step.u):
                start = self.merit(self.y)
                if start - self.merit(step.predicted) > 1e-15 * abs(start):
                    trial = _Trial(
                        self.row, self.merit, start, step.predicted, self.region.radius, length, doubtful
                    )
                    self._queue.append((step.u, trial))
                    if first is None:
                        first, prices, reached = step.z, step.prices, min(length, 1)
            if first is None:
                break
        return first, prices

    def _spread(self, count: int, around: Array, distance: float, axes: Array) -> None:
        """Queue points along each axis, then against each, then in random directions."""
        n = self.region.n
        for i in range(count):
            z = axes[i % n] * (-1) ** (i // n) if i < 2 * n else _unit(self.state.rng.standard_normal(n))
            self._sample(distance * z, (1, -1, 0.5, -0.5), around)

    def _sample(self, z: Array, factors: Sequence[float], around: Array | None = None) -> None:
        """Queue the first multiple of z that is new and allowed and that the bounds leave mostly whole."""
        region, space, rng = self.region, self.state.space, self.state.rng
        base = self.u if around is None else space.clip(region.point(self.u, around))
        for turn in range(3):
            if turn:  # In a corner both z and -z may lead out.
                z = np.linalg.norm(z) * _unit(_unit(z) + _unit(rng.standard_normal(region.n)))
            for factor in factors:
                u = on_mesh(self.state, region.point(base, factor * z))
                if region.local(base, u) @ z / factor > 0.4 * (z @ z) and self._is_new(u) and space.allows(u):
                    self._queue.append((u, None))
                    return

    def _is_new(self, u: Array) -> bool:
        """Whether it is neither queued nor known to this descent. Another search's values come free."""
        row = self.state.cache.find(u)
        if row is not None and (row in self.model or row in self.state.cache.pending):
            return False
        key = u.tobytes()
        return all(key != queued.tobytes() for queued, _ in self._queue)

    def _learn(self, model: LocalModel, u: Array, trial: _Trial | None, row: int | None) -> None:
        self._note(row)
        if model is not self.model:
            return
        y = None if row is None else model.add(row)
        self._stale |= not self._queue
        if self.row is None:
            if row is not None and y is not None:
                self._move(row, y)
            self.done |= y is None and u is self.u
            return
        current, better = trial is not None and trial.base == self.row, False
        if row is not None and y is not None and (better := self._is_better(y)):
            self._move(row, y)
        if trial and y is not None:
            model.check(trial.predicted, y, trial.radius)
        if trial and (better or current):
            self._resize(trial, y)
        elif y is None and not self._sampling and not model.walled:
            self.region.resize(self.region.radius * 0.9 ** (1 / (1 + self.in_flight)))
        self._stale |= better or current

    def _is_better(self, y: Array) -> bool:
        if self.merit:
            return self.merit(y) < self.merit(self.y)
        return bool(y[0] < self.y[0] and (y[1:] <= np.maximum(self.y[1:], 0)).all())

    def _resize(self, trial: _Trial, y: Array | None) -> None:
        """The radius that this step alone calls for, so that steps in flight together do not compound."""
        gain = -np.inf if y is None else trial.start - trial.merit(y)
        expected = trial.start - trial.merit(trial.predicted)
        self._failed = gain < 0.1 * expected
        if not self._failed:
            factor = max(0.7, trial.length * (2 if gain > 0.7 * expected else 1))
            self.region.resize(trial.radius * factor)
            # The minimum is at hand, and either far above the incumbent or the same one over again.
            gain, behind = max(gain, expected), self._behind()
            self.done |= trial.length < 0.5 and (
                behind > 100 * gain or (behind > 0 and gain < 1e-4 * self.gained)
            )
            return
        factor = 0.8 if trial.doubtful or y is None else max(0.6 * trial.length, 0.25)
        if y is None and self.model.walled:
            factor, self._failed = 0.98, False
        self.region.resize(min(self.region.radius, trial.radius * factor))

    def _take_stock(self) -> None:
        reach, granule = self.region.reach, self.state.space.granule[self.variables]
        self._review(3 * (self.region.n + 1), 6)
        if not self.done and (reach < granule / 3).any():
            # Variables that can no longer move would leave the models without points in their direction.
            keep = reach > 2 * granule
            self.done = not keep.any()
            if not self.done:
                self._begin(self.variables[keep], reach[keep])


def _unit(v: Array) -> Array:
    return v / max(float(np.linalg.norm(v)), 1e-300)
