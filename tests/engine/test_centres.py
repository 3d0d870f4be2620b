"""Selections on a front small enough to check by eye."""

import numpy as np
import pytest

from dmsopt import Problem
from dmsopt.engine.cache import Cache
from dmsopt.engine.space import Space
from dmsopt.engine.state import State
from dmsopt.engine.steps import Context
from dmsopt.parts import Gamma, SpreadAndBest, StepSize

# Gaps in f1: 0.1, 0.7, 0.1, 0.1 of a range of 1. Gaps in f2: 10, 20, 50, 20 of a range of 100.
F = [(0, 100), (0.1, 90), (0.8, 70), (0.9, 20), (1, 0)]
STEPS = [1, 0.5, 0.25, 0.125, 1]


def select(selection, iteration, eligible=(1, 1, 1, 1, 1)):
    space = Space(Problem(sum, [(0, 9)]), scaled=False)
    state = State(Context(space, Cache(space), np.random.default_rng(0)), StepSize(), progressive=False)
    for i, (f, step) in enumerate(zip(F, STEPS, strict=True)):
        state.cache.settle(state.cache.add(np.array([i + 0.0]), np.array([i + 0.0])), f, ())
        state.offer(i, np.array([step]))
    state.iteration = iteration
    return selection(state, np.array(eligible, dtype=bool))


@pytest.mark.parametrize(
    ("selection", "by_iteration"),
    [
        (Gamma(), [[2], [2]]),
        (Gamma(normalized=True), [[1], [1]]),
        (Gamma(cyclic=True), [[1], [2], [1]]),
        (SpreadAndBest(), [[1, 2, 0, 4], [2, 3, 0, 4]]),
        (SpreadAndBest(alternate=True), [[1, 2], [0, 4], [2, 3], [0, 4]]),
    ],
)
def test_centres(selection, by_iteration):
    assert [select(selection, k) for k in range(len(by_iteration))] == by_iteration


def test_points_whose_step_is_spent_are_passed_over():
    assert select(Gamma(), 0, [1, 1, 0, 1, 1]) == [3]
    assert select(Gamma(), 0, [1, 0, 0, 0, 0]) == [0]
    assert select(SpreadAndBest(), 0, [0, 1, 1, 1, 0]) == [1, 2, 3]
