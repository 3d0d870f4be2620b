"""The top of the page: what the reader must know about the run before trusting a design."""

import math
from statistics import NormalDist

from dmsopt.analysis.estimates import Estimates
from dmsopt.analysis.report.columns import brief
from dmsopt.analysis.report.course import time_unit
from dmsopt.analysis.report.subject import Subject
from dmsopt.core.cells import guard
from dmsopt.models.noise.estimator import CONFIDENCE
from dmsopt.problem.description import Description
from dmsopt.records.export import cell
from dmsopt.records.history import History
from dmsopt.records.outcome import EVALUATE, EVALUATE_AGAIN

CONFIDENCE_ERRORS = NormalDist().inv_cdf(CONFIDENCE)
"""The margin, in standard errors, that a noisy design needs to count as feasible."""
_NUMBERS_LISTED = 12


def alerts(subject: Subject) -> list[dict[str, str]]:
    """What is set apart in colour. Its ``kind`` is "waiting" or "problem"."""
    history, ending, found = subject.history, subject.ending, []
    if ending is None and subject.pending is not None:
        text = f"Designs that wait for their outputs: {subject.pending or 'none'}."
        found.append({"kind": "waiting", "heading": "Under way, by ask and tell.", "text": text})
    elif ending is None:
        text = "Reload this page, or run dmsopt report again, for the latest."
        found.append({"kind": "waiting", "heading": "Still running, or killed.", "text": text})
    elif ending.status == "error":
        text, _, detail = ending.message.removeprefix("Stopped by an error: ").partition("\n")
        count = len(subject.cancelled)
        how = "crashed" if all(e.outcome.crashed for e in subject.cancelled) else "failed"
        heading = (
            f"The run stopped after {count:,} evaluations {how}:" if count else "The run stopped on an error:"
        )
        found.append({"kind": "problem", "heading": heading, "text": text, "detail": detail.strip("\n")})
    if history.front.size and not history.feasible.any():
        text = "The design below is the one that comes closest to the limits."
        found.append({"kind": "problem", "heading": "No design is feasible.", "text": text})
    return found


def notes(subject: Subject, included: int) -> list[str]:
    """The page has room for ``included`` of the run's designs."""
    history, ending, designs = subject.history, subject.ending, len(subject.designs)
    found = [ending.message] if ending and ending.status != "error" else []
    if (history.F_std > 0).any() or (history.G_std > 0).any():
        found.append(
            "Each design has one row, with estimates of its true values ± their standard errors. It counts "
            f"as feasible if it meets each limit with {CONFIDENCE:.0%} confidence. The raw values are in "
            "history.csv."
        )
    if ruled_out := int((~history.allowed & ~history.failed).sum()):
        found.append(
            f"Stored designs that the present bounds, choices or cheap constraints rule out ({ruled_out:,}) "
            "show only under Designs: ruled out."
        )
    for what, numbers in ("Corrected", subject.corrected), ("Withdrawn", subject.withdrawn):
        if numbers:
            more = f" and {len(numbers) - _NUMBERS_LISTED:,} more" * (len(numbers) > _NUMBERS_LISTED)
            listed = ", ".join(map(str, sorted(numbers)[:_NUMBERS_LISTED]))
            found.append(f"{what} since: evaluation{'s' * (len(numbers) > 1)} {listed}{more}.")
    if subject.aside:
        found.append(f"The journal's runs with other parameter values ({subject.aside:,}) are left out.")
    if included < designs:
        found.append(
            f"To limit its size, this page holds {included:,} of {designs:,} designs, with all the front."
        )
    return found


def facts(subject: Subject) -> list[tuple[str, str]]:
    history, designs, cancelled = subject.history, subject.designs, len(subject.cancelled)
    found = [("evaluations", f"{history.paid.sum() + cancelled:,}")]
    if len(history.surrogate):
        found.append(("runs of the coarse model", f"{len(history.surrogate):,}"))
    if given := sum(source in (EVALUATE, EVALUATE_AGAIN) for source in history.source):
        found.append(("given designs evaluated", f"{given:,}"))
    if warm := (~history.paid).sum() - given:
        found.append(("known beforehand", f"{warm:,}"))
    if isinstance(history, Estimates):
        found.append(("distinct designs", f"{len(designs):,}"))
    found.append(("feasible", f"{history.feasible[designs].sum():,}"))
    found.append(("failed", f"{history.failed.sum() + cancelled:,}"))
    if history.feasible.any():
        found.append(_best(history))
    if not math.isnan(busy := subject.runs.utilization):
        seconds = subject.runs.finished.max()
        unit, length = time_unit(seconds)
        found += [(f"{unit} of running", f"{seconds / length:.3g}"), ("of slot time busy", f"{busy:.0%}")]
    return found


def settings(description: Description) -> list[dict[str, str]]:
    """The parameters and the cases, which all designs share. ``header`` and ``cell`` are for copying."""
    found = [("parameter", name, value) for name, value in description.parameters]
    found += [
        ("case", case, ", ".join(f"{name} = {brief(value)}" for name, value in values))
        for case, values in description.cases
    ]
    return [
        {
            "kind": kind,
            "name": name,
            "text": brief(value),
            "header": guard(name),
            "cell": cell(brief(value) if isinstance(value, tuple) else value),
        }
        for kind, name, value in found
    ]


def _best(history: History) -> tuple[str, str]:
    if history.F.shape[1] > 1:
        return "on the front", f"{len(history.front):,}"
    value, error = history.F[history.front[0], 0], history.F_std[history.front[0], 0]
    return "best value", f"{value:.5g} ± {error:.2g}" if error > 0 else f"{value:.7g}"
