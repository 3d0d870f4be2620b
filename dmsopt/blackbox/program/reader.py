"""From the working directory of a program that has ended to the outcome of its points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dmsopt.blackbox.program.logs import Found
from dmsopt.blackbox.program.printed import Row, read_block, read_line
from dmsopt.blackbox.program.rules import Rule, read_outputs
from dmsopt.blackbox.returned import Failure
from dmsopt.core.names import numbered
from dmsopt.problem.description import Description
from dmsopt.records.outcome import FailureKind, Outcome
from dmsopt.records.outputs import outcome_of, plain_outputs

Reading = tuple[dict[str, Found], dict[str, str]]
"""The outputs of one point, and for each needed one that is missing, the reason."""


@dataclass(frozen=True)
class Reader:
    """Reads the file ``source`` by name if there are ``rules``, even none; else by position."""

    source: str
    rules: Mapping[str, Rule] | None
    failure_value: float | None
    first_line_too: bool

    def outcomes(self, private: Path, description: Description, points: int) -> list[Outcome]:
        return [self._outcome(*reading, description) for reading in self.read(private, description, points)]

    def read(self, private: Path, description: Description, points: int = 1) -> list[Reading]:
        if self.rules is not None:
            return [read_outputs(private, self.rules, description.needed, self.source)]
        if not (path := private / self.source).is_file():
            raise Failure(f"wrote no file {self.source}")
        names = description.printed or (description.needed if description.objectives else ())
        used = {i for i, name in enumerate(names) if name in description.needed} or None
        if points > 1:
            rows = read_block(path, len(names), used or (), points)
        else:
            rows = [read_line(path, len(names) or None, used, self._marks_failure, self.first_line_too)]
        return [(self._named(row, names, description), {}) for row in rows]

    def _named(self, row: Row, names: Sequence[str], description: Description) -> dict[str, Found]:
        if not names:
            m = len(description.returned)
            if len(row) <= m and not any(self._marks_failure(float(value)) for value in row):
                raise Failure(f"printed {len(row)} value(s) instead of the objectives and {m} constraint(s)")
            names = numbered("f", max(len(row) - m, 1)) + description.returned
        return {names[i]: Found(value, f"value {i + 1} of the line") for i, value in enumerate(row)}

    def _outcome(self, found: dict[str, Found], missing: dict[str, str], description: Description) -> Outcome:
        by_name = self.rules is not None
        if not by_name:
            description = description.with_objectives(max(len(found) - len(description.returned), 1))
        values = {name: one.value for name, one in found.items()}
        marks = {n: v for n, v in values.items() if isinstance(v, float | int) and self._marks_failure(v)}
        values |= {name: math.nan for name, mark in marks.items() if math.isfinite(mark)}
        for name in (name for name in description.needed if name in marks):
            if not by_name or math.isfinite(marks[name]):  # That is said of all the results.
                outputs = plain_outputs(values | dict.fromkeys(description.needed, math.nan), description)
                reason = f"printed {_mark(marks[name])}" + f" for {name!r}" * by_name
                return Outcome(outputs if description.printed else {}, reason, FailureKind.NOT_FINITE)
        outcome = outcome_of(values, description)
        if outcome.kind is FailureKind.MISSING and missing:
            outcome = replace(outcome, failure=f"gave no {', '.join(map(repr, missing))}")
        for name in (name for name in description.needed if isinstance(values.get(name), str)):
            missing[name] = f"no plain number in {found[name].source!r}; a pattern in [read] can pick one"
        return replace(outcome, detail="\n".join(f"{name}: {why}" for name, why in missing.items()))

    def _marks_failure(self, value: float) -> bool:
        # The tolerance admits the failure value in single precision.
        return not math.isfinite(value) or (
            self.failure_value is not None and math.isclose(value, self.failure_value, rel_tol=6e-8)
        )


def _mark(value: float) -> str:
    if math.isfinite(value):
        return f"the failure value {value:g}"
    return "NaN" if math.isnan(value) else "infinity"
