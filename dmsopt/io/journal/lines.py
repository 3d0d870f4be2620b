"""The lines of a journal: a header that states the problem, records, and a header whenever it changes."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dmsopt.core.errors import JournalError
from dmsopt.io.journal.contents import Change, Contents, Ending
from dmsopt.io.journal.records import Record, problem_record, read_ask, read_outputs, read_problem, read_run
from dmsopt.problem.description import Description
from dmsopt.records.assessment import with_objectives_of
from dmsopt.records.outcome import Evaluation
from dmsopt.records.outputs import unusable

FORMAT = "dmsopt journal"
VERSION = 3
MAX_LINE_BYTES = 16 * 2**20

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)
_OPENING = b'{"format":"dmsopt journal"'


def encode(record: Record) -> bytes:
    """One line of strict, ASCII-only JSON. Python writes the shortest digits that give a float back."""
    return _ENCODER.encode(record).encode() + b"\n"


def header_record(contents: Contents, renamed: Mapping[str, str]) -> Record:
    """A reader can run no function, so the header has what they decide about the earlier runs.

    Those ``outside`` break a cheap constraint, and the ``outdated`` were given another value of a formula.
    """
    return {
        "format": FORMAT,
        "version": VERSION,
        "problem": problem_record(contents.description),
        "renamed": renamed,
        "outside": contents.outside,
        "outdated": sorted(contents.outdated, key=str),
        "digests": contents.digests,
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
            if len(line) >= MAX_LINE_BYTES and not line.endswith(b"\n"):
                raise JournalError(
                    f"{path}, line {number} is longer than the limit of {MAX_LINE_BYTES >> 20} MiB; "
                    "restore the file, or delete that line to go on without it"
                )
            try:
                contents = (
                    _restated(record, contents, path) if "format" in record else _added(record, contents)
                )
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
                fix = "delete that line to go on without it" if contents else "start a new journal"
                raise JournalError(f"{path}, line {number} is damaged; restore the file, or {fix}") from None
        size += len(line)
        if last:  # a running job may have added the rest of this line by now
            break
    return contents, size


def _is_torn(text: bytes, opening: bytes) -> bool:
    """Whether ``text`` is the start of one record, as opposed to several that lost their newlines."""
    several = re.search(rb'\}\s*\{"(type|format)":', text) or b"\r" in text
    return opening.startswith(text[: len(opening)]) and not several


def _restated(record: Any, contents: Contents | None, path: Path) -> Contents:
    if record["version"] > VERSION:
        raise JournalError(
            f"{path} has journal format {record['version']}, and this release reads up to {VERSION}; "
            "upgrade dmsopt"
        )
    description = read_problem(record["problem"])
    if contents is None:
        contents = Contents(description, record["version"])
    else:
        outside = set(record["outside"])
        contents = contents.restated(description, dict(record["renamed"]), lambda e: e.id not in outside)
    contents.version, contents.ending = record["version"], None
    contents.digests = dict(record.get("digests", record.get("makeup", {})))  # The second is format 2's key.
    contents.outdated = set(map(tuple, record.get("outdated", ())))
    return contents


def _added(record: Any, contents: Any) -> Contents:
    match record["type"]:
        case "evaluation":
            run = read_run(record, contents.description)
            if misfit := contents.misfit(run) or _lacking(run, contents.description):
                raise ValueError(misfit)
            contents.add(run)
        case "amendment":
            runs = [read_run(run, contents.description) for run in record["runs"]]
            pending = read_run(record["pending"], contents.description) if "pending" in record else None
            contents.amend(int(record["id"]), Change(record["change"]), runs, pending)
        case "withdrawal":
            contents.withdraw(set(map(int, record["ids"])), str(record["source"]))
        case "source":
            contents.attribute(set(map(int, record["ids"])), str(record["source"]))
        case "computed":
            contents.computed[int(record["id"])] = read_outputs(record["values"])
        case "bias":
            contents.biases = {int(id): np.array(values, float).tolist() for id, values in record["values"]}
        case "hand out":
            contents.handed.add((int(record["id"]), str(record["case"])))
        case "ask":
            contents.ask(read_ask(record, contents.description))
        case "void":
            contents.void(set(record["ids"]) if "ids" in record else None)
        case "end":
            contents.ending = Ending(str(record["status"]), str(record["message"]), int(record["nit"]))
        case _:
            raise ValueError("unknown type")
    return contents


def _lacking(run: Evaluation, description: Description) -> str | None:
    """A run that is stored as a success had all that its problem needed, unless its line is damaged."""
    if run.outcome.failure is not None or description.formulas or description.cases:
        return None
    problem = unusable(run.outcome.outputs, with_objectives_of(run.outcome.outputs, description))
    return problem and problem[0]
