from decimal import Decimal

import numpy as np
import pytest

from dmsopt import Problem
from dmsopt.engine.cache import Cache
from dmsopt.engine.space import Space


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("step", ["0.1", "0.05", "0.003", "2.5", "7", "1e-6"])
def test_granular_values_are_the_decimal_multiples(step, scaled):
    space = Space(Problem(sum, [(-30, 41.3), (2, 2)], granularity=[float(step), 0]), scaled)
    for u in space.round(np.random.default_rng(0).uniform(space.lower, space.upper, (200, 1))):
        x = space.to_user(u)
        assert Decimal(repr(float(x[0]))) % Decimal(step) == 0
        assert x[1] == 2


def test_bounds_and_starts_are_delivered_exactly():
    space = Space(Problem(sum, [(0.1, 0.7), (-1e-3, 1e9), (3, None)], x0=[0.3, 1 / 3, 4.1]), scaled=True)
    assert space.to_user(space.starts[0]).tolist() == [0.3, 1 / 3, 4.1]
    assert space.to_user(space.round(space.lower)).tolist()[:2] == [0.1, -1e-3]
    assert space.to_user(np.array([1.0, 1.0, 0.0])).tolist() == [0.7, 1e9, 4.1]


@pytest.mark.parametrize("n", [1, 2, 7])
def test_points_within_the_tolerance_are_found_as_by_brute_force(n):
    space = Space(Problem(sum, [(0, 1)] * n), scaled=False)
    tolerance = {1: 0.002, 2: 0.03, 7: 0.3}[n]
    cache, hits = Cache(space, tolerance), 0
    for u in np.random.default_rng(n).random((400, n)):
        close = np.flatnonzero(np.abs(cache.U - u).max(axis=1) <= tolerance)
        assert cache.find(u) == (close[0] if close.size else None)
        hits += close.size > 0
        if not close.size:
            cache.add(u, u)
    assert 50 < hits < 350


def test_only_meaningful_values_are_usable():
    problem = Problem(sum, [(0, 9)], maximize=[True], unrelaxable=[True, False])
    cache = Cache(Space(problem, scaled=False))
    outcomes = [((1,), (0, 0)), ((2,), (0, 3)), ((3,), (1, 0)), ((), ())]
    for i, outcome in enumerate([*outcomes, ((4,), (0, 1e-200))]):
        cache.settle(cache.add(np.array([i + 0.0]), np.array([i + 0.0])), *outcome)
    cache.add(np.array([3.1]), np.array([3.1]))
    assert cache.h[:4].tolist() == [0, 9, np.inf, np.inf]
    assert cache.h[4] > 0
    assert cache.F[:2, 0].tolist() == [-1, -2]
    assert cache.nearest(np.array([3.0]), 2)[0].tolist() == [4, 1]
