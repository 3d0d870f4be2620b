"""What the files of formulas share."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem

Values: TypeAlias = Sequence[float]
Outputs: TypeAlias = tuple[Values, Values]
"""Objectives and constraints."""

Formula = TypeVar("Formula", bound=Callable[..., Any])


@dataclass(frozen=True)
class Blackbox:
    """Calls ``formula(x1, ..., xn)`` on Python floats, which beat NumPy on one short vector.

    A division by zero or an overflow gives NaN, that is, a failed evaluation.
    """

    formula: Callable[..., Any]
    n_obj: int
    n_con: int

    def __call__(self, x: Array) -> Any:
        try:
            return self.formula(*np.asarray(x, dtype=float).tolist())
        except ArithmeticError:
            f = math.nan if self.n_obj == 1 else (math.nan,) * self.n_obj
            return (f, (math.nan,) * self.n_con) if self.n_con else f


class Collection(dict[str, Problem]):
    """Problems by name."""

    def add(
        self, name: str, formula: Callable[..., Any], bounds: Any, n_obj: int, n_con: int = 0, x0: Any = None
    ) -> None:
        """Add a formula that takes one argument per variable."""
        fun = Blackbox(formula, n_obj, n_con)
        self[name] = Problem(fun, bounds, x0=x0, n_obj=n_obj, n_con=n_con, name=name)

    def define(
        self, name: str, bounds: Any, n_obj: int, n_con: int = 0, x0: Any = None
    ) -> Callable[[Formula], Formula]:
        """``add`` as a decorator. The function keeps its name, so it pickles."""

        def register(formula: Formula) -> Formula:
            self.add(name, formula, bounds, n_obj, n_con, x0)
            return formula

        return register


@cache
def stored(name: str) -> dict[str, Any]:
    """The constants in ``data/name.json``."""
    return json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text("utf-8"))["values"]
