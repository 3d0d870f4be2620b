"""What a finished run shows about how to state or run the problem better."""

import textwrap
from collections.abc import Iterator

import numpy as np

from dmsopt.analysis.binding import Binding, bindings
from dmsopt.analysis.failures import failure_groups
from dmsopt.api.gains import Gains
from dmsopt.engine.space import Space
from dmsopt.records.history import History

_DECADES = 3  # On a linear scale, the lowest of so many decades gets a hundredth of the samples or less.
_NEAR_THE_BOTTOM = 0.02
_IDLE = 0.25  # Asynchronous runs choose points on older values, which costs about a tenth.
_SLOW = 0.02  # Seconds. Quicker evaluations wait for the solver, not for each other.
_NUDGES = 200
_POLLS = 2
"""A search needs a few polls, of two points for each variable, before its lack of gain means anything."""
_FEW_EVALUATIONS = 20
"""With few variables, a search may go this long between gains by chance."""
_NAMED = 3
"""The limits, and the bounds, that a message names. ``Result.binding`` has them all."""
_RECURRING = 3
"""Fewer failures with one reason are no pattern."""


def has_stalled(gains: Gains, variables: int) -> bool:
    """Whether most of the run, and more than a few polls, have passed without a meaningful gain."""
    return gains.since >= max(gains.last, _POLLS * 2 * variables, _FEW_EVALUATIONS)


def last_gain(history: History, gains: Gains, stalled: bool) -> str:
    if gains.last:
        when = f"The last meaningful gain was at evaluation {gains.number:,} of {history.number[-1]:,}"
    elif gains.count and history.feasible.any():
        when = "No evaluation gained on the warm start"
    else:
        return ""
    if stalled:
        return f"{when}, so more are unlikely to help; try wider limits or bounds, or another method."
    return f"{when}."


def what_binds(history: History) -> str:
    """The limits and bounds that the front rests on."""
    found, several = bindings(history), len(history.front) > 1
    clauses = []
    for kind in "limit", "bound":
        if ones := [one for one in found if one.kind == kind]:
            texts = [_binding_text(one, several, one is found[0]) for one in ones[:_NAMED]]
            more = f" and {len(ones) - _NAMED} more" * (len(ones) > _NAMED)
            clauses.append(f"the {kind}{'s' * (len(ones) > 1)} {', '.join(texts)}{more}")
    subject = "The front" if several else "The best design"
    return f"{subject} rests on {', and on '.join(clauses)}." if clauses else ""


def _binding_text(one: Binding, with_share: bool, is_first: bool) -> str:
    remarks = [f"{max(one.share, 0.01):.0%}{' of its designs' * is_first}"] if with_share else []
    if places := one.cases or one.entries:
        remarks.append(f"{'most often ' * (len(places) > 1)}at {next(iter(places))}")
    return one.text() + (f" ({', '.join(remarks)})" if remarks else "")


def commonest_failure(history: History) -> str:
    """Said only of a reason that recurs, in a run in which something has also succeeded."""
    groups = failure_groups(
        reason for reason, paid in zip(history.failure, history.paid, strict=True) if paid
    )
    if not groups or len(groups[0].rows) < _RECURRING or history.failed[history.allowed].all():
        return ""
    reason, rows = groups[0]
    reason = textwrap.shorten(reason, 160, placeholder=" …")
    return f"{len(rows):,} evaluations failed with: {reason}{'.' * (not reason.endswith(('.', '…')))}"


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
