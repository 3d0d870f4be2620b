"""The history of a noisy run, with estimates of the true values beside the raw ones."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.core.threads import one_blas_thread
from dmsopt.models.noise.estimator import Estimator
from dmsopt.records.assessment import assessed
from dmsopt.records.export import COUNT, error_column, run_column
from dmsopt.records.history import History, arrived_after, shared
from dmsopt.records.outcome import Evaluation, Outputs
from dmsopt.records.outputs import vector


def with_estimates(history: History) -> History:
    """The same history, but able to estimate if its problem is noisy or its replicates show that it is."""
    if isinstance(history, NoisyHistory | Estimates):
        return history
    if history.description.noisy or shared(history, _Witness, _Witness).sees_noise(history):
        return NoisyHistory._like(history)
    return history


def noise_biases(history: History) -> dict[int, list[list[float]]]:
    """By id, the ``Evaluation.noise_bias`` for a reader of the journal, who has no Python functions."""
    functions = any(formula.tree is None for formula in history.description.goal_formulas)
    if not (functions and isinstance(history, NoisyHistory | Estimates)) or history._fit.biases is None:
        return {}
    biases, rows = history._fit.biases, zip(history.number.tolist(), history._fit.points, strict=True)
    return {
        number - 1: biases[point].tolist() for number, point in rows if point >= 0 and biases[point].any()
    }


class _Witness:
    """Follows a growing history until an allowed point gives other values than before."""

    def __init__(self) -> None:
        self._seen, self._noise_at = 0, np.inf
        self._first: dict[bytes, object] = {}

    def sees_noise(self, history: History) -> bool:
        for e in arrived_after(history, self._seen):
            self._seen += 1
            if e.f and e.allowed:
                values = e.f, e.g
                if self._first.setdefault(e.x.tobytes(), values) != values:
                    self._noise_at = min(self._noise_at, self._seen)
        return len(history) >= self._noise_at


class _Fit(NamedTuple):
    """One row per evaluation; ``points`` numbers the distinct ones, with −1 for a failure."""

    points: Indices
    values: Array
    errors: Array
    G: Array
    feasible: Mask
    front: Indices
    noise: Array
    names: list[str]
    limited: Indices
    biases: Array | None = None


class _Follower:
    """An estimator, and the point of each evaluation that it has had."""

    def __init__(self, history: History) -> None:
        self._estimator, self.points = Estimator(history.description), list[int]()

    @one_blas_thread()
    def fit(self, history: History, new: tuple[Evaluation, ...], order: Indices, final: bool) -> _Fit:
        estimator = self._estimator
        for e in new:
            row = estimator.add(e)
            self.points.append(-1 if row is None or e.outcome.failure else row)
        points, description = np.array(self.points, dtype=int)[order], history.description
        if not len(estimator):
            names = list(description.goal_names)
            nothing = np.full((len(points), len(names)), np.nan)
            limited = np.array([names.index(side.output) for side in description.sides], dtype=int)
            return _Fit(
                points, nothing, nothing, history.G, points >= 0, points[:0], nothing[:0], names, limited
            )
        estimator.update(final)
        values, errors = (
            np.where(points[:, None] < 0, np.nan, a[points]) for a in (estimator.values, estimator.errors)
        )
        feasible = history.allowed & (points >= 0) & (estimator.constraints(values, errors) <= 0).all(axis=1)
        distinct, first = np.unique(points, return_index=True)
        best = estimator.front() if estimator.allowed.any() else points[:0]
        G, front = estimator.constraints(values), first[distinct.searchsorted(best)]
        return _Fit(
            points,
            values,
            errors,
            G,
            feasible,
            front,
            estimator.noise_at(best),
            estimator.names,
            estimator.limited,
            estimator.biases() if final else None,
        )


class NoisyHistory(History):
    """Raw values. The ``front`` is that of the ``estimated`` ones, and has the first row of each design.

    The histories of a run under way share one fit, which is renewed as the run grows by a twentieth.
    """

    @cached_property
    def front(self) -> Indices:
        return self._fit.front

    @cached_property
    def estimated(self) -> "Estimates":
        estimates = Estimates._like(self)
        estimates._fit, estimates.front = self._fit, self.front
        return estimates

    @cached_property
    def _fit(self) -> _Fit:
        follower = shared(self, _Follower, lambda: _Follower(self))
        if self._memo is None or len(follower.points) > len(self):
            return _Follower(self).fit(self, self.evaluations, np.arange(len(self)), final=True)
        return follower.fit(self, arrived_after(self, len(follower.points)), self._order, final=False)


class Estimates(History):
    """A history in which each evaluation has the estimated true values of its point.

    ``F_std`` and ``G_std`` are their standard errors. A point is ``feasible`` if it meets each limit with
    95% confidence. Outputs that are neither objectives nor limited are the means of the replicates.
    """

    _fit: _Fit

    @cached_property
    def F(self) -> Array:
        return self._fit.values[:, : len(self.description.objectives)]

    @cached_property
    def G(self) -> Array:
        return self._fit.G

    @cached_property
    def F_std(self) -> Array:
        return self._fit.errors[:, : len(self.description.objectives)]

    @cached_property
    def G_std(self) -> Array:
        return self._fit.errors[:, self._fit.limited]

    @cached_property
    def feasible(self) -> Mask:
        return self._fit.feasible

    @cached_property
    def noise(self) -> dict[str, float]:
        """The standard deviation of one evaluation near the front, for each output that has any."""
        typical = np.median(self._fit.noise, axis=0).tolist() if len(self._fit.noise) else []
        pairs = zip(self._fit.names, typical, self._fit.errors.T, strict=False)
        return {name: deviation for name, deviation, errors in pairs if deviation > 0 and (errors > 0).any()}

    @cached_property
    def evaluations(self) -> tuple[Evaluation, ...]:
        return tuple(map(self._record, range(len(self))))

    def _record(self, row: int) -> Evaluation:
        fit, description, e = self._fit, self.description, self._unsorted[self._order[row]]
        if fit.points[row] < 0:
            return e
        replicates = [self._unsorted[self._order[i]] for i in self._replicates[fit.points[row]]]
        outputs = _means([other.outcome.outputs for other in replicates], e.outcome.outputs)
        formulas = assessed(replace(e, outcome=replace(e.outcome, outputs=outputs)), description).formulas
        formulas, values = dict(formulas), fit.values[row].tolist()
        for name, value, error in zip(fit.names, values, fit.errors[row].tolist(), strict=True):
            is_output = name in description.goal_names and description.is_output(name)
            (outputs if is_output else formulas)[name] = value
            outputs[error_column(name)] = error
        outputs[run_column(COUNT, [*description.variables, *outputs])] = len(replicates)
        f, g = tuple(values[: len(description.objectives)]), tuple(fit.G[row].tolist())
        return replace(e, outcome=replace(e.outcome, outputs=outputs), f=f, g=g, formulas=formulas)

    @cached_property
    def _replicates(self) -> dict[int, list[int]]:
        rows = defaultdict(list)
        for row, point in enumerate(self._fit.points.tolist()):
            rows[point].append(row)
        return rows


def _means(replicates: list[Outputs], first: Outputs) -> dict[str, Any]:
    """``first`` with the mean of each number or vector that differs among the replicates."""
    means = dict(first)
    for name, value in first.items() if len(replicates) > 1 else ():
        given = [other[name] for other in replicates if not isinstance(other.get(name, ""), str)]
        alike = not isinstance(value, str) and len(set(map(np.shape, given))) == 1
        if alike and np.isfinite(given).all() and np.any(np.not_equal(given, value)):
            means[name] = vector(np.mean(given, axis=0)) if np.ndim(value) else fmean(given)
    return means
