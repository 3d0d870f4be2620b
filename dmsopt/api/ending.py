"""Why a run ended, in words that say what to do next."""

from collections import Counter

from dmsopt.api.result import Result, Status
from dmsopt.core.errors import BlackboxError
from dmsopt.core.history import History
from dmsopt.core.records import Outcome
from dmsopt.engine.driver import Driver

_MESSAGES = {
    Status.RUNNING: "The run is under way.",
    Status.MAX_TIME: "Stopped at the time limit; raise max_time to go on.",
    Status.CONVERGED: "Converged: every step size is below the method's tolerance.",
    Status.EXHAUSTED: "Every allowed point of the finite space has been evaluated.",
    Status.TARGET: "Reached the target value.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.INTERRUPTED: "Interrupted; the result holds what had finished.",
    Status.ERROR: "Stopped by an error; the result holds what had finished.",
}


def result_of(driver: Driver, stopped: Status | None, default_budget: bool = False) -> Result:
    """The result of a run that was ``stopped`` from outside, or else has finished."""
    history = History(driver.problem.description, driver.evaluations)
    if stopped is Status.RUNNING:
        return under_way(history, driver.iterations)
    status = stopped or _why_finished(driver)
    message = _MESSAGES.get(
        status, f"Used the budget of {driver.max_evals} evaluations; raise max_evals to go on."
    )
    if status is Status.MAX_EVALS and default_budget:
        message = f"Stopped at the default budget of {driver.max_evals} evaluations; set max_evals to go on."
    elif status is Status.MAX_EVALS and driver.nfev > (driver.max_evals or 0):
        message = f"The journal already holds more than max_evals={driver.max_evals}; raise it to go on."
    if not history.feasible.any() and (len(history) or not stopped):
        status, message = (
            stopped or Status.INFEASIBLE,
            f"{_why_infeasible(history)} {message * bool(len(history))}",
        )
    return Result(history, status, message.strip(), driver.iterations)


def under_way(history: History, iterations: int) -> Result:
    """The result of a run that goes on."""
    return Result(history, Status.RUNNING, _MESSAGES[Status.RUNNING], iterations)


def crash_error(first: Outcome, count: int) -> BlackboxError:
    """The error for a blackbox that has done nothing but crash, with the user's own traceback."""
    error = BlackboxError(
        f"the blackbox crashed at each of the first {count} points: {first.failure}. Fix it; or, if it "
        "cannot run at most points, give an x0 where it does, or have it report failure with NaN."
        + (f"\n\n{first.detail.rstrip()}" if first.detail else "")
    )
    error.__cause__ = first.error
    return error


def _why_finished(driver: Driver) -> Status:
    if driver.exhausted:
        return Status.EXHAUSTED
    return Status.MAX_EVALS if driver.budget_left <= 0 else Status.CONVERGED


def _why_infeasible(history: History) -> str:
    if not len(history):
        return "We found no point that satisfies the cheap constraints; check them, or give an x0 that does."
    if history.failed.all():
        reason, _ = Counter(history.failure).most_common(1)[0]
        return f"Every evaluation failed, most often with: {reason}."
    return "No feasible point was found; X holds the least infeasible."
