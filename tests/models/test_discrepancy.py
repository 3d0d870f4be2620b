"""The model of a coarse model's error."""

import numpy as np
import pytest

from dmsopt.models.discrepancy import Discrepancy
from dmsopt.models.gp.shared import SharedProcess


def both_models(X):
    """A size that spans decades and is off by a ratio, and a position that is off by a difference."""
    size, position = 10 ** (4 * X[:, 0]), np.sin(9 * X[:, 0])
    coarse = np.column_stack([size, position])
    return coarse, np.column_stack([size * (1.2 + 0.1 * X[:, 1]), position + 0.5 - 0.2 * X[:, 1]])


def fitted(X):
    model = Discrepancy([slice(0, 1), slice(1, 2)], lambda: SharedProcess(ranges=[1, 1]))
    model.fit(X, *both_models(X), pairs=len(X))
    return model


def test_eight_pairs_correct_a_ratio_and_a_difference():
    X, others = np.split(np.random.default_rng(0).random((58, 2)), [8])
    coarse, full = both_models(others)
    predicted = fitted(X).predict(others, coarse)
    assert predicted[:, 0] == pytest.approx(full[:, 0], rel=0.01)
    assert predicted[:, 1] == pytest.approx(full[:, 1], abs=0.02)


def test_it_is_surest_at_its_pairs():
    rng = np.random.default_rng(1)
    X = rng.random((6, 2)) / 2
    points = np.array([X[0], [1, 1]])
    near, far = fitted(X).sample(points, both_models(points)[0], 200, rng)[:, :, 1].std(axis=0)
    assert 5 * near < far
