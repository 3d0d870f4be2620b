"""Predictions from a run's evaluations, with errors that have been tested on those evaluations."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.core.errors import InputError
from dmsopt.core.threads import one_blas_thread
from dmsopt.models.output_layout import HUGE
from dmsopt.models.output_model import OutputModel, Values
from dmsopt.models.training import evenly_spaced
from dmsopt.problem.description import Description
from dmsopt.problem.designs import Design
from dmsopt.problem.encoding import Encoding
from dmsopt.problem.entries import split_case
from dmsopt.problem.parameters import Variant
from dmsopt.records.assessment import assessed
from dmsopt.records.export import error_column
from dmsopt.records.history import History
from dmsopt.records.named_values import goal_values, values_of
from dmsopt.records.outcome import Evaluation, Outcome

TESTS = 48
"""Evaluations that are held out in turn. So many tell the size of the errors to about a tenth."""
_RADII = 0.02, 0.3
"""The least and the greatest neighbourhood that is held out, as shares of the ranges: from a tolerance to a
step between two designs of a front."""
_QUANTILE, _NORMAL_QUANTILE = 0.9, 1.645
"""Errors are scaled until this share of the tests lie within as many standard errors as a normal law has."""
_DOUBT = 1.0
"""Length scales are fitted to the held-out points too. For that, errors grow by so many times n / points."""
_NUMBERS = 2_000_000
"""The most in one array of samples, which keeps vectors of thousands of entries within the memory."""
_DRAWS = 24, 128
"""The fewest and the most samples of the model's error that are passed through the formulas."""
_CENTRES = 200  # Designs of the front that distances are measured to.


class Predictor:
    """An ``OutputModel`` of a history, with standard errors that cross-validation has calibrated.

    It is densest, and tested, around the points ``near`` (k, n): by default those of the front. With
    ``goals_only``, it leaves out the outputs that no goal needs.
    """

    @one_blas_thread()
    def __init__(self, history: History, near: Array | None = None, goals_only: bool = False) -> None:
        self.description = description = history.description
        self._evaluations = evaluations = _trusted(history)
        if near is None and len(history.front):
            near = history.X[evenly_spaced(history.front, _CENTRES)]
        if near is not None and evaluations:
            encoding = Encoding(description)
            V = encoding(np.array([e.x for e in evaluations]))
            order = (
                encoding.distances(V, encoding(near), encoding.ranges(V)).min(axis=1).argsort(kind="stable")
            )
            evaluations = [evaluations[i] for i in order]
        outputs = evaluations[0].outcome.outputs if evaluations and not goals_only else {}
        self.others = [name for name, value in outputs.items() if _is_modelled(name, value, description)]
        """The numeric outputs that were asked for. The model lacks those that some evaluations lack."""
        self.model = OutputModel(description, evaluations, self.others)
        self.goals = self.model.goals
        self.draws = int(np.clip(_NUMBERS / 8 / max(self.model.width, 1), *_DRAWS))
        self._errors = self.model.draw(self.draws, np.random.default_rng(0))

    @one_blas_thread()
    def designs(self, designs: Sequence[Design]) -> list[dict[str, Any]]:
        """Dicts like those of a result, with "NAME std error" after each value that is predicted."""
        rows: dict[int, dict[str, Any]] = {}
        for parameters in dict.fromkeys(design.parameters for design in designs):
            self.check_parameters([name for name, _ in parameters])
            places = [i for i, design in enumerate(designs) if design.parameters == parameters]
            for part in self.parts(len(places), len(self._errors)):
                X = np.array([designs[i].x for i in places[part]])
                values, errors = self.predict(X, Variant(parameters=parameters))
                for k, i in enumerate(places[part]):
                    rows[i] = self._design(designs[i], _at(values, k), _at(errors, k))
        return [rows[i] for i in range(len(designs))]

    def predict(self, X: Array, variant: Variant) -> tuple[Values, Values]:
        """The values at a few points, and their standard errors."""
        samples = self.model.sample(X, self._errors, variant)
        with np.errstate(all="ignore"):
            # A process's error levels off far from its data, while a trend in the true values may not.
            growth, errors = (1 + self.model.overreach(X)) ** 2, {}
            for name, drawn in samples.items():
                error = self.inflation[name] * np.where(too_large(drawn[0]), np.inf, _deviation(drawn))
                errors[name] = np.where(error.T > 0, error.T * growth, 0.0).T
        return {name: drawn[0] for name, drawn in samples.items()}, errors

    @cached_property
    def inflation(self) -> dict[str, float]:
        """For each name, the factor by which the process's own errors are too small; at least 1."""
        model, rng = self.model, np.random.default_rng(0)
        rows = np.resize(
            evenly_spaced(np.arange(max(len(model.X) // 2, min(len(model.X), TESTS))), TESTS), TESTS
        )
        radii = rng.permutation(np.geomspace(*_RADII, TESTS))
        ratios: dict[str, list[Array]] = {}
        for part in self.parts(TESTS, len(self._errors)):
            true = model.known(rows[part])
            for name, drawn in model.held_out(rows[part], radii[part], self._errors).items():
                with np.errstate(all="ignore"):
                    ratios.setdefault(name, []).append(np.abs(true[name] - drawn[0]) / _deviation(drawn))
        doubt = 1 + _DOUBT * len(self.description.variables) / len(model.X)
        return {name: doubt * _factor(np.concatenate(parts)) for name, parts in ratios.items()}

    def parts(self, count: int, samples: int = 1) -> Iterator[slice]:
        """Slices of ``count`` points, each small enough for so many ``samples`` at once."""
        size = max(_NUMBERS // max(samples * self.model.width, len(self.model.X)), 1)
        return (slice(start, start + size) for start in range(0, count, size))

    def evaluated(self, design: Design) -> Evaluation | None:
        """The design's own evaluation, if it has one and there is no noise."""
        if e := self._exact.get(design.x.tobytes()):
            e = assessed(e, self.description.under(Variant(parameters=design.parameters)))
        return e if e and e.f else None

    def check_parameters(self, names: Sequence[str]) -> None:
        """Refuse other values for a parameter unless only formulas use it, which are applied exactly."""
        for name in (split_case(name, self.description.case_names)[0] for name in names):
            if name in self._hidden_parameters:
                raise InputError(
                    f"the evaluations all had one value of {name}, so a model cannot tell what another does; "
                    "use real runs, by dmsopt.evaluate or by dmsopt eval without --model"
                )

    @cached_property
    def _hidden_parameters(self) -> set[str]:
        """Those that the simulator has read, or that lie behind a value which is modelled itself."""
        description = self.description
        read = {*self.model.layout.direct, *self.model.alone}
        read |= {description.sides[j].output for name in self.model.alone for j in self.goals.get(name, ())}
        for run in (run for e in self._evaluations for run in e.outcome.runs):
            read.update(description.parameter_names if run.given is None else run.given)
        formulas = description.formulas_behind(read)
        if any(f.function for f in formulas) or any(f.is_stored for f in description.formulas):
            return set(description.parameter_names)  # A function does not tell what it uses.
        return read | {use.name for formula in formulas for use in formula.uses}

    @cached_property
    def _exact(self) -> dict[bytes, Evaluation]:
        first: dict[bytes, Evaluation] = {}
        for e in self._evaluations:
            if (first.setdefault(e.x.tobytes(), e).f, first[e.x.tobytes()].g) != (e.f, e.g):
                return {}
        return {} if self.description.noisy else first

    def _design(self, design: Design, values: dict[str, Any], errors: dict[str, Any]) -> dict[str, Any]:
        description = self.description.under(Variant(parameters=design.parameters))
        known = self.evaluated(design)
        if known:
            true = {**known.outcome.outputs, **known.formulas, **goal_values(known, description)}
            values = {name: true.get(name, value) for name, value in values.items()}
            errors |= {
                name: np.zeros_like(errors[name]) if np.ndim(errors[name]) else 0.0
                for name in true.keys() & errors
            }
        named, named_errors = (
            values_of(Evaluation(0, design.x, Outcome(), "", formulas=numbers), description)
            for numbers in (values, errors)
        )
        row = History(description, [Evaluation(0, design.x, Outcome(), "")]).design(0) | dict(
            design.parameters
        )
        for name, value in named.items():
            row |= {name: value, error_column(name): named_errors[name]}
        return row


def too_large(values: Array) -> Mask:
    """Whether these are at the size beyond which a model does not follow the values."""
    return np.abs(values) >= HUGE / 2


def _trusted(history: History) -> list[Evaluation]:
    """The successes, but for those beyond an unrelaxable limit, whose other outputs may mean nothing."""
    beyond = (history.G[:, np.array(history.description.unrelaxable, bool)] > 0).any(axis=1)
    usable = ~history.failed & np.isfinite(history.X).all(axis=1) & ~beyond
    return [history.evaluations[row] for row in np.flatnonzero(usable)]


def _is_modelled(name: str, value: Any, description: Description) -> bool:
    plain = split_case(name, description.case_names)[0]
    is_stored = plain in description.formula and description.formula[plain].is_stored
    return not isinstance(value, str) and (is_stored or description.is_output(plain))


def _at(values: Values, row: int | Indices) -> dict[str, Any]:
    return {name: v[row].copy() if v.ndim > 1 else float(v[row]) for name, v in values.items()}


def _deviation(drawn: Array) -> Array:
    """The root mean square distance of the samples from the first; infinite if none has a value."""
    with np.errstate(all="ignore"):
        gaps = np.abs(drawn[1:] - drawn[0])
        finite = np.isfinite(gaps)
        size = np.where(finite, gaps, 0).max(axis=0)  # Dividing by it first keeps the squares finite.
        squares = np.square(np.where(finite & (size > 0), gaps / size, 0)).sum(axis=0)
        return np.where(finite.any(axis=0), size * np.sqrt(squares / finite.sum(axis=0)), np.inf)


def _factor(ratios: Array) -> float:
    """The ratios are of true errors to claimed ones. A value that is computed exactly has none."""
    ratios = ratios[np.isfinite(ratios)]
    return max(float(np.quantile(ratios, _QUANTILE)) / _NORMAL_QUANTILE, 1.0) if ratios.size else 1.0
