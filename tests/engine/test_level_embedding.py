from dataclasses import replace

import numpy as np

from dmsopt import Choice
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import sample
from tests.search.bench import evaluate, new_state, start


def catalogue(count):
    """A state in which each level stands for the hidden number that is its index."""

    def fun(x):
        hidden = x[0] / (count - 1)
        return (hidden - x[1]) ** 2, hidden + x[1]

    return new_state(fun, None, variables={"part": Choice(range(count)), "x": (0, 1)}, objectives=["f", "g"])


def indices(state, U):
    return np.array([state.space.to_user(u)[0] for u in U])


def test_a_poll_begins_with_a_level_that_is_next_in_the_hidden_order():
    state = catalogue(12)
    centre = start(state, *sample(state, 48))
    for index in range(12):
        u = state.space.from_user(np.array([index, 0.5]))
        first = Poll().points(state, replace(centre, u=u))[:1]
        assert abs(indices(state, first)[0] - index) == 1


def test_polls_go_through_a_large_catalogue_without_repeats_and_move_one_variable_at_a_time():
    state, seen = catalogue(25), []
    centre = start(state, [0, 0.5])
    for _ in range(4):
        points = Poll().points(state, centre)
        assert ((points != centre.u).sum(axis=1) == 1).all()
        seen += [state.cache.X[evaluate(state, u)][0] for u in points if u[0] != 0]
    assert len(seen) == len(set(seen)) == 24


def test_levels_never_seen_have_places_of_their_own():
    state = catalogue(200)
    start(state, *sample(state, 20))
    places = LevelEmbedding.of(state).coordinates(np.column_stack([np.linspace(0, 1, 200), np.zeros(200)]))
    assert len(np.unique(places, axis=0)) == 200


def test_all_levels_are_equally_far_apart_and_arithmetic_picks_none():
    state = catalogue(5)
    centre = start(state, [0.5, 0.5])
    U = np.column_stack([np.linspace(0, 1, 5), np.zeros(5)])
    assert np.allclose(state.space.distances(U, U), (1 - np.eye(5)) / 3)
    proposed = np.column_stack([[0.1, 0.7, 1.25, -0.25, 0.75], np.zeros(5)])
    assert state.project(proposed, centre)[:, 0].tolist() == [0.5, 0.5, 0.5, 0.5, 0.75]
