"""What the simulator is given for one run, and what the journal keeps of that besides the variables."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.digest import digest
from dmsopt.problem.description import Description
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.problem.scope import Absent, Scope, as_given, plain

Settings: TypeAlias = Mapping[str, float | str | None]
"""The parameters, properties and formulas of inputs that a run has read, each as a number or a text."""

_SAME = 1e-12
"""The relative difference that rewriting a formula, or another processor, makes to its value."""


def given_inputs(description: Description, x: Array, labels: bool = False) -> dict[str, Any]:
    """The active variables, the parameters and the formulas of inputs, in the description's one case.

    With ``labels`` a choice is its label, and has its properties as attributes.
    """
    given = description.arguments(x, labels, with_properties=labels)
    given.update((name, as_given(v)) for name, v in description.parameters_in(description.case).items())
    if formulas := [formula.name for formula in description.formulas if formula.of_inputs]:
        given.update(_computed(description, x, formulas))
    return given


def _computed(description: Description, x: Array, names: Iterable[str]) -> dict[str, Any]:
    scope, values = Scope(description, x, {}), {}
    with np.errstate(all="ignore"):
        for name in names:
            values[name] = math.nan
            with suppress(Absent, Mismatch):
                values[name] = plain(scope.value(name, description.case), description.case_names)
    return values


def settings(description: Description, x: Array, names: Iterable[str]) -> dict[str, float | str | None]:
    """Today's values of these names at ``x``, with None for one that the simulator is not given."""
    names, parameters = list(names), description.parameters_in(description.case)
    derived = [n for n in names if n not in parameters and n not in description.places]
    values = parameters | _computed(description, x, filter(description.is_input, derived))
    return {name: _kept(values.get(name)) for name in names}


def _kept(value: Any) -> float | str | None:
    if isinstance(value, tuple | np.ndarray):
        entries = [f"{v:.11e}" if isinstance(v, float) else v for v in np.asarray(value).tolist()]
        return f"{len(entries)} entries with the digest {digest(entries)}"
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def differing(stored: Settings, description: Description, x: Array) -> list[str]:
    """The names that a stored run has read, and that would have another value if it ran today."""
    today = settings(description, x, stored) if stored else {}
    return [name for name, was in stored.items() if not _same(was, today[name])]


def _same(a: Any, b: Any) -> bool:
    both_floats = isinstance(a, float) and isinstance(b, float)
    return math.isclose(a, b, rel_tol=_SAME) if both_floats else bool(a == b)
