"""The lines of a journal, format version 1: how they are written and read back."""

import json
import math
from codecs import BOM_UTF8
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.description import Description
from dmsopt.core.errors import JournalError
from dmsopt.core.records import Evaluation, Outcome

FORMAT = "dmsopt journal"
VERSION = 1
MAX_LINE_BYTES = 16 * 2**20
MAX_TEXT = 100_000
"""Characters kept of a failure's reason and detail, so that every line we write can be read."""

_OPENING = b'{"format":"dmsopt journal"'

Record = dict[str, Any]


class Ending(NamedTuple):
    """How a run ended, and after how many iterations."""

    status: str
    message: str
    nit: int


class Request(NamedTuple):
    """The solver was asked to have ``wanted`` points ready, when ``told`` evaluations were known.

    A request for no point means that the solver was started afresh.
    """

    told: int
    wanted: int
    batch_size: int


class Ask(NamedTuple):
    """A point handed out. The ``requests`` since the previous one let another process replay it."""

    id: int
    x: Array
    step: str
    block: int = 0
    batch_size: int = 1
    started: float = 0.0
    requests: tuple[Request, ...] = ()


@dataclass
class Contents:
    """What the lines so far amount to."""

    description: Description
    evaluations: list[Evaluation] = field(default_factory=list)
    asks: list[Ask] = field(default_factory=list)
    asked: dict[int, Ask] = field(default_factory=dict)
    ending: Ending | None = None

    def add(self, evaluation: Evaluation) -> None:
        if evaluation.outcome.failure is None:
            self.description = self.description.with_objectives(len(evaluation.outcome.f))
        self.evaluations.append(evaluation)
        self.asked.pop(evaluation.id, None)
        self.ending = None

    def ask(self, ask: Ask) -> None:
        self.asks.append(ask)
        self.asked[ask.id] = ask
        self.ending = None

    def void(self) -> None:
        self.evaluations[:] = [e for e in self.evaluations if not e.outcome.crashed]

    def misfit(self, evaluation: Evaluation) -> str | None:
        """How the sizes of ``evaluation`` differ from the problem's, if they do."""
        known, outcome = self.description, evaluation.outcome
        sizes = [("variables", len(evaluation.x), len(known.variables))]
        if outcome.failure is None:
            sizes.append(("objectives", len(outcome.f), len(known.objectives) or max(len(outcome.f), 1)))
            sizes.append(("constraints", len(outcome.g), len(known.constraints)))
        return next((f"{got} {what} instead of {due}" for what, got, due in sizes if got != due), None)


def encode(record: Record) -> bytes:
    """One line of strict, ASCII-only JSON. Python writes the shortest digits that give a float back."""
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def header_record(description: Description) -> Record:
    problem = asdict(description)
    for side in ("lower", "upper"):
        problem[side] = [bound if math.isfinite(bound) else None for bound in problem[side]]
    return {"format": FORMAT, "version": VERSION, "problem": problem}


def evaluation_record(evaluation: Evaluation) -> Record:
    outcome = evaluation.outcome
    record: Record = {"type": "evaluation", "id": int(evaluation.id), "x": evaluation.x.tolist()}
    if outcome.failure is None:
        record |= {"f": list(map(float, outcome.f)), "g": list(map(float, outcome.g))}
    else:
        record |= {
            "failure": outcome.failure[:MAX_TEXT],
            "detail": outcome.detail[-MAX_TEXT:],
            "crashed": bool(outcome.crashed),
        }
    return record | {
        "step": evaluation.step,
        "block": int(evaluation.block),
        "batch_size": int(evaluation.batch_size),
        "started": float(outcome.started),
        "finished": float(outcome.finished),
        "worker": outcome.worker,
    }


def looks_like_journal(start: bytes) -> bool:
    """Whether a file that begins with these bytes declares itself a journal."""
    return start.removeprefix(BOM_UTF8).lstrip().startswith(b"{") and f'"{FORMAT}"'.encode() in start


def scan(file: BinaryIO, path: Path) -> tuple[Contents | None, int]:
    """The contents (None without a complete header) and the number of bytes that hold them.

    Only the last line may be incomplete, as a kill or a power loss leaves it: it has no newline, and
    may end in NULs.
    """
    contents, size, number = None, 0, 0
    while line := file.readline(MAX_LINE_BYTES):
        number += 1
        last = not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES
        line = line.rstrip(b"\0") if last else line
        if text := line.removeprefix(BOM_UTF8).strip():
            try:
                record = json.loads(text.decode())
            except (ValueError, RecursionError):
                if last and _is_torn(text, b"{" if contents else _OPENING):
                    break
                record = None
            if contents is None and not looks_like_journal(line):
                raise JournalError(f"{path} is not a dmsopt journal; choose another path for the journal")
            try:
                if contents is None:
                    contents = Contents(_read_header(record, path))
                else:
                    _apply(record, contents)
            except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
                fix = "delete that line to go on without it" if contents else "start a new journal"
                raise JournalError(f"{path}, line {number} is damaged; restore the file, or {fix}") from None
        size += len(line)
        if last:  # a running job may have added the rest of this line by now
            break
    return contents, size


def _is_torn(text: bytes, opening: bytes) -> bool:
    """Whether ``text`` is the start of one record, as opposed to several that lost their newlines."""
    return opening.startswith(text[: len(opening)]) and b'{"type":' not in text[1:] and b"\r" not in text


def _read_header(record: Any, path: Path) -> Description:
    if record["version"] > VERSION:
        raise JournalError(
            f"{path} has journal format {record['version']}, and this release reads up to {VERSION}; "
            "upgrade dmsopt"
        )
    problem = record["problem"]
    known = Description(
        variables=tuple(map(str, problem["variables"])),
        lower=tuple(-math.inf if bound is None else float(bound) for bound in problem["lower"]),
        upper=tuple(math.inf if bound is None else float(bound) for bound in problem["upper"]),
        granularity=_numbers(problem["granularity"]),
        objectives=tuple(map(str, problem["objectives"])),
        maximize=tuple(map(bool, problem["maximize"])),
        constraints=tuple(map(str, problem["constraints"])),
        unrelaxable=tuple(map(bool, problem["unrelaxable"])),
        name=problem["name"],
        function=problem["function"],
    )
    if not (
        len(known.variables) == len(known.lower) == len(known.upper) == len(known.granularity)
        and len(known.objectives) == len(known.maximize)
        and len(known.constraints) == len(known.unrelaxable)
    ):
        raise ValueError("lists of unequal length")
    return known


def _apply(record: Any, contents: Contents) -> None:
    match record["type"]:
        case "evaluation":
            evaluation = _read_evaluation(record)
            if misfit := contents.misfit(evaluation):
                raise ValueError(misfit)
            contents.add(evaluation)
        case "ask":
            contents.ask(_read_ask(record, len(contents.description.variables)))
        case "void":
            contents.void()
        case "end":
            contents.ending = Ending(str(record["status"]), str(record["message"]), int(record["nit"]))
        case _:
            raise ValueError("unknown type")


def _read_ask(record: Record, n: int) -> Ask:
    """Only id, x and step are needed. Without the rest, the solver is started afresh."""
    ask = Ask(int(record["id"]), np.array(_numbers(record["x"])).reshape(n), str(record["step"]))
    with suppress(KeyError, OverflowError, TypeError, ValueError):
        requests = tuple(Request(*map(int, request)) for request in record["requests"])
        return Ask(
            *ask[:3], int(record["block"]), int(record["batch_size"]), float(record["started"]), requests
        )
    return ask


def _read_evaluation(record: Record) -> Evaluation:
    failed = "failure" in record
    outcome = Outcome(
        f=() if failed else _numbers(record["f"]),
        g=() if failed else _numbers(record["g"]),
        failure=str(record["failure"]) if failed else None,
        detail=str(record["detail"]) if failed else "",
        crashed=failed and bool(record["crashed"]),
        started=float(record["started"]),
        finished=float(record["finished"]),
        worker=str(record["worker"]),
    )
    x = np.array(_numbers(record["x"]))
    return Evaluation(
        int(record["id"]), x, outcome, str(record["step"]), int(record["block"]), int(record["batch_size"])
    )


def _numbers(values: Any) -> tuple[float, ...]:
    if not isinstance(values, list) or not all(map(math.isfinite, values)):
        raise ValueError("not a list of finite numbers")
    return tuple(map(float, values))
