"""What a point is worth to the global search.

At a point x the models give each output a mean μ and a standard deviation σ. The search maximizes

    a(x) = E(x) P(x) min(1, P(x) / p)²⁰

Here E is the expected gain, and P the chance that x is feasible and does not fail. The last factor marks
down points whose chance is below p. Without it, the large gains predicted beyond a limit would outweigh a
small chance.

Until a point is feasible, E is left out, so the search goes where feasibility is likeliest.

Two things are drawn anew for each fit, since no one value suits all problems:

- The factor b of the standard deviations is log-uniform from 0.2 to 1. A small b trusts the means, and
  b = 1 explores.
- The reference point lies from 0.2 of the front's range beyond it to about twice as far as the typical
  value seen. A near one rewards filling the front, and a far one extending it. With more objectives far
  ones are rarer.

An output that must lie in [l, u] does so with the chance Φ((u − μ) / s) − Φ((l − μ) / s), where s² is σ²
plus the fitted noise variance. One more model is fitted to +1 where an evaluation gave values and −1 where
it failed, and the chance of not failing is its Φ(μ / s). P is the product of all these.

The threshold is p = 1 − 0.6 (1 − m/11)², where m of the search's last ten points failed or broke a
pass-or-fail constraint. So it starts at 0.4, and the search grows wary where much of the box fails.

Cheap constraints have no model: candidates that break them are dropped.

A point in flight, of any search, is taken to have its predicted values. That leaves the means as they are,
lowers the deviations around it, and adds it to the front if it is predicted to be feasible. The next point
therefore goes elsewhere. The factorization is extended rather than redone, so one fit serves a whole batch.
"""

from typing import Any

import moocore
import numpy as np
from scipy.special import log_ndtr

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import Cache
from dmsopt.engine.limits import Limits
from dmsopt.engine.state import State
from dmsopt.models.failures import SuccessModel
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.training import evenly_spaced, thinned
from dmsopt.search.gaussian.box import SearchBox
from dmsopt.search.gaussian.improvement import Improvement
from dmsopt.search.gaussian.outputs import Outputs
from dmsopt.search.gaussian.settings import Settings
from dmsopt.search.progress import Progress

_TINY = 1e-300  # Keeps logarithms finite.
_SUREST = 1e-9  # The least standard deviation, in outputs of order 1: a constant output has none.
_FRONT = 1000
"""Gains are measured against at most this many points of the front, far more than the quadrature has
columns."""


class Acquisition:
    """The log of: expected gain × the chance of being feasible × the chance of not failing.

    Until a point is feasible, the gain is left out. ``parents`` are the best points of the sample.
    """

    def __init__(self, state: State, box: SearchBox, settings: Settings) -> None:
        self._state, self._box, self._settings = state, box, settings
        self._rows: Indices = np.empty(0, dtype=int)
        self._unsettled: list[int] = []
        self._seen = self._tuned = 0
        self._columns: tuple[list[int], int] | None = None
        self._success: SuccessModel | None = None

    def fit(self, own: list[int]) -> None:
        """Learn from the values that have come. The search's ``own`` rows are never overlooked."""
        state, cache, settings = self._state, self._state.cache, self._settings
        V = self._sample(own)
        rows = self._rows
        valued = cache.usable[rows]
        front = cache.F[evenly_spaced(state.barrier.feasible.rows, _FRONT)]
        # With noise each side of a limit has a margin of its own, so the sides are no longer one number.
        described = () if cache.noise else Limits.of(state).columns
        outputs = Outputs(
            cache.F[rows[valued]], cache.G[rows[valued]], front, settings.constraints, described
        )
        leading = sum(row in state.barrier.feasible for row in rows.tolist())
        self.parents = np.vstack([state.rng.permutation(V[:leading]), V[leading : settings.elite]])
        self._box.include(self.parents)

        settled = len(cache) - len(cache.pending)
        if settled >= self._tuned * settings.retune ** (1 + (self._tuned >= settings.sample)):
            self._tuned, self._success, self._columns = settled, None, None
        self._outputs = outputs
        self._model = self._fit_model(V[valued], rows[valued])
        if valued.all():
            self._success = None
        else:
            self._success = self._success or SuccessModel(self._new_model())
            self._success.fit(V, valued)
            # Nothing will ever be learnt at a failed point, so its uncertainty must not attract.
            self._model = self._model.expecting(V[~valued])
        self._likely = self._least_chance(own)
        self._limited = np.flatnonzero(np.isfinite(outputs.lower) | np.isfinite(outputs.upper))
        if outputs.q:
            self._deviation_factor = settings.least_deviation_factor ** state.rng.random()
            floored = np.isfinite(Progress.of(state).floor)
            self._gain = Improvement(outputs.front, *self._limits(outputs.knee), settings, state.rng, floored)

    def expect(self, V: Array) -> None:
        """Take the points in flight ``V`` to have their predicted values (the kriging believer)."""
        mean, outputs = self._model.predict(V), self._outputs
        self._model = self._model.expecting(V)
        if outputs.q:
            feasible = ((outputs.lower <= mean) & (mean <= outputs.upper)).all(axis=1)
            self._gain.add(mean[feasible, : outputs.q])

    def __call__(self, V: Array) -> Array:
        worth, chance = self._gain_and_chance(V)
        if self._success is not None:
            chance += self._success.log_chance(V)
        unlikely = np.minimum(chance - np.log(self._likely), 0)
        return worth + chance + self._settings.caution * unlikely

    def _fit_model(self, V: Array, rows: Indices) -> Any:
        """The model of these rows, which have values. It is tuned when ``_columns`` has been reset."""
        outputs = self._outputs
        if tune := (outputs.columns, outputs.q) != self._columns:
            self._fitted, self._columns = self._new_model(), (outputs.columns, outputs.q)
        return self._fitted.fit(V, outputs.Y, tune)

    def _gain_and_chance(self, V: Array) -> tuple[Array, Array]:
        """The logarithms of the expected gain and of the chance of being feasible."""
        outputs, limited = self._outputs, self._limited
        mean, std = self._model.posterior(V)
        std += _SUREST
        worth, chance = np.zeros((2, len(V)))
        if outputs.q:
            gain = self._gain(mean[:, : outputs.q], self._deviation_factor * std[:, : outputs.q])
            worth += np.log(np.maximum(gain, _TINY))
        if limited.size:
            spread = np.hypot(std, self._model.noise_std)[:, limited]
            lower, upper = (
                (end[limited] - mean[:, limited]) / spread for end in (outputs.lower, outputs.upper)
            )
            chance += log_chance(lower, upper).sum(axis=1)
        return worth, chance

    def _least_chance(self, own: list[int]) -> float:
        """The chance below which a candidate is marked down. It rises with the search's recent failures.

        A verdict has no slope that warns of the edge, so far from the data its model is too hopeful.
        """
        cache, settings = self._state.cache, self._settings
        rows = own[-settings.recent :]
        failed = ~cache.usable[rows] | (cache.G[rows][:, cache.violation.pass_or_fail] > 0).any(axis=1)
        misses = failed.sum() / (settings.recent + 1) if self._state.barrier.feasible else 0
        return 1 - (1 - settings.likely) * (1 - misses) ** 2

    def _limits(self, typical: Array) -> tuple[float, Array]:
        """The lowest value that counts, and a reference point between the front and twice ``typical`` values.

        A far reference point rewards extending the front and a near one filling it, so it is drawn at
        random. With more objectives a far one draws every point to the front's edges, and is rarer.
        """
        near, far = self._settings.margin, 2 * typical - 1
        share = self._state.rng.random() ** ((len(typical) - 1) ** 2 / 2)
        return -typical.max() / 3, 1 + near * (far / near) ** share

    def _sample(self, own: list[int]) -> Array:
        """Renew the rows of the sample, best first, from a bounded number of others. Returns their points."""
        cache, box, size = self._state.cache, self._box, self._settings.sample
        new = evenly_spaced(np.array([*self._unsettled, *range(self._seen, len(cache))], dtype=int), size)
        barrier = self._state.barrier
        best = evenly_spaced((barrier.feasible or barrier.infeasible).rows, size // 2)
        self._seen, self._unsettled = len(cache), list(cache.pending)
        rows = np.concatenate([self._rows, new, best, own[-size:]]).astype(int)
        rows = ranked(cache, np.setdiff1d(rows, self._unsettled))
        V = box.inward(cache.U[rows])
        kept = thinned(V / (box.upper - box.lower), size, self._state.space.distances)
        self._rows = rows[kept]
        return V[kept]

    def _new_model(self, kind: Any = GaussianProcess) -> Any:
        space, box = self._state.space, self._box
        return kind(
            levels=space.levels,
            active=lambda V: space.active(box.outward(V)),
            ranges=box.upper - box.lower,
            properties=space.properties if space.property_tables else None,
            iterations=self._settings.iterations,
        )


def log_chance(lower: Array, upper: Array) -> Array:
    """log P(lower ≤ Z ≤ upper) for a standard normal Z, accurate in both tails."""
    near, far = log_ndtr(np.minimum(upper, -lower)), log_ndtr(np.minimum(lower, -upper))
    return near + np.log(np.maximum(-np.expm1(np.minimum(far - near, 0)), _TINY))


def ranked(cache: Cache, rows: Indices) -> Indices:
    """Evaluated rows, best first: by violation, then by layers of dominance. Failed ones come last."""
    valued = np.isfinite(cache.F[rows, 0])
    F, excess = cache.F[rows[valued]], np.maximum(cache.G[rows[valued]], 0)
    violation = (excess / np.maximum(excess.mean(axis=0), 1e-300)).sum(axis=1)
    violation[~cache.allowed[rows[valued]]] = np.inf
    layer = F[:, 0].copy()
    if cache.q > 1 and (feasible := violation == 0).any():
        layer[feasible] = moocore.pareto_rank(F[feasible])
    return np.concatenate([rows[valued][np.lexsort((layer, violation))], rows[~valued]])
