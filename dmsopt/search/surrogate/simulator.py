"""Predictions from the problem's own cheap simulator."""

from collections.abc import Callable

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import BlackboxError, InputError
from dmsopt.engine.cache import Cache
from dmsopt.engine.space import Space
from dmsopt.engine.starts import latin_hypercube
from dmsopt.models.lowess.model import Lowess
from dmsopt.records.outcome import Evaluation, Outcome

_MOST_KEPT = 5000
"""The most earlier results of the simulator that join the cache of each search, which bounds its cost."""


class Simulator:
    """``Problem.surrogate`` as a function of working coordinates, called once at each point.

    It is tried at once, at ``start`` and if need be elsewhere, and refused if it only ever crashes.
    """

    def __init__(self, space: Space, simulate: Callable[[Array], Evaluation], start: Array) -> None:
        self._space, self._simulate = space, simulate
        self._values: dict[bytes, Array | None] = {}
        self._crash: Outcome | None = None
        others = latin_hypercube(np.random.default_rng(0), space.n + 20, *space.box)
        for u in filter(space.allows, space.round(np.vstack([start, others]))):
            self._at(u, space.problem.n_obj)
            if self._crash is None:
                return
        if self._crash and len(self._values) > 1:
            raise BlackboxError(
                f"the problem's surrogate crashed at each of its first {len(self._values)} points; mend it "
                f"or leave it out. The last error was {self._crash.failure}"
            ) from self._crash.error

    @property
    def points(self) -> Array:
        """The latest points at which it gave values."""
        keys = [key for key, values in self._values.items() if values is not None][-_MOST_KEPT:]
        return np.frombuffer(b"".join(keys)).reshape(-1, self._space.n)

    def __call__(self, U: Array, q: int) -> Array:
        """(k, q + m) with the objectives to minimize, and NaN where it failed."""
        Y = np.full((len(U), q + self._space.problem.n_con), np.nan)
        for y, u in zip(Y, U, strict=True):
            if (values := self._at(u, q)) is not None:
                y[:] = values
        Y[:, :q] *= self._space.problem.description.with_objectives(q).signs
        return Y

    def _at(self, u: Array, q: int | None) -> Array | None:
        if (key := u.tobytes()) not in self._values:
            self._values[key] = self._run(self._space.to_user(u))
        values, m = self._values[key], self._space.problem.n_con
        if values is not None and len(values) != (q or max(len(values) - m, 1)) + m:
            raise InputError(
                f"the problem's surrogate returned {len(values)} value(s), but like the function it must "
                f"return {q or 'the'} objective(s) and {m} constraint(s), or None where it fails"
            )
        return values

    def _run(self, x: Array) -> Array | None:
        e = self._simulate(x)
        self._crash = e.outcome if e.outcome.crashed else None
        return np.clip(e.f + e.g, -1e100, 1e100) if e.f else None


class CorrectedSimulator:
    """ρ s(x) + e(x) for each output: the simulator s, and a LOWESS model e of what it gets wrong.

    Left as it is, a biased simulator would point at the same wrong optimum in every search.
    """

    def __init__(self, simulator: Simulator, cache: Cache) -> None:
        self._simulator, self._q = simulator, cache.q
        self._error: Callable[[Array], Array] | None = None
        self.budget = 20 * (cache.space.n + 1)

    @property
    def known(self) -> Array:
        return self._simulator.points

    def fit(self, U: Array, Y: Array) -> bool:
        S = self._simulator(U, self._q)
        both = ~np.isnan(S[:, 0])
        U, Y, S = U[both], Y[both], S[both]
        self._rho, self._error = np.ones(Y.shape[1]), None
        if len(U) >= U.shape[1] + 3:
            # The slope of y on s, once both are rid of what a linear model explains.
            Z = np.column_stack([np.ones(len(U)), U - U.mean(axis=0)])
            s, y = (A - Z @ np.linalg.lstsq(Z, A, rcond=None)[0] for A in (S, Y))
            spread = np.square(s).sum(axis=0)
            curved = spread > 1e-20 * np.square(S).sum(axis=0)
            self._rho[curved] = np.maximum((s * y).sum(axis=0)[curved] / spread[curved], 0)
        if len(U):
            self._error = Lowess(kernel="gaussian", shape=1.0).fit(U, Y - self._rho * S).predict
        return True

    def predict(self, U: Array) -> Array:
        return self._rho * self._simulator(U, self._q) + (self._error(U) if self._error else 0)
