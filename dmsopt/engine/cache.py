"""Every point of a run, evaluated or in flight."""

from collections.abc import Callable, Sequence

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.space import Space
from dmsopt.engine.violation import HUGE, Violation
from dmsopt.records.outcome import Outputs


class Cache:
    """One row per point, in the order proposed.

    ``U`` (N, n) holds working coordinates, ``F`` (N, q) the objectives to minimize and ``G`` (N, m)
    the constraints. ``h`` is their ``violation``: 0 if feasible, and infinite for a point that is pending,
    failed, or breaks an unrelaxable constraint and is not believed. Only rows with finite ``h`` hold
    values that a model may use. ``q`` is 0 until an evaluation has succeeded.

    Points within ``tolerance`` of each other in the max norm are the same point.
    """

    def __init__(self, space: Space, tolerance: float = 0.0) -> None:
        self.space, self.tolerance = space, tolerance
        self.q = 0
        self.complete = False
        """Set once every allowed point of a finite space is known to have a row."""
        self.pending: dict[int, None] = {}
        """The rows in flight, oldest first."""
        self.X: list[Array] = []
        """The points as the blackbox gets them."""
        self.outputs: list[Outputs] = []
        """What the blackbox gave at each row, and nothing if it is pending or has failed. With noise these
        are the outputs of one evaluation, while ``F`` and ``G`` are estimates."""
        self.violation = Violation(space.problem.description)
        self.noise: Callable[[int], Array] | None = None
        """Once the blackbox has shown noise: its standard deviation (q,) in the objectives at a row.
        ``F`` and ``G`` are then estimates, which may change."""
        self._rows: dict[bytes, int] = {}
        self._U = np.empty((64, space.n))
        self._F = np.empty((64, 0))
        self._G = np.empty((64, space.problem.n_con))
        self._h = np.empty(64)
        self._allowed = np.empty(64, bool)
        # Points that are close in the max norm are as close along any direction of unit 1-norm,
        # so one number per point rules out nearly all of them. Irrational weights avoid ties.
        weights = np.sqrt(np.arange(2.0, space.n + 2)) * (-1) ** np.arange(space.n)
        self._direction = weights / np.abs(weights).sum()
        self._shadow = np.empty(64)

    def __len__(self) -> int:
        return len(self.X)

    @property
    def U(self) -> Array:
        return self._U[: len(self.X)]

    @property
    def F(self) -> Array:
        return self._F[: len(self.X)]

    @property
    def G(self) -> Array:
        return self._G[: len(self.X)]

    @property
    def h(self) -> Array:
        return self._h[: len(self.X)]

    @property
    def usable(self) -> Mask:
        """The rows that hold values."""
        return self.h < np.inf

    @property
    def allowed(self) -> Mask:
        """False for stored points that today's problem rules out. They serve models and nothing else."""
        return self._allowed[: len(self.X)]

    def find(self, u: Array, x: Array | None = None) -> int | None:
        """The row of a rounded point, if it has one. Pass ``x = space.to_user(u)`` if it is at hand."""
        row = self._rows.get((self.space.to_user(u) if x is None else x).tobytes())
        if row is None and self.tolerance:
            near = np.flatnonzero(np.abs(self._shadow[: len(self)] - u @ self._direction) <= self.tolerance)
            same = near[np.abs(self._U[near] - u).max(axis=1, initial=0) <= self.tolerance]
            return int(same[0]) if same.size else None
        return row

    def add(self, u: Array, x: Array, allowed: bool = True) -> int:
        """A new pending row. ``find`` never gives one that is not ``allowed``."""
        row = len(self.X)
        if row == len(self._h):
            self._U, self._F, self._G, self._h, self._shadow, self._allowed = (
                np.concatenate([a, np.empty_like(a)])
                for a in (self._U, self._F, self._G, self._h, self._shadow, self._allowed)
            )
        self._U[row], self._F[row], self._G[row], self._h[row] = u, np.nan, np.nan, np.inf
        self._shadow[row], self._allowed[row] = u @ self._direction if allowed else np.nan, allowed
        if allowed:
            self._rows[x.tobytes()] = row
        self.X.append(x)
        self.outputs.append({})
        self.pending[row] = None
        return row

    def alias(self, x: Array, other: Array) -> None:
        """Have ``find`` give the row of ``other`` for ``x``, unless ``x`` has its own."""
        row = self._rows.get(other.tobytes())
        if row is None:  # It may be a point that is not allowed.
            row = next((row for row, stored in enumerate(self.X) if np.array_equal(stored, other)), None)
        if row is not None:
            self._rows.setdefault(x.tobytes(), row)

    def settle(
        self, row: int, f: Sequence[float], g: Sequence[float], outputs: Outputs | None = None
    ) -> None:
        """Store the values of a pending row, with ``f`` in the user's sense. A failure has no ``f``."""
        del self.pending[row]
        if not len(f):
            return
        self.outputs[row] = outputs or {}
        if not self.q:
            self.q = len(f)
            self._signs = self.space.problem.description.with_objectives(self.q).signs.tolist()
            self._F = np.full((len(self._h), self.q), np.nan)
        self._F[row] = [max(-HUGE, min(s * value, HUGE)) for s, value in zip(self._signs, f, strict=True)]
        self._G[row] = g = [max(-HUGE, min(value, HUGE)) for value in g]
        if self.violation.note(g) or (self.violation.relaxed and self._believed(row)):
            self._h[row] = self.violation.measure(self._G[row]) if g else 0

    def revise(self, rows: Indices, F: Array, G: Array, outputs: Sequence[Outputs] = ()) -> None:
        """Replace the values of settled rows by better estimates, and their ``outputs`` if any are given."""
        for row, new in zip(rows.tolist(), outputs, strict=False):
            self.outputs[row] = new
        self._F[rows], self._G[rows] = np.clip(F, -HUGE, HUGE), np.clip(G, -HUGE, HUGE)
        rows = rows[self.usable[rows] | (G <= 0).all(axis=1)]
        self._h[rows] = self.violation(self._G[rows])

    def _believed(self, row: int) -> bool:
        u, trusted = self._U[row], self.G[:, self.violation.unrelaxable].max(axis=1) <= 0
        near = self.nearest(u, min(2 * self.space.n + 2, 30), trusted)[0]
        return self.violation.believed(u, self._F[row], self._U[near], self._F[near])

    def calibrate(self) -> None:
        """Learn the constraints' units from the points so far, and update ``h``."""
        usable = self.usable
        self.violation.calibrate(self.G[usable])
        self.h[usable] = self.violation(self.G[usable])

    def distances(self, u: Array) -> Array:
        """The distance from ``u`` to every row: Euclidean, with all levels of a choice equally far apart."""
        return self.space.distances(u[None], self.U)[0]

    def nearest(self, u: Array, count: int, among: Mask | None = None) -> tuple[Indices, Array]:
        """Up to ``count`` rows nearest to ``u``, nearest first, and their distances.

        They are taken among the rows that hold values, or those of the mask ``among``.
        """
        distances = self.distances(u)
        rows = smallest(distances, count, self.usable if among is None else among)
        return rows, distances[rows]


def smallest(values: Array, count: int, among: Mask) -> Indices:
    """The indices of up to ``count`` smallest values within a mask, smallest first; ties go by index."""
    indices = np.flatnonzero(among)
    values = values[indices]
    if len(indices) > count > 0:
        small = values <= np.partition(values, count - 1)[count - 1]
        indices, values = indices[small], values[small]
    return indices[np.argsort(values, kind="stable")[:count]]
