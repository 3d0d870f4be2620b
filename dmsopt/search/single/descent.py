"""A trust-region descent on quadratic models, in the manner of Powell's NEWUOA and Ragonneau's COBYQA."""

from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.search.single.local_model import LocalModel
from dmsopt.search.single.merit import Merit, next_merit
from dmsopt.search.single.proposals import Proposal, incumbent, on_mesh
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


class Descent:
    """Descends from ``start`` in some ``variables``, with first steps of ``reach`` (n,).

    It has its own iterate, which may be infeasible or worse than the incumbent. Each plan is a few
    trust-region steps and, for the workers that remain, points that make the next model better.
    ``known`` rows spare it the first sample.
    """

    def __init__(
        self,
        state: State,
        name: str,
        start: Array,
        variables: Indices,
        reach: Array,
        known: Iterable[int] = (),
    ) -> None:
        self.state, self.name = state, name
        self.spent = self.in_flight = 0
        self.done = self.slow = False
        """A ``slow`` descent gains next to nothing of what it has gained so far."""
        self.row: int | None = None
        self.merit: Merit | None = None
        self.found: int | None = None
        """The last of its points that was the incumbent."""
        self._reviewed = 0, 0, 0.0
        self.plans, self._gained = 0, 0.0
        self._begin(start, variables, reach, known)

    def _begin(self, start: Array, variables: Indices, reach: Array, known: Iterable[int] = ()) -> None:
        granule = self.state.space.granule[variables]
        self.region = Region(variables, np.maximum(reach, granule * np.sqrt(np.count_nonzero(granule))))
        self.model = LocalModel(self.state, self.region)
        for row in known:
            self.model.add(row)
        self.u, self.row = start, None
        self._doubted = self._stale = False
        self._queue: deque[tuple[Array, _Trial | None]] = deque([(start, None)])
        self._sampling = True
        if len(self.model) <= self.region.n:
            for z in np.vstack([np.eye(self.region.n), -np.eye(self.region.n)]):
                self._sample(z, (1, -0.5, 0.25, -0.125))

    @property
    def leads(self) -> bool:
        return self.found == incumbent(self.state)

    def ask(self, count: int, width: int) -> list[Proposal]:
        """Up to ``count`` points, so that at most ``width`` are in flight."""
        proposals: list[Proposal] = []
        count = min(count, width - self.in_flight)
        # A fit costs O(n³), so with many variables it serves several points.
        stride = self.region.n**2 // 1600
        if self._stale and not self._sampling and width > stride:
            self._queue.clear()
        if not self._queue and count > 0 and self.row is not None and (self._stale or not self.in_flight):
            self._sampling = self._stale = False
            for _ in range(40):
                if self._queue or self._finished():
                    break
                self._plan(max(width, stride))
            self.done = self.done or not self._queue
        while self._queue and len(proposals) < count and not self.done:
            u, trial = self._queue.popleft()
            proposals.append(Proposal(u, self.name, partial(self._learn, self.model, u, trial)))
        self.in_flight += len(proposals)
        return proposals

    def _plan(self, width: int) -> None:
        """Fill the queue, or else shrink the region."""
        model, region, rng = self.model, self.region, self.state.rng
        self.plans += 1
        fitted = model.fit(self.u, self.y)
        axes = model.taylor.axes if fitted else np.eye(region.n)[rng.permutation(region.n)]
        doubtful = not fitted or model.taylor.doubt[0] > _DOUBT
        mend, self._doubted = not fitted or (doubtful and self._doubted), False
        around, spread, prices = np.zeros(region.n), 0.5, None
        if fitted and not (mend and width == 1):
            for radius in _RADII[: 1 + width // 5]:
                step = model.suggest(radius * (1.0 if radius >= 1 else min(2 * spread / 0.7, 1)))
                if step and radius == 1:
                    self.merit = next_merit(self.merit, self.y, step.predicted, step.prices, model.slopes)
                    prices = step.prices
                length = float(np.linalg.norm(step.z)) if step else 0.0
                if step and self.merit and length > 1e-4 and self._is_new(step.u):
                    start = self.merit(self.y)
                    if start - self.merit(step.predicted) > 1e-15 * abs(start):
                        trial = _Trial(
                            self.row, self.merit, start, step.predicted, region.radius, length, doubtful
                        )
                        self._queue.append((step.u, trial))
                        if radius == 1 and not mend:
                            around, spread = step.z, max(0.35 * length, 0.05)
                if not self._queue:
                    break
            if not self._queue and not mend:
                self._doubted = doubtful
                region.resize(region.radius * (0.8 if doubtful else 0.25))
                return
        for i in range(width - len(self._queue)):
            z = axes[i % region.n] if i < 2 * region.n else rng.standard_normal(region.n)
            downhill = -1 if fitted and model.taylor.g[0] @ z > 0 else 1
            z = z * (spread * downhill * (-1) ** (i // region.n) / np.linalg.norm(z))
            self._sample(z, (1, -1, 0.5, -0.5), around)
        if not self._queue:
            region.resize(region.radius / 2)
        elif prices is not None:
            model.adapt(prices)

    def _sample(self, z: Array, factors: Iterable[float], around: Array | float = 0.0) -> None:
        """Queue the first multiple of z that is new and allowed and that the bounds leave mostly whole."""
        region, space = self.region, self.state.space
        base = space.clip(region.point(self.u, around + np.zeros(region.n)))
        for turn in range(6 if space.problem.constraints else 1):
            if turn:  # In a corner of the cheap constraints both z and -z may lead out.
                z = (
                    np.linalg.norm(z)
                    * 0.8
                    * _unit(_unit(z) + _unit(self.state.rng.standard_normal(region.n)))
                )
            for factor in factors:
                u = on_mesh(self.state, region.point(base, factor * z))
                if (
                    region.local(base, u) @ z / factor > 0.45 * (z @ z)
                    and self._is_new(u)
                    and space.allows(u)
                ):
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
        self.in_flight -= 1
        self.spent += 1
        if row == incumbent(self.state):
            self.found = row
        if model is not self.model:
            return
        y = None if row is None else model.add(row)
        if self.row is None:
            if y is not None:
                self._move(row, y)
            elif u is self.u:
                self.done = True
            self._stale = True
            return
        self._stale = self._stale or not self._queue
        if trial and y is not None:
            model.check(trial.predicted, y, trial.radius)
        current = trial is not None and trial.base == self.row
        better = y is not None and self._is_better(y)
        if y is not None and better:
            self._move(row, y)
        if trial and (better or current):
            self._resize(trial, y)
        elif y is None and not self._sampling:
            self.region.resize(self.region.radius * 0.9 ** (1 / (1 + self.in_flight)))
        self._stale = self._stale or better or current

    def _is_better(self, y: Array) -> bool:
        if self.merit:
            return self.merit(y) < self.merit(self.y)
        return bool(y[0] < self.y[0] and (y[1:] <= np.maximum(self.y[1:], 0)).all())

    def _move(self, row: int | None, y: Array) -> None:
        if self.merit and self.row is not None and not self.merit.restoring:
            self._gained += self.merit(self.y) - self.merit(y)
        self.row, self.u, self.y = row, self.state.cache.U[row], y

    def _resize(self, trial: _Trial, y: Array | None) -> None:
        """The radius that this step alone calls for, so that steps in flight together do not compound."""
        gain = -np.inf if y is None else trial.start - trial.merit(y)
        expected = trial.start - trial.merit(trial.predicted)
        if gain >= 0.1 * expected:
            self.region.resize(trial.radius * max(0.7, trial.length * (2 if gain > 0.7 * expected else 1)))
            self._doubted = False
            return
        self._doubted = True
        factor = 0.8 if trial.doubtful or y is None else max(0.6 * trial.length, 0.25)
        if y is None and self.model.walled:
            factor = 0.95
        self.region.resize(min(self.region.radius, trial.radius * factor))

    def _finished(self) -> bool:
        """Whether it has converged, or at its pace will not catch up with the incumbent."""
        state, region = self.state, self.region
        reach, granule = region.reach, state.space.granule[region.variables]
        if (reach < granule / 3).any():
            # Variables that can no longer move would leave the models without points in their direction.
            keep = reach > 2 * granule
            self.done = not keep.any()
            if not self.done:
                self._begin(self.u, region.variables[keep], reach[keep])
            return self.done
        self.done = self.done or reach.max() < _SMALLEST
        spent, plans, gained = self._reviewed
        if self.spent >= spent + 3 * (region.n + 1) and self.plans >= plans + 6:
            pace = self._gained - gained
            self._reviewed = self.spent, self.plans, self._gained
            self.slow = pace < 1e-9 * self._gained and bool(state.barrier.feasible)
            if state.barrier.feasible and self.merit and not self.merit.restoring and not self.leads:
                self.done |= self.merit(self.y) - state.cache.F[incumbent(state), 0] > 10 * pace
        return self.done


def _unit(v: Array) -> Array:
    return v / max(float(np.linalg.norm(v)), 1e-300)
