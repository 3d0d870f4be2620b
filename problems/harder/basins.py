"""One basin per objective, each with its own optimum and rotation, in the manner of bbob-biobj.

Each basin is 0 at z = 0. The quadratics enter by their square roots: squares would give fronts so
convex that a single good point held most of the hypervolume.
"""

from collections.abc import Callable

import numpy as np

from dmsopt.core.arrays import Array
from problems.define import Outputs
from problems.harder.instance import rotation
from problems.single import scalable


def sphere(z: Array) -> float:
    return float(z @ z) ** 0.5


def ellipsoid(z: Array) -> float:
    return scalable.ellipsoid(z) ** 0.5


def cigar(z: Array) -> float:
    return float(z[0] ** 2 + 1000 * z[1:] @ z[1:]) ** 0.5


def discus(z: Array) -> float:
    return float(1000 * z[0] ** 2 + z[1:] @ z[1:]) ** 0.5


def ridge(z: Array) -> float:
    return float(z[0] ** 2 + 10 * sphere(z[1:]))


def powers(z: Array) -> float:
    return float((np.abs(z) ** (2 + 4 * np.arange(len(z)) / (len(z) - 1))).sum()) ** 0.5


def rosenbrock(z: Array) -> float:
    return scalable.rosenbrock(z / 2) ** 0.5


def rastrigin(z: Array) -> float:
    return scalable.rastrigin(z)


class Basins:
    """f_j(u) = basin_j(10 R_j (u − c_j)) on [0, 1]ⁿ, with random optima c_j and rotations R_j.

    ``fenced`` adds three constraints: stay out of a ball midway between the first two optima, and
    behind a plane that cuts off each of them.
    """

    def __init__(
        self,
        random: np.random.RandomState,
        n: int,
        q: int,
        *basins: Callable[[Array], float],
        fenced: bool = False,
    ) -> None:
        self.basins, self.n_con = basins, 3 * fenced
        self.optima = random.uniform(0.1, 0.9, (q, n))
        self.maps = [10 * rotation(n, random) for _ in range(q)]
        self.normals = rotation(n, random)[:2]

    def __call__(self, u: Array) -> Outputs:
        offsets = u - self.optima
        f = [basin(M @ d) for basin, M, d in zip(self.basins, self.maps, offsets, strict=True)]
        if not self.n_con:
            return f, ()
        ball = sphere(offsets[0] - offsets[1]) / 4 - sphere(offsets[0] + offsets[1]) / 2
        return f, (ball, *(0.1 + (self.normals * offsets[:2]).sum(axis=1)).tolist())
