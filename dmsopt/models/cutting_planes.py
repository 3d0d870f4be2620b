"""The subproblem of a proximal bundle method."""

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.models.constrained_step import nonnegative_solution

_FLAT = 30.0  # The level t gets a slight curvature, t²/(2 _FLAT), to make this a least-distance problem.
_STIFF = 1e4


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
    prices = weights * _FLAT / max(1 + h @ weights / _FLAT, 1e-14)
    return -G[:, :n].T @ prices, prices[cuts:]
