"""Gaussian processes of a problem's raw outputs, and through them its formulas and goals."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.models.gp.validated import ValidatedProcess
from dmsopt.models.output_layout import HUGE, OutputLayout
from dmsopt.models.training import evenly_spaced, thinned
from dmsopt.problem.description import Description
from dmsopt.problem.encoding import Encoding
from dmsopt.problem.entries import in_case, split_case
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.problem.scope import Absent, Scope
from dmsopt.records.named_values import limits_by_value
from dmsopt.records.outcome import Evaluation

Values: TypeAlias = dict[str, Array]
"""Goals, formulas and outputs by their names in tables. A vector has a last axis more than a number."""

_MOST_POINTS = 400  # A fit costs their cube, and more are seldom far enough apart to teach much.
_LOOKED_AT = 2000  # The points of a fit are chosen from so many, at a quadratic cost.
_MOST_GROUPS = 24  # Outputs with length scales of their own.
_TUNING_WORK = 2 * 240**2.5
"""The groups times the power 2.5 of the points that length scales are fitted to: about two seconds."""
_ITERATIONS = 30  # Of L-BFGS-B. The length scales change little after that.
_MOST_REDUCTIONS = 8  # Each costs a fit.
_TESTS, _TEST_RADIUS = 24, 0.05  # The points, and their neighbourhoods, on which two ways to predict compete.
_CLEARLY = 2.0  # A formula that agrees with its predicted vectors may err so many times as much.
_REACH = 2  # Ranges beyond the data. Further out, the arc of a conditional variable would turn back.
_FEWEST = 3  # With fewer evaluations nothing tells how wrong a prediction may be.


class OutputModel:
    """Predicts every value of a design, from a description and evaluations alone.

    Each output has a process for its entries and cases, and the formulas are applied to what these predict.
    Log scales, conditional variables and the numeric properties of choices are allowed for. Points ``X``
    (m, n) are in the user's coordinates. A ``variant`` has other parameter values for the formulas.

    Parameters
    ----------
    evaluations
        Those that failed are left out. Of many, the ones that are furthest apart are kept, and the earlier
        in the list where two are close; so list first those that matter most.
    outputs
        Names to model besides those that the goals need. With cases they are names such as "sag[snow]". A
        text, or a vector whose length changes, is left out; a goal that rests on one is modelled itself.

    Attributes
    ----------
    X
        The points that it has learnt from, in the order given.
    goals
        The names of the objectives and of the values that have limits, each with its columns of G.
    alone
        The values that sum up a vector and yet have a process of their own, each with its column.
    """

    def __init__(
        self, description: Description, evaluations: Iterable[Evaluation], outputs: Iterable[str] = ()
    ) -> None:
        valued = [e for e in evaluations if e.f and np.isfinite(e.x).all()]
        if len(valued) < _FEWEST:
            raise InputError(f"a model needs at least {_FEWEST} evaluations with values, not {len(valued)}")
        self.description = description = description.with_objectives(len(valued[0].f))
        self.goals = limits_by_value(valued[0], description)
        self.encoding = encoding = Encoding(description)
        valued = [valued[i] for i in evenly_spaced(np.arange(len(valued)), _LOOKED_AT)]
        X = np.array([e.x for e in valued])
        self.ranges = encoding.ranges(encoding(X))
        kept = thinned(X, _MOST_POINTS, self.distances)
        records = [(valued[i].x, valued[i].outcome.outputs) for i in kept]
        self.layout = layout = OutputLayout(description, records, outputs, _MOST_GROUPS)
        self.X, self._Y = X[kept], np.array(list(map(layout.row, records)))

        V = encoding(self.X)
        self._extent = V.min(axis=0), V.max(axis=0)
        self.alone: dict[str, int] = {}
        self._stated = description
        reductions = self._reductions(valued[0])
        self._tuned_on = int((_TUNING_WORK / max(len(layout.groups) + len(reductions), 1)) ** 0.4)
        self._parts = [(columns, self._fitted(self._Y[:, columns])) for columns in layout.groups]
        if reductions:
            self._model_alone(reductions)

    @property
    def width(self) -> int:
        """How many numbers it predicts for each point."""
        return self._Y.shape[1]

    def distances(self, A: Array, B: Array) -> Array:
        """(len(A), len(B)), with the range of each variable as its unit."""
        return self.encoding.distances(self.encoding(A), self.encoding(B), self.ranges)

    def predict(self, X: Array, variant: Variant = PLAIN) -> Values:
        """Arrays (m, …), of the values without noise."""
        V = self._encoded(X)
        return self._values(X, self._rows((len(X),), lambda process, _: process.predict(V)), variant)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Errors (1 + count, width) for ``sample``. The first is none, and so gives the prediction."""
        errors = self._rows((count,), lambda process, _: process.draw(count, rng))
        return np.vstack([np.zeros(self.width), errors])

    def sample(self, X: Array, errors: Array, variant: Variant = PLAIN) -> Values:
        """Possible values (len(errors), m, …), whose entries and cases are rightly correlated.

        A sample errs in the same direction at all the points.
        """
        V, shape = self._encoded(X), (len(errors), len(X))
        return self._values(X, self._rows(shape, lambda p, columns: p.sample(V, errors[:, columns])), variant)

    def sample_from_first(self, X: Array, errors: Array, variant: Variant = PLAIN) -> Values:
        """A ``sample`` near the first of its points ``X``, at which it is then exact. Not for noisy values.

        What the processes cannot follow is taken to build up like a random walk, between white noise and a
        smooth error, and to be complete at the typical distance of that point's neighbours.
        """
        neighbours = np.sort(self.distances(self.X[:1], self.X)[0])[1 : 1 + self.X.shape[1]]
        roughness = np.minimum(self.distances(self.X[:1], X)[0] / max(np.median(neighbours), 1e-100), 1)
        V, shape = self._encoded(X), (len(errors), len(X))
        Y = self._rows(shape, lambda p, columns: p.sample_from_first(V, errors[:, columns], roughness))
        return self._values(X, Y, variant)

    def known(self, rows: Indices) -> Values:
        """The true values at some of its points ``X``."""
        return self._values(self.X[rows], self._Y[rows], PLAIN)

    def held_out(self, rows: Indices, radii: Array, errors: Array) -> Values:
        """A ``sample`` at each of these points, without it and without those that are within its radius.

        An optimizer's points have close neighbours, so leaving out one point alone would test nothing.
        """
        blocks = self._blocks(rows, radii)
        Y = self._rows((len(errors), len(rows)), lambda p, columns: p.held_out(blocks, errors[:, columns]))
        return self._values(self.X[rows], Y, PLAIN)

    def overreach(self, X: Array) -> Array:
        """(m,): by how many ranges each point lies beyond those it has learnt from, along any variable."""
        V, (low, high) = self.encoding(X), self._extent
        return (np.maximum(np.maximum(low - V, V - high), 0) / self.ranges * (self.encoding.levels == 0)).max(
            axis=1
        )

    def _fitted(self, Y: Array) -> ValidatedProcess:
        encoding, V = self.encoding, self.encoding(self.X)
        some = evenly_spaced(np.arange(len(V)), self._tuned_on)
        process = ValidatedProcess(
            noisy=self.description.noisy,
            levels=encoding.levels,
            active=encoding.active,
            ranges=self.ranges,
            properties=encoding.properties,
            iterations=_ITERATIONS,
        ).fit(V[some], Y[some])
        return process if len(some) == len(V) else process.fit(V, Y, tune=False)

    def _reductions(self, e: Evaluation) -> list[str]:
        """The numbers behind the goals that sum up a predicted vector, such as its greatest entry."""
        description = self.description
        arrays = (name for name, value in {**e.outcome.outputs, **e.formulas}.items() if np.ndim(value))
        vectors = {split_case(name, description.case_names)[0] for name in arrays}
        vectors = {name for name in vectors if not description.is_input(name)}
        names = [
            formula.name
            for formula in description.goal_formulas
            if isinstance(e.formulas.get(formula.name), float) and vectors & {u.name for u in formula.uses}
        ]
        for name, columns in self.goals.items():
            if columns and description.sides[columns[0]].output in vectors - {name, *self.layout.direct}:
                names.append(name)
        return names[:_MOST_REDUCTIONS]

    def _model_alone(self, names: list[str]) -> None:
        """Give each of these a process of its own, if that predicts it clearly better than its vectors do.

        One wild entry in thousands spoils their maximum, while a sum of squares is best had from its terms.
        """
        rows = evenly_spaced(np.arange(len(self.X)), _TESTS)
        radii, no_error = np.full(len(rows), _TEST_RADIUS), np.zeros((1, self.width))
        true, derived = self.known(np.arange(len(self.X))), self.held_out(rows, radii, no_error)
        for name in (name for name in names if name in true and (np.abs(true[name]) < HUGE).all()):
            process = self._fitted(true[name][:, None])
            own = process.held_out(self._blocks(rows, radii), np.zeros((1, 1)))[0, :, 0]
            missed = [np.abs(guess - true[name][rows]).mean() for guess in (own, derived[name][0])]
            if not missed[1] <= _CLEARLY * missed[0]:
                self.alone[name] = self.width
                self._parts.append((slice(self.width, self.width + 1), process))
                self._Y = np.column_stack([self._Y, true[name]])
        formulas = (Formula(f.name) if f.name in self.alone else f for f in self.description.formulas)
        self._stated = replace(self.description, formulas=tuple(formulas))

    def _blocks(self, rows: Indices, radii: Array) -> list[Indices]:
        near = self.distances(self.X[rows], self.X) <= radii[:, None]
        near[np.arange(len(rows)), rows] = False
        return [np.append(row, np.flatnonzero(others)) for row, others in zip(rows, near, strict=True)]

    def _encoded(self, X: Array) -> Array:
        low, high = self._extent
        return np.clip(self.encoding(X), low - _REACH * self.ranges, high + _REACH * self.ranges)

    def _rows(self, shape: tuple[int, ...], part: Callable[[ValidatedProcess, slice], Array]) -> Array:
        Y = np.empty((*shape, self.width))
        for columns, process in self._parts:
            Y[..., columns] = part(process, columns)
        return Y

    def _values(self, X: Array, Y: Array, variant: Variant) -> Values:
        """The goals, then each formula that these rows are enough for, then the outputs."""
        description, layout, leading = self._stated.under(variant), self.layout, Y.shape[:-1]
        outputs, formulas = layout.named(Y, layout.outputs), Values()
        alone = {name: Y[..., column] for name, column in self.alone.items()}
        scope = Scope(description, X[(None,) * (Y.ndim - X.ndim)], outputs | alone)
        with np.errstate(all="ignore"):
            for formula in description.formulas:
                with suppress(Absent, Mismatch):
                    value, cases = scope.value(formula.name), description.case_names
                    names = [in_case(formula.name, c) for c in cases] if value.by_case else [formula.name]
                    for name, part in zip(names, value.parts, strict=True):
                        part = np.broadcast_to(part, (*leading, part.shape[-1]))
                        formulas[name] = part if value.vector else part[..., 0]
            goals = {
                name: alone[name] if name in alone else self._goal(name, scope, Y) for name in self.goals
            }
        goals = {name: np.broadcast_to(value, leading) for name, value in goals.items()}
        return goals | {name: value for name, value in (formulas | outputs).items() if name not in goals}

    def _goal(self, name: str, scope: Scope, Y: Array) -> Array:
        """An objective, or the worst entry of what has a limit."""
        side = self.description.sides[self.goals[name][0]] if self.goals[name] else None
        goal = side.output if side else name
        entries = self.layout.own_entries(Y, goal) if goal in self.layout.direct else scope.goal(goal).entries
        return entries.max(axis=-1) if side and side.sign > 0 else entries.min(axis=-1)
