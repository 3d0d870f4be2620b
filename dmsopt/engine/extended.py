"""The extended poll: other levels may only prove better once the numbers have adapted to them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.cache import Cache
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain

_FAILURES = 2  # Polls that fail before a descent ends: enough to tell roughly what the levels can do.
_POLLS = 20  # The most in one descent, so that the iteration ends.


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
    for _ in range(_POLLS):
        reply = yield state.batch(points(state, runner), centre, "extended poll", frame=runner.frame)
        gain = max(gain, reply.gain)
        row = _best(cache, [runner.row, *reply.rows[reply.rows >= 0].tolist()], centre.row)
        failures += row == runner.row
        if gain is Gain.SUCCESS or failures == _FAILURES:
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
