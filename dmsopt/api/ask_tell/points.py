"""Telling and withdrawing point by point."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.api.ask_tell.cases import read_told_runs
from dmsopt.api.ask_tell.identify import extra_point, identify
from dmsopt.api.ask_tell.values import read_told, read_told_points
from dmsopt.api.supplied.intake import Intake, numbers_listed
from dmsopt.api.supplied.sameness import on_grid, ranges_at, snapped
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, labelled, match
from dmsopt.problem.description import Description
from dmsopt.problem.parameters import Variant
from dmsopt.records.cases import combined
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import unusable

_NEAR = 0.05
"""An extra point within this share of each range from a pending one may be the setting that was achieved."""


def tell_points(
    intake: Intake, description: Description, told: tuple[Any, Any, Any], achieved: Any, correct: bool
) -> None:
    """Plan what ``tell(x, f, g)`` records. ``description`` has the objectives, if their number is known."""
    x, f, g = told
    numbered = _by_number(intake, x)
    if numbered:
        x = description.design(numbered.x) if description.named else numbered.x
    if description.cases and g is None:
        X, runs = _runs_by_design(read_told_runs(x, f, description), intake.problem.n_var)
        outcomes = [
            combined({c: one.get(c, Outcome(variant=Variant(c))) for c in description.case_names})
            for one in runs
        ]
    else:
        (X, outcomes), runs = read_told(x, f, g, description), []
    found = (
        [numbered]
        if numbered
        else [_evaluation_at(intake, x) for x in X]
        if correct
        else pending_at(intake, X)
    )
    if numbered and numbered.id not in intake.pending and not correct:
        raise InputError(
            f"evaluation {numbered.number} has been told already; to correct it, add replace=True"
        )
    settings = _settings(achieved, len(X))
    for j, (was, outcome) in enumerate(zip(found, outcomes, strict=True)):
        if was is None and (settings[j] is not None or correct):
            raise InputError(
                f"x = {X[j].tolist()} is neither pending nor told; give the point as it was asked"
            )
        if was is None:
            if runs and len(runs[j]) < len(description.cases):
                raise InputError(f"x = {X[j].tolist()} is not pending, so tell all its cases in one call")
            add_extra(intake, X[j], outcome, [e for e in found if e])
        elif runs and not correct and (twice := runs[j].keys() & was.outcome.cases.keys()):
            raise InputError(f"the case {twice.pop()} of x = {X[j].tolist()} has been told already")
        elif runs and not correct and settings[j] is None and _are_whole(runs[j], description):
            for run in runs[j].values():
                intake.add_case(was, run)
        else:
            intake.update(was, _achieved(was.x, settings[j], description), outcome)


def withdraw_points(intake: Intake, given: Any) -> None:
    if numbered := _by_number(intake, given):
        intake.withdraw([numbered.id])
        return
    ids = set()
    for x in np.atleast_2d(read_told_points(given, intake.problem.description)):
        if (e := _evaluation_at(intake, x)) is None:
            raise InputError(f"x = {x.tolist()} is neither pending nor told; check it against `pending`")
        ids.add(e.id)
    intake.withdraw(ids)


def pending_at(intake: Intake, X: Array, claimed: Sequence[int] = ()) -> list[Evaluation | None]:
    """For each point, the pending design that it stands for. Those that are ``claimed`` count as told."""
    out = [e for id, e in intake.pending.items() if id not in claimed]
    ids, n = {e.id for e in out}, intake.problem.n_var
    asked = np.reshape([intake.asked.get(e.id, e.x) for e in out], (-1, n))
    told = [e for e in intake.known.values() if e.id not in ids]
    settled = np.reshape(
        [e.x for e in told] + [intake.asked[e.id] for e in told if e.id in intake.asked], (-1, n)
    )
    return [None if row is None else out[row] for row in identify(X, asked, settled, intake.problem)]


def add_extra(
    intake: Intake, x: Array, outcome: Outcome, settled: Sequence[Evaluation], id: int | None = None
) -> int:
    """Plan an evaluation that is not pending. With noise, a rounded point is a replicate of the exact one."""
    problem = intake.problem
    if problem.description.noisy:
        points = {e.x.tobytes(): e.x for _, e in intake.neighbours.around(x) if e.allowed}
        if len(points) == 1:
            return intake.add(points.popitem()[1], outcome, id=id)
    x, others = extra_point(x, problem), {e.id for e in settled}
    reach = np.where(list(map(bool, problem.description.choices)), 0, _NEAR * ranges_at(x, problem))
    id = intake.add(x, outcome, id=id)
    for e in intake.pending.values():
        if e.id not in others and (np.abs(e.x - x) <= reach).all():
            intake.notes.append(
                f"evaluation {id + 1} is an extra point, and the nearby {e.number} is still pending. If it "
                f"is the setting achieved for {e.number}, withdraw it, "
                "and use achieved= or the sheet's numbers"
            )
            break
    return id


def _by_number(intake: Intake, x: Any) -> Evaluation | None:
    """A whole number names an evaluation, except in a problem whose points are single numbers."""
    problem = intake.problem
    if not isinstance(x, numbers.Integral) or (problem.n_var == 1 and not problem.description.named):
        return None
    if (e := intake.known.get(int(x) - 1)) is None:
        raise InputError(f"there is no evaluation {x}; the numbers are those of history.number")
    return e


def _evaluation_at(intake: Intake, x: Array) -> Evaluation | None:
    near = intake.neighbours.around(x)
    found = {e.id: e for distance, e in near if distance == near[0][0]}
    if len(found) > 1:
        numbers = numbers_listed([e.number for e in found.values()])
        raise InputError(
            f"x = {x.tolist()} could be any of {numbers}; give the number in the place of the point"
        )
    return next(iter(found.values()), None)


def _runs_by_design(
    told: list[tuple[Array, dict[str, Outcome]]], n: int
) -> tuple[Array, list[dict[str, Outcome]]]:
    designs: dict[bytes, tuple[Array, dict[str, Outcome]]] = {}
    for x, runs in told:
        known = designs.setdefault(x.tobytes(), (x, {}))[1]
        if twice := runs.keys() & known.keys():
            raise InputError(f"the case {twice.pop()} of x = {x.tolist()} is told twice; tell it once")
        known |= {case: replace(run, variant=Variant(case)) for case, run in runs.items()}
    return np.reshape([x for x, _ in designs.values()], (-1, n)), [runs for _, runs in designs.values()]


def _are_whole(runs: Mapping[str, Outcome], description: Description) -> bool:
    return all(
        run.failure or not unusable(run.outputs, description.under(run.variant)) for run in runs.values()
    )


def _settings(achieved: Any, k: int) -> list[Any]:
    """What was achieved for each of ``k`` points; None where it is what was asked."""
    if achieved is None:
        return [None] * k
    if hasattr(achieved, "columns"):
        achieved = achieved.to_dict("records")
    is_one = labelled(achieved) is not None or (k == 1 and all(map(np.isscalar, np.atleast_1d(achieved))))
    settings = [achieved] if is_one else list(np.atleast_1d(achieved) if np.isscalar(achieved) else achieved)
    if len(settings) != k:
        raise InputError(f"{k} points were told with {len(settings)} settings achieved; give one for each")
    return settings


def _achieved(asked: Array, setting: Any, description: Description) -> Array:
    """The point that was really evaluated. A dict need name only the variables that differ."""
    if setting is None:
        return asked
    if (given := labelled(setting)) is None:
        x = read_told_points(setting, description).reshape(-1)
        if x.shape != asked.shape:
            raise InputError(f"achieved must be one point of {len(asked)} variables for each that is told")
    else:
        given = description.spread({str(name): value for name, value in given.items()})
        places = match(description.variables, labels := list(given), "achieved")
        for label in (label for j, label in enumerate(labels) if j not in places):
            if not description.is_input(label):
                raise InputError(
                    f"achieved has {label!r}, which is no variable; "
                    + did_you_mean(label, description.variables)
                )
        new = {
            name: given[labels[j]]
            for name, j in zip(description.variables, places, strict=True)
            if j is not None
        }
        x = description.point(description.design(asked) | new)
    steps = np.array(description.granularity)
    return np.where(on_grid(x, steps), snapped(x, steps), x)
