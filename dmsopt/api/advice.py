"""What a finished run shows about how to state or run the problem better."""

from collections.abc import Iterator

import numpy as np

from dmsopt.api.gains import Gains
from dmsopt.engine.space import Space
from dmsopt.records.history import History

_DECADES = 3  # On a linear scale, the lowest of so many decades gets a hundredth of the samples or less.
_NEAR_THE_BOTTOM = 0.02
_IDLE = 0.25  # Asynchronous runs choose points on older values, which costs about a tenth.
_SLOW = 0.02  # Seconds. Quicker evaluations wait for the solver, not for each other.
_NUDGES = 200


def last_gain(history: History) -> str:
    gains = Gains.of(history)
    if gains.last:
        return f"The last meaningful gain was at evaluation {gains.number:,} of {history.number[-1]:,}."
    return "No evaluation gained on the warm start." if gains.count and history.feasible.any() else ""


def suggestions(history: History, asynchronous: bool) -> Iterator[str]:
    if names := _want_log_scale(history):
        yield (
            f"The best values of {', '.join(names[:5])} lie at the bottom of ranges that span decades; "
            "try a log scale, with Real(lower, upper, log=True) in variables."
        )
    if not asynchronous and (idle := _idle_at_barriers(history)) > _IDLE:
        yield f"Workers waited {idle:.0%} of the time for the slowest of a block; try asynchronous=True."


def _want_log_scale(history: History) -> list[str]:
    if not len(history.front):
        return []
    description, X = history.description, history.X[history.front]
    lower, upper = np.array(description.lower), np.array(description.upper)
    wide = (lower > 0) & (upper < 1e20) & (upper / 10**_DECADES >= lower)
    low = np.median(X, axis=0) <= _NEAR_THE_BOTTOM * upper
    linear = ~np.array(description.log) & (np.array(description.granularity) == 0)
    return [description.variables[i] for i in np.flatnonzero(wide & low & linear)]


def _idle_at_barriers(history: History) -> float:
    """The share of the workers' time that uneven durations wasted, in blocks that went out at once."""
    rows = np.array([i for i, e in enumerate(history.evaluations) if e.batch_size > 1 and e.block], dtype=int)
    if len(set(history.worker) - {""}) < 2 or not rows.size:
        return 0.0
    _, first, block, sizes = np.unique(history.block[rows], True, True, True)
    at_once = sizes <= [history.evaluations[i].batch_size for i in rows[first]]
    longest = np.zeros(len(sizes))
    np.maximum.at(longest, block, history.duration[rows])
    durations = history.duration[rows][at_once[block]]
    if at_once.sum() < 3 or durations.mean() < _SLOW:
        return 0.0
    return 1 - float(durations.sum() / (longest @ (sizes * at_once)))


def has_room(history: History, space: Space) -> bool:
    """Whether the cheap constraints allow any small random move from any point of the run.

    They do not if functions among them amount to an equality, and then the search could not move.
    Linear constraints may hold a variable still, as a switch that is off does, and that is no fault.
    """
    X = history.X[history.allowed]
    if not (len(X) and len(space.problem.constraints.curved(X[0]))) or space.granule.all():
        return True
    rng = np.random.default_rng(0)
    for x in X[rng.integers(len(X), size=_NUDGES)]:
        u = space.from_user(x)
        moved = space.round(space.clip(u + 1e-5 * rng.standard_normal(space.n) * (space.granule == 0)))
        held = (space.granule > 0) | ~space.active(u) | (space.linked & (moved != u)[space.linked].any())
        if ((moved != u) | held).all() and space.allows(moved):
            return True
    return False
