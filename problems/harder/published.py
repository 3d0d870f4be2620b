"""Problems taken as pymoo defines them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.problems import get_problem

from dmsopt.core.arrays import Array
from dmsopt.core.problem import Problem


@dataclass(frozen=True)
class Quiet:
    """One point of a constrained pymoo problem. A pole on a bound fails without a warning."""

    problem: Any

    def __call__(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self.problem.evaluate(np.asarray(x, dtype=float), return_values_of=["F", "G"])


def from_pymoo(name: str, key: str, **options: int) -> Problem:
    source = get_problem(key, **options)
    bounds = list(zip(source.xl, source.xu, strict=True))
    return Problem(Quiet(source), bounds, n_obj=source.n_obj, n_con=source.n_ieq_constr, name=name)
