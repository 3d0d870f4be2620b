import itertools
import math

import numpy as np
import pytest

from dmsopt.analysis.volume import running_volume, unit_volume
from dmsopt.core.errors import InputError
from dmsopt.metrics import delta, gamma, hypervolume, purity

A = np.array([[0.0, 4], [1, 1], [4, 0]])
B = np.array([[-1.0, 6], [1, 1], [2, 0.5], [5, 0]])


def dominates(a, b):
    return np.all(a <= b) and np.any(a < b)


@pytest.mark.parametrize("q", [1, 2, 3, 4, 5])
def test_hypervolume_counts_the_dominated_cells_of_a_grid(q):
    F = np.random.default_rng(q).integers(0, 5, (12, q))
    cells = sum(np.all(cell >= F, axis=1).any() for cell in itertools.product(range(4), repeat=q))
    assert hypervolume(F, [4] * q) == cells


@pytest.mark.parametrize("q", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_purity_matches_its_definition(q, seed):
    F, other = np.random.default_rng(seed).integers(0, 8, (2, 9, q))
    own = [a for a in np.unique(F, axis=0) if not any(dominates(b, a) for b in F)]
    assert purity(F, other) == np.mean([not any(dominates(b, a) for b in other) for a in own])


def test_spread_by_hand():
    # Alone, both objectives have the gaps 0, 1, 3, 0. With B they are 1, 1, 3, 1 and 0, 1, 3, 2.
    assert (gamma(A), delta(A)) == (3, 2 / 4)
    assert (gamma(A, B), delta(A, B)) == (3, pytest.approx(4 / 6))
    assert gamma(A, [[20, -1]]) == 16


def test_extremes_come_from_every_front_even_a_dominated_one():
    assert gamma(A, [[9, 9]]) == 5


def test_failed_repeated_and_dominated_rows_change_nothing():
    messy = np.vstack([[[np.nan, 0], [-np.inf, 0], [50, 50]], A, A])
    assert hypervolume(messy, [5, 5]) == 18
    for metric in (purity, gamma, delta):
        assert metric(messy, B) == metric(A, B)
        assert metric(B, messy) == metric(B, A) == metric(B, A, B)


@pytest.mark.parametrize("empty", [[], np.empty((0, 2)), [[np.nan, np.nan]]])
def test_empty_fronts(empty):
    assert hypervolume(empty, [1, 1]) == purity(empty, A) == purity(empty, empty) == 0
    assert gamma(empty, A) == delta(empty, A) == math.inf
    assert purity(A, empty) == 1


def test_one_point():
    assert hypervolume([[1, 2]], [3, 5]) == 6
    assert gamma([[1, 1]]) == delta([[1, 1]]) == 0
    assert (gamma([[1, 1]], A), delta([[1, 1]], A)) == (3, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hypervolume(A, [1, 2, 3]), "2 objectives but ref has 3"),
        (lambda: hypervolume(A, [1, np.nan]), "finite"),
        (lambda: hypervolume(np.zeros((2, 32)), np.ones(32)), "31 supported"),
        (lambda: gamma([1, 2]), "shape"),
        (lambda: gamma([[1, 2], [3]]), "table of numbers"),
        (lambda: purity(A), "at least two"),
        (lambda: delta(A, [[1, 2, 3]]), "different numbers of objectives"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("q", [2, 4, 5, 7, 10])
def test_running_volume_follows_the_exact_one(q):
    Y = np.abs(np.random.default_rng(q).normal(size=(24, q)))
    Y /= np.linalg.norm(Y, axis=1)[:, None]
    Y[3] = np.nan
    counts = np.array([4, 10, 24])
    exact = [hypervolume(Y[:c], [1.1] * q) / 1.1**q for c in counts]
    assert running_volume(Y, counts) == pytest.approx(exact, abs=1e-12 if q < 5 else 0.005)
    assert unit_volume(np.zeros((1, q))) == pytest.approx(1)
