"""Reading a problem's coarse model and its cost."""

import os
import reprlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from dmsopt.core.errors import InputError
from dmsopt.problem.description import Description
from dmsopt.problem.parameters import Parameter, read_overrides


def read_surrogate(given: Any, description: Description) -> Callable[..., Any] | dict[str, Parameter] | None:
    """A function or a program, or else the parameters under which the problem's own is coarse."""
    if given is None or callable(given):
        return given
    if not isinstance(given, Mapping) or not given:
        hint = "; for a program, use dmsopt.Executable(command)" * isinstance(given, str | os.PathLike)
        raise InputError(
            "surrogate must be a function with the outputs of fun, or parameters such as {'refine': 0}, "
            f"not {reprlib.repr(given)}{hint}"
        )
    if not (description.named or description.fingerprint):
        raise InputError("surrogate={...} needs variables={...}, so that the function gets the parameters")
    try:
        return dict(read_overrides(given, description.parameters, description.cases))
    except InputError as error:
        raise InputError(f"in the surrogate's parameters: {error}") from None


def read_surrogate_cost(given: Any, surrogate: Any) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < 1:
        raise InputError(
            f"surrogate_cost must be a number of at least 0 and below 1, not {reprlib.repr(given)}; it is "
            "the time of a coarse run over that of a full one, such as 0.05 for a model 20 times faster"
        )
    if surrogate is None:
        raise InputError(
            "surrogate_cost needs a surrogate: a cheap function, or parameters such as {'refine': 0}"
        )
    return float(given)
