"""How far noise in the outputs moves the mean of a goal that is not linear in them.

A sum of squares of noisy outputs is too large on average, and so is their maximum. The true goal is the
formula of the outputs' true values. The difference is estimated by a residual bootstrap: the differences
between replicates nearby are added to a design's mean outputs, and the goal is computed again.
"""

from dataclasses import dataclass

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output
from dmsopt.problem.goals import Goals
from dmsopt.records.outcome import Evaluation

_RESIDUALS = 24
"""So many of the nearest residuals are used. More would reach into parts of the box with other noise."""
_GROWTH = 1.3
"""A design's bias is estimated again when the residuals have grown by this factor."""
_KINK = 0.1
"""A goal that departs from a quadratic by this share of its bias has a kink."""
_UNSEEN = np.sqrt(2)
"""The bias that the bootstrap misses at a kink, over the bias that it finds. The bias of a maximum of tied
entries grows as the noise's deviation, so doubling the variance of one evaluation shows only √2 − 1 of it."""
_ROUNDING = 1e-12
"""A bias of this share of the goal's values is what rounding leaves of a linear formula's zero."""

_Shapes = tuple[tuple[str, tuple[int, ...]], ...]


@dataclass
class _Design:
    """``mean`` holds all the outputs side by side, which have these names and ``shapes``."""

    x: Array
    shapes: _Shapes
    mean: Array
    count: int = 1
    estimate: tuple[Array, Array] | None = None
    residuals_then: int = 0


class NoiseBias:
    """Has one row for each design, and one column for each of ``columns``, which are those of [F, G]."""

    def __init__(self, description: Description, columns: Indices) -> None:
        self._goals, self._columns = Goals(description), columns
        signs = [*description.signs, *(side.sign for side in description.sides)]
        self._signs = np.array(signs)[columns]
        self._designs: dict[int, _Design] = {}
        self._stored: dict[int, Array] = {}
        self._residuals: dict[_Shapes, list[tuple[Array, Array]]] = {}

    def add(self, row: int, e: Evaluation) -> None:
        if e.noise_bias is not None and np.shape(e.noise_bias) == (2, len(self._columns)):
            self._stored[row] = np.array(e.noise_bias)
        outputs = e.outcome.outputs
        found = {name: find_output(outputs, name) for name in self._goals.outputs_read(e.x, outputs)}
        shapes = tuple((name, np.shape(value)) for name, value in found.items())
        y = np.concatenate([np.empty(0), *map(np.ravel, found.values())])
        if (design := self._designs.get(row)) is None:
            self._designs[row] = _Design(e.x, shapes, y)
        elif shapes == design.shapes:
            with np.errstate(invalid="ignore"):
                gap = np.nan_to_num(y - design.mean, posinf=0, neginf=0)
            # Helmert's contrasts are independent, and each has the variance of one evaluation.
            self._residuals.setdefault(shapes, []).append(
                (e.x, gap * np.sqrt(design.count / (design.count + 1)))
            )
            design.count, design.estimate = design.count + 1, None
            design.mean = design.mean + gap / design.count

    def estimate(self, rows: Indices) -> tuple[Array, Array]:
        """The bias of one evaluation and its standard error, in the units and the sense of the user."""
        each = [self._stored[r] if r in self._stored else self._of(self._designs[r]) for r in rows.tolist()]
        found = np.array(each)
        return found[:, 0], found[:, 1]

    def _of(self, design: _Design) -> tuple[Array, Array]:
        residuals = self._residuals.get(design.shapes, [])
        if design.estimate is None or len(residuals) > _GROWTH * design.residuals_then:
            design.estimate, design.residuals_then = self._bootstrap(design, residuals), len(residuals)
        return design.estimate

    def _bootstrap(self, design: _Design, residuals: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        if not residuals:
            return np.zeros(len(self._columns)), np.zeros(len(self._columns))
        X = np.array([x for x, _ in residuals])
        apart = np.square((X - design.x) / np.maximum(np.ptp([*X, design.x], axis=0), 1e-300)).sum(axis=1)
        R = np.array([residuals[i][1] for i in np.argsort(apart, kind="stable")[:_RESIDUALS]])
        # Both signs cancel all that is linear. Half the step shows whether the rest is quadratic.
        values = self._goal_values(design, np.array([0, 1, -1, 0.5, -0.5])[:, None, None] * R)
        with np.errstate(all="ignore"):
            whole, half = (values[1] + values[2]) / 2 - values[0], (values[3] + values[4]) / 2 - values[0]
            valid = np.isfinite(whole + half) & (np.abs(whole) > _ROUNDING * np.abs(values).max(axis=0))
            whole, half = np.where(valid, whole, 0), np.where(valid, half, 0)
            bias = whole.mean(axis=0)
            sampling = whole.std(axis=0, ddof=1) / np.sqrt(len(R)) if len(R) > 1 else np.abs(bias)
            departure = np.abs(whole - 4 * half).mean(axis=0)
            kink = _UNSEEN * np.minimum(np.abs(bias), departure / _KINK) / design.count**0.25
        return self._signs * bias, np.hypot(sampling, kink)

    def _goal_values(self, design: _Design, steps: Array) -> Array:
        Y, outputs, start = design.mean + steps, {}, 0
        for name, shape in design.shapes:
            outputs[name] = Y[..., start : start + shape[0]] if shape else Y[..., start]
            start += shape[0] if shape else 1
        values = np.concatenate(self._goals.apply(design.x[None, None], outputs), axis=-1)
        return np.broadcast_to(values[..., self._columns], (*steps.shape[:2], len(self._columns)))
