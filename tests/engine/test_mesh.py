import numpy as np
import pytest

from dmsopt import InputError
from dmsopt.engine.mesh import Mesh, StepSize


def test_meshes_are_nested_and_shrink_faster_than_frames():
    mesh = Mesh()
    frames = mesh.initial * 2.0 ** np.arange(3, -15, -1)
    ratios = mesh.size(frames)[:-1] / mesh.size(frames)[1:]
    assert ratios.tolist() == [2] * 3 + [4] * 14


def test_projection_finds_the_nearest_mesh_point():
    mesh, rng = Mesh(fineness=4), np.random.default_rng(0)
    centre, frame, points = rng.random(3), np.array([0.25, 0.125, 0.03125]), rng.random((50, 3))
    projected, size = mesh.project(points, centre, frame), np.array([1 / 16, 1 / 32, 1 / 512])
    np.testing.assert_allclose((projected - centre) / size, np.rint((projected - centre) / size), atol=1e-9)
    assert (np.abs(projected - points) <= size / 2).all()


def test_dynamic_scaling_enlarges_the_variables_that_moved():
    frame = np.full(3, 0.125)
    move = frame * [1, 0.05, -0.2]
    assert (Mesh().expand(frame, move) / frame).tolist() == [2, 1, 2]
    assert (Mesh(dynamic=False).expand(frame, move) / frame).tolist() == [2, 2, 2]
    assert Mesh(largest=0.125).expand(frame, move).max() == 0.125


def test_a_variable_that_never_moves_keeps_a_usable_frame():
    mesh, frame = Mesh(), np.full(2, 0.125)
    for _ in range(200):
        frame = mesh.contract(mesh.expand(frame, frame * [1, 0]))
    assert frame[1] >= frame[0] / 64
    while frame.max() >= mesh.tolerance:
        frame = mesh.contract(mesh.contract(mesh.expand(frame, frame * [1, 0])))
        assert (frame >= 32 * mesh.size(frame)).all()


def test_the_step_size_of_dms_rounds_nothing():
    rule, frame, points = StepSize(expansion=3, contraction=0.25), np.ones(2), np.array([[0.123, 4.567]])
    assert np.array_equal(rule.project(points, np.zeros(2), frame), points)
    assert (rule.expand(frame, frame)[0], rule.contract(frame)[0]) == (3, 0.25)


@pytest.mark.parametrize(
    ("rule", "option", "value"),
    [
        (Mesh, "initial", 0),
        (Mesh, "tolerance", 1),
        (Mesh, "fineness", 0.5),
        (Mesh, "largest", 0.01),
        (StepSize, "contraction", 1),
        (StepSize, "expansion", 0.5),
    ],
)
def test_bad_options_are_named(rule, option, value):
    with pytest.raises(InputError, match=option):
        rule(**{option: value})
