"""The rows of a table as evaluations of a problem: the one path for warm starts, ``tell`` and sheets."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dmsopt.blackbox.absent import LeftBehind
from dmsopt.blackbox.program.executable import Executable
from dmsopt.core.arrays import Array
from dmsopt.core.cells import FAILURE
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, folded, match
from dmsopt.io.tables.columns import (
    failed,
    failure_reasons,
    is_history,
    layout,
    locate,
    named_by_position,
    run_columns,
)
from dmsopt.io.tables.designs import coordinates, parameter_cells, with_entries
from dmsopt.io.tables.table import Table, as_number
from dmsopt.io.tables.vectors import read_vectors, vector_columns
from dmsopt.problem.description import Description
from dmsopt.problem.entries import in_case, split_case, split_entry
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.cases import combined, separated
from dmsopt.records.export import COUNT, run_column
from dmsopt.records.outcome import Outcome
from dmsopt.records.outputs import plain_outputs

_DERIVED = re.compile(r"(?:max|min)\((.+)\)|(.+) (?:std error|margin)", re.S)
"""The columns that our own tables add to an output: its worst entry, its error and its margin."""


class Reading(NamedTuple):
    """What a table says of one design. ``x`` has NaN where it gives no value, and the outputs may lack some.

    ``rows`` has the index of its row under None, or that of each case's row.
    """

    x: Array
    outcome: Outcome
    rows: Mapping[str | None, int]
    number: int | None
    blank: bool
    """Whether it has none of the outputs that the problem needs, and no failure."""

    @property
    def row(self) -> int:
        return min(self.rows.values())


@dataclass(frozen=True)
class Readings:
    """``columns`` locates the variables and needed outputs. ``covered`` names all the table's outputs."""

    table: Table
    description: Description
    designs: list[Reading]
    columns: Mapping[str, int]
    covered: Collection[str]
    is_numbered: bool


def failure_mark(problem: Problem | Description) -> float | None:
    """The number that stands for a failure in the problem's tables."""
    program = problem.fun if isinstance(problem, Problem) else None
    return program.failure_value if isinstance(program, Executable | LeftBehind) else FAILURE


def case_key(description: Description) -> str:
    """The name under which a point or a row says which case it is for."""
    return run_column("case", [*description.input_names, *description.formula])


def number_key(description: Description) -> str:
    """The name of the column of evaluation numbers."""
    return run_column("evaluation", [*description.input_names, *description.formula, *description.needed])


def read_evaluations(
    table: Table, description: Description, mark: float | None, reason: str, lenient: bool = False
) -> Readings:
    """``reason`` is that of the failures for which the table gives none.

    A ``lenient`` reading lets the table lack columns, as one may whose rows have their numbers.
    """
    table = with_entries(_with_header(table, description), description)
    [j] = match([case_key(description)], table.names or (), table.where) if description.cases else [None]
    if j is not None:
        return _read_cases(table, j, description, mark, reason, lenient)
    read = _read(table, description, mark, reason, lenient)
    if description.cases:
        designs = [d._replace(outcome=combined(separated(d.outcome, description))) for d in read.designs]
        return replace(read, designs=designs)
    return read


def _read(table: Table, description: Description, mark: float | None, reason: str, lenient: bool) -> Readings:
    labels, vectors = table.names or (), vector_columns(table, description.needed)
    in_vectors = [name for name in description.needed if {name, split_entry(name)[0]} & vectors.keys()]
    optional = [*description.variables, *description.needed] if lenient else []
    description, found = locate(table, description, elsewhere=in_vectors, optional=optional)
    claimed = [*found.values(), *(j for columns in vectors.values() for j in columns)]
    ours, about_run = is_history(table, claimed), run_columns(labels, claimed)

    needed: dict[str, Sequence[Any]] = {
        name: _values(table, found[name], lenient=ours) for name in description.needed if name in found
    }
    needed |= {name: read_vectors(table, columns, ragged=ours) for name, columns in vectors.items()}
    reasons = _reasons(table, needed, claimed, mark, reason)
    skipped = {*claimed, *(j for name, j in about_run.items() if ours or name in ("failure", "evaluation"))}
    extra = _other_outputs(table, description, skipped, None if ours else mark)
    # Only our own history holds nothing but what can be trusted of a failure.
    trusted = {name: table.entries(found[name]) if name in found else needed[name] for name in needed if ours}
    of_success, of_failure = list((needed | extra).items()), list((trusted | extra).items())

    numbers = _numbers(table, None if ours else about_run.get("evaluation"))
    X, designs = coordinates(table, description, found), []
    for i in _with_todays_parameters(table, description):
        given = {name: v[i] for name, v in (of_failure if reasons[i] else of_success) if v[i] is not None}
        blank = not reasons[i] and given.keys().isdisjoint(needed if description.needed else extra)
        outcome = Outcome(plain_outputs(given, description), reasons[i] or None)
        designs.append(Reading(X[i], outcome, {None: i}, numbers[i], blank))
    covered = {*needed, *extra, *(split_entry(name)[0] for name in (*needed, *extra))}
    columns = found | {name: columns[0] for name, columns in vectors.items() if len(columns) == 1}
    return Readings(table, description, designs, columns, covered, not ours and "evaluation" in about_run)


def _values(table: Table, j: int, lenient: bool) -> list[float | None]:
    """A column of numbers, with None for an empty cell."""
    cells = zip(table.numbers([j], lenient)[:, 0].tolist(), table.is_empty(j), strict=True)
    return [None if is_empty else value for value, is_empty in cells]


def _reasons(
    table: Table,
    needed: Mapping[str, Sequence[Any]],
    claimed: Sequence[int],
    mark: float | None,
    default: str,
) -> list[str]:
    """Why each row failed, or "". An empty cell is no failure unless a reason stands beside it."""
    reasons = failure_reasons(table, claimed) or [""] * len(table)
    if is_history(table, claimed):  # There a row that only lacks an output has a reason, and is not allowed.
        allowed = table.numbers([run_columns(table.names or (), claimed)["allowed"]])[:, 0]
        for i in np.flatnonzero(allowed == 0).tolist():
            if len({column[i] is None for column in needed.values()}) == 2:
                reasons[i] = ""

    def judged(value: Any, why: str) -> float:
        """The number that tells whether a cell has failed. Of a vector it is a mark, a NaN or the largest."""
        if value is None:
            return math.nan if why else 0.0
        if isinstance(value, list):
            return value[value.index(mark) if mark in value else int(np.abs(value).argmax())]
        return value

    if not needed:
        return reasons
    values = np.array([list(map(judged, column, reasons)) for column in needed.values()], dtype=float)
    lost = failed(table, values.T, claimed, mark).tolist()
    return [(why or default) * is_lost for why, is_lost in zip(reasons, lost, strict=True)]


def _other_outputs(
    table: Table, description: Description, skipped: Collection[int], mark: float | None
) -> dict[str, Sequence[Any]]:
    """The columns that may come to matter, without those that the problem or its run computed."""
    descriptions = [description, *filter(None, [table.description])]
    computed = {folded(name) for d in descriptions for name in (*d.formula, *d.input_names)}
    computed |= {folded(name) for name in description.needed}
    computed |= {folded(case_key(description))} if description.cases else set()
    known = {*description.goal_names, *description.needed, *(table.names or ())}
    cases = [case for d in descriptions for case in d.case_names]

    def is_output(label: str) -> bool:
        derived = _DERIVED.fullmatch(label)
        if derived and {name := derived[1] or derived[2], f"{name}[0]"} & known:
            return False
        if label == COUNT and any(name.endswith(" std error") for name in known):
            return False
        return folded(split_entry(split_case(label, cases)[0])[0]) not in computed

    return {
        label: [math.nan if type(value) is float and value == mark else value for value in table.entries(j)]
        for j, label in enumerate(table.names or ())
        if label and j not in skipped and is_output(label)
    }


def _numbers(table: Table, j: int | None) -> Sequence[int | None]:
    """Anything but a whole number from 1 is a label of the user's own."""
    if j is None:
        return [None] * len(table)
    values = (as_number(cell, table.decimal) or 0.0 for cell in table.columns[j])
    return [int(value) if 1 <= value < 1e9 and value.is_integer() else None for value in values]


def _with_todays_parameters(table: Table, description: Description) -> list[int]:
    """The rows, without those in which the column of a parameter has another value than the problem's."""
    parameters = description.parameters_in(description.case)
    others: dict[int, str] = {}
    for i, given in enumerate(parameter_cells(table, description)):
        for name, value in given.items():
            due: Any = parameters[name]
            if not (
                folded(value) == folded(due)
                if isinstance(due, str)
                else math.isclose(value, due, rel_tol=1e-6)
            ):
                others.setdefault(i, f"{table.row(i)} has {name} = {value!r}, and the problem {due!r}")
    if others:
        warnings.warn(
            f"ignoring {len(others)} rows of {table.where}, which are for other parameters: "
            + others[min(others)],
            stacklevel=2,
        )
    return [i for i in range(len(table)) if i not in others]


def _read_cases(
    table: Table, j: int, description: Description, mark: float | None, reason: str, lenient: bool
) -> Readings:
    """A table with a row for each case. The rows of a design have its number, or else its variables."""
    by_design: dict[Any, dict[str, Reading]] = {}
    covered: set[str] = set()
    columns: dict[str, int] = {}
    for case, rows in _rows_by_case(table, j, description):
        part = replace(table.take(rows), known_decimal=table.decimal)
        read, seen = _read(part, description.under(Variant(case)), mark, reason, lenient), Counter[Any]()
        covered |= {in_case(name, case) for name in read.covered}
        columns |= read.columns
        for one in read.designs:
            seen[key := one.number or one.x.tobytes()] += 1
            by_design.setdefault((key, seen[key]), {})[case] = one._replace(rows={case: rows[one.row]})
    designs = sorted((_joined(table, runs, description) for runs in by_design.values()), key=lambda d: d.row)
    return Readings(table, description, designs, columns, covered, read.is_numbered)


def _rows_by_case(table: Table, j: int, description: Description) -> Iterator[tuple[str, list[int]]]:
    cases = {folded(case): case for case in description.case_names}
    rows: dict[str, list[int]] = {case: [] for case in description.case_names}
    for i, entry in enumerate(table.entries(j)):
        if (case := entry if entry in rows else cases.get(folded(str(entry)))) is None:
            raise InputError(f"{table.where}, {table.cell(i, j)} is no case; {did_you_mean(entry, rows)}")
        rows[case].append(i)
    return iter(rows.items())


def _joined(table: Table, runs: Mapping[str, Reading], description: Description) -> Reading:
    first, *others = runs.values()
    x = first.x
    for other in others:
        if (np.abs(other.x - x) > 0).any():
            name = description.variables[int(np.argmax(np.abs(other.x - x) > 0))]
            raise InputError(
                f"{table.where}: {table.row(first.row)} and {table.row(other.row)} are cases of evaluation "
                f"{first.number}, but differ in {name}; give all the cases of a design the same setting"
            )
        x = np.where(np.isnan(x), other.x, x)
    outcomes = {
        case: replace(runs[case].outcome if case in runs else Outcome(), variant=Variant(case))
        for case in description.case_names
    }
    rows: dict[str | None, int] = {case: run.row for case, run in runs.items()}
    return Reading(x, combined(outcomes), rows, first.number, all(run.blank for run in runs.values()))


def _with_header(table: Table, description: Description) -> Table:
    if table.names is not None:
        return table
    if (names := layout(description, len(table.columns))) is None:
        n, q = len(description.variables), len(description.objectives)
        raise InputError(
            f"{table.where} has {len(table.columns)} columns, but the problem has {n} variables, {q} "
            f"objectives and {len(description.needed) - q} constraints; "
            "give one column to each, in that order, or add a header row"
        )
    table = named_by_position(table, names)
    if len(table) > 2 and not description.choices[0]:
        first = table.numbers([0])[:, 0]
        if (
            (np.diff(first) > 0).all()
            and (first % 1 == 0).all()
            and (first[0] == 1 or not description.granularity[0])
        ):
            warnings.warn(
                f"{table.where}: column 1 is read as {names[0]}, but counts upwards as the evaluations do in "
                "a NOMAD stats file; if it is a counter, add a header row that names the columns",
                stacklevel=2,
            )
    return table
