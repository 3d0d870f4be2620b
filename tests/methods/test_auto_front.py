"""What "auto" adds with several objectives, on problems made for the purpose."""

import numpy as np
import pytest

import dmsopt
from dmsopt import methods, parts
from dmsopt.engine.front import front_margin
from dmsopt.metrics import hypervolume
from tests.toys import BOX, TWO_PARABOLAS_VOLUME, spheres, two_parabolas


def test_reach_and_depth_by_their_definitions():
    front, Z = np.random.default_rng(0).random((2, 30, 3))
    beyond, depth = front_margin(front, Z)
    for z, far, deep in zip(Z, beyond, depth, strict=True):
        assert (far > 0) == (not any((a <= z).all() for a in front))
        assert far == min(max(a - z) for a in front)
        assert deep == max(0, *(min(a - z) for a in front))


@pytest.mark.parametrize("batch_size", [1, 4])
def test_units_do_not_matter(batch_size):
    def f(x):
        return np.array([np.hypot(x[0] - 0.3, x[1] - x[2]), np.cosh(x[0] + x[1] - 2) + x[2] ** 2]), x[1] - 0.9

    unit, zero, price = np.array([25.4e-3, 1e4, 7]), np.array([1, -273.15, 0]), np.array([3e6, 1e-5])
    options = {"n_con": 1, "max_evals": 80, "batch_size": batch_size}
    plain = dmsopt.minimize(f, [(-1, 2)] * 3, **options)

    def converted(y):
        objectives, constraint = f((y - zero) / unit)
        return price * (objectives + 5), constraint

    other = dmsopt.minimize(converted, np.column_stack([zero - unit, zero + 2 * unit]), **options)
    np.testing.assert_allclose((other.history.X - zero) / unit, plain.history.X, atol=1e-4)


def test_search_points_lie_on_the_mesh_and_only_polls_shrink_frames():
    sizes = []

    def spy(state, centre):
        sizes.append((state.polls, state.barrier.feasible.sizes.min()))

    mesh = parts.Mesh(initial=0.25, fineness=16, dynamic=False)
    method = methods.DirectSearch(searches=[spy, parts.FrontSearch()], mesh=mesh, scale=True)
    history = dmsopt.minimize(
        lambda x: two_parabolas(6 * x - 2), [(0, 1)] * 2, method=method, max_evals=40
    ).history
    assert set(sizes) == {(0, 0.25)} and len(set(history.step)) > 4
    assert not (history.X * 64 % 1).any()


def test_it_polls_when_the_search_has_nothing_left_to_find():
    result = dmsopt.minimize(lambda x: (x @ x, 2 * x @ x), BOX, max_evals=120)
    assert result.X.tolist() == [[0, 0]] and result.history.step.count("poll") >= 8


def test_a_narrow_valley_behind_a_wide_one():
    def f(x):
        g = 2 - 0.5 * np.exp(-(((x[1] - 0.3) / 0.3) ** 2)) - np.exp(-(((x[1] - 0.83) / 0.02) ** 2))
        return x[0] + g, 1 - x[0] + g

    result = dmsopt.minimize(f, [(0, 1)] * 2, max_evals=400)
    assert np.median(result.X[:, 1]) == pytest.approx(0.83, abs=0.01)


def test_a_front_on_an_equality():
    def f(x):
        return (x[0], x[1]), [x @ x - 1 - 1e-4, 1 - x @ x - 1e-4]

    result = dmsopt.minimize(f, [(-2, 1.7)] * 2, n_con=2, max_evals=250)
    assert hypervolume(result.F, [0, 0]) > 0.9 * np.pi / 4


def test_it_learns_where_evaluations_fail():
    def f(x):  # The models would lead straight into the part that fails.
        return None if x[1] < 1 else two_parabolas(x)

    history = dmsopt.minimize(f, BOX, max_evals=250).history
    modelled = np.isin(history.step, ["smooth search", "additive search"])
    assert history.failed[modelled].mean() < 0.75  # Blind to failures, nine in ten would fail.
    assert np.median(history.X[history.front, 1]) < 1.1


@pytest.mark.parametrize("spoil", ["noise", "plateaus"])
def test_noise_and_plateaus(spoil):
    rng = np.random.default_rng(0)

    def f(x):
        exact = np.array(two_parabolas(x))
        return exact + 0.05 * rng.normal(size=2) if spoil == "noise" else np.ceil(4 * exact) / 4

    result = dmsopt.minimize(f, [(-4, 5), (-3, 7)], max_evals=200)
    assert hypervolume([two_parabolas(x) for x in result.X], [4, 4]) > 0.9 * TWO_PARABOLAS_VOLUME


@pytest.mark.parametrize(("n", "q", "max_evals"), [(100, 2, 450), (6, 10, 300)])
def test_many_variables_or_objectives(n, q, max_evals):
    f = spheres(np.random.default_rng(0).uniform(0.1, 0.9, (q, n)))
    result = dmsopt.minimize(f, [(0, 1)] * n, max_evals=max_evals)
    assert (result.F.min(axis=0) < 0.6 * f(np.full(n, 0.5))).all()


@pytest.mark.parametrize("size", [3, 64])
def test_every_block_is_full_and_useful(size):
    result = dmsopt.minimize(two_parabolas, BOX, batch_size=size, max_evals=384)
    assert (np.bincount(result.history.block)[1:-1] >= size).all()
    assert hypervolume(result.F, [4, 4]) > 0.97 * TWO_PARABOLAS_VOLUME


def test_no_worker_waits_in_an_asynchronous_run():
    simulate = dmsopt.Simulation(1, sigma=0.7, charge_cpu=False)
    history = dmsopt.minimize(
        two_parabolas, BOX, workers=32, asynchronous=True, simulate=simulate, max_evals=300
    ).history
    np.testing.assert_array_equal(np.sort(history.started), np.sort([0] * 32 + [*history.finished])[:300])


def test_mistakes():
    with pytest.raises(dmsopt.InputError, match="Did you mean 'scout'"):
        parts.FrontSearch(moves=["scouts"])
    with pytest.raises(dmsopt.InputError, match="several objectives"):
        dmsopt.minimize(sum, BOX, method=methods.mads(searches=[parts.FrontSearch()]))
