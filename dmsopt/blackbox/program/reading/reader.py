"""From the working directory of a program that has ended to the outcome of its points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dmsopt.blackbox.program.logs import Found, Value
from dmsopt.blackbox.program.reading.named import Reading, Search, read_outputs, with_defaults
from dmsopt.blackbox.program.reading.printed import Line, Row, read_block
from dmsopt.blackbox.program.reading.rules import Rule, sought
from dmsopt.blackbox.returned import Failure
from dmsopt.core.cells import FAILURE
from dmsopt.core.names import numbered
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output, split_entry
from dmsopt.records.outcome import FailureKind, Outcome
from dmsopt.records.outputs import outcome_of, plain_outputs

_HUGE = "a value beyond ±1e20 counts as a failure; if it is a true value, turn failure_value off"


@dataclass(frozen=True)
class Reader:
    """Reads the file ``source`` by name if there are ``rules``, even none; else by position."""

    source: str
    rules: Mapping[str, Rule] | None
    failure_value: float | None
    first_line_too: bool
    line: str | None = None

    def outcomes(self, private: Path, description: Description, points: int) -> list[Outcome]:
        return [self._outcome(reading, description) for reading in self.read(private, description, points)]

    def read(self, private: Path, description: Description, points: int = 1) -> list[Reading]:
        if self.rules is not None:
            return [read_outputs(private, self.rules, sought(description.needed, self.rules), self.source)]
        if not (path := private / self.source).is_file():
            raise Failure(f"wrote no file {self.source}")
        names = description.printed or (description.needed if description.objectives else ())
        used = {i for i, name in enumerate(names) if name in description.needed} or None
        if points > 1:
            rows = read_block(path, len(names), used or (), points)
            return [Reading(self._named(row, names, description)) for row in rows]
        row, doubts = Line(
            len(names) or None, used, self._marks_failure, self.line, self.first_line_too
        ).read(path)
        return [Reading(self._named(row, names, description), doubts=doubts)]

    def mentions(self, private: Path, description: Description) -> dict[str, list[Found]]:
        """Every value that has the name of an output or matches its pattern, for those that have several."""
        rules = (
            {}
            if self.rules is None
            else with_defaults(self.rules, sought(description.needed, self.rules), self.source)
        )
        searches = {
            name: Search(private / rule.file, name, rule)
            for name, rule in rules.items()
            if not rule.column and (private / rule.file).is_file()
        }
        return {name: found for name, search in searches.items() if len(found := search.mentions()) > 1}

    def _named(self, row: Row, names: Sequence[str], description: Description) -> dict[str, Found]:
        if not names:
            m = len(description.returned)
            if len(row) <= m and not any(self._marks_failure(float(value)) for value in row):
                raise Failure(f"printed {len(row)} value(s) instead of the objectives and {m} constraint(s)")
            names = numbered("f", max(len(row) - m, 1)) + description.returned
        return {names[i]: Found(value, f"value {i + 1} of the line") for i, value in enumerate(row)}

    def _outcome(self, reading: Reading, description: Description) -> Outcome:
        found = reading.found
        if self.rules is None:
            description = description.with_objectives(max(len(found) - len(description.returned), 1))
        if failed := self._marked(found, description):
            return failed
        outcome = outcome_of({name: self._stored(one.value) for name, one in found.items()}, description)
        missing = {n: why for n, why in reading.missing.items() if find_output(outcome.outputs, n) is None}
        if outcome.kind is FailureKind.MISSING and missing:
            outcome = replace(outcome, failure=f"gave no {', '.join(map(repr, missing))}")
        for name in sought(description.needed, self.rules or {}):
            if name in found and isinstance(found[name].value, str):
                missing[name] = f"no plain number in {found[name].source!r}; a pattern in [read] can pick one"
        detail = "\n".join(f"{name}: {why}" for name, why in missing.items())
        doubts = () if outcome.failure else reading.doubts
        return replace(outcome, detail=detail, warnings=(*outcome.warnings, *doubts))

    def _marked(self, found: dict[str, Found], description: Description) -> Outcome | None:
        """The failure that a needed output marks. On a line of values, NaN is said of all of them too."""
        by_name, values = self.rules is not None, {name: one.value for name, one in found.items()}
        for name in description.needed:
            vector, index = split_entry(name)
            value = values.get(name, values.get(vector, ""))
            entries = [] if isinstance(value, str) else value if isinstance(value, list) else [value]
            for mark in filter(self._marks_failure, entries if name in values else entries[index:][:1]):
                if math.isfinite(mark) or not by_name:
                    outputs = plain_outputs(values | dict.fromkeys(description.needed, math.nan), description)
                    reason = f"printed {self._told(mark)}" + f" for {name!r}" * by_name
                    detail = f"{name}: {_HUGE}" * (math.isfinite(mark) and not self._is_failure_value(mark))
                    kept = {n: self._stored(v) for n, v in outputs.items()} if description.printed else {}
                    return Outcome(kept, reason, FailureKind.NOT_FINITE, detail)
        return None

    def _stored(self, value: Value) -> Value:
        """A mark of failure in an extra output must not pass for a value once a goal uses that output."""
        if isinstance(value, list):
            return [math.nan if math.isfinite(v) and self._marks_failure(v) else v for v in value]
        if isinstance(value, str) or not (math.isfinite(value) and self._marks_failure(value)):
            return value
        return math.nan if self._is_failure_value(value) else repr(value)

    def _marks_failure(self, value: float) -> bool:
        """The usual failure value stands for any greater size too, which is what a diverged solver prints."""
        is_huge = self.failure_value == FAILURE and abs(value) >= FAILURE
        return is_huge or not math.isfinite(value) or self._is_failure_value(value)

    def _is_failure_value(self, value: float) -> bool:
        # The tolerance admits the failure value in single precision.
        return self.failure_value is not None and math.isclose(value, self.failure_value, rel_tol=6e-8)

    def _told(self, mark: float) -> str:
        if math.isfinite(mark):
            return (
                f"the failure value {mark:g}" if self._is_failure_value(mark) else f"{mark:g}, beyond ±1e20"
            )
        return "NaN" if math.isnan(mark) else "infinity"
