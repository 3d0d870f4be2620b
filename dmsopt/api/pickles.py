"""Pickles of histories and results. They hold the plain records of a journal, and no class of ours.

So they load after any module has moved, and a later release reads them as it reads an older journal.
"""

import copyreg
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.analysis.estimates import Estimates, NoisyHistory, with_estimates
from dmsopt.api.evaluate.evaluated import Evaluated
from dmsopt.api.result import Result, Status
from dmsopt.io.journal.in_memory import contents_of, journal_text
from dmsopt.records.history import History, arrived_after
from dmsopt.records.own_parameters import own_parameters, with_own_parameters

State = dict[str, Any]


def _unpickle(kind: str, state: State) -> Any:
    return _READERS[kind](state)


# Pickles name this function as dmsopt._unpickle, which must therefore stay.
_unpickle.__module__ = "dmsopt"


def _history_state(history: History) -> State:
    description = history.description
    return {
        "journal": journal_text(description, arrived_after(history, 0) + history.surrogate.evaluations),
        "choices": description.choices,  # The user's own objects, of which the records have only the names.
        "front": history.front.tolist() if "front" in vars(history) else None,  # It may have been thinned.
        "parameters": own_parameters(arrived_after(history, 0), description),
        "estimates": isinstance(history, NoisyHistory | Estimates),
        "estimated": isinstance(history, Estimates),
    }


def _read_history(state: State) -> History:
    contents = contents_of(state["journal"])
    description = replace(contents.description, choices=state["choices"])
    rows = contents.evaluations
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


_READERS = {"History": _read_history, "Result": _read_result, "Evaluated": _read_evaluated}

for _kind in History, NoisyHistory, Estimates:
    copyreg.pickle(_kind, lambda history: (_unpickle, ("History", _history_state(history))))
copyreg.pickle(Result, lambda result: (_unpickle, ("Result", _result_state(result))))
copyreg.pickle(Evaluated, lambda one: (_unpickle, ("Evaluated", _result_state(one) | {"stored": one.stored})))
