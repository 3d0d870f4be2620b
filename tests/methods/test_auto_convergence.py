"""The rules that the convergence theory of direct search needs, checked on "auto" itself."""

from dataclasses import replace

import numpy as np
import pytest

import dmsopt
from dmsopt.engine.directions import spans_positively
from dmsopt.engine.state import State
from dmsopt.engine.steps import Gain


@pytest.fixture(
    scope="module", params=[(1, {}), (2, {}), (2, {"batch_size": 2, "asynchronous": True})], ids=str
)
def run(request):
    """A run that soon has nothing left to find: its points, its polls, and each change of a frame."""
    (q, mode), auto, polls, changes, resize = request.param, dmsopt.methods.auto(), [], [], State.resize

    def poll(state, centre):
        polls.append([centre, auto.poll.points(state, centre), None, len(state.cache)])
        (record := polls[-1])[2] = yield from auto.poll(state, centre)
        return record[2]

    def spied(state, row, frame):
        if state.mesh is auto.mesh:  # The coarse MADS has frames of its own.
            changes.append((row, state.centre(row).frame, frame))
        resize(state, row, frame)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(State, "resize", spied)
        result = dmsopt.minimize(
            lambda x: np.abs(x - 0.5).sum() * np.arange(1, q + 1),
            [(0, 1)] * 2,
            method=replace(auto, poll=poll),
            max_evals=300 if q == 1 else 180 * mode.get("batch_size", 1),  # For three polls of a front.
            **mode,
        )
    return result.history, polls, changes


def test_a_frame_shrinks_just_when_its_poll_has_failed_and_then_by_half(run):
    _, polls, changes = run
    shrunk = [(row, *old, *new) for row, old, new in changes if (new < old).any()]
    assert shrunk == [(c.row, *c.frame, *c.frame / 2) for c, _, gain, _ in polls if gain is Gain.NONE]


def test_at_a_minimizer_the_polls_go_on_with_ever_smaller_frames(run):
    frames = [centre.frame.max() for centre, *_ in run[1] if (centre.u == 0.5).all()]
    assert len(frames) >= 3 and frames == [0.25 / 2**k for k in range(len(frames))]


def test_polls_span_positively_within_their_frames(run):
    for centre, points, *_ in run[1]:
        directions = (points - centre.u) / centre.frame
        assert spans_positively(directions) and np.abs(directions).max() <= 1 + 1e-9


def test_every_point_lies_on_the_mesh_of_the_smallest_frame_so_far(run):
    history, polls, _ = run
    size, mesh = np.full(len(history), 2.0**-38), dmsopt.methods.auto().mesh
    for centre, _, _, known in polls:
        size[known:] = np.minimum(size[known:], mesh.size(centre.frame / 2).min())
    assert len(set(history.step)) > 3
    anchors = history.X[np.array(history.step) == "start"]
    assert ((history.X[:, None] - anchors) / size[:, None, None] % 1 == 0).any(axis=1).all()
