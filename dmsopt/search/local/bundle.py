"""A proximal bundle method on difference gradients, for kinks: a largest stress, an absolute error.

A smooth function's curvature settles as the region shrinks, while at a kink it grows like 1 / Δ. Once it
has grown twelvefold over five to seven halvings, the bundle method joins the trust region, and the faster
of the two gets nine turns in ten.

It models each output by the maximum of its tangent planes at the last 3n + 5 steps, each lowered until it
passes below the iterate's value. The step minimizes that model of f plus ‖s‖² / 2t, under those of the
constraints; t grows and shrinks with the share of the forecast that is met. Each plane costs n + 1 points,
for differences taken a little beside the step, since steps land on kinks. If the differences do not predict
the step's own value, they are noise: the bundle stops and the function counts as noisy.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.steps import Attempt
from dmsopt.models.subproblems.cutting_planes import lowered, proximal_step
from dmsopt.search.local.ellipsoid import halfspaces
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_search import LocalSearch, Patience
from dmsopt.search.local.merit import next_merit


class Settings(NamedTuple):
    radius_factors: tuple[float, ...] = (1.0, 4.0, 0.25, 16.0)
    """Multiples of the radius that are tried together, one for every n + 2 workers, since a step with its
    gradient takes n + 2 points."""
    doubling_ratios: tuple[float, ...] = (0.5, 0.9)
    """The radius doubles once for each of these shares of the predicted gain that a step achieves."""
    difference_share: float = 1e-5
    """The length of a finite difference as a share of the step: short enough to stay on one side of the kinks
    that steps meet."""
    difference_bounds: tuple[float, float] = (1e-11, 1e-7)
    """The bounds on the length of a finite difference: well above rounding, and at most about √ε."""
    gradient_offset: float = 300.0
    """Steps land on kinks, so gradients are taken this many differences away from the end of a step."""
    noise_ratio: float = 0.02
    """Noise is suspected if f changes by less than this share of what the difference gradient predicts."""
    noise_confirmations: int = 3
    """Noise is believed once it has been suspected this many times in a row, since a kink can look like noise
    once."""


class _Cut(NamedTuple):
    """A point in the search's variables, its outputs (k,) and their gradients (k, n)."""

    u: Array
    y: Array
    J: Array


class _ProbedStep(NamedTuple):
    """A step, then a point beside it and that point's n neighbours; and the rows that they have got."""

    points: list[Array]
    radius: float
    predicted: Array | None
    rows: dict[int, int | None]


class Bundle(LocalSearch):
    """Models each output by the maximum of its tangent planes at the points tried (Kiwiel 1985).

    It needs exact values. With noise or steps the differences mean nothing, and it ends as ``misled``.
    """

    settings = Settings()
    patience = Patience(negligible=1e-5)  # Each digit costs as much as the one before.

    def __init__(self, goal: Goal, name: str, start: Array, variables: Indices, radius: float) -> None:
        super().__init__(goal, name, start, variables)
        self.radius, self.misled = radius, False
        self._cuts: deque[_Cut] = deque(maxlen=3 * len(variables) + 5)
        self._error: Array | float = 0.0
        self._tries: list[_ProbedStep] = []
        self._queue: deque[tuple[_ProbedStep, int]] = deque()
        self._suspicions = 0
        # The length of recent steps: where planes nearly cancel, far less than the radius.
        self._length = radius
        self._send(start, radius, None)

    def ready(self) -> bool:
        while not (self._queue or self.in_flight or self.done):
            self._conclude()
            self._review(1, len(self.variables) + 6)
            self.done |= self.pace * self.spent <= 1e-10 * self.gained and bool(self.state.barrier.feasible)
            self.done |= not self._cuts or self.row is None or not 1e-9 < self.radius < 1e15
            if not self.done:
                self._plan()
        return bool(self._queue)

    def step(self) -> Attempt:
        probed, index = self._queue.popleft()
        return self._evaluate(probed.points[index], partial(self._learn, probed, index))

    def _plan(self) -> None:
        space = self.state.space
        self.plans += 1
        for factor in self.settings.radius_factors[
            : max(self.state.batch_size // (len(self.variables) + 2), 1)
        ]:
            u, predicted, multipliers, slopes = self._step(factor * self.radius)
            if factor == 1 or not self.merit:
                self.merit = next_merit(self.merit, self.y, predicted, multipliers, slopes)
            if self.merit(self.y) - self.merit(predicted) <= 1e-14 * abs(self.merit(self.y)):
                continue
            if space.allows(u):
                self._send(u, factor * self.radius, predicted)
            elif factor == 1:
                cheap = np.nan_to_num(self.goal.curved(space.to_user(u)))
                self._error = np.append(np.zeros(len(self.y) - len(cheap)), np.clip(4 * cheap, 0, 1e100))
        if not self._tries:
            self.radius /= 2

    def _step(self, radius: float) -> tuple[Array, Array, Array, Array]:
        """The next point, its predicted outputs, the constraints' multipliers and the outputs' units."""
        space, variables, n = self.state.space, self.variables, len(self.variables)
        U, Y, J = map(np.array, zip(*self._cuts, strict=True))
        here, J = self.u[variables], J * radius
        back = (here - U) / radius
        slopes = np.maximum(np.linalg.norm(J, axis=2).max(axis=0), 1e-100)
        near = min(self._length / radius, 1)
        drop = lowered(self.y - Y - np.einsum("ikn,in->ik", J, back), back, slopes, near)
        margin = (np.minimum(0.5 * self._error / slopes, 0.02 * near) + 1e-5 * near) * J.any(axis=(0, 2))
        faces, room = halfspaces(space, self.u, variables)
        d = np.append(((self.y - drop + self.goal.inside(margin * slopes)) / slopes)[:, 1:], -room / radius)
        A = np.vstack([(J / slopes[:, None])[:, 1:].reshape(-1, n), faces])
        close, multipliers = d > -3, np.zeros(len(d))
        z, multipliers[close] = proximal_step(
            -drop[:, 0] / slopes[0], J[:, 0] / slopes[0], np.minimum(d[close], 3), A[close]
        )
        z /= max(1, float(np.linalg.norm(z)) / 2)
        u = self.u.copy()
        u[variables] += radius * z
        total = np.minimum(multipliers[: -len(room)].reshape(len(U), len(slopes) - 1).sum(axis=0), 1e3)
        predicted = self.y + (J @ z - drop).max(axis=0)
        return self.goal.on_mesh(u), predicted, total * slopes[0] / slopes[1:], slopes

    def _send(self, u: Array, radius: float, predicted: Array | None) -> None:
        """Steps land on kinks, where differences would mix two sides. So they are taken a little aside."""
        space, variables, settings = self.state.space, self.variables, self.settings
        h = np.clip(settings.difference_share * min(radius, self._length), *settings.difference_bounds)
        h *= np.maximum(1, np.abs(u[variables]))
        points = [u]
        for _ in range(10):
            probes = np.tile(u, (len(variables) + 1, 1))
            probes[:, variables] += (
                settings.gradient_offset * h * self.state.rng.standard_normal(len(variables))
            )
            probes = space.clip(probes)
            inwards = np.where(probes[0, variables] + h > space.upper[variables], -h, h)
            probes[np.arange(1, len(probes)), variables] += inwards
            if all(map(space.allows, probes := self.goal.on_mesh(probes))):
                points += list(probes)
                break
        self._tries.append(probed := _ProbedStep(points, radius, predicted, {}))
        self._queue += ((probed, index) for index in range(len(points)))

    def _learn(self, probed: _ProbedStep, index: int, row: int | None) -> None:
        probed.rows[index] = row
        if index == 0 and len(self._tries) == 1 and self.goal.outputs(row) is None:
            self._queue.clear()

    def _conclude(self) -> None:
        """Keep the new planes, move to the best step if it is better, and choose the next radius."""
        tries, self._tries, merit = self._tries, [], self.merit
        start, origin = merit(self.y) if merit else 0.0, self.u
        for probed in tries:
            row = probed.rows[0]
            y, first = self.goal.outputs(row), probed is tries[0]
            cut = self._cut(probed)
            if row is None or y is None:
                self.radius /= 2 if first else 1
            elif probed.predicted is None or not merit:
                self._move(row, y)
            else:
                if first:
                    length = float(np.linalg.norm(probed.points[0] - origin))
                    self._length = max(length, 0.7 * self._length)
                    self._error = np.abs(y - probed.predicted) * (y > 0)
                expected = start - merit(probed.predicted)
                if merit(y) < merit(self.y):
                    self._move(row, y)
                    self.radius = probed.radius * 2 ** sum(
                        start - merit(y) > expected * share for share in self.settings.doubling_ratios
                    )
                elif first:
                    # After a null step whose plane rules that step out, the model alone will do better.
                    self.radius *= 0.7 if cut and merit(self._height(cut)) > start - 0.7 * expected else 0.5
            if cut and y is not None:
                self._keep(cut, probed.points[0], y)

    def _height(self, cut: _Cut) -> Array:
        change = cut.J @ (cut.u - self.u[self.variables])
        return self.y + change - np.abs(self.y - cut.y + change)

    def _cut(self, probed: _ProbedStep) -> _Cut | None:
        values = [self.goal.outputs(probed.rows.get(i)) for i in range(1, len(probed.points))]
        if not values or any(y is None for y in values):
            return None
        Y, U = np.array(values), np.array(probed.points[1:])[:, self.variables]
        h = (U[1:] - U[0]).diagonal()
        return _Cut(U[0], Y[0], (Y[1:] - Y[0]).T / h) if h.all() else None

    def _keep(self, cut: _Cut, u: Array, y: Array) -> None:
        """Keep a plane, and test it on the step's own value: noise is no larger there, a true slope is."""
        aside = u[self.variables] - cut.u
        if (
            abs(y[0] - cut.y[0]) > self.settings.noise_ratio * np.abs(cut.J[0] * aside).max()
            or not aside.any()
        ):
            self._suspicions = 0
        elif cut.J[0].any() or not cut.J.any():  # A constant objective alone is a feasibility problem.
            self._suspicions += 1
            self.misled = self._suspicions >= min(self.plans + 1, self.settings.noise_confirmations)
            self.done |= self.misled
        self._cuts.append(cut)
