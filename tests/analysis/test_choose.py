import numpy as np
import pytest

from dmsopt.analysis.choose import compromise, thin
from dmsopt.core.errors import InputError

T = np.linspace(0, 1, 301)
LINE = np.column_stack([T, 1 - T])


@pytest.mark.parametrize("k", [2, 3, 4, 6, 10])
def test_thin_spreads_evenly_from_end_to_end(k):
    rows = thin(LINE, k)
    assert (len(rows), rows[0], rows[-1]) == (k, 0, 300)
    assert np.diff(rows).max() < 1.25 * np.diff(rows).min()


@pytest.mark.parametrize("q", [2, 3, 5])
def test_choices_keep_the_extremes_and_ignore_units(q):
    F = np.random.default_rng(q).dirichlet(np.ones(q), 200)
    rescaled = F * 1000.0 ** np.arange(q) - 7
    assert set(F.argmin(axis=0)) <= set(thin(F, 12))
    assert thin(F, 12).tolist() == thin(rescaled, 12).tolist()
    assert compromise(F) == compromise(rescaled)


def test_only_distinct_nondominated_rows_are_chosen():
    F = [[np.nan, 0], [0, 1], [0, 1], [2, 2], [0.4, 0.4], [1, 0]]
    assert thin(F, 10).tolist() == [1, 4, 5]
    assert thin(F, 1).tolist() == [1]
    assert compromise(F) == 4
    assert thin([], 3).size == 0
    assert compromise([[3], [1], [2]]) == 1


def test_weights_balance_the_weighted_objectives():
    assert T[compromise(LINE)] == 0.5
    assert T[compromise(LINE, [3, 1])] == 0.25
    assert T[compromise(LINE, [0, 1])] == 1


@pytest.mark.parametrize("weights", [[1], [0, 0], [-1, 2], [np.nan, 1], "ab"])
def test_bad_weights(weights):
    with pytest.raises(InputError, match="weights must be 2 numbers"):
        compromise(LINE, weights)


def test_nothing_to_choose():
    with pytest.raises(InputError, match="empty"):
        compromise([])
    with pytest.raises(InputError, match="k must be"):
        thin(LINE, 0)
