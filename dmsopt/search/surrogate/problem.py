"""The surrogate problem (P̂) of one run, and the model that it scores points by."""

import copy
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.engine.cache import Cache, smallest
from dmsopt.engine.front import front_margin
from dmsopt.engine.state import Centre, State
from dmsopt.models.lowess.model import Lowess
from dmsopt.models.lowess.order_error import violation
from dmsopt.models.surrogate import Surrogate
from dmsopt.models.training import evenly_spaced
from dmsopt.search.surrogate.selection import Scores
from dmsopt.search.surrogate.simulator import CorrectedSimulator

_MOST_POINTS = 500
"""The most points in a model, since each prediction costs in proportion to them."""


def training_rows(cache: Cache, u: Array) -> Indices:
    """The rows with values; of too many, half are the nearest to ``u`` and half spread over the rest."""
    rows = np.flatnonzero(cache.usable)
    most = max(_MOST_POINTS, 4 * cache.space.n)
    if len(rows) <= most:
        return rows
    near = smallest(cache.distances(u), most // 2, cache.usable)
    far = np.setdiff1d(rows, near)
    return np.union1d(near, evenly_spaced(far, most // 2))


class Model:
    """A run's own copy of an object with ``fit`` and ``predict``; LOWESS by default."""

    def __init__(self, surrogate: Surrogate | None, cache: Cache) -> None:
        self._model = Lowess(n_obj=cache.q) if surrogate is None else copy.deepcopy(surrogate)
        self._outputs = cache.q + cache.G.shape[1]
        self.budget = 10_000
        self.known = np.empty((0, cache.space.n))
        """Points whose prediction costs nothing more."""

    def fit(self, U: Array, Y: Array) -> bool:
        """Learn the outputs ``Y`` (p, q + m) at ``U`` (p, n). False if there is no model yet."""
        if len(U) < U.shape[1] + 2:
            return False
        try:
            self._call("fit", U, Y[:, 0] if self._outputs == 1 else Y)
        except np.linalg.LinAlgError:  # Polls often leave points in a plane; later ones mend that.
            return False
        return True

    def predict(self, U: Array) -> Array:
        Y = np.array(self._call("predict", U.copy()), dtype=float)
        if Y.shape != (len(U), self._outputs) and (Y.shape, self._outputs) != ((len(U),), 1):
            raise InputError(
                f"the surrogate's predict returned shape {Y.shape} for {len(U)} points; it must return "
                f"({len(U)}, {self._outputs}): the objectives, then the constraints, as fit received them"
            )
        return Y.reshape(len(U), -1)

    def _call(self, name: str, *arguments: Array) -> Any:
        try:
            return getattr(self._model, name)(*arguments)
        except Exception as error:
            if name == "fit" and isinstance(error, np.linalg.LinAlgError):
                raise
            raise InputError(f"the surrogate's {name} raised {error!r}; mend it or use another") from error


class SurrogateProblem:
    """Scores points by the predictions of a ``source``, which it keeps fitted to the run's cache."""

    def __init__(self, state: State, source: Model | CorrectedSimulator) -> None:
        self._state, self.source = state, source
        self.solutions: Array = np.empty((0, state.space.n))
        """The best feasible and infeasible points of the last search."""
        self.last_success = -1
        """The latest iteration whose search succeeded."""
        self._settled, self._ready = 0, False
        self._evaluated: KDTree | None = None
        """The settled points, if any of them has ``_failed``."""
        self._failed = np.zeros(0, dtype=bool)

    def update(self, centre: Centre) -> bool:
        """Take in the new evaluations. False while there are too few to predict from."""
        cache = self._state.cache
        settled = np.ones(len(cache), dtype=bool)
        settled[list(cache.pending)] = False
        if settled.sum() > self._settled:
            self._settled = int(settled.sum())
            rows = training_rows(cache, centre.u)
            self._ready = self.source.fit(cache.U[rows], np.hstack([cache.F[rows], cache.G[rows]]))
            self._failed = ~cache.usable[settled]
            self._evaluated = KDTree(cache.U[settled]) if self._failed.any() else None
        return self._ready

    def score(self, U: Array) -> Scores:
        """The scores of points (k, n).

        A point gets none if it breaks a cheap constraint or the surrogate fails there. Nor does it if the
        nearest evaluation failed: a model knows nothing of failures, and would ask for more of them.
        """
        space, q = self._state.space, self._state.cache.q
        rows = np.arange(len(U))
        if self._evaluated is not None:
            rows = rows[~self._failed[self._evaluated.query(U)[1]]]
        if space.problem.constraints:
            rows = rows[[space.allows(u) for u in U[rows]]]
        values = np.full((3, len(U)), np.inf)
        if rows.size:
            Y = self.source.predict(U[rows])
            finite = np.isfinite(Y).all(axis=1)
            Y = Y[finite].clip(-1e100, 1e100)
            c_max = Y[:, q:].max(axis=1, initial=-np.inf)
            values[:, rows[finite]] = self._objective(Y[:, :q]), violation(Y, q), c_max
        return Scores(*values)

    def _objective(self, F: Array) -> Array:
        """f̂ itself; or, for several objectives, max over the front's points a of minᵢ (F̂ᵢ − aᵢ) / rangeᵢ.

        That is negative for a point that the front does not dominate, and least in its widest gap.
        """
        if F.shape[1] == 1:
            return F[:, 0]
        cache, barrier = self._state.cache, self._state.barrier
        front = cache.F[(barrier.feasible or barrier.infeasible).rows]
        ranges = np.ptp(front, axis=0)
        if not ranges.all():
            ranges = np.where(ranges > 0, ranges, np.ptp(cache.F[cache.usable], axis=0))
        ranges = np.where(ranges > 1e-100, ranges, 1.0)
        parts = np.array_split(F / ranges, 1 + F.size * len(front) // 2**18)
        return -np.concatenate([front_margin(front / ranges, part)[0] for part in parts])
