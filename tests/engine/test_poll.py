from dataclasses import replace

import numpy as np
import pytest

import dmsopt
from dmsopt.engine.directions import opposite_pair, ortho_2n, ortho_n_plus_1
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.steps import Gain
from dmsopt.methods.mads import mads
from tests.search.bench import evaluate, new_state, start


def assert_spans(D):
    """For opposite pairs or n + 1 directions."""
    n = D.shape[1]
    if len(D) > n + 1:
        assert {d.tobytes() for d in D + 0.0} == {d.tobytes() for d in 0.0 - D}
        assert np.linalg.matrix_rank(D) == n
    else:
        assert (np.linalg.solve(D[:n].T, -D[n]) > 0).all()


@pytest.mark.parametrize("directions", [ortho_2n, ortho_n_plus_1])
@pytest.mark.parametrize(
    ("n", "fineness"), [(1, 64), (2, 1), (3, 1), (10, 1), (10, 64), (100, 2), (100, 64), (500, 64)]
)
def test_rounded_polls_lie_on_the_mesh_and_span_positively(directions, n, fineness):
    state = new_state(np.sum, [(0, 1)] * n, mesh=dmsopt.parts.Mesh(fineness=fineness))
    centre = start(state, np.full(n, 0.5))
    for _ in range(20 if n <= 10 else 1):
        D = (Poll(directions=directions).points(state, centre) - centre.u) / state.mesh.size(centre.frame)
        assert np.array_equal(D, np.rint(D))
        assert (np.abs(D).max(axis=1) == fineness).all()
        assert_spans(D)


@pytest.mark.parametrize("directions", [ortho_2n, ortho_n_plus_1])
@pytest.mark.parametrize("granules", [0.3, 1, 1.2, 2, 5])
def test_polls_of_integers_span_positively(directions, granules):
    state = new_state(np.sum, [(0, 100)] * 6, integrality=True)
    centre = replace(start(state, np.full(6, 0.5)), frame=np.full(6, granules / 100))
    for _ in range(20):
        assert_spans(np.rint(100 * (Poll(directions=directions).points(state, centre) - centre.u)))


def test_a_secondary_centre_gets_its_own_directions():
    state = new_state(np.sum, [(0, 1)] * 5)
    centre, poll = start(state, np.full(5, 0.5)), Poll(directions=ortho_2n, secondary=opposite_pair)
    assert [len(poll.points(state, replace(centre, secondary=s))) for s in (False, True)] == [10, 2]


@pytest.mark.parametrize(("batch_size", "expected"), [(1, 6), (3, 6), (4, 8), (50, 50)])
def test_polls_are_filled_to_whole_blocks(batch_size, expected):
    state = new_state(np.sum, [(0, 1)] * 3, batch_size=batch_size)
    points = Poll(directions=ortho_2n, fill=True).trials(state, start(state, np.full(3, 0.5)))
    assert len(np.unique(points, axis=0)) == len(points) == expected


def test_the_direction_of_the_last_success_comes_first():
    state = new_state(np.sum, [(0, 1)] * 2)
    centre = replace(start(state, [0.5, 0.5]), heading=np.array([0.1, -0.2]))
    assert last_success(state, centre, Poll().points(state, centre)).tolist() == [3, 0, 2, 1]


@pytest.mark.parametrize(
    ("opportunistic", "batch_size", "polled"), [(False, 1, 6), (True, 1, 1), (True, 2, 2)]
)
def test_an_opportunistic_poll_stops_after_a_successful_block(opportunistic, batch_size, polled):
    method = mads(searches=(), poll=Poll(opportunistic=opportunistic))
    keywords = {"method": method, "max_evals": 8, "batch_size": batch_size}
    X = dmsopt.minimize(lambda x: -x[0], [(0, 1)] * 3, **keywords).history.X
    # The first direction succeeds, so the next poll begins at 0.625 + 0.25.
    assert X[:, 0].tolist().index(0.875) == 1 + polled


def test_a_late_success_ends_an_asynchronous_poll():
    state = new_state(np.sum, [(0, 1)] * 2)
    state.context.asynchronous = True
    batch = next(Poll(opportunistic=True)(state, start(state, [0.5, 0.5])))
    assert batch.judge(evaluate(state, batch.points[0])) is Gain.NONE
    start(state, [0.1, 0.1])
    assert batch.judge(evaluate(state, batch.points[1])) is Gain.SUCCESS


@pytest.mark.parametrize("option", ["directions", "order", "secondary"])
def test_bad_options_are_named(option):
    with pytest.raises(dmsopt.InputError, match=option):
        Poll(**{option: "ortho"})
