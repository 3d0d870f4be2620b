"""Pickles of histories, results and optimizers. They hold a journal's text, and no class of ours.

So they load after any module has moved, and a later release reads them as it reads an older journal.
"""

import copyreg
import pickle
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from dmsopt.analysis.estimates import Estimates, NoisyHistory, noise_biases, with_estimates
from dmsopt.api.evaluate.evaluated import Evaluated
from dmsopt.api.result import Result, Status
from dmsopt.blackbox.absent import LeftBehind
from dmsopt.io.journal.in_memory import contents_of, journal_text
from dmsopt.io.tables.evaluations import failure_mark
from dmsopt.problem.problem import Problem, arguments_of
from dmsopt.problem.variables import Choice, Integer, Real
from dmsopt.records.history import History, arrived_after
from dmsopt.records.own_parameters import own_parameters, with_own_parameters

State = dict[str, Any]


def _unpickle(kind: str, state: State) -> Any:
    return READERS[kind](state)


# Pickles name this function as dmsopt._unpickle, which must therefore stay.
_unpickle.__module__ = "dmsopt"


def reduced(kind: str, state: State) -> tuple[Any, ...]:
    """What ``__reduce__`` returns for an object that ``READERS[kind]`` makes from ``state``."""
    return _unpickle, (kind, state)


def _history_state(history: History) -> State:
    description, evaluations = history.description, arrived_after(history, 0) + history.surrogate.evaluations
    return {
        "journal": journal_text(description, evaluations, noise_biases(history)),
        "choices": description.choices,  # The user's own objects, of which the records have only the names.
        "front": history.front.tolist() if "front" in vars(history) else None,  # It may have been thinned.
        "parameters": own_parameters(arrived_after(history, 0), description),
        "estimates": isinstance(history, NoisyHistory | Estimates),
        "estimated": isinstance(history, Estimates),
    }


def _read_history(state: State) -> History:
    contents = contents_of(state["journal"])
    description = replace(contents.description, choices=state["choices"])
    rows = list(arrived_after(contents.history, 0))
    if any(state["parameters"]):
        rows = with_own_parameters(rows, state["parameters"], description)
    history = History(description, rows, contents.view.coarse)
    history = with_estimates(history) if state["estimates"] else history
    if state["front"] is not None:
        history.front = np.array(state["front"], dtype=int)
    return history.estimated if state["estimated"] else history


def _result_state(result: Result) -> State:
    ending = {"status": str(result.status), "message": result.message, "nit": result.nit}
    return _history_state(result.history) | ending


def _read_result(state: State) -> Result:
    return Result(_read_history(state), Status(state["status"]), state["message"], state["nit"])


def _read_evaluated(state: State) -> Evaluated:
    return Evaluated(_read_history(state), Status(state["status"]), state["message"], state["stored"])


def setup_state(problem: Problem, options: dict[str, Any]) -> State:
    """The arguments of an optimizer's problem and method. The function is never called, and stays behind."""
    description = problem.description
    blackbox = description.function, description.printed, description.fingerprint, failure_mark(problem)
    arguments = arguments_of(problem.replace(fun=LeftBehind(*blackbox)))
    if variables := arguments["variables"]:
        arguments["variables"] = {name: (type(v).__name__, dict(vars(v))) for name, v in variables.items()}
    if not isinstance(options["method"], str):  # It is made of our classes, so it must not stop the rest.
        options = options | {"method": cloudpickle.dumps(options["method"])}
    return {"problem": arguments | {"fun": blackbox}, "options": options}


def read_setup(state: State) -> tuple[Problem, dict[str, Any]]:
    arguments, options = dict(state["problem"]), dict(state["options"])
    if variables := arguments["variables"]:
        arguments["variables"] = {name: _KINDS[kind](**fields) for name, (kind, fields) in variables.items()}
    if isinstance(options["method"], bytes):
        try:
            options["method"] = pickle.loads(options["method"])
        except (AttributeError, ImportError, TypeError) as error:
            message = f"the pickle's method cannot be loaded ({error}); its run goes on with 'auto'"
            warnings.warn(message, stacklevel=2)
            options["method"] = "auto"
    arguments["fun"] = LeftBehind(*arguments["fun"])
    return Problem(**arguments), options


_KINDS: dict[str, Any] = {"Real": Real, "Integer": Integer, "Choice": Choice}
READERS: dict[str, Callable[[State], Any]] = {
    "History": _read_history,
    "Result": _read_result,
    "Evaluated": _read_evaluated,
}

for _kind in History, NoisyHistory, Estimates:
    copyreg.pickle(_kind, lambda history: reduced("History", _history_state(history)))
copyreg.pickle(Result, lambda result: reduced("Result", _result_state(result)))
copyreg.pickle(Evaluated, lambda one: reduced("Evaluated", _result_state(one) | {"stored": one.stored}))
