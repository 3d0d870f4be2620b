"""Which pending point a told one stands for, though it may have been rounded."""

import numpy as np

from dmsopt.api.supplied.sameness import NEGLIGIBLE, on_grid, ranges_at, rounding_slack, snapped
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.problem.problem import Problem


def identify(X: Array, pending: Array, told: Array, problem: Problem) -> list[int | None]:
    """For each row of ``X``, the row of ``pending`` that it stands for, or None for a new point.

    With noise, a point that is told again is a replicate, and counts as new.
    """
    if problem.description.noisy:
        first = np.sort(np.unique(X, axis=0, return_index=True)[1])
        rows = dict(zip(first.tolist(), _identify(X[first], pending, told, problem), strict=True))
        return [rows.get(j) for j in range(len(X))]
    return _identify(X, pending, told, problem)


def _identify(X: Array, pending: Array, told: Array, problem: Problem) -> list[int | None]:
    exact = {x.tobytes(): i for i, x in enumerate(pending)}
    found = [exact.get(x.tobytes()) for x in X]
    taken = {i for i in found if i is not None}
    options = {j: _candidates(X[j], pending, told, problem) for j, i in enumerate(found) if i is None}
    while options:
        j = min(options, key=lambda j: len(options[j] - taken) or np.inf)
        candidates = options.pop(j)
        if len(free := sorted(candidates - taken)) > 1:
            raise InputError(
                f"x = {X[j].tolist()} could be the pending point {pending[free[0]].tolist()} or "
                f"{pending[free[1]].tolist()}; tell it with more digits"
            )
        if candidates and not free:
            raise _twice(X[j])
        if free:
            found[j] = free[0]
            taken.add(free[0])
    keys = [x.tobytes() if i is None else i for x, i in zip(X, found, strict=True)]
    if len(set(keys)) < len(keys):
        raise _twice(next(x for j, x in enumerate(X) if keys[j] in keys[:j]))
    return found


def _twice(x: Array) -> InputError:
    return InputError(
        f"x = {x.tolist()} is among the points twice; tell one value per point, or set noisy=True"
    )


def _candidates(x: Array, pending: Array, told: Array, problem: Problem) -> set[int]:
    """The pending points that round to ``x``. Raises if ``x`` is rather one that has been told."""
    slack, scale = rounding_slack(x, problem), ranges_at(x, problem)

    def near(points: Array, within: Array) -> Mask:
        return np.asarray((np.abs(points - x) <= within).all(axis=1))

    close = np.flatnonzero(near(pending, slack))
    repeated = (told == x).all(axis=1).any()
    # A start such as (0, 0) looks coarsely rounded; told again, it must not settle a pending neighbour.
    rows = np.flatnonzero(near(pending, np.minimum(slack, NEGLIGIBLE * scale))) if repeated else close
    if problem.description.noisy:
        return set(rows.tolist())
    if not rows.size and (earlier := near(told, 0 * slack if repeated else slack)).any():
        hint = f"; for the pending point {pending[close[0]].tolist()}, give more digits" if close.size else ""
        hint = hint or "; to correct them, tell it with replace=True; for a replicate, set noisy=True"
        raise InputError(f"x = {told[earlier][0].tolist()} has been told already, and keeps its values{hint}")
    return set(rows.tolist())


def extra_point(x: Array, problem: Problem) -> Array:
    """``x`` with exact granular values, if it is a point of the problem."""
    exact = snapped(x, problem.granularity)
    outside = (exact < problem.lower) | (exact > problem.upper)
    off_grid = (problem.granularity > 0) & ~on_grid(x, problem.granularity)
    names = problem.description.variables
    if outside.any():
        why = f"{names[outside.argmax()]} is outside its bounds"
    elif off_grid.any():
        why = f"{names[off_grid.argmax()]} is not a multiple of {problem.granularity[off_grid.argmax()]:g}"
    elif not problem.constraints.allow(exact):
        why = "it breaks a cheap constraint"
    else:
        return exact
    raise InputError(f"x = {x.tolist()} is not pending, and {why}; check it against `pending`")
