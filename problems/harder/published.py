"""Problems taken as pymoo defines them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.problems import get_problem

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem


@dataclass(frozen=True)
class Quiet:
    """One point of a pymoo problem. A pole on a bound fails without a warning."""

    problem: Any

    def __call__(self, x: Array) -> Any:
        wanted = ["F", "G"] if self.problem.n_ieq_constr else ["F"]
        with np.errstate(all="ignore"):
            return self.problem.evaluate(np.asarray(x, dtype=float), return_values_of=wanted)


def from_pymoo(name: str, key: str, **options: int) -> Problem:
    return wrapped(name, get_problem(key, **options))


def wrapped(name: str, source: Any) -> Problem:
    bounds = list(zip(source.xl, source.xu, strict=True))
    return Problem(Quiet(source), bounds, n_obj=source.n_obj, n_con=source.n_ieq_constr, name=name)
