import itertools
from dataclasses import replace

import numpy as np
import pytest

import dmsopt
import problems
from dmsopt import Status, parts
from dmsopt.methods.mads import ce_mads, mads

PLAIN = mads(searches=())
VARIANTS = {
    "default": mads(),
    "plain": PLAIN,
    "cross-entropy": ce_mads(),
    "n + 1": replace(PLAIN, poll=replace(PLAIN.poll, directions=parts.ortho_n_plus_1)),
    "complete": replace(PLAIN, poll=replace(PLAIN.poll, opportunistic=False)),
    "extreme": mads(barrier="extreme"),
}
every_variant = pytest.mark.parametrize("method", VARIANTS.values(), ids=VARIANTS)


@every_variant
def test_converges_on_a_kink_and_stops_on_the_frame_size(method):
    """Coordinate polls stall at the start."""
    method = replace(method, mesh=parts.Mesh(tolerance=1e-6))
    result = dmsopt.minimize(lambda x: np.abs(x - 0.3).max(), [(-2, 2)] * 2, x0=[1, 1], method=method)
    assert result.status is Status.CONVERGED
    assert result.fun < 1e-3


@every_variant
def test_reaches_a_curved_boundary_from_outside(method):
    keywords = {"x0": [4, 3], "n_con": 1, "max_evals": 400, "target": -(2**0.5) + 0.02}
    result = dmsopt.minimize(lambda x: (x.sum(), [x @ x - 1]), method=method, **keywords)
    assert result.status is Status.TARGET


@every_variant
def test_finds_the_best_granular_point(method):
    def f(x):
        return (x[0] - 3.4) ** 2 + 4 * (x[1] - 0.33) ** 2 + (x[2] - 0.8) ** 2

    grid = itertools.product(range(-20, 21), np.arange(-20, 21) / 20, (0, 1))
    result = dmsopt.minimize(f, [(-20, 20), (-1, 1), (0, 1)], granularity=[1, 0.05, 1], method=method)
    assert result.status is Status.CONVERGED
    assert tuple(result.x) == min(grid, key=f)


@pytest.mark.parametrize("name", ["HS19", "WELDED", "VESSEL"])
def test_solves_published_designs_with_thin_feasible_regions(name):
    best = problems.best_value(name)
    result = dmsopt.minimize(problems.get(name), method=mads(), max_evals=600, target=best + 1e-3 * abs(best))
    assert result.status is Status.TARGET


def test_dynamic_scaling_pays_when_scales_differ():
    def best(dynamic):
        method = mads(searches=(), mesh=parts.Mesh(dynamic=dynamic))
        weights = np.array([1, 1e3, 1e6])
        return dmsopt.minimize(
            lambda x: weights @ (x - 0.3) ** 2, x0=[1, 1, 1], method=method, max_evals=400
        ).fun

    assert best(True) < best(False) / 10


def test_the_default_searches_keep_asynchronous_workers_busy():
    cluster = dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False)
    keywords = {"asynchronous": True, "workers": 8, "simulate": cluster, "max_evals": 300}
    history = dmsopt.minimize(problems.WELDED, method=mads(), **keywords).history
    assert {"speculative search", "quadratic search"} <= set(history.step)
    # Each of the last points is sent at the moment when another comes back.
    last_start = history.started.max()
    busy = np.minimum(history.finished, last_start) - history.started
    assert busy.sum() > 0.95 * 8 * (last_start - history.finished[0])


@pytest.mark.parametrize("n_obj", [2, None])
def test_ce_mads_refuses_several_objectives(n_obj):
    with pytest.raises(dmsopt.InputError, match="one objective"):
        dmsopt.minimize(lambda x: (x[0], -x[0]), [(0, 1)], n_obj=n_obj, method=ce_mads())
