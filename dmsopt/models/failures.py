"""Models of where evaluations fail, or where a pass-or-fail constraint is broken.

There is one for each form of answer that a search can use: ``SuccessModel`` gives a probability, to weigh
an expected gain with; ``Boundary`` a signed distance with a slope, to project candidates on; and
``separating_plane`` a half-space, which a trust-region subproblem takes as a linear constraint.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from dmsopt.core.arrays import Array, Mask
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.subproblems.constrained_step import nonnegative_solution

_CURVED = 0.5
"""The weight of the quadratic terms in the kernel of a ``Boundary``. It is below 1, so a plane is preferred
where one will do."""
_SOFT = 1e-4
"""The ridge of a ``Boundary``. It lets points lie on the wrong side, which failures at random need."""


class SuccessModel:
    """The chance that an evaluation succeeds, from a Gaussian ``process`` of the labels ±1."""

    def __init__(self, process: GaussianProcess) -> None:
        self._process, self._tuned = process, False

    def fit(self, X: Array, succeeded: Mask) -> None:
        """Learn from the points ``X`` (p, n). Only the first fit tunes the length scales."""
        self._process.fit(X, np.where(succeeded, 1.0, -1.0), not self._tuned)
        self._tuned = True

    def log_chance(self, X: Array) -> Array:
        """The logarithm (m,) of the chance at each of the points ``X`` (m, n)."""
        mean, std = self._process.posterior(X)
        return log_ndtr(mean / np.hypot(std + 1e-9, self._process.noise_std))


class Boundary:
    """The surface d(s) = 0 with the widest margin between the points ``S`` that are ``bad`` and the others.

    It is a support vector machine with a quadratic kernel:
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


def separating_plane(inside: Array, outside: Array) -> tuple[Array, float] | None:
    """The unit a and the b of a plane with aᵀs < b for the points ``inside`` and > b ``outside``, if any.

    It has the widest margin, where a point's margin is relative to its distance from the origin.
    """
    rows = np.vstack([np.c_[-inside, np.ones(len(inside))], np.c_[outside, -np.ones(len(outside))]])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    nearest = (
        nonnegative_solution(np.vstack([rows.T, np.ones(len(rows))]), np.eye(rows.shape[1] + 1)[-1]) @ rows
    )
    length = np.linalg.norm(nearest[:-1])
    return (
        (nearest[:-1] / length, float(nearest[-1] / length))
        if (rows @ nearest).min() > 0 < length - 1e-9
        else None
    )
