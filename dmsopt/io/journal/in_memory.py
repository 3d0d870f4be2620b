"""The text of a journal without its file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

from dmsopt.io.journal.contents import Contents
from dmsopt.io.journal.lines import VERSION, encode, header_record, scan
from dmsopt.io.journal.records import Record, outputs_record, run_record
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.records.cases import separated
from dmsopt.records.outcome import Evaluation


def contents_of(text: bytes) -> Contents:
    contents, _ = scan(BytesIO(text), Path("the pickle"))
    assert contents
    return contents


def journal_text(
    description: Description, evaluations: Iterable[Evaluation], biases: Mapping[int, Any]
) -> bytes:
    """A journal in which ``description`` has just these evaluations."""
    records = [record for e in evaluations for record in _records(e, description)]
    records.append({"type": "bias", "values": list(biases.items())})
    return b"".join(map(encode, [header_record(Contents(description, VERSION), {}), *records]))


def _records(e: Evaluation, description: Description) -> Iterator[Record]:
    functions = {formula.name for formula in description.formulas if formula.tree is None}
    values = {n: v for n, v in e.formulas.items() if split_case(n, description.case_names)[0] in functions}
    if values:
        yield {"type": "computed", "id": e.id, "values": outputs_record(values)}
    runs = separated(e.outcome, description) if description.cases else {None: e.outcome}
    for case, run in runs.items():
        # Each run is known to count, so what it has read need not be compared again.
        run = replace(run, given=None, variant=run.variant._replace(case=case))
        yield run_record(replace(e, outcome=run), description)
