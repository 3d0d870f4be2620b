"""A trust-region descent on quadratic models, in the manner of Powell's NEWUOA and Ragonneau's COBYQA."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.steps import Attempt
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_model import LocalModel
from dmsopt.search.local.local_search import LocalSearch, Patience
from dmsopt.search.local.merit import Merit, next_merit
from dmsopt.search.local.region import Region


class Settings(NamedTuple):
    """A ratio is the merit that a step gained over what the model predicted."""

    radii: tuple[float, ...] = (1.0, 2.0, 0.4, 4.0, 0.15, 8.0)  # Tried together, one for every 5 workers.
    poor: float = 0.1  # Below this ratio a step has failed; above the next, the radius doubles.
    good: float = 0.7  # Both are NEWUOA's.
    gradient_std: float = 4.0  # Beyond this, a failure is blamed on the points' geometry, not the radius,
    gentle: float = 0.8  # which then shrinks only by this.
    shrink: float = 0.6  # Otherwise it becomes this share of the step, but at least a quarter of itself.
    stationary: float = 0.15  # Its factor when a trusted model sees no gain; near NEWUOA's tenth.
    failure: float = 0.9  # Its factor when a sample point fails. Failures may be random, so it is mild.
    separated: float = 0.98  # The same behind a plane: the failure moves the plane instead.
    spread: float = 0.35  # Points for the next model lie this share of a step away from its end.
    converged: float = 1e-6  # Half-width at which a stationary model is believed: f is then near 1e-12.
    least_success: float = 0.7  # Its least factor after a success, so that one short step does not end it.
    hopeless: float = 100.0  # It gives up near a minimum that is so many steps' gains behind the best point,
    same: float = 1e-4  # or at all behind, once a step adds this share of its gain.
    smallest: float = 1e-10  # Below this half-width, differences are rounding.


class _Trial(NamedTuple):
    """What was expected of a step from the row ``base``; ``length`` is relative to ``radius``."""

    base: int | None
    merit: Merit
    start: float
    predicted: Array
    radius: float
    length: float
    doubtful: bool


class TrustRegion(LocalSearch):
    """Descends from ``start``, with first steps of ``radius`` along each of its ``variables``.

    Each plan is a few trust-region steps and, for the workers that remain, points that make the next
    model better. The first sample is 2n points, or n if ``thrifty``, or none if enough rows are ``known``.
    """

    settings = Settings()
    patience = Patience(negligible=1e-9)  # On a smooth function the last digits come cheaply.

    def __init__(
        self,
        goal: Goal,
        name: str,
        start: Array,
        variables: Indices,
        radius: float,
        known: Iterable[int] = (),
        thrifty: bool = False,
    ) -> None:
        super().__init__(goal, name, start, variables)
        self.converged = False
        self._start, self._thrifty = start, thrifty
        self._begin(variables, np.full(len(variables), max(radius, 1e-8)), known)

    def _begin(self, variables: Indices, half_widths: Array, known: Iterable[int] = ()) -> None:
        granule = self.state.space.granule[variables]
        self.variables, self.row, n = variables, None, len(variables)
        self.region = Region(variables, np.maximum(half_widths, granule * np.sqrt(np.count_nonzero(granule))))
        self.model = LocalModel(self.goal, self.region)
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
        """How far it has moved, in the max norm, or a tenth of its half-width if that is more."""
        return float(max(np.abs(self.u - self._start).max(), self.region.half_widths.max() / 10))

    def ready(self) -> bool:
        # The leader may keep a whole model's points in flight, and the others a gradient's.
        n = self.region.n
        most = 2 * n + 2 if self._thrifty and not self.leads else self.model.size + 8
        width = min(self.state.batch_size, most)
        if self.in_flight >= width:
            return False
        served = n * n // 1600  # A fit costs O(n³), so with many variables it serves several points.
        if self._stale and not self._sampling and width > served:
            self._queue.clear()
        if not self._queue and self.row is not None and (self._stale or not self.in_flight):
            self._sampling = self._stale = False
            self._take_stock()
            while not (self._queue or self.done):
                self._plan(max(width, served))
                self.converged |= bool(self.region.half_widths.max() < self.settings.smallest)
                self.done |= self.converged or self.model.flat
        return bool(self._queue) and not self.done

    def step(self) -> Attempt:
        u, trial = self._queue.popleft()
        return self._evaluate(u, partial(self._learn, self.model, u, trial))

    def _plan(self, width: int) -> None:
        """Fill the queue, or else shrink the region."""
        model, region, settings = self.model, self.region, self.settings
        self.plans += 1
        if not model.fit(self.u, self.y):
            self._spread(width, np.zeros(region.n), 0.5, self.state.rng.permutation(np.eye(region.n)))
            region.resize(region.radius * (1 if self._queue else 0.25))
            return
        doubtful = bool(model.taylor.gradient_std[0] > settings.gradient_std)
        mend, self._failed = doubtful and self._failed, False
        step, multipliers = (None, None) if mend and width == 1 else self._steps(1 + width // 5, doubtful)
        if step is None and not mend:
            # A model that can be trusted sees nothing to gain: that settles it, if it is fine or behind.
            fine = region.half_widths.max() < settings.converged
            self.converged = not doubtful and fine and not (model.rough or model.separated)
            self.done |= not doubtful and self.behind > 0
            self._failed = doubtful
            region.resize(region.radius * (settings.gentle if doubtful else settings.stationary))
            return
        # The points that go out with a step lie around it, where the next model will need them.
        around = np.zeros(region.n) if mend or step is None else step
        spread = max(settings.spread * float(np.linalg.norm(around)), 0.05) if around.any() else 0.5
        axes = model.taylor.axes * np.where(model.taylor.axes @ model.taylor.g[0] > 0, -1, 1)[:, None]
        self._spread(width - len(self._queue), around, spread, axes)
        if not self._queue:
            region.resize(region.radius / 2)
        elif step is not None:
            model.adapt(multipliers)

    def _steps(self, count: int, doubtful: bool) -> tuple[Array | None, Array | None]:
        """Queue steps of several radii. Returns the first, if it promises a gain, and its multipliers."""
        first, multipliers, reached = None, None, 1.0
        model, merit, size = self.model, self.merit, self.region.radius
        for radius in self.settings.radii[:count]:
            if radius > 1 and reached < 0.99:
                continue
            step = model.suggest(radius * reached)
            if step and (first is None or not merit):
                self.merit = merit = next_merit(merit, self.y, step.predicted, step.multipliers, model.slopes)
            length = float(np.linalg.norm(step.z)) if step else 0.0
            if step and merit and length > 1e-4 and self._is_new(step.u):
                start = merit(self.y)
                if start - merit(step.predicted) > 1e-15 * abs(start):  # More than rounding.
                    trial = _Trial(self.row, merit, start, step.predicted, size, length, doubtful)
                    self._queue.append((step.u, trial))
                    if first is None:
                        first, multipliers, reached = step.z, step.multipliers, min(length, 1)
            if first is None:
                break
        return first, multipliers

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
                u = self.goal.on_mesh(region.point(base, factor * z))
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
        elif y is None and not self._sampling and not model.separated:
            self.region.resize(self.region.radius * self.settings.failure ** (1 / (1 + self.in_flight)))
        self._stale |= better or current

    def _is_better(self, y: Array) -> bool:
        if self.merit:
            return self.merit(y) < self.merit(self.y)
        return bool(y[0] < self.y[0] and (y[1:] <= np.maximum(self.y[1:], 0)).all())

    def _resize(self, trial: _Trial, y: Array | None) -> None:
        """The radius that this step alone calls for, so that steps in flight together do not compound."""
        settings = self.settings
        gain = -np.inf if y is None else trial.start - trial.merit(y)
        expected = trial.start - trial.merit(trial.predicted)
        self._failed = gain < settings.poor * expected
        if not self._failed:
            factor = max(settings.least_success, trial.length * (2 if gain > settings.good * expected else 1))
            self.region.resize(trial.radius * factor)
            gain, behind = max(gain, expected), self.behind
            lost = behind > settings.hopeless * gain or (behind > 0 and gain < settings.same * self.gained)
            self.done |= lost and trial.length < 0.5  # So short a step is to the model's own minimum.
            return
        factor = settings.gentle if trial.doubtful or y is None else max(settings.shrink * trial.length, 0.25)
        if y is None and self.model.separated:
            factor, self._failed = settings.separated, False
        self.region.resize(min(self.region.radius, trial.radius * factor))

    def _take_stock(self) -> None:
        half_widths, granule = self.region.half_widths, self.state.space.granule[self.variables]
        self._review(3 * (self.region.n + 1), 6)
        if not self.done and (half_widths < granule / 3).any():
            # Variables that can no longer move would leave the models without points in their direction.
            keep = half_widths > 2 * granule
            self.done = not keep.any()
            if not self.done:
                self._begin(self.variables[keep], half_widths[keep])


def _unit(v: Array) -> Array:
    return v / max(float(np.linalg.norm(v)), 1e-300)
