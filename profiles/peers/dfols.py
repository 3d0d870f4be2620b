"""DFO-LS, for sums of squares."""

import warnings
from collections.abc import Callable

import dfols
import numpy as np

from dmsopt.core.arrays import Array


def least_squares(residuals: Callable[[Array], Array], start: Array, budget: int) -> list[float]:
    """The sum of squares at each of its points. The defaults, with a final radius that does not stop it."""
    values = []

    def recorded(x: Array) -> Array:
        found = residuals(x)
        values.append(float(found @ found))
        return found

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        dfols.solve(recorded, start, maxfun=budget, rhoend=1e-10, do_logging=False)
    return values
