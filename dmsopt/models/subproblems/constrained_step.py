"""The trust-region step within half-spaces As ≤ b and modelled constraints."""

import numpy as np
from scipy.optimize import nnls

from dmsopt.core.arrays import Array
from dmsopt.models.subproblems.chebyshev import chebyshev_step
from dmsopt.models.subproblems.trust_region import trust_region_step

_ACTIVE = 1e-4
"""A scaled constraint this close to its limit is active. It is a hundred times the tolerance of
``chebyshev_step``."""


def bounded_step(g: Array, H: Array, A: Array, b: Array, radius: float) -> Array:
    """Nearly the s that minimizes gᵀs + ½ sᵀHs with ‖s‖ ≤ radius and As ≤ b, for unit rows and b ≥ 0.

    It walks towards the minimizer, holds the faces that it meets, and minimizes again along them.
    """
    s, held = np.zeros(len(g)), np.zeros(len(b), dtype=bool)
    if (touching := b < 1e-9 * radius).any():
        held[touching] = least_multipliers(g, A[touching]) > 0
    for _ in range(12):
        if held.any():
            _, sigma, axes = np.linalg.svd(A[held])
            Z = axes[np.count_nonzero(sigma > 1e-12) :].T
            if not Z.size:
                break
            foot = s - Z @ (Z.T @ s)
            left = np.sqrt(max(radius**2 - foot @ foot, 0))
            goal = foot + Z @ trust_region_step(Z.T @ (g + H @ foot), Z.T @ H @ Z, left)
        else:
            goal = trust_region_step(g, H, radius)
        crossed = np.flatnonzero(~held & (A @ goal > b + 1e-12 * radius))
        if not crossed.size:
            return goal
        share = np.maximum(b[crossed] - A[crossed] @ s, 0) / np.maximum(A[crossed] @ (goal - s), 1e-300)
        s = s + share.min() * (goal - s)
        held[crossed[share <= share.min() + 1e-9]] = True
    return s


def least_multipliers(g: Array, A: Array) -> Array:
    """The λ ≥ 0 of least ‖g + Aᵀλ‖."""
    size, lengths = np.abs(g).max(), np.maximum(np.linalg.norm(A, axis=1), 1e-150)
    if not len(A) or not size:
        return np.zeros(len(A))
    # The ridge shares the load among dependent rows.
    M = np.vstack([A.T / lengths, 1e-6 * np.eye(len(A))])
    return nonnegative_solution(M, np.append(-g / size, np.zeros(len(A)))) * size / lengths


def constrained_step(
    c: Array, g: Array, H: Array, A: Array, b: Array, radius: float
) -> tuple[Array, Array | None]:
    """A step for 1 + m models c + gᵀs + ½ sᵀHs: an objective, then constraints that must be ≤ 0.

    Returns it with the constraints' multipliers (m,). If the constraints cannot be met in the ball,
    these are None and the step minimizes the largest violation, each relative to its ``slopes``.
    """
    n, m = g.shape[1], len(c) - 1
    s = bounded_step(g[0], H[0], A, b, radius)
    if not m or (c + (g + H @ s / 2) @ s)[1:].max() <= 0:
        return s, np.zeros(m)
    halfspaces = -b, A, np.zeros((len(b), n, n))
    size = slopes(g, H)[1:]
    limits = c[1:] / size, g[1:] / size[:, None], H[1:] / size[:, None, None]
    c_all, g_all, H_all = (np.concatenate(pair) for pair in zip(limits, halfspaces, strict=True))
    found = chebyshev_step(c[:1], g[:1], H[:1], radius, -np.inf, np.inf, (c_all, g_all, H_all))
    if found is None:
        found = chebyshev_step(*limits, radius, -np.inf, np.inf, halfspaces)
        return np.zeros(n) if found is None else found, None
    s = found
    active = limits[0] + (limits[1] + limits[2] @ s / 2) @ s > -_ACTIVE
    normals = [(g + H @ s)[1:][active], A[A @ s > b - _ACTIVE]] + [s[None]] * bool(s @ s > 0.99 * radius**2)
    multipliers = np.zeros(m)
    multipliers[active] = least_multipliers(g[0] + H[0] @ s, np.vstack(normals))[: active.sum()]
    return s, multipliers


def slopes(g: Array, H: Array) -> Array:
    """About how much each model varies in the unit ball: a positive unit for its values."""
    return np.maximum(np.abs(g).max(axis=1) + np.abs(H).max(axis=(1, 2)) / 2, 1e-100)


def nonnegative_solution(M: Array, target: Array) -> Array:
    try:
        return nnls(M, target)[0]
    except RuntimeError:  # It cycled on degenerate columns.
        return np.zeros(M.shape[1])
