"""The aggregate order error, and the search for the kernel and shape that minimize it."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from dmsopt.core.arrays import Array, Mask

# Shapes are 2^(e/2) for whole e. Small ones matter: the Gamma law underestimates distances in a cluster.
_LOWEST, _HIGHEST = -20, 8
_COARSE = (-20, -12, -8, -4, -2, 0, 2, 6)


def violation(Y: Array, n_obj: int) -> Array:
    """√h for each row of objectives and constraints: the order of h, without its overflow."""
    with np.errstate(over="ignore"):
        return np.hypot.reduce(np.maximum(Y[:, n_obj:], 0), axis=1, initial=0)


def precedence(Y: Array, n_obj: int) -> Mask:
    """(p, p): whether xᵢ ≺ xⱼ, by a smaller violation, or an equal one and dominating objectives."""
    h = violation(Y, n_obj)
    no_worse = np.logical_and.reduce([f[:, None] <= f for f in Y.T[:n_obj]])
    return (h[:, None] < h) | ((h[:, None] == h) & no_worse & ~no_worse.T)


class Tuner:
    """Chooses among ``kernels``, and chooses the shape unless it is given, over a series of fits.

    A full search tries every kernel on a coarse grid of shapes and refines the best of each. Until
    the sample has doubled, later searches only refine the last winner and one rival, taken in turn.
    """

    def __init__(self, kernels: Sequence[str], shape: float | None) -> None:
        self._kernels, self._shape = kernels, shape
        self._exponents = dict.fromkeys(kernels, 0)
        self._winner, self._turn = kernels[0], 0
        self._layout: object = None
        self._points = 0

    def choose(self, error: Callable[[str, float], float], points: int, layout: object) -> tuple[str, float]:
        """The kernel and shape of least ``error`` found; ties go to the smaller, smoother shape.

        A ``layout`` other than the last one marks another kind of data, and forces a full search.
        """
        if self._shape is not None:
            shape = self._shape
            return min(self._kernels, key=lambda kernel: error(kernel, shape)), shape

        @cache
        def merit(kernel: str, e: int) -> tuple[float, int]:
            return error(kernel, 2 ** (e / 2)) if _LOWEST <= e <= _HIGHEST else np.inf, e

        if layout == self._layout and self._points <= points < 2 * self._points:
            self._turn += 1
            kernels: Sequence[str] = [self._winner, self._kernels[self._turn % len(self._kernels)]]
        else:
            self._layout, self._points, kernels = layout, points, self._kernels
            self._exponents = {kernel: min(merit(kernel, e) for e in _COARSE)[1] for kernel in kernels}
        for kernel in kernels:
            e = self._exponents[kernel]
            for step in (2, 1) if kernel == self._winner or len(kernels) > 2 else (2,):
                while (best := min(merit(kernel, e + move) for move in (-step, 0, step))[1]) != e:
                    e = best
            self._exponents[kernel] = e
        self._winner = min(kernels, key=lambda kernel: merit(kernel, self._exponents[kernel]))
        return self._winner, 2 ** (self._exponents[self._winner] / 2)
