"""The DMS problems with their optima moved off the centre and the diagonal of the box.

Each variable's range is mapped onto itself, smoothly and one to one. So the front is the same, and so is
its reference. An optimum on a bound stays on a bound, but on either one.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.problem.problem import Problem
from problems.dms import DMS100

SUFFIX = "_moved"


@dataclass(frozen=True, eq=False)
class Warped:
    """``fun`` after t → t (1 − c) / (t (1 − c) + (1 − t) c) on each range, where t = c goes to the middle.

    The variables that are ``flipped`` then run backwards.
    """

    fun: Callable[[Array], Any]
    lower: Array
    upper: Array
    centre: Array
    flipped: Mask

    def __call__(self, x: Array) -> Any:
        above, below = (x - self.lower) * (1 - self.centre), (self.upper - x) * self.centre
        t = np.where(self.flipped, below, above) / (above + below)
        return self.fun(np.clip((1 - t) * self.lower + t * self.upper, self.lower, self.upper))


def moved(problem: Problem, name: str) -> Problem:
    """The instance that the name seeds. The old centre lies 5% to 20% of each range from the new one."""
    random, n = np.random.RandomState(zlib.crc32(name.encode())), problem.n_var
    centre = 0.5 + random.choice([-1, 1], n) * random.uniform(0.05, 0.2, n)
    # Half of the variables, so that an optimal end of the diagonal becomes another corner.
    flipped = random.permutation(n) < n // 2
    return problem.replace(fun=Warped(problem.fun, problem.lower, problem.upper, centre, flipped), name=name)


MOVED = {name + SUFFIX: moved(problem, name + SUFFIX) for name, problem in DMS100.items()}
