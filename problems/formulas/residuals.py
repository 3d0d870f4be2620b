"""The Moré-Wild problems with their residuals as one output, and the sum of squares as a formula."""

from functools import partial
from typing import Any

import numpy as np

from dmsopt import Problem, Real
from dmsopt.core.arrays import Array
from problems.formulas.study import Design
from problems.single.more_wild import MORE_WILD, SumOfSquares


def residuals(name: str, x: Array) -> Array:
    function = MORE_WILD[name].fun
    assert isinstance(function, SumOfSquares)
    with np.errstate(all="ignore"):
        return function.residuals(np.asarray(x, dtype=float), np.arange(1.0, function.count + 1))


def _outputs(name: str, design: Design) -> dict[str, Any]:
    return {"residual": residuals(name, design["x"])}


def as_residuals(name: str) -> Problem:
    start = np.ravel(np.asarray(MORE_WILD[name].x0))
    return Problem(
        partial(_outputs, name),
        variables={"x": Real(size=len(start))},
        x0={"x": start},
        formulas={"misfit": "sum(residual**2)"},
        objectives=["misfit"],
    )
