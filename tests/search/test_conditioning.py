"""The searches' models bear huge outliers and narrow valleys."""

import numpy as np

import dmsopt
from dmsopt.search.gaussian.outputs import Outputs
from dmsopt.search.local.ellipsoid import Ellipsoid
from dmsopt.search.pareto.front_state import FrontState
from dmsopt.search.pareto.scorer import CandidateScorer
from tests.search import bench


def test_one_huge_value_does_not_spoil_the_local_model_of_a_front():
    def function(x):
        return x[0] + x[1] + (1e12 if min(x) > 0.99 else 0), 1 - x[0] + x[1]

    state = bench.new_state(function, [(0, 1)] * 2)
    bench.start(state, [0.3, 0.3], *0.6 * state.rng.random((15, 2)), [1, 1])
    U = state.rng.uniform(0.2, 0.4, (20, 2))
    predicted = CandidateScorer(FrontState.of(state), 0).predict(U).F
    assert np.abs(predicted - [function(u) for u in U]).max() < 0.5


def test_one_huge_value_does_not_flatten_what_the_global_search_models():
    F, G = np.random.default_rng(0).normal(size=(2, 30, 1))
    F[0], G[1] = 1e12, 1e12
    Y = Outputs(F, G, F.min(keepdims=True), most=8).Y
    assert (Y[2:].std(axis=0) > 0.01 * Y.std(axis=0)).all()


def test_a_trust_region_takes_the_shape_of_the_level_sets():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    H, region = axes @ np.diag([1, 100, 1e4]) @ axes.T, Ellipsoid(np.arange(3), np.ones(3))
    for _ in range(20):
        region.adapt(region.B.T @ H @ region.B, slope=0, rate=0.4)
    assert np.linalg.cond(region.B.T @ H @ region.B) < 1.01
    assert np.isclose(np.linalg.det(region.B), 1)


def test_the_trust_region_solves_an_ill_conditioned_valley():
    def function(x):
        z = axes @ (x - 0.3)
        return np.log1p(weights @ (z**2 + z**4))

    axes, weights = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0], np.logspace(0, 7, 6)
    result = dmsopt.minimize(function, [(-1, 1)] * 6, method="auto-fast", max_evals=600, target=1e-6, seed=1)
    assert result.F[0, 0] <= 1e-6
