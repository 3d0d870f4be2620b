"""Polling discrete variables: the neighbours of a point, and the extended poll of its other levels.

A poll tries up to eight new levels of each choice, the most alike first.

A level often looks bad until the numbers have adapted to it. So after a failed poll, the DMS and MADS
methods make an *extended poll*. They take the best point that differs from the centre in one choice, and
poll its numbers from the initial frame, until a success, two failed polls or 20 polls. Each set of levels
is followed once. ``Poll(extended=False)`` turns this off; ``"auto"`` does so, because its own searches do
the job.

Neighbourhoods from a learnt distance, and the extended poll, are the ideas of CatMADS (Audet et al. 2025).
It learns its distances by cross-validation, and its prototype follows the neighbours within 5% of the best
value. We follow the best neighbour, a rule that needs no scale and suits a front. Its convergence results
are not claimed here.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.cache import Cache
from dmsopt.engine.level_embedding import LevelEmbedding
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain

_MOST_LEVELS = 8
"""The most other levels of one choice in a poll. Later polls of the same point go on through a larger
catalogue."""
_MOST_EXCHANGES = 60
"""The most pairs of linked variables that trade a step in a poll. Eight variables have fewer ordered pairs,
and the pairs of more are sampled."""
_EXTENDED_FAILURES = 2
"""The descent of an extended poll ends after this many failed polls: enough to tell roughly what its levels
can do."""
_EXTENDED_POLLS = 20
"""The most polls in the descent of an extended poll, so that the iteration ends."""


def single_steps(state: State, centre: Centre, which: Mask) -> Array:
    """The smallest moves (k, n) of the granular variables in ``which``.

    A choice goes to its most alike levels, and a number one step up or down. Numbers that share a linear
    constraint also trade one step with each other, since neither may be able to move alone.
    """
    granules, numbers = np.diag(state.space.granule), which & ~state.space.choices
    moves = [level_neighbours(state, centre.u, which) - centre.u, granules[numbers], -granules[numbers]]
    if len(linked := np.flatnonzero(numbers & state.space.linked)) > 1:
        pairs = np.argwhere(~np.eye(len(linked), dtype=bool))
        first, second = linked[state.rng.permutation(pairs)[:_MOST_EXCHANGES]].T
        moves.append(_with_amounts(state, centre.u, granules[first] - granules[second], first, second))
    return np.vstack(moves)


def _with_amounts(state: State, u: Array, moves: Array, on: Indices, off: Indices) -> Array:
    """The exchanges (k, n), in which two switches also swap the amounts that they govern.

    With ``a <= use_a``, a switch cannot go off while its amount stays, and one that comes on gains nothing.
    """
    space, moves = state.space, moves.copy()
    amounts, x = space.problem.constraints.reduction.amounts(), space.to_user(u)
    for k, (a, b) in enumerate(zip(space.free[on].tolist(), space.free[off].tolist(), strict=True)):
        if a in amounts and b in amounts and space.inside(u + moves[k]):
            swapped = x.copy()
            swapped[[a, b, amounts[a], amounts[b]]] = x[[b, a, amounts[b], amounts[a]]]
            if space.problem.description.holds(swapped) and space.problem.constraints.allow(swapped):
                moves[k] = space.from_user(swapped) - u
    return moves


def level_neighbours(state: State, u: Array, which: Mask) -> Array:
    """Some of the ``level_changes`` (k, n). Every choice's most alike level comes before any second."""
    each = [list(islice(points, _MOST_LEVELS)) for points in level_changes(state, u, which)]
    points = [point for rank in zip_longest(*each) for point in rank if point is not None]
    return np.array(points).reshape(len(points), state.space.n)


def level_changes(state: State, u: Array, which: Mask) -> Iterator[Iterator[Array]]:
    """For the choices of ``which``, in random order: the new, allowed points that differ from ``u`` in one.

    The most alike levels come first.
    """
    space = state.space

    def changes(i: int) -> Iterator[Array]:
        for value in LevelEmbedding.of(state).neighbours(u, i):
            point = space.round(np.where(np.arange(space.n) == i, value, u))
            if state.cache.find(point) is None and space.allows(point):
                yield point

    return map(
        changes, state.rng.permutation(np.flatnonzero(which & space.choices & space.active(u))).tolist()
    )


def extended_poll(state: State, centre: Centre, points: Callable[[State, Centre], Array]) -> Attempt:
    """Descend from the best point with one level other than the centre's, by polls of its numbers.

    It stops at a success. Each set of levels is followed once, from the initial frame.
    """
    space, cache = state.space, state.cache
    followed: set[bytes] = state.memory(extended_poll, set)
    levels = space.level(cache.U)
    near = cache.usable & cache.allowed & ((levels != space.level(centre.u)).sum(axis=1) == 1)
    rows = [row for row in np.flatnonzero(near).tolist() if levels[row].tobytes() not in followed]
    if not rows:
        return Gain.NONE
    row = _best(cache, rows, centre.row)
    followed.add(levels[row].tobytes())
    runner, failures, gain = Centre(row, cache.U[row], state.initial_frame), 0, Gain.NONE
    for _ in range(_EXTENDED_POLLS):
        reply = yield state.batch(points(state, runner), centre, "extended poll", frame=runner.frame)
        gain = max(gain, reply.gain)
        row = _best(cache, [runner.row, *reply.rows[reply.rows >= 0].tolist()], centre.row)
        failures += row == runner.row
        if gain is Gain.SUCCESS or failures == _EXTENDED_FAILURES:
            break
        frame = state.mesh.contract(runner.frame) if row == runner.row else runner.frame
        runner = replace(runner, row=row, u=cache.U[row], frame=frame)
    return gain


def _best(cache: Cache, rows: list[int], centre: int) -> int:
    """The first row of least violation that falls least short of the centre in its worst objective."""
    rows = [row for row in rows if cache.h[row] < np.inf]
    scale = np.ptp(cache.F[cache.usable], axis=0) + 1e-300
    shortfall = ((cache.F[rows] - cache.F[centre]) / scale).max(axis=1)
    return rows[np.lexsort((shortfall, cache.h[rows]))[0]]
