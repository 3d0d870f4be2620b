"""The records of a journal, to and from JSON values. Format 2 is written; formats 1 and 2 are read."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.io.journal.contents import Ask, Request
from dmsopt.problem.description import Description, Side
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import outcome_of, outputs_of

MAX_TEXT = 100_000
"""Characters kept of a failure's reason and detail, so that every line we write can be read."""

Record = dict[str, Any]


def problem_record(description: Description) -> Record:
    record: Record = {field: getattr(description, field) for field in Description.__dataclass_fields__}
    for side in ("lower", "upper"):
        record[side] = [bound if math.isfinite(bound) else None for bound in record[side]]
    return record | {"choices": description.labels}


def read_problem(record: Record) -> Description:
    """Format 1 has the keys up to ``function`` only."""
    description = Description(
        variables=tuple(map(str, record["variables"])),
        lower=tuple(-math.inf if bound is None else float(bound) for bound in record["lower"]),
        upper=tuple(math.inf if bound is None else float(bound) for bound in record["upper"]),
        granularity=_numbers(record["granularity"]),
        objectives=tuple(map(str, record["objectives"])),
        maximize=tuple(map(bool, record["maximize"])),
        constraints=tuple(map(str, record["constraints"])),
        unrelaxable=tuple(map(bool, record["unrelaxable"])),
        name=record["name"],
        function=record["function"],
        named=bool(record.get("named")),
        log=tuple(map(bool, record.get("log", ()))),
        choices=tuple(map(tuple, record.get("choices", ()))),
        ordered=tuple(map(bool, record.get("ordered", ()))),
        when=tuple(
            tuple((int(i), _numbers(values)) for i, values in when) for when in record.get("when", ())
        ),
        limited=tuple(Side(str(name), *_numbers(rest)) for name, *rest in record.get("limited", ())),
        printed=tuple(map(str, record.get("printed", ()))),
        fingerprint=tuple((str(what), str(digest)) for what, digest in record.get("fingerprint", ())),
        noisy=bool(record.get("noisy")),
    )
    for columns in (
        ("variables", "lower", "upper", "granularity", "log", "choices", "ordered", "when"),
        ("objectives", "maximize"),
        ("constraints", "unrelaxable", "sides"),
    ):
        if len({len(getattr(description, column)) for column in columns}) > 1:
            raise ValueError("lists of unequal length")
    description.active(description.resting)  # Fails on a condition that refers to nothing.
    return description


def evaluation_record(evaluation: Evaluation, description: Description) -> Record:
    outcome = evaluation.outcome
    record: Record = {
        "type": "evaluation",
        "id": int(evaluation.id),
        "inputs": evaluation.inputs or description.design(evaluation.x, labels=True),
        "outputs": {name: _written(value) for name, value in outputs_of(outcome, description).items()},
    }
    if outcome.failure is not None:
        record |= {
            "failure": outcome.failure[:MAX_TEXT],
            "detail": outcome.detail[-MAX_TEXT:],
            "crashed": bool(outcome.crashed),
        }
    if not evaluation.allowed:
        record["allowed"] = False
    return record | {
        "step": evaluation.step,
        "block": int(evaluation.block),
        "batch_size": int(evaluation.batch_size),
        "started": float(outcome.started),
        "finished": float(outcome.finished),
        "worker": outcome.worker,
    }


def read_evaluation(record: Record, description: Description) -> Evaluation:
    outputs = {name: _read(value) for name, value in record.get("outputs", {}).items()}
    if "failure" in record:
        outcome = Outcome(
            (), (), str(record["failure"]), str(record["detail"]), bool(record["crashed"]), outputs=outputs
        )
    elif "f" in record:
        outcome = Outcome(_numbers(record["f"]), _numbers(record["g"]))
    else:
        q = next(k for k in count() if f"f{k + 1}" not in outputs)
        if (outcome := outcome_of(outputs, description.with_objectives(q))).failure:
            raise ValueError(outcome.failure)
    started, finished = float(record["started"]), float(record["finished"])
    outcome = replace(outcome, started=started, finished=finished, worker=str(record["worker"]))
    allowed = bool(record.get("allowed", True))
    x = _point(record, description) if allowed else description.coordinates(record["inputs"])
    where = str(record["step"]), int(record["block"]), int(record["batch_size"])
    return Evaluation(
        int(record["id"]), x, outcome, *where, allowed, record["inputs"] if np.isnan(x).any() else None
    )


def ask_record(ask: Ask, description: Description) -> Record:
    record = {"type": "ask", **ask._asdict(), "inputs": description.design(ask.x, labels=True)}
    del record["x"]
    return record


def read_ask(record: Record, description: Description) -> Ask:
    """Only the id, the point and the step are needed. Without the rest, the solver is started afresh."""
    ask = Ask(
        int(record["id"]),
        _point(record, description).reshape(len(description.variables)),
        str(record["step"]),
    )
    with suppress(KeyError, OverflowError, TypeError, ValueError):
        requests = tuple(Request(*map(int, request)) for request in record["requests"])
        return Ask(
            *ask[:3], int(record["block"]), int(record["batch_size"]), float(record["started"]), requests
        )
    return ask


def _point(record: Record, description: Description) -> Array:
    if "x" in record:
        return np.array(_numbers(record["x"]))
    if (
        not any(description.choices)
        and not description.conditional
        and tuple(record["inputs"]) == description.variables
    ):
        return np.array(
            _numbers(list(record["inputs"].values()))
        )  # The common case, without a look-up for each name
    return description.point(record["inputs"])


def _written(value: Any) -> Any:
    """JSON has no NaN or infinity, and text must stay apart from them."""
    if isinstance(value, str | int):
        return value
    return float(value) if math.isfinite(value) else {"number": str(float(value))}


def _read(value: Any) -> float | str:
    if isinstance(value, dict):
        return float(value["number"])
    if not isinstance(value, str) and not math.isfinite(value):
        raise ValueError("not a finite number")
    return value


def _numbers(values: Any) -> tuple[float, ...]:
    if not isinstance(values, list) or not all(map(math.isfinite, values)):
        raise ValueError("not a list of finite numbers")
    return tuple(map(float, values))
