"""Rows of a history that each have parameter values of their own, as those of a cloud of tolerances do."""

from collections.abc import Sequence
from dataclasses import replace

from dmsopt.problem.description import Description
from dmsopt.problem.designs import parameter_values
from dmsopt.problem.parameters import Parameters, Variant
from dmsopt.records.assessment import assessed, reopened
from dmsopt.records.cases import combined
from dmsopt.records.named_values import goal_values
from dmsopt.records.outcome import Evaluation, Outcome


def with_own_parameters(
    rows: Sequence[Evaluation], parameters: Sequence[Parameters], description: Description
) -> list[Evaluation]:
    """Each row assessed under its ``parameters``, which then show among its formulas, and so in tables."""
    values = parameter_values(description)
    varied = dict.fromkeys(name for own in parameters for name, _ in own)
    judged = []
    for e, own in zip(rows, parameters, strict=True):
        under = description.under(Variant(parameters=own))
        e = assessed(replace(e, outcome=_detached(e.outcome, own)), under)
        if varied:
            shown = {name: value for name, value in (values | dict(own)).items() if name in varied}
            shown = {name: value for name, value in shown.items() if not isinstance(value, tuple)}
            e = replace(e, formulas=shown | dict(e.formulas) | (goal_values(e, under) if e.f else {}))
        judged.append(e)
    return judged


def own_parameters(rows: Sequence[Evaluation], description: Description) -> list[Parameters]:
    """The reverse of ``with_own_parameters``: nothing for the rows of a run."""
    names = parameter_values(description).keys()
    return [e.outcome.variant.parameters if names & e.formulas.keys() else () for e in rows]


def _detached(outcome: Outcome, parameters: Parameters) -> Outcome:
    """Without what ties it to a journal and to the problem that the journal states."""
    if outcome.cases:
        return combined({case: _detached(run, parameters) for case, run in outcome.cases.items()})
    return replace(reopened(outcome), variant=Variant(outcome.variant.case, parameters), given={}, source="")
