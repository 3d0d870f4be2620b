"""The outcome of a design from the runs of its cases, and back."""

from collections.abc import Mapping
from dataclasses import replace

from dmsopt.problem.description import Description
from dmsopt.problem.entries import in_case, split_case
from dmsopt.records.outcome import Outcome


def combined(runs: Mapping[str, Outcome]) -> Outcome:
    """The outcome of a design whose cases gave ``runs``. A failed case fails it, and is named."""
    every = list(runs.values())
    outcome = Outcome(
        {in_case(name, case): value for case, run in runs.items() for name, value in run.outputs.items()},
        started=min(run.started for run in every),
        finished=max(run.finished for run in every),
        worker=every[0].worker,
        warnings=tuple(dict.fromkeys(warning for run in every for warning in run.warnings)),
        variant=every[0].variant._replace(case=None),
        cases=dict(runs),
        source=every[-1].source,
    )
    for case, run in runs.items():
        if run.failure is not None:
            reason = f"in the case {case}: {run.failure}"
            return replace(outcome, failure=reason, kind=run.kind, detail=run.detail, error=run.error)
    return outcome


def separated(outcome: Outcome, description: Description) -> Mapping[str, Outcome]:
    """The runs of each case, also for an outcome that was told or read from a table as a whole.

    An output whose name has no case holds for all of them, and so does a failure.
    """
    if outcome.cases:
        return outcome.cases
    named = [(*split_case(name, description.case_names), value) for name, value in outcome.outputs.items()]
    return {
        case: replace(
            outcome,
            outputs={name: value for name, its_case, value in named if its_case in (None, case)},
            variant=outcome.variant._replace(case=case),
        )
        for case in description.case_names
    }
