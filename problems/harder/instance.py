"""Random instances: a function on the unit cube, given awkward units."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem


def rotation(n: int, random: np.random.RandomState) -> Array:
    """A uniformly distributed orthogonal matrix."""
    Q, R = np.linalg.qr(random.standard_normal((n, n)))
    return Q * np.sign(np.diag(R))


@dataclass(frozen=True, eq=False)
class InUnits:
    """``function`` on the box lower + [0, 1]ⁿ · width, with each objective times its ``scale``."""

    function: Any
    lower: Array
    width: Array
    scale: Array

    def __call__(self, x: Array) -> Any:
        f, g = self.function((x - self.lower) / self.width)
        return (self.scale * f, g) if self.function.n_con else self.scale * f


def instance(name: str, kind: Callable[..., Any], n: int, q: int, *parts: Any, **options: Any) -> Problem:
    """The instance that the name seeds. Widths range over 10⁻² to 10³, objectives' units over 10⁻² to 10⁴."""
    # Unlike Generator, RandomState draws the same numbers in every NumPy release.
    random = np.random.RandomState(zlib.crc32(name.encode()))
    function = kind(random, n, q, *parts, **options)
    width = 10 ** random.uniform(-2, 3, n)
    lower = width * random.uniform(-1, 1, n)
    fun = InUnits(function, lower, width, 10 ** random.uniform(-2, 4, q))
    return Problem(fun, np.column_stack([lower, lower + width]), n_obj=q, n_con=function.n_con, name=name)
