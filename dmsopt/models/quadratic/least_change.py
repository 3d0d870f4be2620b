"""Quadratic models that remember their curvature from one fit to the next."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dmsopt.core.arrays import Array

_WILD = 100.0  # A value this many times steeper than the median counts for little.


class Taylor(NamedTuple):
    """Gradients ``g`` (k, n) and Hessians ``H`` (k, n, n) at the origin.

    ``gradient_std`` (n,) is the standard error of a gradient along each row of ``axes`` (n, n), largest
    first, if the entries of the former Hessian were wrong by about 1. ``misfit`` is the negative
    logarithm of the first output's likelihood, up to a constant.
    """

    g: Array
    H: Array
    gradient_std: Array
    axes: Array
    misfit: float

    def change(self, s: Array) -> Array:
        """gᵀs + ½ sᵀHs for each output."""
        return (self.g + self.H @ s / 2) @ s


def least_change(S: Array, Y: Array, H: Array, cubic: float) -> Taylor:
    """Update the Hessians ``H`` from the changes ``Y`` (p, k) over steps ``S`` (p, n), shortest first.

    Each output is taken to be gᵀs + ½ a sᵀHs plus a Gaussian process with covariance
    (sᵀt)² + κ²(sᵀt)³ + ½κ⁴(sᵀt)⁴ and an error of its own at each point that grows with ‖s‖. The result
    is the posterior mean of the terms up to second order. With κ = 0 and a = 1 it is the least
    Frobenius norm update of Powell (2004). κ > 0 lets far points inform the model without binding it,
    and a in [0, 1], fitted too, forgets curvature that no longer holds. κ is ``cubic`` over the
    length of the 2n-th step, or over 1 if that is more.
    """
    (p, n), k = S.shape, Y.shape[1]
    d = np.sqrt(np.einsum("ij,ij->i", S, S))
    D = S / d[:, None]
    # Row i is divided by ‖sᵢ‖² and then by its deviation, so that K has a unit diagonal.
    reach = d * (cubic / max(d[min(p - 1, 2 * n)], 1.0))
    cosine = D @ D.T
    higher = cosine * np.outer(reach, reach)
    K = cosine * cosine * (1 + higher * (1 + higher / 2))
    steep = np.abs(Y[:, 0]) / (d + d * d)
    steep = np.minimum(steep / max(np.sort(steep)[p // 2] or steep.max(), 1e-150), 1e30)
    K.flat[:: p + 1] += 0.01 * reach**2 + 0.1 * reach**6 + (steep / _WILD) ** 4
    scale = 1 / np.sqrt(K.diagonal())
    K *= np.outer(scale, scale)
    K.flat[:: p + 1] += 1e-10
    R = lapack.dpotrf(K.T, lower=True, overwrite_a=True)[0]

    remembered = np.einsum("kij,ij->ik", D @ H, D) / 2
    columns = np.hstack([D / d[:, None], Y / (d * d)[:, None], remembered]) * scale[:, None]
    whitened = lapack.dtrtrs(R, columns, lower=True)[0]
    L, B = whitened[:, :n], whitened[:, n:]
    # The added rows leave the gradient at zero along directions that the steps do not span.
    left, sigma, axes = np.linalg.svd(np.vstack([L, 1e-6 * np.eye(n)]), full_matrices=False)
    slopes = axes.T @ (left[:p].T @ B / sigma[:, None])
    rest = B - L @ slopes
    y, q = rest[:, :k], rest[:, k:]
    kept = np.ones(k)
    if p > n + 1:
        size = np.maximum(np.abs(rest).max(axis=0).reshape(2, k).max(axis=0), 1e-300)
        kept = np.clip((y / size * (q / size)).sum(axis=0) / (np.square(q / size).sum(axis=0) + 1e-100), 0, 1)
    left_over = float(np.linalg.norm(y[:, 0] - kept[0] * q[:, 0]))
    misfit = (
        max(p - n, 0) * np.log(left_over + 1e-300) + np.log(R.diagonal() / scale).sum() + np.log(sigma).sum()
    )
    weights = 2 * scale[:, None] * lapack.dtrtrs(R, y - kept * q, lower=True, trans=1)[0]
    H = kept[:, None, None] * H + (D.T * weights.T[:, None, :]) @ D
    return Taylor((slopes[:, :k] - kept * slopes[:, k:]).T, H, 1 / sigma[::-1], axes[::-1], misfit)
