"""Pickles of releases 0.1 and 0.2 as the records of a journal.

They name classes by modules that have moved. They are read with inert stand-ins for all classes but those
of NumPy's arrays, so no code of the user's or of the file's is imported or run.
"""

import math
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.io.journal.lines import FORMAT
from dmsopt.io.journal.records import Record, outputs_record, read_problem
from dmsopt.problem.description import Description

_REAL = {
    *(("builtins", name) for name in ("set", "frozenset", "tuple", "list", "dict", "object")),
    *(("numpy", "ndarray"), ("numpy", "dtype"), ("_codecs", "encode"), ("copyreg", "_reconstructor")),
}
# NumPy 1 and 2 keep the functions that rebuild arrays and scalars in different modules. They are found by
# name among those of the installed NumPy, so that a pickle opens whichever of the two wrote it.
_NUMPY_BUILDERS = {
    recipe[0].__name__: recipe[0]
    for recipe in (np.zeros(1).__reduce__(), np.zeros(1).__reduce_ex__(5), np.float64().__reduce__())
    if isinstance(recipe, tuple)
}
_OUTCOME = "f", "g", "failure", "detail", "crashed", "started", "finished", "worker", "error", "outputs"
_EVALUATION = "id", "x", "outcome", "step", "block", "batch_size", "allowed", "inputs"
_ASK = "id", "x", "step", "block", "batch_size", "started", "requests"


class _StandIn:
    """Keeps the ``arguments`` and the ``state`` that an object would have been made from."""

    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __new__(cls, *arguments: Any, **keywords: Any) -> "_StandIn":
        stand_in = super().__new__(cls)
        stand_in.arguments = arguments
        return stand_in

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __call__(self, *arguments: Any) -> "_StandIn":
        return _StandIn(*arguments)

    def _ignore(self, *items: Any) -> None:
        """The items of a container of the user's, which no journal needs."""

    __setitem__ = append = extend = add = _ignore


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith(("numpy.core.", "numpy._core.")) and name in _NUMPY_BUILDERS:
            return _NUMPY_BUILDERS[name]
        if ({"__builtin__": "builtins", "copy_reg": "copyreg"}.get(module, module), name) in _REAL:
            return super().find_class(module, name)
        return type(name.rpartition(".")[2], (_StandIn,), {"__module__": module})


def read_old_pickle(path: Path) -> list[Record]:
    """Records of journal format 2, for the one ``Result``, ``History`` or ``Optimizer`` in the file."""
    try:
        with path.open("rb") as file:
            loaded = _Unpickler(file).load()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"{path} is no pickle, or is damaged ({error}); restore the file") from None
    found = _runs_in(loaded, depth=3)
    if len(found) != 1:
        raise InputError(
            f"{path} holds {len(found)} results, histories or optimizers of dmsopt 0.1 or 0.2, and one is "
            "needed. A later pickle loads as it is; several must be pickled one to a file by their release"
        )
    try:
        return _records(found[0])
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is damaged, or is of another release than 0.1 and 0.2 ({error})") from None


def _runs_in(value: Any, depth: int) -> list[_StandIn]:
    """A checkpoint may be a dict or a list that holds the run among other things."""
    if isinstance(value, _StandIn):
        is_run = type(value).__name__ in ("Optimizer", "Result", "History", "NoisyHistory")
        return [value] if is_run and type(value).__module__.startswith("dmsopt.") else []
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return [run for item in items for run in _runs_in(item, depth - 1)] if depth else []


def _records(run: _StandIn) -> list[Record]:
    state, asks, out, ending = run.state, [], {}, []
    if "_ledger" in state:
        ledger = state["_ledger"].state
        stated, evaluations = state["_problem"].state["description"], ledger["evaluations"]
        asks, out = ledger["asks"], ledger["out"]
    else:
        history = state.get("history", run).state
        stated, evaluations = history["_description"], history["_unsorted"]
        if "status" in state and (status := _label(state["status"]).lower()) != "running":
            ending = [{"type": "end", "status": status, "message": state["message"], "nit": state["nit"]}]
    problem = _problem_record(stated.state)
    description = read_problem(problem)
    told = [
        _evaluation_record(dict(zip(_EVALUATION, e.state, strict=False)), description) for e in evaluations
    ]
    known = {*out, *(record["id"] for record in told)}
    asked = [
        _ask_record(dict(zip(_ASK, ask.arguments, strict=True))) for ask in asks if ask.arguments[0] in known
    ]
    header = {"format": FORMAT, "version": 2, "problem": problem, "renamed": {}, "outside": []}
    return [header, *asked, *told, *ending]


def _problem_record(fields: dict[str, Any]) -> Record:
    record = {
        name: _plain(value) for name, value in fields.items() if name in Description.__dataclass_fields__
    }
    for side in "lower", "upper":
        record[side] = [bound if math.isfinite(bound) else None for bound in record[side]]
    if "choices" in fields:
        labels = fields.get("labels") or [map(_label, values) for values in fields["choices"]]
        record["choices"] = list(map(list, labels))
    return record


def _plain(value: Any) -> Any:
    """Lists in the place of tuples, named ones included."""
    value = value.arguments if isinstance(value, _StandIn) else value
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def _label(value: Any) -> Any:
    """The name by which a journal knows a choice, or the value of a status."""
    if isinstance(value, type):
        return value.__name__
    if not isinstance(value, _StandIn):
        return value if isinstance(value, str | int | float | None) else str(value)
    if type(value).__name__ in ("getattr", "Status"):  # Python pickles a member of an enum in either way.
        return value.arguments[-1]
    if isinstance(value.state, dict) and isinstance(value.state.get("name"), str):
        return value.state["name"]
    raise InputError(
        f"a choice is a {type(value).__name__}, whose name only its own code can tell; load the pickle with "
        "dmsopt 0.2, and write its history.to_csv(...) to use as a warm start"
    )


def _evaluation_record(e: dict[str, Any], description: Description) -> Record:
    outcome = dict(zip(_OUTCOME, e["outcome"].arguments, strict=False))
    outputs = dict(
        zip(description.objectives or numbered("f", len(outcome["f"])), outcome["f"], strict=False)
    )
    outputs |= dict(zip(description.returned, outcome["g"], strict=False)) | outcome.get("outputs", {})
    kept = ("started", "finished", "worker", *("failure", "detail", "crashed") * bool(outcome["failure"]))
    return {
        "type": "evaluation",
        "inputs": e.get("inputs") or description.design(e["x"], labels=True),
        "outputs": outputs_record(outputs),
        "allowed": bool(e.get("allowed", True)),
        **{key: _plain(e[key]) for key in ("id", "step", "block", "batch_size")},
        **{key: _plain(outcome[key]) for key in kept},
    }


def _ask_record(ask: dict[str, Any]) -> Record:
    return {"type": "ask"} | {key: _plain(value) for key, value in ask.items()} | {"x": ask["x"].tolist()}
