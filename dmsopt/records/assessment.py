"""What the outputs of an evaluation amount to under a problem's goals."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output, in_case
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.problem.goals import Goals
from dmsopt.problem.scope import Absent, Scope
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome, Outputs
from dmsopt.records.outputs import not_finite, unusable, vector

Numbers = tuple[float, ...]


class _Failed(Exception):
    """Its arguments are the reason and the kind."""


def assess(x: Array, outcome: Outcome, description: Description) -> Evaluation:
    """``assessed`` for a point and an outcome that are no part of a run."""
    return assessed(Evaluation(0, x + 0.0, outcome, ""), description)


def assessed(e: Evaluation, description: Description) -> Evaluation:
    """``e`` with its objectives, constraints and formulas; or with the failure that its outputs amount to."""
    outcome, f, g = e.outcome, Numbers(), Numbers()
    formulas: Outputs = {}
    if outcome.failure is None:
        description = with_objectives_of(outcome.outputs, description)
        if plain := _plain_goals(outcome.outputs, description):
            f, g = plain
        else:
            with np.errstate(all="ignore"):
                scope = Goals(description).scope(e.x, outcome.outputs)
                formulas = _formulas(scope)
                try:
                    f, g = _goals(scope, outcome.outputs)
                except _Failed as failure:
                    outcome = replace(outcome, failure=failure.args[0], kind=failure.args[1])
    return Evaluation(e.id, e.x, outcome, e.step, e.block, e.batch_size, e.allowed, e.inputs, f, g, formulas)


def with_objectives_of(outputs: Outputs, description: Description) -> Description:
    """A problem that does not say how many objectives it has takes the outputs f1, f2, ... for them."""
    if description.objectives:
        return description
    q = 1
    while f"f{q + 1}" in outputs:
        q += 1
    return description.with_objectives(q)


def reopened(outcome: Outcome) -> Outcome:
    """A stored outcome without a failure that it owed to the goals of its day."""
    if outcome.kind and outcome.kind.depends_on_goals and outcome.outputs:
        return replace(outcome, failure=None, kind=None, detail="")
    return outcome


def _plain_goals(outputs: Outputs, description: Description) -> tuple[Numbers, Numbers] | None:
    """What ``Goals`` would give if all the goals are finite outputs, in a twentieth of its time."""
    if description.formulas or description.needed != description.goal_names:
        return None
    for name in description.needed:
        if not (isinstance(value := outputs.get(name), float | int) and math.isfinite(value)):
            return None
    f = tuple([float(outputs[name]) for name in description.objectives])
    return f, tuple([sign * (float(outputs[name]) - bound) + 0.0 for name, sign, bound in description.sides])


def _goals(scope: Scope, outputs: Outputs) -> tuple[Numbers, Numbers]:
    description = scope.description
    if problem := unusable(outputs, description):
        raise _Failed(*problem)
    try:
        F, sides = Goals(description).of(scope)
    except Absent as absent:
        raise _Failed(f"gave no {absent.output!r}", FailureKind.MISSING) from None
    except Mismatch as mismatch:
        raise _Failed(str(mismatch), FailureKind.MISMATCH) from None
    f, g = tuple(F.tolist()), tuple([float(side.max()) for side in sides])
    # A formula may be infinite on the safe side of its limit at some entries, as strength / stress is.
    lacking = [
        name for name, value in zip(description.objectives, f, strict=True) if not math.isfinite(value)
    ]
    for side, worst, entries in zip(description.sides, g, sides, strict=True):
        if not math.isfinite(worst) or (description.is_output(side.output) and not_finite(entries)):
            lacking.append(side.output)
    if lacking:
        raise _cause(scope, outputs, lacking[0])
    return f, g


def _cause(scope: Scope, outputs: Outputs, goal: str) -> _Failed:
    """Blames an output if one has no value, and else the first formula that has none."""
    description = scope.description
    for name in description.outputs_behind([goal]):
        if what := not_finite(find_output(outputs, name)):
            return _Failed(f"gave {what} for {name!r}", FailureKind.NOT_FINITE)
    for formula in description.formulas_behind([goal]):
        with suppress(Absent, Mismatch):
            if what := not_finite(scope.value(formula.name).entries):
                return _Failed(f"{formula} has no value: it gives {what}", FailureKind.UNDEFINED)
    return _Failed(f"{goal} has no value", FailureKind.UNDEFINED)


def _formulas(scope: Scope) -> dict[str, Any]:
    """The value of each formula that can be computed, named and stored as outputs are."""
    values: dict[str, Any] = {}
    for formula in scope.description.formulas:
        with suppress(Absent, Mismatch):
            value, names = scope.value(formula.name), [formula.name]
            if value.by_case:
                names = [in_case(formula.name, case) for case in scope.description.case_names]
            for name, part in zip(names, value.parts, strict=True):
                values[name] = vector(part) if value.vector else part.item()
    return values


def formula_mistake(e: Evaluation, description: Description) -> tuple[str, Absent | Mismatch] | None:
    """The first formula that the outputs of ``e`` do not fit, in words, and the error that it raises."""
    scope = Scope(description, e.x, e.outcome.outputs)
    with np.errstate(all="ignore"):
        for formula in description.formulas:
            try:
                scope.value(formula.name)
            except (Absent, Mismatch) as error:
                return str(formula), error
    return None
