"""Searches of one's own that use every public member of the state, beside ready-made parts."""

import numpy as np

import dmsopt
from dmsopt import methods, models, parts


def midpoint(state, centre):
    cache, front, space = state.cache, state.barrier.feasible, state.space
    assert len(cache.U) == len(cache.F) == len(cache.G) == len(cache.h) == len(cache.usable)
    assert len(front.rows) == len(front.F) == len(front.sizes) and centre.frame.shape == (space.n,)
    assert np.allclose(space.from_user(space.to_user(centre.u)), cache.U[centre.row])
    assert (space.lower < space.upper).all() and state.batch_size == 1
    state.memory(midpoint, list).append(state.iteration)
    rows, distances = cache.nearest(centre.u, 2)
    assert rows[0] == centre.row and distances[0] == 0
    return (centre.u + cache.U[state.rng.choice(front.rows)]) / 2


def stride(state, centre):
    gain, move = parts.Gain.NONE, centre.heading
    while move is not None:
        reply = yield from state.evaluate(centre.u + move, centre, "stride")
        assert len(reply.rows) == 1
        gain = max(gain, reply.gain)
        move = 2 * move if reply.gain is parts.Gain.SUCCESS else None
    return gain


def two(x):
    return x[0] ** 2, (x[0] - 2) ** 2 + x[1] ** 2


def steps(method, f=two, **keywords):
    return set(dmsopt.minimize(f, [(-5, 5)] * 2, method=method, max_evals=50, **keywords).history.step)


assert "midpoint" in steps(methods.dms(searches=[midpoint]))
assert "stride" in steps(methods.mads(searches=[stride]), lambda x: np.abs(x - 4.9).sum(), x0=[-5, -5])
poll = parts.Poll(directions=parts.ortho_2n, order=parts.model_order)
assert len(steps(methods.DirectSearch(searches=[parts.FrontSearch()], poll=poll, scale=True))) > 2
assert (
    len(steps(methods.mads(searches=[parts.SurrogateSearch(surrogate=models.RBF())]), lambda x: two(x)[1]))
    > 1
)
