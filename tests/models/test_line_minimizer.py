"""The global search in one variable, on functions whose minima are known."""

import math

import numpy as np
import pytest

from dmsopt.models.line_minimizer import LineMinimizer


def tried(function, count, seed):
    line = LineMinimizer(rng := np.random.default_rng(seed))
    start = 0.1 * rng.random()
    line.values[start] = function(start)
    for _ in range(count):
        t = line.next()
        line.values[t] = function(t)
    assert all(0 <= t <= 1 for t in line.values)
    return line.values


def best(function, count, seed):
    values = tried(function, count, seed)
    return min(values, key=values.get)


@pytest.mark.parametrize("seed", range(5))
def test_a_parabola_is_solved_exactly_within_five_points(seed):
    assert best(lambda t: (t - 0.37) ** 2, 5, seed) == pytest.approx(0.37, abs=1e-9)


def test_the_lowest_of_ten_ripples_is_found_far_more_exactly_than_a_grid_would():
    def rastrigin(t):
        x = 10 * (t - 0.37)
        return x * x - 10 * math.cos(2 * math.pi * x)

    assert sum(abs(best(rastrigin, 50, seed) - 0.37) < 1e-3 for seed in range(10)) >= 8


@pytest.mark.parametrize("function", [lambda t: 0.0, lambda t: -t, lambda t: math.inf if t > 0.5 else -t])
def test_no_point_comes_twice_on_a_plateau_a_slope_or_a_cliff(function):
    assert len(tried(function, 40, 0)) == 41


@pytest.mark.parametrize(
    ("values", "height"), [([3, 1, 0, 2], 0), ([0, 5, 2, 3, 1], 4), ([1, math.inf, 0], 0), ([2], 0)]
)
def test_a_ridge_is_the_climb_from_the_higher_of_two_valleys(values, height):
    line = LineMinimizer(np.random.default_rng(0))
    line.values = dict(zip(np.linspace(1, 0, len(values)), values, strict=True))
    assert line.ridge() == height
