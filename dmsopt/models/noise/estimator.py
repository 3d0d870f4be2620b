"""From the evaluations of a noisy problem to estimates of its true outputs, kept current as more arrive."""

import moocore
import numpy as np
from scipy.special import stdtrit

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.noise.bias import NoiseBias
from dmsopt.models.noise.scale import Scale
from dmsopt.models.noise.smoother import Prior, Smoother, posterior
from dmsopt.problem.description import Description
from dmsopt.problem.encoding import Encoding
from dmsopt.records.history import scaled_violation
from dmsopt.records.named_values import limited_value
from dmsopt.records.outcome import Evaluation

CONFIDENCE = 0.95
"""The chance that a design which counts as feasible truly meets any one of its limits."""

_REFIT = 1.05  # All estimates are revised when the evaluations have grown by this factor: 47 times a decade.
_RETUNE = 1.3  # Length scales are fitted again at this one.
_ROUNDING = 1e-13  # Replicates this close differ by the order of a sum, not by noise.
_LEAST = 10  # Times n + 1: so many points are modelled however far their values are.
_INTERPOLATED = (
    1e-3  # Without replicates, an output is exact if its fitted noise is this share of its spread.
)
_ITERATIONS = 25  # Of L-BFGS-B; the length scales have then changed all they will by much.

# The layers of the table: the estimate, the prior on the output's scale, and the replicates' count, mean
# and root of the sum of squares.
_VALUE, _ERROR, _PRIOR, _NOISE, _OWN, _COUNT, _MEAN, _LAYERS = 0, 1, slice(2, 5), 4, slice(5, 8), 5, 6, 8


class Estimator:
    """One row per distinct point, in order of arrival; one column for each of the ``names``.

    These are the objectives, then the other values that limits apply to, such as "max(stress)".

    ``add`` evaluations, then ``update``. ``values`` and ``errors`` then hold the estimates and their
    standard errors. An output is ``noisy`` once two replicates differ, and until then keeps its values.
    An error is NaN while nothing tells the noise.
    """

    _table: Array
    _V: Array
    _allowed: Mask
    limited: Indices

    def __init__(self, description: Description) -> None:
        self.description = description
        self.rows: dict[bytes, int] = {}
        self.evaluations = self.repeats = 0
        self._log = np.array(description.log, dtype=bool)
        self._hard = np.array(description.unrelaxable, dtype=bool)
        self._changed: dict[int, None] = {}
        self._fitted = self._tuned = self._placed = 0
        self._begin([], [])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def values(self) -> Array:
        return self._table[_VALUE, : len(self)]

    @property
    def errors(self) -> Array:
        return self._table[_ERROR, : len(self)]

    @property
    def counts(self) -> Array:
        """The evaluations of each point that gave values."""
        return self._table[_COUNT, : len(self)].max(axis=1, initial=0)

    @property
    def allowed(self) -> Mask:
        return self._allowed[: len(self)]

    def noise_at(self, rows: Indices | int) -> Array:
        """The standard deviation of one evaluation."""
        units = [scale.units(self._table[_VALUE, rows, j]) for j, scale in enumerate(self._scales)]
        return np.sqrt(self._table[_NOISE, rows]) * np.transpose(units)

    def add(self, e: Evaluation) -> int | None:
        """Take in an evaluation. Returns its point's row, or None if that has no values."""
        x, allowed = e.x, e.allowed
        if not e.f or np.isnan(x).any():
            return self.rows.get(x.tobytes())
        limited = [limited_value(e, self.description, side) for side in self.description.sides]
        if not self.rows:
            self.description = self.description.with_objectives(len(e.f))
            self._begin(list(self.description.objectives), [name for name, _ in limited])
        y = np.empty(len(self.names))
        y[self.limited], y[: len(e.f)] = [value for _, value in limited], e.f
        if (row := self.rows.setdefault(x.tobytes(), count := len(self))) == len(self._V):
            self._V, self._allowed = np.tile(self._V, (2, 1)), np.tile(self._allowed, 2)
            self._table = np.concatenate([self._table, np.zeros_like(self._table)], axis=1)
        self._V[row], self._allowed[row] = x, allowed
        self._V[row, self._log] = np.log(np.maximum(x[self._log], 1e-300))
        # Where an unrelaxable limit is broken, the other outputs mean nothing.
        broken = self.limited[np.greater(e.g, 0) & self._hard]
        meant = np.isin(np.arange(len(y)), broken) | (not broken.size)
        number, mean, deviation = self._table[_OWN, row]
        gap = np.where(meant & (number > 0), y / 2 - mean / 2, 0)
        gap[np.abs(gap) <= _ROUNDING * np.abs(y)] = 0
        if (gap != 0)[~self.noisy].any() or (row < count and not self.repeats):
            self._fitted = self._tuned = 0
        self.noisy |= gap != 0
        number += meant
        # Welford's update, with the root of the sum of squares so that nothing overflows.
        mean[:] = np.where(number <= meant, y, mean + gap * (2 / np.maximum(number, 1)))
        deviation[:] = np.hypot(deviation, 2 * gap * np.sqrt(1 - 1 / np.maximum(number, 1)))
        self.evaluations, self.repeats = self.evaluations + 1, self.repeats + (row < count)
        self._changed[row] = None
        if self._bias:
            self._bias.add(row, e)
        return row

    def update(self, final: bool = False) -> Indices:
        """Bring the estimates up to date, and return the rows that have changed.

        Most calls only weigh the new values against the last fit. A ``final`` one fits afresh, and also
        looks for noise in outputs that no replicate has tested.
        """
        rows, self._changed = np.array([*self._changed], dtype=int), {}
        columns = np.flatnonzero(self.noisy | (final and not self.repeats)).tolist()
        if columns and (final or self.evaluations >= _REFIT * self._fitted):
            rows, self._fitted = np.arange(len(self)), self.evaluations
            if tune := final or self.evaluations >= _RETUNE * self._tuned:
                self._tuned = self.evaluations
            best = self._table[_MEAN, self._best(self._table[_MEAN, : len(self)], 0)]
            for j in columns:
                self._fit(j, best[:, j], tune)
        elif (new := rows[rows >= self._placed]).size:
            for j in columns:
                self._table[_PRIOR, new, j] = self._prior(j, new)
        self._placed = len(self)
        self._table[_VALUE, rows] = self._table[_MEAN, rows]
        self._table[_ERROR, rows] = 0 if self.repeats else np.nan
        for j in columns:
            self._estimate(j, rows)
        if self._bias and self.noisy.any() and rows.size:
            bias, doubt = self._bias.estimate(rows)
            self._table[_VALUE, rows] -= bias
            self._table[_ERROR, rows] = np.hypot(self._table[_ERROR, rows], doubt)
        return rows

    def biases(self) -> Array:
        """(rows, 2, columns): the bias of noise that was taken off each value, and its standard error."""
        if not (self._bias and self.noisy.any()):
            return np.zeros((len(self), 2, len(self.names)))
        return np.stack(self._bias.estimate(np.arange(len(self))), axis=1)

    def objectives(self, values: Array) -> Array:
        """(·, q) from rows of ``values``, as they are to be minimized."""
        return values[..., : len(self.description.objectives)] * self.description.signs

    def constraints(self, values: Array, errors: Array | float = 0.0) -> Array:
        """(·, m) from rows of ``values``. With their ``errors``, the bounds that hold with confidence."""
        margins = np.nan_to_num(errors * self.quantile(CONFIDENCE) + 0 * values)[..., self.limited]
        return self._signs * (values[..., self.limited] - self._bounds) + margins + 0.0

    def quantile(self, chance: float) -> Array:
        """For each output, the standard errors that its error stays below with this chance."""
        return np.asarray(stdtrit([max(smoother.freedom, 1) for smoother in self._smoothers], chance))

    def front(self) -> Indices:
        """The rows that are feasible with confidence and nondominated; or else the least infeasible."""
        return self._best(self.values, self.errors)

    def _begin(self, objectives: list[str], limited: list[str]) -> None:
        self.names = list(dict.fromkeys(objectives + limited))
        description, k = self.description, len(self.names)
        self.noisy: Mask = np.zeros(k, bool)
        self._V, self._allowed = np.empty((64, len(description.variables))), np.empty(64, bool)
        self._table = np.zeros((_LAYERS, 64, k))
        self._scales = [Scale()] * k
        self._smoothers = [Smoother(self._new_process) for _ in range(k)]
        self.limited = np.array([self.names.index(name) for name in limited], dtype=int)
        """The column that each of the limits applies to."""
        self._signs, self._bounds = np.reshape([side[1:] for side in description.sides], (-1, 2)).T
        worse = np.bincount(self.limited, self._signs[: len(limited)], k).astype(float)
        worse[: len(description.objectives)] += description.signs[:k] if k else 0
        self._worse = np.sign(worse)
        self._bias: NoiseBias | None = None
        if k and (description.goal_formulas or set(self.names) - set(description.goal_names)):
            columns = [(objectives + limited).index(name) for name in self.names]
            self._bias = NoiseBias(description, np.array(columns))

    def _new_process(self, ranges: Array) -> GaussianProcess:
        encoding = Encoding(self.description)
        return GaussianProcess(
            levels=encoding.levels,
            active=encoding.active,
            ranges=ranges,
            properties=encoding.properties,
            iterations=_ITERATIONS,
        )

    def _best(self, values: Array, errors: Array | float) -> Indices:
        violation = scaled_violation(self.constraints(values, errors))
        rows = np.flatnonzero(self.allowed) if self.allowed.any() else np.arange(len(self))
        if (within := (self.constraints(values[rows])[:, self._hard] <= 0).all(axis=1)).any():
            rows = rows[within]
        rows = rows[violation[rows] == violation[rows].min()]
        F = self.objectives(values[rows])
        keep = np.flatnonzero(moocore.is_nondominated(F)) if F.shape[1] > 1 else F.argmin(axis=0)
        return rows[keep[np.lexsort(F[keep].T[::-1])]]

    def _fit(self, j: int, best: Array, tune: bool) -> None:
        """Model the points whose values are near those of the ``best``. Others keep their means."""
        own = self._table[_OWN, : len(self), j]
        if not own[0].any():
            return
        if tune:
            ends = np.append(best, self._bounds[self.limited == j].clip(own[1].min(), own[1].max()))
            self._scales[j] = Scale.of(own[:, own[0] > 0], ends, _LEAST * (self._V.shape[1] + 1))
        scale = self._scales[j]
        near, far = np.flatnonzero(scale.holds(own)), np.flatnonzero(~scale.holds(own))
        self._table[_PRIOR, near, j] = self._smoothers[j].fit(self._V[near], scale.inward(own[:, near]), tune)
        self._table[_PRIOR, far, j] = self._prior(j, far)

    def _prior(self, j: int, rows: Indices) -> Prior:
        smoother, V = self._smoothers[j], self._V[rows]
        prior = np.array([np.zeros(len(V)), np.full(len(V), np.inf), smoother.noise(V)])
        if (near := self._scales[j].holds(self._table[_OWN, rows, j])).any():
            prior[:, near] = smoother.predict(V[near])
        return Prior(*prior)

    def _estimate(self, j: int, rows: Indices) -> None:
        raw, scale = self._table[_OWN, rows, j], self._scales[j]
        own, prior = scale.inward(raw), Prior(*self._table[_PRIOR, rows, j])
        if not self.noisy[j] and not np.sqrt(prior.noise.max()) > _INTERPOLATED * own.mean.std():
            self._table[_ERROR, rows, j] = 0 * prior.noise
            return
        values, errors = posterior(prior, own, self._worse[j])
        values, errors = scale.outward(raw, np.nan_to_num(values - own.mean), errors, prior.noise)
        # A point that has only broken an unrelaxable limit keeps the values that rule it out.
        self._table[_VALUE, rows, j] = np.where(self._table[_COUNT, rows].all(axis=1), values, raw[1])
        self._table[_ERROR, rows, j] = errors
