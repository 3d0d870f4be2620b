"""The subproblem of a proximal bundle method."""

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.models.subproblems.constrained_step import nonnegative_solution

_FLAT = 30.0  # The level t gets a slight curvature, t²/(2 _FLAT), to make this a least-distance problem.
_STIFF = 1e4
"""Relaxing the constraints by v costs ½(_STIFF v)², so they are relaxed only where they contradict each
other."""


def proximal_step(c: Array, g: Array, d: Array, A: Array) -> tuple[Array, Array]:
    """The s that minimizes maxᵢ(cᵢ + gᵢᵀs) + ½‖s‖² subject to d + As ≤ 0, and those rows' multipliers.

    Rows of ``g`` and ``A`` should be of order 1. Constraints that contradict each other are all relaxed
    by one amount v, at a steep cost. In w = (s, t, v), rescaled, this is the shortest vector with
    Gw ≤ h, which is one nonnegative least-squares problem (Lawson and Hanson 1974, chapter 23).
    """
    n, cuts = g.shape[1], len(c)
    G = np.zeros((cuts + len(d), n + 2))
    G[:, :n], G[:cuts, n], G[cuts:, n + 1] = np.vstack([g, A]), -np.sqrt(_FLAT), -1 / _STIFF
    h = -np.append(c + _FLAT, d)
    M = np.vstack([G.T, h / _FLAT])
    lengths = np.linalg.norm(M, axis=0)
    weights = nonnegative_solution(M / lengths, np.append(np.zeros(n + 2), -1)) / lengths
    multipliers = weights * _FLAT / max(1 + h @ weights / _FLAT, 1e-14)
    return -G[:, :n].T @ multipliers, multipliers[cuts:]


def lowered(errors: Array, back: Array, slopes: Array, length: float) -> Array:
    """How far below the iterate to put planes with these linearization errors, from points ``back`` away.

    Without convexity a plane may pass above the iterate, or close to it from afar. So all are lowered
    with the square of their distance, by the worst concavity seen (Hare and Sagastizábal 2010).
    """
    squares = (back * back).sum(axis=1, keepdims=True)
    far = squares[:, 0] > max(0.1 * length, 1e-100) ** 2
    concavity = np.max(-errors[far] / squares[far], axis=0, initial=0)
    return np.maximum(np.abs(errors), np.maximum(concavity, 0.1 * slopes) * squares)
