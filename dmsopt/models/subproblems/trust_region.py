"""The global minimizer of one quadratic on a ball."""

import math

import numpy as np

from dmsopt.core.arrays import Array


def trust_region_step(g: Array, H: Array, radius: float) -> Array:
    """The s (n,) that minimizes gᵀs + ½ sᵀHs subject to ‖s‖ ≤ radius, for a symmetric ``H`` (n, n).

    It satisfies (H + μI)s = −g with H + μI positive semidefinite, μ ≥ 0 and μ(radius − ‖s‖) = 0. In
    the eigenvectors of H this is one equation in μ. Of several minimizers, a shortest is returned.
    """
    g, H = np.asarray(g, dtype=float), np.asarray(H, dtype=float)
    size = max(np.abs(g).max(), np.abs(H).max())
    if size == 0 or radius == 0:
        return np.zeros_like(g)
    # The same problem on the unit ball with coefficients of order 1, in steps that cannot overflow.
    g, H = g / size, H / size * radius
    size = max(np.abs(g).max(), np.abs(H).max())
    curvature, axes = np.linalg.eigh(H / size)
    slope = axes.T @ (g / size)

    noise = len(g) * np.finfo(float).eps
    indefinite = curvature[0] < -noise * np.abs(curvature).max()
    # Counting μ from the pole keeps its digits when the case is nearly hard.
    gaps = curvature - curvature[0] if indefinite else np.maximum(curvature, 0)
    active = np.abs(slope) > max(noise * np.abs(slope).max(), 1e-150)
    u = np.zeros_like(g)
    u[active], shift = _secular_root(slope[active], gaps[active])
    if indefinite and shift == 0:
        # The hard case: g has no part along the lowest eigenvector, which leads to the boundary.
        u[0] += math.sqrt(max(1 - u @ u, 0))
    return radius * (axes @ u) / max(1.0, math.sqrt(u @ u))


def _secular_root(slope: Array, gaps: Array) -> tuple[Array, float]:
    """u = −slope / (gaps + shift) and the least shift ≥ 0 for which ‖u‖ ≤ 1."""
    # 1/‖u‖ is concave and increasing in the shift, so Newton's method climbs to the root from this bound.
    shift = float(np.max(np.abs(slope) - gaps, initial=0))
    for _ in range(100):
        u = -slope / (gaps + shift)
        length = math.sqrt(u @ u)
        if length <= 1 + 1e-13:
            break
        shift += (length - 1) * length**2 / (u @ (u / (gaps + shift)))
    return u, shift
