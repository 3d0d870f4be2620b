"""The surrogate problem (P̂) of one run."""

import numpy as np
from scipy.spatial import KDTree

from dmsopt.core.arrays import Array
from dmsopt.engine.front import front_margin
from dmsopt.engine.state import Centre, State
from dmsopt.models.lowess.order_error import violation
from dmsopt.search.surrogate.model import Model, training_rows
from dmsopt.search.surrogate.selection import Scores
from dmsopt.search.surrogate.simulator import CorrectedSimulator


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
