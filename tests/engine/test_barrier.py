import numpy as np
import pytest

import dmsopt
from dmsopt.engine.steps import Gain
from dmsopt.methods.mads import mads
from tests.search.bench import evaluate, new_state


def table(q, progressive=True):
    """A state in which the point (f..., g) has just those values."""
    return new_state(lambda x: (x[:-1], x[-1:]), [(-8, 8)] * (q + 1), n_con=1, progressive=progressive)


def offer(state, *values, centre=None):
    row = evaluate(state, (np.array(values) + 8) / 16)
    return row, state.barrier.offer(row, 1.0, centre)


def nondominated(vectors):
    vectors = set(map(tuple, vectors))
    return {v for v in vectors if not any(w != v and all(np.less_equal(w, v)) for w in vectors)}


@pytest.mark.parametrize("q", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_progressive_barrier_agrees_with_brute_force(q, seed):
    state, rng = table(q), np.random.default_rng(seed)
    barrier, cache = state.barrier, state.cache
    for _ in range(8):
        for g in rng.integers(-1, 8, 8):
            offer(state, *(rng.integers(0, 8, q) - g), g)
        incumbent, before = barrier.infeasible_incumbent(), barrier.h_max
        feasible = nondominated(cache.F[cache.h == 0])
        assert set(map(tuple, barrier.feasible.F)) == feasible
        under = nondominated(np.column_stack([cache.h, cache.F])[(cache.h > 0) & (cache.h <= before)])
        useful = {v for v in under if not any(all(np.less_equal(f, v[1:])) for f in feasible)}
        assert useful <= set(map(tuple, barrier.infeasible.F)) <= under
        if incumbent is None:
            assert not useful
            continue
        assert cache.h[incumbent] == max(useful)[0]
        barrier.tighten(incumbent, Gain(rng.integers(3)))
        assert barrier.h_max <= min(before, cache.h[incumbent])


@pytest.mark.parametrize(
    ("f", "g", "gain", "h_max"),
    [(-1, 3, Gain.SUCCESS, 16), (1, 3, Gain.IMPROVING, 9), (-1, 5, Gain.NONE, 16), (1, 4, Gain.NONE, 16)],
)
def test_dominating_improving_and_failed_iterations(f, g, gain, h_max):
    state = table(1)
    offer(state, 5, -1)
    offer(state, 3, 1)
    centre, _ = offer(state, 0, 4)
    assert offer(state, f, g, centre=centre)[1] is gain
    state.barrier.tighten(centre, gain)
    assert state.barrier.h_max == h_max


def test_the_extreme_barrier_minimizes_the_violation_until_a_point_is_feasible():
    state = table(1, progressive=False)
    gains = [offer(state, f, g)[1] for f, g in [(0, 4), (-5, 5), (7, 2), (7, 0), (-7, 1), (6, -1)]]
    assert [gain is Gain.SUCCESS for gain in gains] == [True, False, True, True, False, True]
    assert state.barrier.infeasible_incumbent() is None


@pytest.mark.parametrize("q", [1, 2])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_the_threshold_never_rises_in_a_run(q, asynchronous):
    thresholds = []
    dmsopt.minimize(
        lambda x: (x[:q], [x @ x - 1]),
        [(-5, 5)] * 2,
        x0=[-4, 3],
        n_con=1,
        method=mads(searches=[lambda state, centre: thresholds.append(state.barrier.h_max)]),
        max_evals=200,
        asynchronous=asynchronous,
        workers=2,
        simulate=dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False),
    )
    assert thresholds == sorted(thresholds, reverse=True)
    assert len(set(thresholds)) > 5
