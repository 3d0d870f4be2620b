"""Single-objective problems of kinds that the standard collections lack. The lowest value of each is 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem
from problems.single.scalable import ackley, ellipsoid, rastrigin, rosenbrock, schwefel


def jitter(z: Array) -> float:
    """Noise in [0, 1) that depends on the point alone."""
    return float(np.random.default_rng(np.frombuffer(z.tobytes(), dtype=np.uint32)).random())


def _sphere(z: Array) -> float:
    return float(z @ z)


def _offset(z: Array) -> float:
    """A sphere whose minimum over z₁ ≤ 0 is 0, on that plane."""
    return _sphere(z) - 4 * float(z[0])


def _ring(z: Array) -> tuple[float, list[float]]:
    """An equality as pymoo states it, |h| ≤ 1e-4: the unit sphere around e₁."""
    return float(z[0] + z[1:] @ z[1:] + 5e-5), [abs(_sphere(z) - 2 * z[0]) - 1e-4]


FUNCTIONS: dict[str, tuple[int, Callable[[Array], Any], dict[str, Any]]] = {
    "ellipsoid": (10, lambda z: float(1e6 ** np.linspace(0, 1, len(z)) @ z**2), {}),
    "rosenbrock": (6, rosenbrock, {}),
    "powers": (8, lambda z: float(np.sum(np.abs(z) ** np.linspace(2, 6, len(z))) ** 0.5), {}),
    "l1": (6, lambda z: float(np.abs(z) @ np.logspace(0, 1.5, len(z))), {}),
    "maximum": (8, lambda z: float(np.abs(z).max()), {}),
    "relative noise": (6, lambda z: ellipsoid(z) * (1 + 0.1 * jitter(z)), {}),
    "strong noise": (6, lambda z: schwefel(z) * (1 + jitter(z)) + 0.01 * jitter(z), {}),
    "six digits": (6, lambda z: float(f"{10 + rosenbrock(z):.6g}") - 10, {}),
    "plateaus": (6, lambda z: _sphere(np.rint(2 * z)), {}),
    "rastrigin": (5, rastrigin, {}),
    "ackley": (6, lambda z: ackley(4 * z), {}),
    "random failures": (6, lambda z: np.nan if jitter(z) < 0.2 else rosenbrock(z), {}),
    "hidden constraint": (6, lambda z: np.nan if z[0] > 0 else _offset(z), {}),
    "unrelaxable": (6, lambda z: (_offset(z), [z[0]]), {"n_con": 1, "unrelaxable": True}),
    "equality": (5, _ring, {"n_con": 1}),
    "integers": (8, schwefel, {"granularity": [1] * 8}),
    "mixed": (8, schwefel, {"granularity": [1, 0] * 4}),
}


def variant(name: str, seed: int) -> Problem:
    """One of ``FUNCTIONS`` on [-5, 5]ⁿ, shifted and rotated at random, with no starting point."""
    n, function, keywords = FUNCTIONS[name]
    rng = np.random.default_rng([seed, n])
    rotation, optimum = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.uniform(-4, 4, n)
    optimum = np.where(keywords.get("granularity", 0), np.rint(optimum), optimum)
    return Problem(
        lambda x: function(rotation @ (x - optimum)), [(-5, 5)] * n, n_obj=1, name=name, **keywords
    )
