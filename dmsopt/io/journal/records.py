"""The records of a journal, to and from JSON values. Format 3 is written; formats 1 to 3 are read."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.names import numbered
from dmsopt.io.journal.contents import Ask, Request
from dmsopt.problem.description import Description, Side
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.reading import with_formulas
from dmsopt.problem.parameters import Variant, read_parameters
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome, Output, Outputs
from dmsopt.records.outputs import gathered, vector

MAX_TEXT = 100_000
"""Characters kept of a failure's reason and detail, so that every line we write can be read."""

Record = dict[str, Any]


def problem_record(description: Description) -> Record:
    record: Record = {field: getattr(description, field) for field in Description.__dataclass_fields__}
    for side in ("lower", "upper"):
        record[side] = [bound if math.isfinite(bound) else None for bound in record[side]]
    del record["case"]
    return record | {
        "choices": description.labels,
        "properties": {
            n: dict(p) for n, p in zip(description.variables, description.properties, strict=True) if p
        },
        "vectors": dict(description.vectors),
        "parameters": dict(description.parameters),
        "cases": {name: dict(values) for name, values in description.cases},
        "formulas": {f.name: f.text or {"by_case": f.by_case} for f in description.formulas},
    }


def read_problem(record: Record) -> Description:
    """Format 1 has the keys up to ``function`` only, and format 2 those up to ``noisy``."""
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
        vectors=tuple((name, int(size)) for name, size in record.get("vectors", {}).items()),
        properties=tuple(
            tuple((name, tuple(values)) for name, values in record.get("properties", {}).get(v, {}).items())
            for v in record["variables"]
        ),
        surrogate_cost=None if (cost := record.get("surrogate_cost")) is None else float(cost),
        parameters=read_parameters(record.get("parameters")),
        cases=tuple((name, read_parameters(values)) for name, values in record.get("cases", {}).items()),
    )
    for columns in (
        ("variables", "lower", "upper", "granularity", "log", "choices", "ordered", "when"),
        ("objectives", "maximize"),
        ("constraints", "unrelaxable", "sides"),
    ):
        if len({len(getattr(description, column)) for column in columns}) > 1:
            raise ValueError("lists of unequal length")
    description.active(description.resting)  # Fails on a condition that refers to nothing.
    formulas = {
        name: given if isinstance(given, str) else Formula(name, by_case=bool(given["by_case"]))
        for name, given in record.get("formulas", {}).items()
    }
    return with_formulas(description, formulas)


def run_record(evaluation: Evaluation, description: Description) -> Record:
    """One run of the blackbox: a whole design, or one of its cases."""
    outcome, variant = evaluation.outcome, evaluation.outcome.variant
    record: Record = {
        "type": "evaluation",
        "id": int(evaluation.id),
        "inputs": evaluation.inputs or description.design(evaluation.x, labels=True),
    }
    if outcome.given or any(variant):
        about = variant._asdict() | {"parameters": dict(variant.parameters), "given": outcome.given}
        record |= {key: value for key, value in about.items() if value}
    record["outputs"] = outputs_record(outcome.outputs)
    if outcome.failure is not None:
        record |= {
            "failure": outcome.failure[:MAX_TEXT],
            "kind": outcome.kind,
            "detail": outcome.detail[-MAX_TEXT:],
        }
    if not evaluation.allowed:
        record["allowed"] = False
    if outcome.source:
        record["source"] = outcome.source
    return record | {
        "step": evaluation.step,
        "block": int(evaluation.block),
        "batch_size": int(evaluation.batch_size),
        "started": float(outcome.started),
        "finished": float(outcome.finished),
        "worker": outcome.worker,
    }


def read_run(record: Record, description: Description) -> Evaluation:
    outputs = gathered(read_outputs(record.get("outputs", {})))
    if "f" in record and "failure" not in record:  # Format 1 has no names for the values.
        f, g = _numbers(record["f"]), _numbers(record["g"])
        outputs = dict(zip(description.objectives or numbered("f", len(f)), f, strict=True))
        outputs |= zip(description.returned, g, strict=True)
    failed = "failure" in record
    outcome = Outcome(
        outputs,
        str(record["failure"]) if failed else None,
        _kind(record) if failed else None,
        str(record["detail"]) if failed else "",
        float(record["started"]),
        float(record["finished"]),
        str(record["worker"]),
        given=dict(record.get("given", {})),
        source=str(record.get("source", "")),
    )
    if not record.keys().isdisjoint(Variant._fields):
        parameters = read_parameters(record.get("parameters"))
        variant = Variant(record.get("case"), parameters, str(record.get("surrogate", "")))
        outcome = replace(outcome, variant=variant)
    allowed = bool(record.get("allowed", True))
    x = _point(record, description) if allowed else description.coordinates(record["inputs"])
    where = str(record["step"]), int(record["block"]), int(record["batch_size"])
    inputs = record["inputs"] if not allowed and np.isnan(x).any() else None
    return Evaluation(int(record["id"]), x, outcome, *where, allowed, inputs)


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


def _kind(record: Record) -> FailureKind:
    """Formats 1 and 2 have only a flag. A failure had outputs there only if they could be trusted."""
    if "kind" in record:
        return FailureKind(record["kind"])
    if record.get("outputs"):
        return FailureKind.MISSING if record["crashed"] else FailureKind.NOT_FINITE
    return FailureKind.CRASH if record["crashed"] else FailureKind.REPORTED


def outputs_record(outputs: Outputs) -> Record:
    return {name: _written(value) for name, value in outputs.items()}


def read_outputs(record: Record) -> dict[str, Output]:
    return {name: _read(value) for name, value in record.items()}


def _written(value: Any) -> Any:
    """JSON has no NaN or infinity, and text must stay apart from them."""
    if (type(value) is float and math.isfinite(value)) or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else list(map(_written, value.tolist()))
    return float(value) if math.isfinite(value) else {"number": str(float(value))}


def _read(value: Any) -> Output:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, dict):
        return float(value["number"])
    if isinstance(value, list):
        entries = vector([_read(one) for one in value] if dict in set(map(type, value)) else value)
        if entries.ndim != 1 or not entries.size:
            raise ValueError("not a vector")
        return entries
    if not isinstance(value, str) and not math.isfinite(value):
        raise ValueError("not a finite number")
    return value


def _numbers(values: Any) -> tuple[float, ...]:
    if not isinstance(values, list) or not all(map(math.isfinite, values)):
        raise ValueError("not a list of finite numbers")
    return tuple(map(float, values))
