"""The outlier transform and the training subsets."""

import numpy as np
import pytest

from dmsopt.models.training import evenly_spaced, restore_outliers, shrink_outliers, thinned, typical_size


def test_outliers_are_shrunk_by_a_logarithm_and_other_values_kept():
    values = np.array([-1 - 2 * np.sinh(5), -1, 0.3, 4, 4 + 2 * np.sinh(20)])
    assert shrink_outliers(values, -1, 4, 2) == pytest.approx([-11, -1, 0.3, 4, 44])


def test_shrinking_keeps_the_order_and_can_be_undone():
    values = np.sort(np.random.default_rng(0).standard_cauchy((500, 2)) ** 3, axis=0)
    ends = np.array([-np.inf, -1]), np.array([2, 0.5]), np.array([1, 0.1])
    shrunk = shrink_outliers(values, *ends)
    assert (np.diff(shrunk, axis=0) > 0).all()
    assert restore_outliers(shrunk, *ends) == pytest.approx(values)
    assert np.isfinite(restore_outliers(np.array([[1e9, -1e9]]), *ends)).all()


def test_the_typical_size_ignores_zeros_and_outliers():
    assert typical_size(np.array([[0, 0], [0, 0], [0, 0], [-2, 0], [1, 0], [1e9, 0]])).tolist() == [2, 1]


def test_evenly_spaced_rows_keep_both_ends():
    assert evenly_spaced(np.arange(10, 21), 3).tolist() == [10, 15, 20]
    assert evenly_spaced(np.arange(2), 3).tolist() == [0, 1]


def test_thinning_keeps_the_first_point_and_the_lonely_ones():
    rng = np.random.default_rng(2)
    points = np.vstack([rng.normal(0.5, 1e-5, (200, 2)), rng.random((15, 2))])
    assert {0, *range(200, 215)} <= set(thinned(points, 20).tolist())
