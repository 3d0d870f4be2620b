"""Joint minimization of quadratic models: problem (5) of Tavares et al."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from dmsopt.core.arrays import Array, Mask
from dmsopt.models.subproblems.trust_region import trust_region_step

# SLSQP converged, could not improve further, or ran out of iterations: its point stands if feasible.
_USABLE = (0, 8, 9)
_FEASIBLE = 1e-6
"""A step may break a constraint by this share of the constraint's variation in the ball, since SLSQP is no
more exact."""


class _Models(NamedTuple):
    """l quadratics c + gᵀs + ½ sᵀHs."""

    c: Array
    g: Array
    H: Array

    def at(self, s: Array) -> Array:
        return self.c + (self.g + self.H @ s / 2) @ s

    def variation(self, radius: float) -> Array:
        """A bound on each |m(s) − c| in the ball, without squares that could overflow."""
        slope = np.hypot.reduce(np.abs(self.g), axis=1)
        return radius * (slope + radius * np.abs(self.H).sum(axis=2).max(axis=1) / 2)

    def only(self, rows: Mask) -> "_Models":
        return _Models(self.c[rows], self.g[rows], self.H[rows])


def chebyshev_step(
    c: Array,
    g: Array,
    H: Array,
    radius: float,
    lower: ArrayLike,
    upper: ArrayLike,
    constraints: tuple[Array, Array, Array] | None = None,
) -> Array | None:
    """A local minimizer of maxᵢ cᵢ + gᵢᵀs + ½ sᵀHᵢs with ‖s‖ ≤ radius and lower ≤ s ≤ upper.

    ``c`` is (l,), ``g`` (l, n) and ``H`` (l, n, n). ``constraints`` is another such triple, of models
    that must be ≤ 0; they are met to 1e-6 of their variation in the ball. The search starts from
    s = 0, and the result is None if it fails or finds no feasible step.
    """
    models = _Models(*(np.asarray(a, dtype=float) for a in (c, g, H)))
    if constraints is None:
        constraints = (models.c[:0], models.g[:0], models.H[:0])
    limits = _Models(*(np.asarray(a, dtype=float) for a in constraints))
    n = models.g.shape[1]
    lower, upper = np.full(n, lower, dtype=float), np.full(n, upper, dtype=float)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        # SLSQP warns when it oversteps a bound by a rounding error.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        radius = min(radius, np.hypot.reduce(np.maximum(-lower, upper)))
        finite = all(np.isfinite(m.c + m.variation(radius)).all() for m in (models, limits))
        if not finite or np.any(lower > upper) or np.any(limits.c > limits.variation(radius)):
            return None
        # Models that are never the maximum, and constraints that always hold, would only spoil the scaling.
        models = models._replace(c=models.c - models.c.max())
        variation = models.variation(radius)
        models = models.only(models.c + variation >= np.max(models.c - variation))
        limits = limits.only(limits.c + limits.variation(radius) > 0)
        return _solve(models, limits, radius, lower, upper) if radius > 0 else np.zeros(n)


def _units(models: _Models, limits: _Models, radius: float) -> tuple[float, float]:
    """The likely sizes of the step and of the change in ζ. SLSQP's tolerances are absolute."""
    length = radius
    if np.all(limits.c <= 0):
        # The maximum falls no further than the highest model, whose minimum may be deep inside the ball.
        top = models.c.argmax()
        alone = np.hypot.reduce(np.abs(trust_region_step(models.g[top], models.H[top], radius)))
        length = float(np.clip(2 * alone, 1e-6 * radius, radius))
    variation = models.variation(length)
    return length, float(np.min(variation - models.c) or variation.max() or 1.0)


def _solve(models: _Models, limits: _Models, radius: float, lower: Array, upper: Array) -> Array | None:
    """Minimize t over z = (u, t), where s = length·u and ζ = height·t, with every row of order 1."""
    n = len(lower)
    length, height = _units(models, limits, radius)
    ball = _Models(np.array([-0.5]), np.zeros((1, n)), np.eye(n)[None] * (length / radius) ** 2)
    model_size = np.maximum(models.variation(length), height)
    size = np.concatenate([model_size, limits.variation(length)])
    c, g, H = (np.concatenate(parts) for parts in zip(models, limits, strict=True))
    scaled = c / size, g * length / size[:, None], H * length * length / size[:, None, None]
    rows = _Models(*(np.concatenate(parts) for parts in zip(scaled, ball, strict=True)))
    t_slope = np.concatenate([height / model_size, np.zeros(len(limits.c) + 1)])

    def slack(z: Array) -> Array:
        return t_slope * z[n] - rows.at(z[:n])

    def slack_jacobian(z: Array) -> Array:
        return np.column_stack([-rows.g - rows.H @ z[:n], t_slope])

    # Each finite bound is a row of SLSQP's subproblem, so those beyond the ball are left out.
    low = np.append(np.where(lower > -radius, lower / length, -np.inf), -np.inf)
    high = np.append(np.where(upper < radius, upper / length, np.inf), np.inf)
    gradient = np.append(np.zeros(n), 1.0)
    result = minimize(
        lambda z: z[n],
        np.clip(0.0, low, high),
        jac=lambda z: gradient.copy(),
        method="SLSQP",
        bounds=Bounds(low, high),
        constraints={"type": "ineq", "fun": slack, "jac": slack_jacobian},
        options={"ftol": 1e-9, "maxiter": 100},
    )
    s = length * result.x[:n]
    s = np.clip(s / max(1.0, float(np.linalg.norm(s / radius))), lower, upper)
    feasible = np.all(rows.at(s / length)[len(models.c) :] <= _FEASIBLE)
    return s if result.status in _USABLE and feasible else None
