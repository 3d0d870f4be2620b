"""A trust-region descent on local models of the raw outputs, with the formulas applied exactly."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.state import State
from dmsopt.engine.steps import Attempt, Batch, Gain
from dmsopt.search.outputs.subproblem import Aim, Subproblem


class Settings(NamedTuple):
    """A ratio is what a step gained over what the model predicted."""

    first_radius: float = 0.2
    """The radius that a descent begins with, as a share of the box."""
    poor_ratio: float = 0.1
    """Below this ratio a step has failed."""
    good_ratio: float = 0.7
    """Above this ratio the radius becomes twice the step, and within a tenth of 1 three times."""
    wild_ratio: float = -5.0
    """Below this ratio the radius is to blame for a failure, however poor the points' geometry."""
    least_factor: float = 0.5
    """A success multiplies the radius by at least this, so that one short step does not end the descent."""
    shrink: float = 0.6
    """After a failure the radius becomes this share of the step, but at least a quarter of itself."""
    gentle_shrink: float = 0.8
    """The radius's factor after a failure that may be due to the points' geometry."""
    doubtful_slope: float = 4.0
    """A standard error of a slope above this, for a curvature of 1, calls for a point in that direction."""
    unknown_slope: float = 300.0
    """With a standard error above this, no step is taken before there is such a point."""
    sample_length: float = 0.5
    """The distance of such a point, in radii."""
    reaches: tuple[float, ...] = (1.0, 2.5, 0.4)
    """The multiples of the radius that steps from one model are taken with, when workers are idle."""
    converged_radius: float = 1e-4
    """A model that can be trusted within this radius, and promises nothing, ends the descent."""
    smallest_radius: float = 1e-10
    """Below this radius, differences are rounding errors."""
    negligible: float = 1e-9
    """A promise below this share of the descent's gain so far, and of the value itself, is nothing."""


SETTINGS = Settings()
_TRIES = 12  # Plans in one turn that yield no new point, after which the descent has nowhere to go.


class _Trial(NamedTuple):
    """A point from the ``subproblem``. A step has the gain that it ``promised``; a sample has None."""

    subproblem: Subproblem
    u: Array
    length: float
    promised: float | None = None
    doubtful: bool = False


class Descent:
    """Lowers the violation and then the ``aim``, from the cache's ``row``.

    It keeps no model: each step is planned from the points of all searches. For a sum of squares the steps
    are those of Gauss and Newton, as in DFO-LS (Cartis et al. 2019), and for a worst case minimax steps.
    """

    def __init__(self, state: State, aim: Aim, row: int, radius: float | None = None) -> None:
        self.state, self.aim, self.row, space = state, aim, row, state.space
        whole = space.granule[space.numbers(state.cache.U[row])]
        self.radius = radius or max(SETTINGS.first_radius, min(whole.max(initial=0), 0.7))
        self.best = row
        """Its best point. The ``row`` that it steps from may instead lie a little beyond a limit."""
        self.done = not whole.size
        self.rows: list[int] = []
        """Those of its points that have been evaluated."""
        self.gains: list[float] = []
        """For each of its steps, by how much that has lowered the aim of its best feasible point."""
        self._failed = False
        self._subproblem: Subproblem | None = None
        self._settled = self._in_flight = 0
        self._steps: list[Array] = []
        self._stepped_from = row

    def turn(self) -> Attempt:
        """Evaluate one new point, unless it is done or has to wait for the points in flight."""
        for _ in range(_TRIES):
            self.done |= self.radius < SETTINGS.smallest_radius
            if self.done or self._in_flight > 2 * self.state.space.n + len(SETTINGS.reaches):
                return Gain.NONE
            if trial := self._plan():
                self._in_flight += 1
                step = "output sample" if trial.promised is None else "output step"
                reply = yield Batch(trial.u[None], step, self.state.offer_jump)
                self._in_flight -= 1
                self._subproblem = None  # It lacks the new values, and may hold megabytes.
                self._learn(trial, int(reply.rows[0]))
                return reply.gain
            if self._in_flight:
                return Gain.NONE
        self.done = True
        return Gain.NONE

    def gain(self, base: int, row: int) -> float:
        """How much better a row is than the ``base``: in the aim if that is feasible, else in violation."""
        h, F = self.state.cache.h, self.state.cache.F
        if h[base] > 0:
            return float(np.sqrt(h[base]) - np.sqrt(h[row]))
        return self.aim(F[base]) - self.aim(F[row]) if h[row] == 0 else -np.inf

    def _plan(self) -> _Trial | None:
        """The next point; or else None, with a smaller radius unless points are in flight."""
        subproblem = self._current()
        if not subproblem.free.any():
            self.done = True
            return None
        error = subproblem.design.weakest(subproblem.free)[0]
        doubtful = error > SETTINGS.doubtful_slope
        mend = error > SETTINGS.unknown_slope or (doubtful and self._failed and not self._in_flight)
        if not mend and (trial := self._step(subproblem, doubtful)):
            return trial
        if (doubtful or self._in_flight) and (trial := self._sample(subproblem)):
            return trial
        if not self._in_flight and self.row != self.best:
            self.row = self.best
        elif not self._in_flight:
            self.done = not doubtful and self.radius < SETTINGS.converged_radius
            self.radius *= 0.5 if doubtful else 0.15
        return None

    def _current(self) -> Subproblem:
        """The subproblem, fitted again if values have come or the region has changed."""
        cache, last = self.state.cache, self._subproblem
        settled = len(cache) - len(cache.pending)
        if last and (last.row, last.radius, self._settled) == (self.row, self.radius, settled):
            return last
        if self._stepped_from != self.row or not self._in_flight:
            self._steps, self._stepped_from = [], self.row
        restoring, self._settled = bool(cache.h[self.best] > 0), settled
        self._subproblem = Subproblem(self.state, self.aim, self.row, self.radius, restoring)
        return self._subproblem

    def _step(self, subproblem: Subproblem, doubtful: bool) -> _Trial | None:
        """A step that promises a gain. Those after the first have other lengths, if the radius bound it."""
        taken = len(self._steps)
        if taken >= min(len(SETTINGS.reaches), 1 + self.state.batch_size // 3):
            return None
        first = min(float(np.linalg.norm(subproblem.local(self._steps[0]))), 1) if taken else 1
        z = subproblem.step(SETTINGS.reaches[taken if first > 0.9 else -1] * first)
        u = self._on_mesh(subproblem.points(z[None]))[0]
        self._steps.append(u)
        z = subproblem.local(u)
        before, after = subproblem.predicted(np.array([0 * z, z]))
        least = SETTINGS.negligible * min(sum(self.gains) or np.inf, abs(before))
        if before - after > least and self._is_new(u):
            return _Trial(subproblem, u, float(np.linalg.norm(z)), before - after, doubtful)
        return None

    def _sample(self, subproblem: Subproblem) -> _Trial | None:
        """A point in the direction that the model knows least of.

        While a step is in flight, the point lies around its end, where the next model will need it.
        """
        rng, free = self.state.rng, subproblem.free
        error, axes = subproblem.design_in_flight().weakest(free)
        origin: Array = np.zeros(len(free))
        length = SETTINGS.sample_length
        if error <= SETTINGS.doubtful_slope or (self._steps and self._in_flight):
            axes = np.linalg.qr(rng.standard_normal(axes.shape))[0]
            if self._steps:
                origin = subproblem.local(self._steps[0])
                length = max(0.35 * float(np.linalg.norm(origin)), 0.05)
        direction = np.zeros(len(free))
        direction[free] = axes[0] * rng.choice([-1, 1])
        for turn in range(4):
            Z = np.outer([1, -1, 2, -2, 0.3, -0.3], length * direction)
            U = self._on_mesh(subproblem.points(origin + Z))
            whole = np.einsum("ij,ij->i", subproblem.local(U) - origin, Z) / np.einsum("ij,ij->i", Z, Z)
            order = np.arange(len(Z))
            if error < SETTINGS.unknown_slope:
                order[:2] = np.argsort(subproblem.predicted(subproblem.local(U[:2])), kind="stable")
            for i in order[whole[order] > 0.4 / (1 + turn)]:
                if self._is_new(U[i]):
                    return _Trial(subproblem, U[i], length)
            # In a corner of the bounds, both ways along a direction may lead out.
            direction += free * rng.standard_normal(len(free)) / np.sqrt(free.sum())
            direction /= np.linalg.norm(direction)
        return None

    def _on_mesh(self, U: Array) -> Array:
        return self.state.project(U, self.state.centre(self.state.barrier.best))

    def _is_new(self, u: Array) -> bool:
        return self.state.cache.find(u) is None and self.state.space.allows(u)

    def _learn(self, trial: _Trial, row: int) -> None:
        """Move if the point is better, and set the radius that a step from the current point calls for."""
        cache, subproblem = self.state.cache, trial.subproblem
        current, gained, gain = subproblem.row == self.row, -np.inf, 0.0
        self.rows += [row] * (row >= 0)
        if subproblem.outdated:
            return
        if valued := row >= 0 and bool(cache.usable[row]):
            base, here, new = subproblem.merits([subproblem.row, self.row, row])
            gained, gain = base - new, self.gain(self.best, row)
            if new < here and (cache.h[self.best] > 0) <= subproblem.restoring:
                self.row, current = row, True
            if gain > 0:
                gain, self.best = gain * (cache.h[self.best] == 0), row
                self.row = row if subproblem.restoring or not current else self.row
        if trial.promised is not None or gain > 0:
            self.gains.append(max(gain, 0))
        if trial.promised is None:
            self._failed = False
            self.radius *= 1 if valued else SETTINGS.gentle_shrink
        elif current:
            self._steps = []
            self._resize(trial, gained / trial.promised)

    def _resize(self, trial: _Trial, ratio: float) -> None:
        radius, space = trial.subproblem.radius, self.state.space
        self._failed = not ratio >= SETTINGS.poor_ratio
        if self._failed:
            gentle = trial.doubtful and ratio > SETTINGS.wild_ratio
            factor = SETTINGS.gentle_shrink if gentle else max(SETTINGS.shrink * trial.length, 0.25)
            self.radius = min(self.radius, radius * factor)
            return
        growth = 3 if abs(ratio - 1) < 0.1 else 2 if ratio > SETTINGS.good_ratio else 1
        largest = np.sqrt(space.n) / 2 if space.bounded.all() else 1e15
        self.radius = min(radius * max(SETTINGS.least_factor, growth * trial.length), largest)
