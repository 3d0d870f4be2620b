"""Small problems with known answers."""

import numpy as np

from dmsopt.metrics import hypervolume

BOX = [(-5, 5), (-5, 5)]


def two_parabolas(x):
    """The Pareto set is the segment from (0, 0) to (2, 0), so √f1 + √f2 = 2 on the front."""
    return x[0] ** 2 + x[1] ** 2, (x[0] - 2) ** 2 + x[1] ** 2


TWO_PARABOLAS_VOLUME = 16 - 8 / 3
"""The hypervolume of that front below (4, 4): 16 - ∫ (2 - √t)² dt over [0, 4]."""


def is_found(result, share=0.97):
    """Whether a result has that share of this hypervolume. As a callback it spares the rest of the run."""
    return result.success and share < hypervolume(result.F, [4, 4]) / TWO_PARABOLAS_VOLUME <= 1


def spheres(centres):
    """One squared distance per centre; the Pareto set is their convex hull."""
    centres = np.array(centres, dtype=float)
    return lambda x: ((x - centres) ** 2).sum(axis=1)


def nondominated(F):
    """By the definition; of equal rows, the first."""
    return [
        i
        for i, f in enumerate(F)
        if not any((g <= f).all() and ((g < f).any() or j < i) for j, g in enumerate(F) if j != i)
    ]


class Counted:
    """A function that keeps the points it was called at."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(tuple(x.tolist()))
        return self.function(x)


def same_history(a, b):
    np.testing.assert_array_equal(a.history.X, b.history.X)
    np.testing.assert_array_equal(a.history.F, b.history.F)
    assert a.history.step == b.history.step
