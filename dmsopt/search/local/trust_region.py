"""A trust-region descent on quadratic models, in the manner of Powell's NEWUOA and Ragonneau's COBYQA.

A descent begins at each best point that no local search has found, with the points around it or else with
2n new ones. It works in the ellipsoid x + ΔBz with ‖z‖ ≤ 1.

Each output, curved cheap constraints included, has a model c + gᵀz + ½ zᵀHz. It is fitted to the nearest
points with the least change of H, and trusts far points less. The step solves

    minimize m_f(z) subject to m_gⱼ(z) + εⱼ ≤ 0 and ‖z‖ ≤ 1

within the bounds and the linear constraints. The offset εⱼ is half the model's recent error, and at most a
quarter of the range of a two-sided limit, so that steps land inside. If the models allow no step, it
minimizes their largest violation instead. Where failed points lie nearby, the plane with the widest margin
between them and the others is one more constraint. Granular variables are rounded in groups, and after each
group the rest make up for it.

A step is judged by the merit f + Σ wⱼ max(gⱼ, 0), where wⱼ is at least 1.5 times the subproblem's
multiplier. With ρ the merit gained over the merit predicted, Δ becomes twice the step if ρ > 0.7, and 0.6
of the step if ρ < 0.1. But if the points determine the gradient badly, a poor step shrinks Δ only by 0.8,
and a point is added in the least known direction. B follows the level sets of the Lagrangian's Hessian, at
constant volume. The descent ends when a trusted model sees no gain in a region narrower than 10⁻⁶ of the
box. It also ends when another search has found a much better point over eight radii away.

With several workers it tries up to six radii at once, and samples around its step for the next model. That
occupies up to about 110 workers, or 2.5n if that is more. Beyond 128 variables, or 40 with constraints,
descents take turns in random blocks of 24, and there is no bundle.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.steps import Attempt
from dmsopt.search.local.ellipsoid import Ellipsoid
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_model import LocalModel
from dmsopt.search.local.local_search import LocalSearch, Patience
from dmsopt.search.local.merit import Merit, next_merit


class Settings(NamedTuple):
    """A ratio is the merit that a step gained over what the model predicted."""

    radius_factors: tuple[float, ...] = (1.0, 2.0, 0.4, 4.0, 0.15, 8.0)
    """Multiples of the radius that are tried together, one for every five workers."""
    poor_ratio: float = 0.1
    """A step with a smaller ratio than this has failed. The value is NEWUOA's."""
    good_ratio: float = 0.7
    """After a step with a larger ratio than this, the radius doubles. The value is NEWUOA's."""
    most_gradient_std: float = 4.0
    """If the gradient's standard error is larger than this, a failed step is blamed on the geometry of the
    points and not on the radius."""
    shrink_for_geometry: float = 0.8
    """The factor of the radius after a failed step that is blamed on geometry. It is mild, since new points
    are the cure."""
    shrink_to_step: float = 0.6
    """After any other failed step the radius becomes this share of the step's length, but at least a quarter
    of what it was."""
    shrink_when_stationary: float = 0.15
    """The factor of the radius when a trusted model sees no gain. It is near NEWUOA's tenth."""
    shrink_after_failure: float = 0.9
    """The factor of the radius when the evaluation of a sample point fails. It is mild, since failures may be
    random."""
    shrink_behind_plane: float = 0.98
    """The factor of the radius after a failure while a plane parts failures from other points. The failure
    moves the plane instead."""
    sample_spread: float = 0.35
    """Points for the next model lie this share of a step's length away from its end, where that model will be
    used."""
    converged_width: float = 1e-6
    """In a region of this half-width a stationary model is believed, since f is then within about 1e-12 of
    its minimum."""
    least_factor_after_success: float = 0.7
    """The least factor of the radius after a successful step, so that one short step does not end the
    descent."""
    hopeless_gains: float = 100.0
    """A descent gives up near its own minimum if it is behind the best point by this many times the gain of
    its last step."""
    negligible_gain: float = 1e-4
    """A descent that is at all behind the best point gives up once a short step adds less than this share of
    its whole gain."""
    smallest_width: float = 1e-10
    """Below this half-width, differences between values are rounding."""


class _Forecast(NamedTuple):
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
        self.region = Ellipsoid(
            variables, np.maximum(half_widths, granule * np.sqrt(np.count_nonzero(granule)))
        )
        self.model = LocalModel(self.goal, self.region)
        for row in known:
            self.model.add(row)
        self._failed = self._stale = False
        self._queue: deque[tuple[Array, _Forecast | None]] = deque([(self.u, None)])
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
            self._check_progress()
            while not (self._queue or self.done):
                self._plan(max(width, served))
                self.converged |= bool(self.region.half_widths.max() < self.settings.smallest_width)
                self.done |= self.converged or self.model.flat
        return bool(self._queue) and not self.done

    def step(self) -> Attempt:
        u, forecast = self._queue.popleft()
        return self._evaluate(u, partial(self._learn, self.model, u, forecast))

    def _plan(self, width: int) -> None:
        """Fill the queue, or else shrink the region."""
        model, region, settings = self.model, self.region, self.settings
        self.plans += 1
        if not model.fit(self.u, self.y):
            self._spread(width, np.zeros(region.n), 0.5, self.state.rng.permutation(np.eye(region.n)))
            region.resize(region.radius * (1 if self._queue else 0.25))
            return
        doubtful = bool(model.taylor.gradient_std[0] > settings.most_gradient_std)
        fix_geometry, self._failed = doubtful and self._failed, False
        step, multipliers = (
            (None, None) if fix_geometry and width == 1 else self._steps(1 + width // 5, doubtful)
        )
        if step is None and not fix_geometry:
            # A model that can be trusted sees nothing to gain: that settles it, if it is fine or behind.
            fine = region.half_widths.max() < settings.converged_width
            self.converged = not doubtful and fine and not (model.rough or model.separated)
            self.done |= not doubtful and self.behind > 0
            self._failed = doubtful
            region.resize(
                region.radius
                * (settings.shrink_for_geometry if doubtful else settings.shrink_when_stationary)
            )
            return
        # The points that go out with a step lie around it, where the next model will need them.
        around = np.zeros(region.n) if fix_geometry or step is None else step
        spread = max(settings.sample_spread * float(np.linalg.norm(around)), 0.05) if around.any() else 0.5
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
        for radius in self.settings.radius_factors[:count]:
            if radius > 1 and reached < 0.99:
                continue
            step = model.suggest(radius * reached)
            if step and (first is None or not merit):
                self.merit = merit = next_merit(merit, self.y, step.predicted, step.multipliers, model.slopes)
            length = float(np.linalg.norm(step.z)) if step else 0.0
            if step and merit and length > 1e-4 and self._is_new(step.u):
                start = merit(self.y)
                if start - merit(step.predicted) > 1e-15 * abs(start):  # More than rounding.
                    forecast = _Forecast(self.row, merit, start, step.predicted, size, length, doubtful)
                    self._queue.append((step.u, forecast))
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

    def _learn(self, model: LocalModel, u: Array, forecast: _Forecast | None, row: int | None) -> None:
        if model is not self.model:
            return
        y = None if row is None else model.add(row)
        self._stale |= not self._queue
        if self.row is None:
            if row is not None and y is not None:
                self._move(row, y)
            self.done |= y is None and u is self.u
            return
        current, better = forecast is not None and forecast.base == self.row, False
        if row is not None and y is not None and (better := self._is_better(y)):
            self._move(row, y)
        if forecast and y is not None:
            model.check(forecast.predicted, y, forecast.radius)
        if forecast and (better or current):
            self._resize(forecast, y)
        elif y is None and not self._sampling and not model.separated:
            self.region.resize(
                self.region.radius * self.settings.shrink_after_failure ** (1 / (1 + self.in_flight))
            )
        self._stale |= better or current

    def _is_better(self, y: Array) -> bool:
        if self.merit:
            return self.merit(y) < self.merit(self.y)
        return bool(y[0] < self.y[0] and (y[1:] <= np.maximum(self.y[1:], 0)).all())

    def _resize(self, forecast: _Forecast, y: Array | None) -> None:
        """The radius that this step alone calls for, so that steps in flight together do not compound."""
        settings = self.settings
        gain = -np.inf if y is None else forecast.start - forecast.merit(y)
        expected = forecast.start - forecast.merit(forecast.predicted)
        self._failed = gain < settings.poor_ratio * expected
        if not self._failed:
            factor = max(
                settings.least_factor_after_success,
                forecast.length * (2 if gain > settings.good_ratio * expected else 1),
            )
            self.region.resize(forecast.radius * factor)
            gain, behind = max(gain, expected), self.behind
            lost = behind > settings.hopeless_gains * gain or (
                behind > 0 and gain < settings.negligible_gain * self.gained
            )
            self.done |= lost and forecast.length < 0.5  # So short a step is to the model's own minimum.
            return
        factor = (
            settings.shrink_for_geometry
            if forecast.doubtful or y is None
            else max(settings.shrink_to_step * forecast.length, 0.25)
        )
        if y is None and self.model.separated:
            factor, self._failed = settings.shrink_behind_plane, False
        self.region.resize(min(self.region.radius, forecast.radius * factor))

    def _check_progress(self) -> None:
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
