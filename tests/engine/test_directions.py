import numpy as np
import pytest
from scipy.optimize import linprog

from dmsopt.engine.directions import (
    coordinate,
    dense,
    opposite_pair,
    ortho_2n,
    ortho_n_plus_1,
    spans_positively,
)


def spans(D):
    """Full rank, and zero is a combination with weights of at least 1."""
    weights = linprog(np.zeros(len(D)), A_eq=D.T, b_eq=np.zeros(D.shape[1]), bounds=(1, None))
    return np.linalg.matrix_rank(D) == D.shape[1] and weights.success


@pytest.mark.parametrize("directions", [coordinate, dense, ortho_2n, ortho_n_plus_1])
@pytest.mark.parametrize("n", [1, 2, 7, 30])
def test_sets_span_positively_and_begin_with_an_orthogonal_basis(directions, n):
    D = directions(np.random.default_rng(n), n)
    assert len(D) == (n + 1 if directions is ortho_n_plus_1 else 2 * n)
    assert spans(D)
    gram = D[:n] @ D[:n].T
    np.testing.assert_allclose(gram, np.diag(np.diag(gram)), atol=1e-12)


@pytest.mark.parametrize("directions", [ortho_2n, ortho_n_plus_1, opposite_pair])
def test_mads_directions_reach_the_frame_and_fill_the_sphere(directions):
    rng = np.random.default_rng(0)
    D = np.vstack([directions(rng, 3) for _ in range(500)])
    assert (np.abs(D).max(axis=1) == 1).all()
    targets = rng.normal(size=(50, 3))
    D, targets = (A / np.linalg.norm(A, axis=1, keepdims=True) for A in (D, targets))
    assert (targets @ D.T).max(axis=1).min() > 0.98


def test_the_quick_span_test_agrees_with_a_linear_program():
    rng = np.random.default_rng(0)
    minimal = list(rng.integers(-2, 3, (60, 3, 2)).astype(float))
    pairs = [np.vstack([B, -B]) for B in rng.integers(-1, 2, (20, 3, 3)).astype(float)]
    for sets in minimal, pairs:
        expected = [spans(D) for D in sets]
        assert [spans_positively(D) for D in sets] == expected
        assert 0 < sum(expected) < len(sets)
