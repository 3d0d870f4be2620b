import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dmsopt.engine.front import Front
from tests.toys import nondominated

tables = arrays(float, st.tuples(st.integers(1, 40), st.integers(1, 4)), elements=st.integers(0, 6))


@given(tables)
@settings(max_examples=60, derandomize=True, deadline=None)
def test_list_equals_the_definition(F):
    front = Front()
    for row, f in enumerate(F):
        assert front.add(row, f, size=row + 0.5) == (not any((g <= f).all() for g in F[:row]))
    assert sorted(front.rows) == nondominated(F) == [row for row in range(len(F)) if row in front]
    np.testing.assert_array_equal(front.F, F[front.rows])
    np.testing.assert_array_equal(front.sizes, front.rows + 0.5)
    assert (np.diff(front.F[:, 0]) >= 0).all()


def test_list_grows_and_each_point_keeps_its_own_size():
    front = Front()
    for row in np.random.default_rng(0).permutation(100):
        front.add(row, np.array([row, -row], dtype=float), 1.0)
    front.resize(7, 0.25)
    assert front.rows.tolist() == list(range(100))
    assert np.flatnonzero(front.sizes != 1).tolist() == [7]
