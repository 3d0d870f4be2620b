"""The trust-region subproblem around one point, with the formulas applied to local models of the outputs."""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.cache import smallest
from dmsopt.engine.space import Space
from dmsopt.engine.state import State
from dmsopt.engine.violation import HUGE
from dmsopt.models.local_outputs import Design, LocalOutputs
from dmsopt.models.subproblems.composite import Functions, composite_step
from dmsopt.search.local.ellipsoid import halfspaces
from dmsopt.search.outputs.table import OutputTable

_POINTS = 80  # The most points in a model, unless that is fewer than three for each variable.
_NEAREST, _FURTHEST = 1e-7, 1e7  # Steps outside this range of radii tell nothing but rounding errors.
_INSIDE = (0.2, 0.6)
"""A step aims this many standard errors inside each limit: from a feasible point, and from any other."""
_PRICE = 2.0
"""To lie some distance beyond a limit costs this many times what the aim can gain over that distance. With
one limit, any price above 1 makes the penalty exact."""
_ROUNDING = 3e-5  # It also aims this share of a limit's change in the region inside, for the solver's error.
_CORRECTIONS = 3  # The most solutions for one step, while they break a cheap constraint.
_PROBES = 12  # Random errors of the outputs, from which those of the limits are estimated.


class Aim(NamedTuple):
    """The objectives as one number, the largest entry of (F − ``reference``) ``weights``.

    ``weights`` is (q, r). With one column that is a weighted sum, and with q columns a Chebyshev distance.
    """

    reference: Array
    weights: Array

    def terms(self, F: Array) -> Array:
        return (F - self.reference) @ self.weights

    def __call__(self, F: Array) -> float:
        return float(self.terms(F).max())


ONLY_OBJECTIVE = Aim(np.zeros(1), np.ones((1, 1)))


class Subproblem:
    """Steps z from the cache's ``row``, in units of the ``radius``, along its numeric variables.

    The model is fitted to the nearest points with the same levels, whichever search they came from.
    ``free`` marks the variables that can move: an integer cannot, once the radius is below its step.

    The merit of a point is its ``aim`` plus a penalty for its distance beyond the limits, or only its
    violation while ``restoring`` feasibility.
    """

    def __init__(self, state: State, aim: Aim, row: int, radius: float, restoring: bool) -> None:
        self._state, self._table, cache = state, OutputTable.of(state), state.cache
        self.row, self.radius, self.u = row, radius, cache.U[row]
        self._aim, self.restoring = aim, restoring
        self._variables = np.flatnonzero(state.space.numbers(self.u))
        self._granule = state.space.granule[self._variables]
        self.free: Mask = self._granule <= 1.5 * radius
        self._layout = self._table.layout
        rows = self._nearest(cache.usable)
        Y = self._table.values([row, *rows])
        self._model = LocalOutputs(self.local(cache.U[rows]), Y[0], Y[1:], self._layout.groups)
        self.design = self._model.design
        self._linearize()

    @property
    def outdated(self) -> bool:
        """Whether the outputs have been laid out anew since, so that the model has other columns."""
        return self._layout is not self._table.layout

    def local(self, U: Array) -> Array:
        return (U - self.u)[..., self._variables] / self.radius

    def points(self, Z: Array) -> Array:
        U = np.tile(self.u, (len(Z), 1))
        U[:, self._variables] += self.radius * Z
        return U

    def design_in_flight(self) -> Design:
        """The design once the points in flight have their values."""
        cache = self._state.cache
        if not cache.pending:
            return self.design
        among = cache.usable
        among[list(cache.pending)] = True
        return Design(self.local(cache.U[self._nearest(among)]))

    def predicted(self, Z: Array) -> Array:
        """The merits (m,) that the model expects after the steps."""
        return self._merits(self.points(Z), self._model(Z))

    def merits(self, rows: list[int]) -> Array:
        """Those of evaluated points."""
        return self._merits(self._state.cache.U[rows], self._table.values(rows))

    @np.errstate(all="ignore")
    def _merits(self, U: Array, Y: Array) -> Array:
        if self.restoring:
            return np.sqrt(self._state.cache.violation(self._table.goals(U, Y)[1]))
        F, entries = self._table.entries(U, Y)
        beyond = (entries / np.maximum(self._slopes, 1e-100)).max(axis=1, initial=0)
        price = _PRICE * np.linalg.norm(self._gradients @ self._aim.weights, axis=0).max()
        return self._aim.terms(F).max(axis=1) + price * beyond

    def step(self, reach: float = 1.0) -> Array:
        """The best step of at most about ``reach``. It is whole where variables are granular."""
        cheap = _CheapModel(self._state.space, self)
        for _ in range(_CORRECTIONS):
            z = self._solved(np.zeros(len(self.free)), self.free, reach, cheap)
            if (whole := self.free & (self._granule > 0)).any():
                z = self.local(self._state.space.round(self.points(z[None])[0]))
                z = self._solved(z * whole, self.free & ~whole, reach, cheap)
            if cheap.accepts(z):
                return z
        return cheap.shortened(z)

    def _solved(self, origin: Array, free: Mask, reach: float, cheap: Functions) -> Array:
        """The best step from ``origin`` in the ``free`` variables. Feasibility comes before the aim."""
        if not free.any():
            return origin
        state, axes = self._state, reach * np.eye(len(free))[free]
        errors = self._errors * _INSIDE[bool(state.cache.h[self.row] > 0)]

        def goals(W: Array) -> Array:
            Z = origin + W @ axes
            F, entries = self._table.entries(self.points(Z), self._model(Z))
            if errors.any():
                entries += np.outer(self.design.uncertainty(Z), errors)
            entries += _ROUNDING * self._slopes
            return np.hstack([self._aim.terms(F), entries, cheap(Z)])

        def violation(W: Array) -> Array:
            Z = origin + W @ axes
            return np.column_stack([self.predicted(Z), cheap(Z)])

        A, b = halfspaces(state.space, self.points(origin[None])[0], self._variables[free])
        lengths = np.linalg.norm(A, axis=1)
        near = b < 1.2 * reach * self.radius * lengths
        A, b = A[near] / lengths[near, None], b[near] / (reach * self.radius * lengths[near])
        w = composite_step(goals, self._aim.weights.shape[1], A, b, state.rng)
        if self.restoring:
            before, after = self.predicted(origin + np.array([0 * w, w]) @ axes)
            if not after < before / 2:
                w = composite_step(violation, 1, A, b, state.rng)
        return origin + w @ axes

    @np.errstate(all="ignore")
    def _linearize(self) -> None:
        """Find how much the objectives and the limits change in the region, and how unsure the limits are."""
        deviations, n, small = self._model.deviations, len(self.free), 1e-4
        Z = np.vstack([np.zeros((1 + _PROBES, n)), small * np.eye(n)])
        Y = self._model(Z)
        Y[1 : 1 + _PROBES] += small * self._state.rng.standard_normal((_PROBES, len(deviations))) @ deviations
        F, entries = (np.nan_to_num(v[1:] - v[0]) / small for v in self._table.entries(self.points(Z), Y))
        self._gradients, self._slopes = F[_PROBES:], np.linalg.norm(entries[_PROBES:], axis=0)
        self._errors = np.sqrt(np.mean(entries[:_PROBES] ** 2, axis=0))

    def _nearest(self, among: Mask) -> Indices:
        """Enough rows for a quadratic, and n more, nearest first."""
        cache, space, n = self._state.cache, self._state.space, len(self._variables)
        lengths = np.linalg.norm(self.local(cache.U), axis=1)
        among = among & space.same_levels(cache.U, self.u) & (lengths > _NEAREST) & (lengths < _FURTHEST)
        return smallest(lengths, min((n + 1) * (n + 2) // 2 + n, max(_POINTS, 3 * n)), among)


class _CheapModel:
    """A local model of the curved cheap constraints, which cost a call for each point."""

    def __init__(self, space: Space, subproblem: Subproblem) -> None:
        self._space, self._subproblem, n = space, subproblem, len(subproblem.free)
        self._here = self._values(subproblem.u)
        self._steps, self._found = np.empty((0, n)), np.empty((0, len(self._here)))
        self._margins: Array = np.zeros(len(self._here))
        if self._here.size:
            self._learn(np.vstack([np.eye(n), -np.eye(n)]) / 2)
            self._margins = _ROUNDING * np.abs(self._found - self._here).sum(axis=0)

    def __call__(self, Z: Array) -> Array:
        return self._model(Z) + self._margins if self._here.size else Z[:, :0]

    def accepts(self, z: Array) -> bool:
        """Whether a step is allowed. If not, the model learns from it and aims further inside."""
        if not self._here.size or ((values := self._values(self._point(z))) <= 0).all():
            return True
        self._margins += np.fmax(values, 0) / 5
        self._learn(z[None])
        return False

    def shortened(self, z: Array) -> Array:
        shorter = (share * z for share in (0.97, 0.9, 0.7, 0.4, 0.1))
        return next((z for z in shorter if self._space.allows(self._point(z))), 0 * z)

    def _point(self, z: Array) -> Array:
        return self._space.round(self._space.clip(self._subproblem.points(z[None])[0]))

    def _values(self, u: Array) -> Array:
        constraints = self._space.problem.constraints
        return np.clip(constraints.curved(self._space.to_user(u)), -HUGE, HUGE) if constraints else u[:0]

    def _learn(self, Z: Array) -> None:
        U = np.array([self._point(z) for z in Z])
        S, found = self._subproblem.local(U), np.array([self._values(u) for u in U])
        known = np.isfinite(found).all(axis=1) & (np.linalg.norm(S, axis=1) > _NEAREST)
        self._steps, self._found = np.vstack([self._steps, S[known]]), np.vstack([self._found, found[known]])
        self._model = LocalOutputs(self._steps, self._here, self._found, ())
