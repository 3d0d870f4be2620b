"""The six selection methods against Algorithms 1 to 6, written out over a full distance matrix."""

import tracemalloc
from itertools import cycle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dmsopt.search.surrogate.selection import Scores, Selection, isolation_numbers


def sample(kind, count, n, seed, m=2):
    """A surrogate cache, its scores, and evaluated points of which five are in the cache."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, n))
    if kind == "clustered":
        near = points[: 2 * count // 3]
        spread = 10 ** rng.uniform(-9, -1, (len(near), 1))
        near[:] = rng.choice([0.2, 0.5, 0.9], (len(near), 1)) + spread * rng.normal(size=near.shape)
    if kind == "grid":  # Many equal distances.
        points = rng.permutation(np.unique(np.rint(points * 16) / 16, axis=0))
    Y = np.sin(points @ rng.normal(size=(n, 1 + m)) * 4) - 0.4
    G = Y[:, 1:]
    scores = Scores(Y[:, 0], np.square(np.maximum(G, 0)).sum(axis=1), G.max(axis=1, initial=-np.inf))
    return points, scores, np.vstack([points[-5:], np.rint(rng.random((5, n)) * 16) / 16])


def isolation(D, scores):
    f, h, _ = scores
    first = np.tri(len(f), k=-1, dtype=bool)
    better = (h < h[:, None]) | ((h == h[:, None]) & ((f < f[:, None]) | ((f == f[:, None]) & first)))
    return (np.where(better, D, np.inf).min(axis=1, keepdims=True) > D).sum(axis=1)


def literal(points, scores, evaluated, spacing, methods, count):
    f, h, c_max = scores
    D = cdist(points, points)
    n_iso = isolation(D, scores)
    d_min, margin = 0, max(c_max[c_max < 0], default=0)
    chosen, failures = [], 0
    turns = cycle(methods)
    while len(chosen) < count and failures < len(methods):
        method = next(turns)
        d = cdist(points, np.vstack([evaluated, points[chosen]])).min(axis=1)
        allowed, keys = {
            1: (d > 0, [h, f]),
            2: (d > 0, [-d]),
            3: ((d > 0) & (d >= d_min), [h, f]),
            4: ((c_max <= margin) & (d > spacing), [f]),
            5: (d > 0, [-n_iso]),
            6: (d > 0, [-(d[:, None] > D).sum(axis=1)]),
        }[method]
        failures = 0 if allowed.any() else failures + 1
        if allowed.any():
            chosen.append(min(np.flatnonzero(allowed), key=lambda i: [key[i] for key in keys]))
            d_min += spacing * (method == 3)
            margin = 2 * c_max[chosen[-1]] if method == 4 else margin
    return chosen


@pytest.mark.parametrize("methods", [[1], [2], [3], [4], [5], [6], [1, 2], [3, 4, 5, 6]], ids=str)
@pytest.mark.parametrize(
    ("kind", "n", "m"), [("uniform", 12, 2), ("clustered", 3, 2), ("clustered", 1, 0), ("grid", 3, 1)]
)
def test_selection_is_that_of_the_paper(methods, kind, n, m):
    data = sample(kind, 600, n, seed=sum(methods), m=m)
    assert Selection(*data, 0.03).select(methods, 10) == literal(*data, 0.03, methods, 10)


@pytest.mark.parametrize("kind", ["uniform", "clustered", "grid"])
@pytest.mark.parametrize("count", [1, 3, 30, 900])
def test_every_isolation_number_is_exact(kind, count):
    points, scores, _ = sample(kind, count, 2, seed=count)
    scores = scores._replace(f=scores.f.round(1))
    numbers = isolation_numbers(points, np.argsort(scores.order()))
    assert numbers.tolist() == isolation(cdist(points, points), scores).tolist()


@pytest.mark.parametrize("method", [1, 2, 3, 5, 6])
def test_a_small_cache_is_used_up_without_repeats(method):
    assert sorted(Selection(*sample("uniform", 12, 2, seed=0), 0.0).select([method], 20)) == list(range(7))


def test_method_4_fails_with_nothing_feasible_and_the_cycle_goes_on():
    points, scores, evaluated = sample("uniform", 50, 2, seed=0)
    data = points, Scores(scores.f, scores.h + 1, np.ones(50)), evaluated, 0.01
    assert Selection(*data).select([4], 3) == []
    assert Selection(*data).select([4, 1], 3) == Selection(*data).select([1], 3)


def test_ten_thousand_points_need_no_matrix_of_all_distances():
    data = sample("clustered", 10_000, 4, seed=0)
    tracemalloc.start()
    try:
        assert len(Selection(*data, 0.01).select([5, 6], 2)) == 2
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10_000**2 / 5  # A fifth of such a matrix of single bytes.
