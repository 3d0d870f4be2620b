"""Gaussian processes of a problem's raw outputs, and of its goals through the formulas."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.threads import one_blas_thread
from dmsopt.models.gp.shared import GroupedProcess, SharedProcess
from dmsopt.models.output_layout import OutputLayout
from dmsopt.models.surrogate import magnitude, query_points
from dmsopt.models.training import evenly_spaced, thinned
from dmsopt.problem.description import Description
from dmsopt.problem.encoding import Encoding
from dmsopt.records.outcome import Evaluation

_LOOKED_AT = 5  # The points of a fit are chosen from this many times as many, at a quadratic cost.
_MOST_GROUPS = 24  # Outputs with length scales of their own, each of which takes a second to fit at most.
_ITERATIONS = 30  # Of L-BFGS-B. The length scales change little after that.
_FEWEST = 2  # With fewer evaluations nothing tells how much an output varies.


class OutputModel:
    """Predicts outputs and goals at any design, from a description and evaluations alone.

    Each output has a ``SharedProcess`` for its entries and cases. Log scales, conditional variables and the
    numeric properties of choices are allowed for. Predictions are of the values without noise. Points ``X``
    (m, n) are in the user's coordinates, and an output's array has the shape (m,) or (m, k).

    Parameters
    ----------
    evaluations
        Those that failed are left out. Of more than ``most_points``, the ones that are furthest apart are
        kept, and the earlier in the list where two are close; so list first those that matter most.
    outputs
        Names to model besides those that the goals need. With cases they are names such as "sag[snow]".

    Attributes
    ----------
    outputs
        The names that are modelled. A text, or a vector whose length changes, is not among them; a goal that
        rests on one is modelled itself.
    """

    @one_blas_thread()
    def __init__(
        self,
        description: Description,
        evaluations: Iterable[Evaluation],
        outputs: Iterable[str] | None = None,
        most_points: int = 300,
    ) -> None:
        valued = [e for e in evaluations if e.f and np.isfinite(e.x).all()]
        if len(valued) < _FEWEST:
            raise InputError(f"a model needs at least {_FEWEST} evaluations with values, not {len(valued)}")
        self.description = description = description.with_objectives(len(valued[0].f))
        self._encoding = encoding = Encoding(description)
        valued = [valued[i] for i in evenly_spaced(np.arange(len(valued)), _LOOKED_AT * most_points)]
        V = encoding(np.array([e.x for e in valued]))
        ranges = encoding.ranges(V)
        kept = thinned(V / ranges, most_points)
        records = [(valued[i].x, valued[i].outcome.outputs) for i in kept]
        self._layout = layout = OutputLayout(description, records, outputs or (), _MOST_GROUPS)
        self.outputs = tuple(layout.outputs)
        self._X, self._Y = np.array([x for x, _ in records]), np.array(list(map(layout.row, records)))
        new_process = partial(
            SharedProcess,
            levels=encoding.levels,
            active=encoding.active,
            ranges=ranges,
            properties=encoding.properties,
            iterations=_ITERATIONS,
        )
        self._process = GroupedProcess(layout.groups, new_process).fit(V[kept], self._Y)

    def predict(self, X: ArrayLike) -> tuple[dict[str, Array], dict[str, Array]]:
        """The predictions of the outputs, and their standard errors."""
        mean, std = self._process.posterior(self._encoding(self._points(X)))
        return self._layout.named(mean, self.outputs), self._layout.named(std, self.outputs)

    def sample(self, X: ArrayLike, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """Possible values (count, m, …) of the outputs, whose entries and cases are rightly correlated.

        A sample errs in the same direction at all the points. For independent errors, call it for each.
        """
        return self._layout.named(self._sampled(self._points(X), count, rng), self.outputs)

    def predict_goals(self, X: ArrayLike) -> tuple[Array, Array]:
        """F (m, q) and G (m, ·) of the predictions, as in ``Goals.apply``."""
        X = self._points(X)
        return self._layout.goals(X, self._process.predict(self._encoding(X)))

    def sample_goals(self, X: ArrayLike, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """F (count, m, q) and G (count, m, ·) of a ``sample``."""
        X = self._points(X)
        return self._layout.goals(X, self._sampled(X, count, rng))

    @cached_property
    def quality(self) -> dict[str, float]:
        """For each output and goal, the share of its variance that is predicted with each point left out.

        It is 1 for a perfect model, and 0 or less for one that is no better than the mean.
        """
        layout, description = self._layout, self.description
        guessed = self._process.left_out().reshape(self._Y.shape)
        found, expected = (layout.named(Y, self.outputs) for Y in (self._Y, guessed))
        for values, Y in (found, self._Y), (expected, guessed):
            F, G = layout.goals(self._X, Y)
            goals = {side.output: G[:, j] for j, side in enumerate(description.sides)}
            goals |= dict(zip(description.objectives, F.T, strict=True))
            values.update({name: column for name, column in goals.items() if name not in values})
        return {name: _explained(found[name], expected[name]) for name in found}

    def _points(self, X: ArrayLike) -> Array:
        return query_points(X, len(self.description.variables))

    def _sampled(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        return self._process.sample(self._encoding(X), self._process.draw(count, rng))


def _explained(found: Array, expected: Array) -> float:
    """The coefficient of determination, over all the entries. A constant counts as explained."""
    if not np.isfinite(expected).all():
        return -np.inf
    if not np.ptp(found, axis=0).any():
        return 1.0
    size = magnitude(found.reshape(-1, 1))
    total = np.square(found / size - (found / size).mean(axis=0)).sum()
    return float(1 - np.square(np.clip((found - expected) / size, -1e100, 1e100)).sum() / total)
