"""The cloud of designs that tolerances allow around one design."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean
from dmsopt.core.numerals import number
from dmsopt.problem.description import Description
from dmsopt.problem.designs import Design, parameter_values
from dmsopt.problem.entries import split_case
from dmsopt.problem.parameters import Parameters


class Cloud:
    """Each variable or parameter that has a tolerance is uniform within ± that much of its ``nominal`` value.

    The deviations are independent, also among the entries of a vector. A parameter deviates alike in all
    cases. A part that is made knows no bounds, steps or cheap constraints, so the cloud ignores them.

    ``reach`` (n,) has the tolerance of each variable. The methods take deviations between −1 and 1.
    """

    def __init__(self, description: Description, nominal: Design, tolerances: Any) -> None:
        if not isinstance(tolerances, Mapping) or not tolerances:
            raise InputError(
                f"tolerances must be a dict such as {{'width': 0.5, 'load': '2%'}}, "
                f"not {reprlib.repr(tolerances)}"
            )
        self._description, self.nominal = description, nominal
        self.reach = np.zeros(len(nominal.x))
        self._values: dict[str, Any] = parameter_values(description) | dict(nominal.parameters)
        self.parameters: list[dict[str, float]] = []
        """For each tolerance on a parameter, its size in each case."""
        # The tolerance of one entry takes precedence over that of its vector.
        for name in sorted(tolerances, key=lambda name: name not in description.vector):
            if name in description.places:
                self._add_variable(name, tolerances[name])
            else:
                self._add_parameter(name, tolerances[name])

    def points(self, deviations: Array) -> Array:
        """The points (k, n) for deviations (k, n)."""
        return self.nominal.x + deviations * self.reach

    def parameter_values(self, deviations: Array) -> Parameters:
        """The values for one deviation of each of the ``parameters``."""
        values = dict(self.nominal.parameters)
        for reaches, deviation in zip(self.parameters, deviations.tolist(), strict=True):
            values |= {name: self._values[name] + deviation * reach for name, reach in reaches.items()}
        return tuple(values.items())

    def _add_variable(self, name: str, tolerance: Any) -> None:
        description, x = self._description, self.nominal.x
        for i in description.places[name]:
            if description.choices[i]:
                raise InputError(
                    f"{name} is a choice, which has no values in between, so it cannot have a tolerance; "
                    "let the simulator add a parameter to it, and give that the tolerance"
                )
            if any(parent == i for when in description.when for parent, _ in when):
                raise InputError(f"{name} decides which variables exist, so it cannot have a tolerance")
            # One set of tolerances then serves all the designs of a front.
            self.reach[i] = _reach(name, tolerance, x[i]) if description.active(x)[i] else 0.0

    def _add_parameter(self, name: Any, tolerance: Any) -> None:
        description = self._description
        names = [one for one in self._values if name in (one, split_case(one, description.case_names)[0])]
        if not names:
            known = [*description.places, *description.parameter_names]
            raise InputError(
                f"a tolerance is for a variable or a parameter, which {name!r} is not; "
                f"{did_you_mean(name, known)}"
            )
        for one in names:
            if isinstance(self._values[one], str | tuple | bool):
                raise InputError(f"the parameter {one} is not one number, so it cannot have a tolerance")
            if any(one in reaches for reaches in self.parameters):
                raise InputError(f"{one} has two tolerances; keep one")
        largest = max(abs(self._values[one]) for one in names)
        _reach(name, tolerance, largest)  # A load may well be 0 in some cases, but not in all.
        self.parameters.append(
            {one: _reach(name, tolerance, self._values[one], at_zero=True) for one in names}
        )


def _reach(name: str, tolerance: Any, nominal: float, at_zero: bool = False) -> float:
    """How far a value may deviate. A percentage of 0 is refused unless ``at_zero``.

    A percentage keeps the value's sign, so that the loads of all cases grow together.
    """
    relative, amount = False, math.nan
    if isinstance(tolerance, str):
        text = tolerance.strip().removeprefix("±").removeprefix("+-").removeprefix("+/-").strip()
        relative, written = text.endswith("%"), number(text.removesuffix("%").strip())
        amount = math.nan if written is None else written
    elif isinstance(tolerance, Real) and not isinstance(tolerance, bool):
        amount = float(tolerance)
    if not 0 <= amount < math.inf:
        raise InputError(
            f"the tolerance of {name} must be a size such as 0.5 or a percentage such as '2%', "
            f"not {tolerance!r}"
        )
    if relative and amount and not nominal and not at_zero:
        raise InputError(f"{name} is 0, so {tolerance} of it is nothing; give its tolerance as a size")
    return amount * nominal / 100 if relative else amount
