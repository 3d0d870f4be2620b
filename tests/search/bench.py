"""A state whose points are evaluated on the spot, to drive one part by hand."""

import numpy as np

from dmsopt import Problem
from dmsopt.engine.cache import Cache
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.space import Space
from dmsopt.engine.state import State
from dmsopt.engine.steps import Context, Gain, Reply
from dmsopt.search.local.bundle import Bundle
from dmsopt.search.local.goal import Goal
from dmsopt.search.local.local_search import LocalSearchPool


def new_state(fun, bounds, *, batch_size=1, seed=0, mesh=None, progressive=True, **keywords):
    space = Space(Problem(fun, bounds, **keywords), scaled=True)
    context = Context(space, Cache(space), np.random.default_rng(seed), batch_size=batch_size)
    return State(context, mesh or Mesh(), progressive)


def evaluate(state, u):
    """The row of a point in working coordinates."""
    space, cache = state.space, state.cache
    u = space.round(u)
    if (row := cache.find(u)) is None:
        row = cache.add(u, x := space.to_user(u))
        values = space.problem.fun(x)
        f, g = values if space.problem.n_con else (values, ())
        cache.settle(row, tuple(np.ravel(f).tolist()), tuple(g))
    return row


def start(state, *points):
    """Evaluate the points, and return the first incumbent as a centre."""
    for u in points:
        state.offer(evaluate(state, u), state.initial_frame)
    return state.centre(int((state.barrier.feasible or state.barrier.infeasible).rows[0]))


def run(state, attempt):
    """The points of each batch of a search or poll. Every point is evaluated."""
    batches, reply = [], None
    while True:
        try:
            batch = attempt.send(reply)
        except StopIteration:
            return batches
        batches.append(batch.points)
        rows = [evaluate(state, u) for u in batch.points]
        reply = Reply(np.array(rows), max(map(batch.judge, rows), default=Gain.NONE))


class _Bundles(LocalSearchPool):
    def begin(self):
        cache, continuous = self.state.cache, np.flatnonzero(self.state.space.granule == 0)
        return None if self.running else Bundle(self.goal, "bundle", cache.U[self.goal.best], continuous, 0.1)


def bundle_search(state, centre):
    """The bundle method on its own; "auto" begins it only once it has met a kink."""
    return state.memory(_Bundles, lambda: _Bundles(Goal.of(state))).turn()
