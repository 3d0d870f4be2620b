"""Where a yes-or-no outcome changes: a support vector machine with a quadratic kernel."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array, Mask
from dmsopt.models.subproblems.constrained_step import nonnegative_solution

_CURVED = 0.5  # The weight of the quadratic terms: a plane is preferred where one will do.
_SOFT = 1e-4  # Lets points lie on the wrong side, which failures at random need.


class Boundary:
    """The surface d(s) = 0 with the widest margin between the points ``S`` that are ``bad`` and the others.

    d(s) = Σ αᵢ yᵢ k(s, sᵢ) with y = ±1 and k(s, t) = 1 + sᵀt + c (sᵀt)², where α ≥ 0 minimizes
    ½ αᵀQα − Σ αᵢ for Q = (yᵢ yⱼ k(sᵢ, sⱼ)) + εI. The points lie around the
    unit ball. Unlike an interpolant of the labels, it is not bent by points far from the surface.
    """

    def __init__(self, S: Array, bad: Mask) -> None:
        y, self._good = np.where(bad, 1.0, -1.0), S[~bad]
        Q = np.outer(y, y) * _kernel(S, S)
        Q[np.diag_indices(len(y))] *= 1 + _SOFT
        R = cholesky(Q, check_finite=False)
        weights = y * nonnegative_solution(R, solve_triangular(R, np.ones(len(y)), "T", check_finite=False))
        self._S = S[weights != 0]
        slope = weights @ S
        length = max(float(np.linalg.norm(slope)), 0.1)
        self._weights, self.normal = weights[weights != 0] / length, slope / length
        """The gradient at the origin; d is scaled so that it is about a distance."""

    def __call__(self, S: Array, caution: float) -> Array:
        """d, plus ``caution`` times the distance to the nearest good point: positive where it is unsafe."""
        return _kernel(S, self._S) @ self._weights + caution * cdist(S, self._good).min(axis=1)


def _kernel(S: Array, T: Array) -> Array:
    products = S @ T.T
    return 1 + products + _CURVED * products**2
