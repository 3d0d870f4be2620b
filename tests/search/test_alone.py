"""Each search with no poll to help it, against junk: random points in the box, or around the centre.

The speculative and the Latin hypercube search are checked point by point in ``test_searches``.
"""

from functools import cache

import numpy as np
import pytest

import dmsopt
from dmsopt import parts
from dmsopt.methods import DirectSearch, mads
from dmsopt.search.local.ends import EndSearch
from dmsopt.search.local.evolution import EvolutionSearch
from dmsopt.search.local.incumbent import IncumbentSearch
from dmsopt.search.local.mutation import MutationSearch
from dmsopt.search.local.restarts import RestartSearch
from dmsopt.search.mads.coarse import CoarseMads
from dmsopt.search.pareto.search import MOVES
from tests.search.bench import bundle_search

BEST = np.array([0.31, 0.77, 0.58, 0.16])


def bowl(x):
    z = x - BEST
    return z @ z + z[0] * z[1] + z[2] ** 4


def kinks(x):
    return np.abs(np.cumsum(x - BEST)).max()


def valley(x):
    """The front is f₁ + f₂ = 1, on a line along the first variable."""
    away = 6 * np.linalg.norm((x - BEST)[1:]) ** 2
    return x[0] + away, 1 - x[0] + away


def fenced(x):
    """The same front, on a constraint beyond which both objectives are better."""
    gain = np.sum((x - BEST)[1:])
    return (x[0] + gain, 1 - x[0] + gain), [-gain]


def anywhere(state, centre):
    return state.rng.random(state.space.n)


def nearby(state, centre):
    return centre.u + centre.frame * state.rng.uniform(-1, 1, state.space.n)


def no_poll(state, centre):
    yield from ()
    return parts.Gain.IMPROVING  # So that the frame stays as it is.


def alone(search, start):
    return DirectSearch(
        start=start,
        searches=[search],
        poll=no_poll,
        poll_when=lambda state, misses: not state.polls,
        mesh=parts.Mesh(initial=0.25, largest=0.25, fineness=2**36),
        barrier="progressive",
        scale=True,
    )


@cache
def error(search, function, evaluations):
    """The least value, or the median distance from the front of the front's points."""
    method = alone(search, parts.Sample(size=12))
    options = {"n_con": int(function is fenced), "method": method, "max_evals": evaluations}
    F = dmsopt.minimize(function, [(0, 1)] * 4, **options).F
    return F[0, 0] if F.shape[1] == 1 else np.median(F.sum(axis=1) - 1)


ALONE = {
    "model": (parts.ModelSearch(), bowl, 40),
    "quadratic": (parts.QuadraticSearch(), bowl, 40),
    "nelder-mead": (parts.NelderMeadSearch(), bowl, 150),
    "surrogate": (parts.SurrogateSearch(budget=300, surrogate=dmsopt.models.RBF()), bowl, 40),
    "global": (parts.GlobalSearch(), bowl, 30),
    "trust region": (IncumbentSearch(), bowl, 40),
    "restart": (RestartSearch(incumbent=IncumbentSearch()), bowl, 150),
    "coarse": (CoarseMads(mads()), bowl, 150),
    "evolution": (EvolutionSearch(), kinks, 300),
    "mutation": (MutationSearch(), bowl, 300),
    "bundle": (bundle_search, kinks, 150),
    "end": (EndSearch(start_after=1), valley, 80),
    "smooth": (MOVES["smooth"][0], valley, 80),
    "additive": (MOVES["additive"][0], valley, 80),
    "extreme": (MOVES["extreme"][0], valley, 80),
    "repair": (MOVES["repair"][0], fenced, 80),
    "front mutation": (MOVES["mutation"][0], valley, 250),
    "recombination": (MOVES["recombination"][0], valley, 250),
}


@pytest.mark.parametrize(("search", "function", "evaluations"), ALONE.values(), ids=ALONE)
def test_it_gets_much_closer_than_junk(search, function, evaluations):
    junk = min(error(other, function, evaluations) for other in (anywhere, nearby))
    assert error(search, function, evaluations) < junk / 3


def behind_a_ridge(x):
    """The front lies in a narrow valley of the second variable; the start is in a wide one."""
    g = min(0.02 + (x[1] - 0.2) ** 2, 30 * (x[1] - 0.93) ** 2) + 20 * np.sum((x - BEST)[2:] ** 2)
    return x[0] + g, 1 - x[0] + g


def another_basin(x):
    """The same, but no line along an axis leads from one basin into the other."""
    g = min(0.02 + 3 * np.sum((x - BEST)[1:] ** 2), 3 * np.sum((x + BEST - 1)[1:] ** 2))
    return x[0] + g, 1 - x[0] + g


def reaches(gap, search, function, y, max_evals, seed=0):
    """Whether a search that starts on a local front comes within ``gap`` of the true one."""

    def near(result):
        return bool(result.F.sum(axis=1).min() - 1 < gap)

    x0 = [[t, y, *BEST[2:]] for t in np.linspace(0, 1, 5)]
    options = {"x0": x0, "method": alone(search, parts.single_point), "max_evals": max_evals, "seed": seed}
    return near(dmsopt.minimize(function, [(0, 1)] * 4, callback=near, **options))


def test_a_line_search_leaves_a_local_front_behind_a_ridge():
    found = [
        reaches(0.019, search, behind_a_ridge, 0.2, 150) for search in (MOVES["line"][0], anywhere, nearby)
    ]
    assert found == [True, False, False]


def test_a_scout_descends_to_the_bottom_of_another_basin():
    """Random points land in that basin too, but stay above its bottom. Most seeds of a scout get there."""
    assert any(reaches(0.002, MOVES["scout"][0], another_basin, 0.77, 800, seed) for seed in range(4))
    assert not any(reaches(0.002, anywhere, another_basin, 0.77, 800, seed) for seed in range(2))


def test_a_descent_that_is_left_far_behind_gives_way_to_one_from_the_best_point():
    def two_valleys(x):
        return min(1 + 30 * np.sum((x - BEST) ** 4), 3 * np.sum((x - 0.9) ** 2))

    descents = IncumbentSearch()

    def search(state, centre):
        if len(state.cache) == 40:
            return (yield from state.evaluate(np.full((1, 4), 0.8), centre, "jump")).gain
        return (yield from descents(state, centre))

    method = alone(search, parts.single_point)
    X = dmsopt.minimize(two_valleys, [(0, 1)] * 4, x0=BEST + 0.03, method=method, max_evals=52).history.X
    assert np.abs(X[42:] - 0.8).max() < 0.3


def test_the_lines_follow_a_front_that_has_moved_on():
    line = MOVES["line"][0]

    def search(state, centre):
        if len(state.cache) == 12:  # Better than the lines' bases will ever get by one variable alone.
            return (yield from state.evaluate(np.array([[0.5, 0.2, *BEST[2:]]]), centre, "jump")).gain
        return (yield from line(state, centre))

    method = alone(search, parts.single_point)
    result = dmsopt.minimize(behind_a_ridge, [(0, 1)] * 4, x0=[0.5, 0.2, 1, 1], method=method, max_evals=150)
    assert result.F.sum(axis=1).min() - 1 < 0.019
