"""The top of the page: what the reader must know about the run before trusting a design."""

import math
from statistics import NormalDist

from dmsopt.analysis.estimates import Estimates
from dmsopt.analysis.report.course import time_unit
from dmsopt.analysis.usage import running_times, utilization
from dmsopt.core.arrays import Indices
from dmsopt.io.journal.contents import Ending
from dmsopt.models.noise.estimator import CONFIDENCE
from dmsopt.records.history import History

CONFIDENCE_ERRORS = NormalDist().inv_cdf(CONFIDENCE)
"""The margin, in standard errors, that a noisy design needs to count as feasible."""


def alerts(history: History, ending: Ending | None) -> list[dict[str, str]]:
    """What is set apart in colour. Its ``kind`` is "waiting" or "problem"."""
    found = []
    if ending is None:
        text = "Reload this page, or run dmsopt report again, for the latest."
        found.append({"kind": "waiting", "heading": "Still running, or killed.", "text": text})
    if history.front.size and not history.feasible.any():
        text = "The design below is the one that comes closest to the limits."
        found.append({"kind": "problem", "heading": "No design is feasible.", "text": text})
    return found


def notes(history: History, ending: Ending | None, included: int, designs: int) -> list[str]:
    """``included`` of the run's ``designs`` are in the page."""
    found = [ending.message] if ending else []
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
    if included < designs:
        found.append(
            f"To limit its size, this page holds {included:,} of {designs:,} designs, with all the front."
        )
    return found


def facts(history: History, designs: Indices) -> list[tuple[str, str]]:
    found = [("evaluations", f"{history.paid.sum():,}")]
    if warm := (~history.paid).sum():
        found.append(("known beforehand", f"{warm:,}"))
    if isinstance(history, Estimates):
        found.append(("distinct designs", f"{len(designs):,}"))
    found += [("feasible", f"{history.feasible[designs].sum():,}"), ("failed", f"{history.failed.sum():,}")]
    if history.feasible.any():
        found.append(_best(history))
    if not math.isnan(busy := utilization(history)):
        seconds = running_times(history)[2].max()
        unit, length = time_unit(seconds)
        found += [(f"{unit} of running", f"{seconds / length:.3g}"), ("of slot time busy", f"{busy:.0%}")]
    return found


def _best(history: History) -> tuple[str, str]:
    if history.F.shape[1] > 1:
        return "on the front", f"{len(history.front):,}"
    value, error = history.F[history.front[0], 0], history.F_std[history.front[0], 0]
    return "best value", f"{value:.5g} ± {error:.2g}" if error > 0 else f"{value:.7g}"
