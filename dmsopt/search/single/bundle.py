"""A proximal bundle method on difference gradients, for kinks: a largest stress, an absolute error."""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State
from dmsopt.models.cutting_planes import proximal_step
from dmsopt.search.single.local import Local, outputs
from dmsopt.search.single.merit import next_merit
from dmsopt.search.single.proposals import Proposal, on_mesh

_RADII = (1.0, 4.0, 0.25, 16.0)  # Tried together when there are workers for them.


class _Cut(NamedTuple):
    """A point in the search's variables, its outputs (k,) and their gradients (k, n)."""

    u: Array
    y: Array
    J: Array


class _Try(NamedTuple):
    """A step, then a point beside it and that point's n neighbours; and the rows that they have got."""

    points: list[Array]
    radius: float
    predicted: Array | None
    rows: dict[int, int | None]


class Bundle(Local):
    """Models each output by the maximum of its tangent planes at the points tried (Kiwiel 1985).

    It needs exact values. With noise or steps the differences mean nothing, and it ends as ``misled``.
    """

    negligible = 1e-5

    def __init__(self, state: State, name: str, start: Array, variables: Indices, radius: float) -> None:
        super().__init__(state, name, start, variables)
        self.radius, self.misled = radius, False
        self._cuts: deque[_Cut] = deque(maxlen=3 * len(variables) + 5)
        self._error: Array | float = 0.0
        self._tries: list[_Try] = []
        self._queue: deque[Proposal] = deque()
        self._strikes = 0
        # The length of recent steps: where planes nearly cancel, far less than the radius.
        self._length = radius
        self._send(start, radius, None)

    def ask(self, count: int) -> list[Proposal]:
        while not (self._queue or self.in_flight or self.done):
            self._conclude()
            self._review(1, len(self.variables) + 6)
            self.done |= self.pace * self.spent <= 1e-10 * self.gained and bool(self.state.barrier.feasible)
            self.done |= not self._cuts or self.row is None or not 1e-9 < self.radius < 1e15
            if not self.done:
                self._plan()
        proposals = [self._queue.popleft() for _ in range(min(count, len(self._queue)))]
        self.in_flight += len(proposals)
        return proposals

    def _plan(self) -> None:
        space = self.state.space
        self.plans += 1
        for factor in _RADII[: max(self.state.batch_size // (len(self.variables) + 2), 1)]:
            u, predicted, prices, slopes = self._step(factor * self.radius)
            if factor == 1 or not self.merit:
                self.merit = next_merit(self.merit, self.y, predicted, prices, slopes)
            if self.merit(self.y) - self.merit(predicted) <= 1e-14 * abs(self.merit(self.y)):
                continue
            if space.allows(u):
                self._send(u, factor * self.radius, predicted)
            elif factor == 1:
                cheap = np.nan_to_num(space.problem.constraints.excess(space.to_user(u)))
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
        drop = _lowered(self.y - Y - np.einsum("ikn,in->ik", J, back), back, slopes, near)
        margin = np.minimum(0.5 * self._error / slopes, 0.02 * near) + 1e-5 * near
        room = np.append(space.upper[variables] - here, here - space.lower[variables]) / radius
        d = np.append(((self.y - drop) / slopes + margin)[:, 1:], -room)
        A = np.vstack([(J / slopes[:, None])[:, 1:].reshape(-1, n), np.eye(n), -np.eye(n)])
        close, prices = d > -3, np.zeros(len(d))
        z, prices[close] = proximal_step(
            -drop[:, 0] / slopes[0], J[:, 0] / slopes[0], np.minimum(d[close], 3), A[close]
        )
        z /= max(1, float(np.linalg.norm(z)) / 2)
        u = self.u.copy()
        u[variables] += radius * z
        total = np.minimum(prices[: -2 * n].reshape(len(U), len(slopes) - 1).sum(axis=0), 1e3)
        return (
            on_mesh(self.state, u),
            self.y + (J @ z - drop).max(axis=0),
            total * slopes[0] / slopes[1:],
            slopes,
        )

    def _send(self, u: Array, radius: float, predicted: Array | None) -> None:
        """Steps land on kinks, where differences would mix two sides. So they are taken a little aside."""
        space, variables = self.state.space, self.variables
        h = np.clip(1e-5 * min(radius, self._length), 1e-11, 1e-7) * np.maximum(1, np.abs(u[variables]))
        points = [u]
        for _ in range(10):
            probes = np.tile(u, (len(variables) + 1, 1))
            probes[:, variables] += 300 * h * self.state.rng.standard_normal(len(variables))
            probes = space.clip(probes)
            probes[np.arange(1, len(probes)), variables] += np.where(
                probes[0, variables] + h > space.upper[variables], -h, h
            )
            if all(map(space.allows, probes := on_mesh(self.state, probes))):
                points += list(probes)
                break
        self._tries.append(attempt := _Try(points, radius, predicted, {}))
        self._queue += (
            Proposal(point, self.name, partial(self._learn, attempt, i)) for i, point in enumerate(points)
        )

    def _learn(self, attempt: _Try, index: int, row: int | None) -> None:
        self._note(row)
        attempt.rows[index] = row
        if index == 0 and len(self._tries) == 1 and outputs(self.state, row) is None:
            self._queue.clear()

    def _conclude(self) -> None:
        """Keep the new planes, move to the best step if it is better, and choose the next radius."""
        tries, self._tries, merit = self._tries, [], self.merit
        start, origin = merit(self.y) if merit else 0.0, self.u
        for attempt in tries:
            row = attempt.rows[0]
            y, first = outputs(self.state, row), attempt is tries[0]
            cut = self._cut(attempt)
            if row is None or y is None:
                self.radius /= 2 if first else 1
            elif attempt.predicted is None or not merit:
                self._move(row, y)
            else:
                if first:
                    length = float(np.linalg.norm(attempt.points[0] - origin))
                    self._length = max(length, 0.7 * self._length)
                    self._error = np.abs(y - attempt.predicted) * (y > 0)
                expected = start - merit(attempt.predicted)
                if merit(y) < merit(self.y):
                    self._move(row, y)
                    self.radius = attempt.radius * 2 ** sum(
                        start - merit(y) > expected * share for share in (0.5, 0.9)
                    )
                elif first:
                    # After a null step whose plane rules that step out, the model alone will do better.
                    self.radius *= 0.7 if cut and merit(self._height(cut)) > start - 0.7 * expected else 0.5
            if cut and y is not None:
                self._keep(cut, attempt.points[0], y)

    def _height(self, cut: _Cut) -> Array:
        change = cut.J @ (cut.u - self.u[self.variables])
        return self.y + change - np.abs(self.y - cut.y + change)

    def _cut(self, attempt: _Try) -> _Cut | None:
        values = [outputs(self.state, attempt.rows.get(i)) for i in range(1, len(attempt.points))]
        if not values or any(y is None for y in values):
            return None
        Y, U = np.array(values), np.array(attempt.points[1:])[:, self.variables]
        h = (U[1:] - U[0]).diagonal()
        return _Cut(U[0], Y[0], (Y[1:] - Y[0]).T / h) if h.all() else None

    def _keep(self, cut: _Cut, u: Array, y: Array) -> None:
        """Keep a plane, and test it on the step's own value: noise is no larger there, a true slope is."""
        aside = u[self.variables] - cut.u
        if abs(y[0] - cut.y[0]) > 0.02 * np.abs(cut.J[0] * aside).max() or not aside.any():
            self._strikes = 0
        elif cut.J[0].any() or not cut.J.any():  # A constant objective alone is a feasibility problem.
            self._strikes += 1
            self.misled = self._strikes >= min(self.plans + 1, 3)
            self.done |= self.misled
        self._cuts.append(cut)


def _lowered(errors: Array, back: Array, slopes: Array, length: float) -> Array:
    """How far below the iterate to put planes with these linearization errors, from points ``back`` away.

    Without convexity a plane may pass above the iterate, or close to it from afar. So all are lowered
    with the square of their distance, by the worst concavity seen (Hare and Sagastizábal 2010).
    """
    squares = (back * back).sum(axis=1, keepdims=True)
    far = squares[:, 0] > max(0.1 * length, 1e-100) ** 2
    concavity = np.max(-errors[far] / squares[far], axis=0, initial=0)
    return np.maximum(np.abs(errors), np.maximum(concavity, 0.1 * slopes) * squares)
