"""Positive spanning sets. Each is a function of a random generator and n that returns (k, n) directions."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg

from dmsopt.core.arrays import Array

Directions: TypeAlias = Callable[[np.random.Generator, int], Array]


def coordinate(rng: np.random.Generator, n: int) -> Array:
    """[I, -I]."""
    return np.vstack([np.eye(n), -np.eye(n)])


def dense(rng: np.random.Generator, n: int) -> Array:
    """[H, -H] for the Householder matrix H = I - 2vvᵀ of a random unit vector: dense in the unit sphere."""
    v = rng.standard_normal(n)
    # The columns of H are close to the axes when n is large, unless v itself is close to an axis.
    v[rng.integers(n)] *= np.sqrt(n)
    H = np.eye(n) - 2 * np.outer(v, v) / (v @ v)
    return np.vstack([H, -H])


def ortho_2n(rng: np.random.Generator, n: int) -> Array:
    """OrthoMADS (Abramson et al. 2009): the dense directions, stretched to the edge of the frame."""
    D = dense(rng, n)
    return D / np.abs(D).max(axis=1, keepdims=True)


def ortho_n_plus_1(rng: np.random.Generator, n: int) -> Array:
    """n orthogonal directions with random signs, and their negative sum (Audet et al. 2014)."""
    basis = ortho_2n(rng, n)[:n] * rng.choice([-1.0, 1.0], (n, 1))
    last = -basis.sum(axis=0)
    return np.vstack([basis, last / np.abs(last).max()])


def axes_or_dense(rng: np.random.Generator, n: int) -> Array:
    """The axes, which follow bounds and suit separable problems, or OrthoMADS, which the theory needs."""
    return (coordinate if rng.random() < 0.5 else ortho_2n)(rng, n)


def opposite_pair(rng: np.random.Generator, n: int) -> Array:
    """d and -d for a random d on the edge of the frame. They do not span: for secondary centres only."""
    d = rng.standard_normal(n)
    return np.array([d, -d]) / np.abs(d).max()


def spans_positively(D: Array) -> bool:
    """Whether the rows of ``D`` have full rank and a combination with positive weights that is zero.

    Only the weights nearest to all ones are tried. That decides a set of n + 1 directions or of
    opposite pairs; another set may span although the answer is no.
    """
    weights, _, rank, _ = linalg.lstsq(D, np.ones(len(D)), cond=1e-9, lapack_driver="gelsy")
    return bool(rank == D.shape[1] and (D @ weights < 1 - 1e-9).all())
