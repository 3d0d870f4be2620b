"""Why a run ended, in words that say what to do next."""

import logging
import math

import numpy as np

from dmsopt.analysis.choose import compromise
from dmsopt.analysis.estimates import Estimates, with_estimates
from dmsopt.analysis.failures import failure_groups
from dmsopt.api import advice
from dmsopt.api.gains import Gains
from dmsopt.api.result import Result, Status
from dmsopt.api.setup import Setup
from dmsopt.engine.driver import Driver
from dmsopt.models.noise.estimator import CONFIDENCE
from dmsopt.records.history import History, total_cost
from dmsopt.records.named_values import limited_value
from dmsopt.records.outcome import PROMOTION

_MESSAGES = {
    Status.RUNNING: "The run is under way.",
    Status.CONVERGED: "Converged: every step size is below the method's tolerance.",
    Status.EXHAUSTED: "Every allowed point of the finite space has been evaluated.",
    Status.TARGET: "Reached the target value.",
    Status.PATIENCE: "Stopped for lack of gain; raise patience to go on.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.INTERRUPTED: "Interrupted; the result holds what had finished.",
    Status.ERROR: "Stopped by an error; the result holds what had finished.",
}
_BROKEN_NAMED = 3
_NO_ROOM = (
    "The cheap constraints left the search no room to move, so the result may be far from optimal. "
    "If they amount to a linear equality, write it as text or as a LinearConstraint."
)


def result_of(
    history: History, setup: Setup, driver: Driver, stopped: Status | None, changed: str, reason: str = ""
) -> Result:
    """The result of a run that was ``stopped`` from outside, or else has finished.

    ``changed`` says how the problem differs from that of the earlier sittings, and ``reason``
    why a callback stopped the run.
    """
    if stopped is Status.RUNNING:
        return under_way(history, driver.iterations)
    history = with_estimates(history)
    budget, spent = setup.max_evals or math.inf, total_cost(history)
    status = stopped or (
        Status.EXHAUSTED if driver.exhausted else Status.MAX_EVALS if spent > budget - 1 else Status.CONVERGED
    )
    gains = None if status is Status.ERROR else Gains.of(history)
    ran_out = status in (Status.MAX_EVALS, Status.MAX_TIME) and spent <= budget
    stalled = ran_out and gains is not None and advice.has_stalled(gains, len(history.description.variables))
    message = reason or _MESSAGES.get(status) or _at_a_limit(status, setup, spent, stalled)
    if not history.estimated.feasible.any() and (len(history) or not stopped):
        status, message = (
            stopped or Status.INFEASIBLE,
            f"{_why_infeasible(history)} {message * bool(len(history))}",
        )
    notes = [message.strip(), changed, _about_surrogate(history), _about_noise(history.estimated)]
    if gains is not None:
        notes += [advice.last_gain(history, gains, stalled), advice.what_binds(history)]
        notes += [*advice.suggestions(history, driver.asynchronous), advice.commonest_failure(history)]
        if not advice.has_room(history, driver.space):
            notes[0] = _NO_ROOM if status is Status.CONVERGED else f"{notes[0]} {_NO_ROOM}"
            logging.getLogger("dmsopt").warning(_NO_ROOM)
    return Result(history, status, " ".join(filter(None, notes)), driver.iterations)


def under_way(history: History, iterations: int) -> Result:
    """The result of a run that goes on."""
    return Result(history, Status.RUNNING, _MESSAGES[Status.RUNNING], iterations)


def _about_surrogate(history: History) -> str:
    if not len(runs := history.surrogate):
        return ""
    if runs.failed.all():
        return f"All {len(runs)} runs of the coarse model failed, most often with: {_commonest(runs)}."
    found = sum(history.step[row] == PROMOTION for row in history.front.tolist())
    return (
        f"The coarse model ran {len(runs)} times, which counts as "
        f"{total_cost(history) - history.paid.sum():.4g} evaluations; "
        f"it found {found} of the {len(history.front)} designs returned."
    )


def _commonest(history: History) -> str:
    """The most frequent reason for a failure."""
    return failure_groups(history.failure)[0].reason


def _at_a_limit(status: Status, setup: Setup, spent: float, stalled: bool) -> str:
    """The way to go on is left out for a run that has ``stalled``."""
    budget = setup.max_evals or math.inf
    if status is Status.MAX_TIME:
        what, way = "Stopped at the time limit", "raise max_time"
    elif setup.default_budget:
        what, way = f"Stopped at the default budget of {budget} evaluations", "set max_evals"
    elif spent > budget:
        what, way = f"The journal already holds more than max_evals={budget}", "raise it"
    else:
        what, way = f"Used the budget of {budget} evaluations", "raise max_evals"
    return f"{what}." if stalled else f"{what}; {way} to go on."


def _about_noise(history: History) -> str:
    if not isinstance(history, Estimates) or not len(history.front):
        return ""
    if np.isnan(history.F_std[history.front]).any():
        return "There are too few evaluations to tell the noise, so these are raw values."
    if not history.noise:
        return "No noise has shown, so the values are taken as exact."
    levels = ", ".join(f"{deviation:.2g} in {name}" for name, deviation in list(history.noise.items())[:6])
    note = (
        f"Values are estimates; on the front, one evaluation's noise typically has a deviation of {levels}."
    )
    if (history.G_std > 0).any() and history.feasible.any():
        note += f" Each limit is met with {CONFIDENCE:.0%} confidence."
    if not history.description.noisy:
        note += " Repeats in the journal show this noise, but the search ignored it; set noisy=True."
    return note


def _why_infeasible(history: History) -> str:
    if not len(history):
        return "We found no point that satisfies the cheap constraints; check them, or give an x0 that does."
    if not history.allowed.any():
        return "Every stored point lies outside the problem."
    if history.failed[history.allowed].all():
        return f"Every evaluation failed, most often with: {_commonest(history)}."
    if (history.estimated.G[history.front] <= 0).all():
        return f"No point meets its limits with {CONFIDENCE:.0%} confidence; the result holds the nearest."
    return f"No feasible point was found; the result holds the closest, with {_broken_limits(history)}."


def _broken_limits(history: History) -> str:
    """Those of the design that the report suggests, as in "stress 100, limit 50"."""
    estimated, description = history.estimated, history.description
    closest = estimated._record(history.front[compromise(estimated.F[history.front] * description.signs)])
    broken = []
    for side, g in zip(description.sides, closest.g, strict=True):
        if g > 0:
            name, value = limited_value(closest, description, side)
            digits = 6 if f"{value:.6g}" != f"{side.bound:.6g}" else 17
            broken.append(f"{name} {value:.{digits}g}, limit {side.bound:.12g}")
    more = len(broken) - _BROKEN_NAMED
    return "; ".join(broken[:_BROKEN_NAMED] + [f"and {more} more"] * (more > 0))
