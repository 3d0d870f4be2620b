"""Standard single-objective problems in any number of variables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem


def ellipsoid(z: Array) -> float:
    """Separable, with condition number 1000."""
    return float(1000 ** (np.arange(len(z)) / (len(z) - 1)) @ z**2)


def rosenbrock(z: Array) -> float:
    """A curved valley that chains each variable to the next."""
    y = z + 1
    return float((100 * (y[1:] - y[:-1] ** 2) ** 2 + z[:-1] ** 2).sum())


def schwefel(z: Array) -> float:
    """Schwefel's problem 1.2, a quadratic that couples all the variables."""
    return float((z.cumsum() ** 2).sum())


def rastrigin(z: Array) -> float:
    """Separable and multimodal."""
    return float((z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def ackley(z: Array) -> float:
    """Multimodal and not separable."""
    funnel = np.exp(-0.2 * np.sqrt(z @ z / len(z)))
    return float(20 * (1 - funnel) + np.e - np.exp(np.cos(2 * np.pi * z).mean()))


def g2(x: Array) -> tuple[float, tuple[float, float]]:
    """Keane's bump. Π x ≥ 0.75 is stated on the geometric mean, as the product overflows for large n."""
    n, squares = len(x), np.cos(x) ** 2
    with np.errstate(all="ignore"):
        f = -abs(squares @ squares - 2 * squares.prod()) / np.sqrt(np.arange(1, n + 1) @ x**2)
        mean = np.exp(np.log(x).mean())
    return float(f) if x.any() else np.nan, (float(0.75 ** (1 / n) - mean), float(x.sum() - 7.5 * n))


@dataclass(frozen=True, eq=False)
class Shifted:
    """A function whose minimum is moved from the origin to ``optimum``."""

    function: Callable[[Array], float]
    optimum: Array

    def __call__(self, x: Array) -> float:
        return self.function(x - self.optimum)


_UNCONSTRAINED = {f.__name__.upper(): f for f in (ellipsoid, rosenbrock, schwefel, rastrigin, ackley)}
FAMILIES = (*_UNCONSTRAINED, "BUMP")


def large(n: int) -> dict[str, Problem]:
    """Six problems in n ≥ 2 variables, named like ``ROSENBROCK_100``, started at the centre of the box.

    Five have the minimum 0 in [−5, 5]ⁿ, at a point spread over [−3, 3]ⁿ by the golden ratio.
    ``BUMP_n`` is G2, with two constraints and no known minimum.
    """
    n = checks.whole("n", n, 2)
    optimum = 6 * (np.arange(1, n + 1) * (5**0.5 - 1) / 2 % 1) - 3
    problems = [
        Problem(Shifted(f, optimum), [(-5, 5)] * n, x0=np.zeros(n), n_obj=1, name=f"{family}_{n}")
        for family, f in _UNCONSTRAINED.items()
    ]
    problems.append(Problem(g2, [(0, 10)] * n, x0=np.full(n, 5), n_obj=1, n_con=2, name=f"BUMP_{n}"))
    return {str(problem.name): problem for problem in problems}
