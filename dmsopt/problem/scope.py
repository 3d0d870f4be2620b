"""The value of each name of a problem, at one point or at many."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.problem.entries import ArrayByCase, ByCase, find_output, in_case, split_case, split_entry
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.tree import evaluate
from dmsopt.problem.formulas.values import Mismatch, Value, constant, indexed, joined, numeric, over_cases
from dmsopt.problem.parameters import MAX_ENTRIES


class Absent(KeyError):
    """An output that a goal or a formula needs is not there."""

    @property
    def output(self) -> str:
        return str(self.args[0])


class FormulaMismatch(Mismatch):
    """A ``Mismatch`` whose text names the formula."""


class Scope:
    """Looks up variables, parameters, properties and ``outputs``, and computes each formula once.

    ``X`` has the shape (..., n). An output has as many leading axes, which may be broadcast, and one more
    axis if it is a vector. Look values up with NumPy's warnings off.
    """

    def __init__(self, description: Description, X: Array, outputs: Mapping[str, Any]) -> None:
        self.description, self._X, self._outputs = description, X, outputs
        self._values: dict[str, Value | Exception] = {}
        self.read: dict[str, None] = {}
        """The outputs that have been looked up so far."""

    def value(self, name: str, case: str | None = None) -> Value:
        """Raises ``Absent`` or ``Mismatch``."""
        description = self.description
        if description.is_output(name):
            return self._output(name, case)
        if name not in self._values:
            self._values[name] = FormulaMismatch(f"the formula {name} depends on itself")
            try:
                self._values[name] = self._compute(name)
            except (Absent, Mismatch) as error:
                self._values[name] = error
        if isinstance(value := self._values[name], Exception):
            raise value
        if case is None or not value.by_case:
            return value
        return value._replace(parts=(value.parts[description.case_names.index(case)],), by_case=False)

    def goal(self, name: str) -> Value:
        """The value of an objective or of what a limit is on, whose name may pick a case or an entry."""
        if not name.endswith("]"):
            return self.value(name)
        name, case = split_case(name, self.description.case_names)
        vector, index = split_entry(name)
        if index is not None and self.description.is_output(name) and not self.description.is_output(vector):
            return indexed(self.value(vector, case), index)
        return self.value(name, case)

    def _compute(self, name: str) -> Value:
        description = self.description
        if formula := description.formula.get(name):
            return self._formula(formula)
        if name in description.parameter_names:
            if name not in description.case_parameters:
                return constant(dict(description.parameters)[name])
            return over_cases([constant(description.parameters_in(c)[name]) for c in description.case_names])
        variable, property = description.property_names.get(name, (name, None))
        parts = [self._variable(i, property) for i in description.places[variable]]
        return Value((joined(parts),), vector=True) if variable in description.vector else Value((parts[0],))

    def _variable(self, i: int, property: str | None) -> np.ndarray:
        """A choice counts as its value, and an inactive variable as 0, as in linear constraints."""
        description, x = self.description, self._X[..., i, None]
        if description.choices[i]:
            listed = description.labels[i] if property is None else dict(description.properties[i])[property]
            is_text = any(isinstance(one, str) for one in listed)
            table = np.array([_as_operand(one, is_text) for one in listed], object if is_text else float)
            known = (x >= 0) & (x < len(table))
            x = np.where(known, table[np.rint(np.where(known, x, 0)).astype(int) % len(table)], np.nan)
        return np.where(description.active(self._X)[..., i, None], x, 0.0) if description.when[i] else x

    def _output(self, name: str, case: str | None) -> Value:
        if case is None and (cases := self.description.case_names):
            return over_cases([self._output(name, one) for one in cases])
        return self._found(name if case is None else in_case(name, case))

    def _found(self, name: str) -> Value:
        leading = self._X.ndim - 1
        if (found := find_output(self._outputs, name, leading)) is None:
            raise Absent(name)
        if isinstance(found, str):
            raise Mismatch(f"gave {found!r} for {name!r}")
        self.read[name] = None
        part = np.asarray(found, dtype=float)
        return Value((part,), vector=True) if part.ndim > leading else Value((part[..., None],))

    def _formula(self, formula: Formula) -> Value:
        try:
            if formula.tree is not None:
                numeric(value := evaluate(formula.tree, self))
                return value
            if formula.is_stored:
                return self._output(formula.name, None) if formula.by_case else self._found(formula.name)
            if formula.by_case:
                return over_cases([self._called(formula, case) for case in self.description.case_names])
            return self._called(formula, None)
        except FormulaMismatch:
            raise
        except Mismatch as error:
            raise FormulaMismatch(f"{formula} cannot be computed: {error}") from None

    def _called(self, formula: Formula, case: str | None) -> Value:
        """A function knows one point only, so it is called for each."""
        if self._X.ndim == 1:
            part = _call(formula, PointView(self, self._X, self._outputs, case))
            return Value((np.atleast_1d(part),), vector=part.ndim > 0)
        axes = self._X.ndim - 1
        shapes = (np.shape(output)[:axes] for output in self._outputs.values() if not formula.of_inputs)
        leading = np.broadcast_shapes(self._X.shape[:-1], *shapes)

        def at(array: Any, point: tuple[int, ...]) -> Any:
            return array[tuple(i if size > 1 else 0 for i, size in zip(point, array.shape, strict=False))]

        results = []
        for point in np.ndindex(leading):
            outputs = {} if formula.of_inputs else {name: at(v, point) for name, v in self._outputs.items()}
            scope = Scope(self.description, at(self._X, point), outputs)
            try:
                results.append(scope._called(formula, case))
            except Absent:  # It reads an output at this point that it did not need at others.
                results.append(constant(np.nan))
        parts = np.broadcast_arrays(*(result.parts[0] for result in results)) if results else [np.empty(1)]
        stacked = np.reshape(parts[: len(results)], (*leading, len(parts[0])))
        return Value((stacked,), vector=any(result.vector for result in results))


def _as_operand(value: Any, is_text: bool) -> Any:
    if value is None:
        return "None" if is_text else np.nan
    return value if isinstance(value, str) else float(value)


def _call(formula: Formula, point: "PointView") -> Array:
    assert formula.function
    try:
        returned = formula.function(point)
    except (Absent, FormulaMismatch):
        raise
    except ArithmeticError:
        return np.array(np.nan)
    except Exception as error:
        if isinstance(error, ValueError) and error.__traceback__ and "domain" in str(error):  # math.sqrt(-1)
            return np.array(np.nan)
        raise Mismatch(f"it raised {type(error).__name__}: {error}") from error
    try:
        if isinstance(returned, str | bytes) or not 0 < np.size(returned) <= MAX_ENTRIES:
            raise TypeError
        value = np.array(np.nan if np.iscomplexobj(returned) else returned, dtype=float)
    except (TypeError, ValueError):
        raise Mismatch(f"it returned {str(returned)[:60]!r} instead of a number or a vector") from None
    return value.ravel() if value.ndim else value


class PointView(Mapping[str, Any]):
    """What a formula that is a function gets: the value of every name at one point."""

    def __init__(self, scope: Scope, x: Array, outputs: Mapping[str, Any], case: str | None) -> None:
        self._scope, self._outputs, self._case = scope, outputs, case
        self._design = scope.description.arguments(x, with_properties=True)

    def __getitem__(self, name: str) -> Any:
        description = self._scope.description
        if name in self._design:
            return self._design[name]
        if name in description.places and split_entry(name)[0] not in self._design:
            raise KeyError(f"{name} is inactive")
        if name in description.parameter_names and (self._case or name not in description.case_parameters):
            return as_given(description.parameters_in(self._case)[name])
        if isinstance(text := self._outputs.get(name), str) and description.is_output(name):
            return text
        value = self._scope.value(name, self._case) if self._case else self._scope.goal(name)
        return plain(value, description.case_names, calculating=True)

    def __iter__(self) -> Iterator[str]:
        description = self._scope.description
        outputs = (split_case(name, description.case_names)[0] for name in self._outputs)
        return iter(dict.fromkeys([*self._design, *description.parameter_names, *outputs]))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def as_given(parameter: Any) -> Any:
    """A parameter as the user's code gets it. An array is new each time, so that code may change it."""
    return np.array(parameter) if isinstance(parameter, tuple) else parameter


def plain(value: Value, cases: Sequence[str], calculating: bool = False) -> Any:
    """A value at one point as a number or an array, or as those of each case."""
    parts = [part.copy() if value.vector else part.item() for part in value.parts]
    if not value.by_case:
        return parts[0]
    if not calculating or len({part.shape for part in value.parts}) > 1:
        return ByCase(parts, cases)
    array = np.array(parts).view(ArrayByCase)
    array.cases = tuple(cases)
    return array
