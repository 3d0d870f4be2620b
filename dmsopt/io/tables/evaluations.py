"""The rows of a table as evaluations of a problem: points and their outcomes."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmsopt.blackbox.program.executable import Executable
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.cells import FAILURE, unguard
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, folded
from dmsopt.io.tables.columns import (
    failed,
    failure_reasons,
    is_history,
    layout,
    locate,
    named_by_position,
    no_column,
    run_columns,
)
from dmsopt.io.tables.table import Table
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Outcome
from dmsopt.records.outputs import outcome_of, plain_outputs


@dataclass(frozen=True)
class Evaluations:
    """``X`` (k, n) has NaN where a cell gives no value to an active variable; ``gaps`` says why, by row.

    ``blank`` rows have none of the outputs that the problem needs, and no reason. ``unasked`` rows come
    from a run that did not fail there, but never gave one of those outputs.
    """

    X: Array
    outcomes: list[Outcome]
    gaps: dict[int, str]
    blank: Mask
    unasked: Mask


def failure_mark(problem: Problem | Description) -> float | None:
    """The number that stands for a failure in the problem's tables."""
    program = problem.fun if isinstance(problem, Problem) else None
    return program.failure_value if isinstance(program, Executable) else FAILURE


def read_evaluations(table: Table, description: Description, mark: float | None, reason: str) -> Evaluations:
    """``reason`` is that of the failures for which the table gives none."""
    if table.names is None:
        table = _with_header(table, description)
    description, found = locate(table, description)
    X, gaps = _points(table, description, found)
    claimed = list(found.values())
    values = table.numbers([found[name] for name in description.needed], lenient=is_history(table, claimed))
    lost = failed(table, values, claimed, mark)
    reasons = failure_reasons(table, claimed) or [""] * len(table)

    labels = table.names or ()
    about_run, ours = run_columns(labels, claimed), is_history(table, claimed)
    skipped = {*claimed, *(j for name, j in about_run.items() if ours or name == "failure")}
    extra = {name: table.entries(j) for j, name in enumerate(labels) if name and j not in skipped}
    # Only our own history holds nothing but what can be trusted of a failure.
    partial = {name: table.entries(found[name]) for name in description.needed if ours and lost.any()} | extra
    outcomes = []
    for i, row in enumerate(values.tolist()):
        given = {name: v[i] for name, v in (partial if lost[i] else extra).items() if v[i] is not None}
        outputs = plain_outputs(given, description)
        if lost[i]:
            outcomes.append(Outcome(failure=reasons[i] or reason, outputs=outputs))
        else:
            outcomes.append(
                outcome_of(dict(zip(description.needed, row, strict=True)) | outputs, description)
            )
    unexplained = np.array([not why for why in reasons], bool)
    empty = np.array(
        [[cell in (None, "") for cell in table.columns[found[n]]] for n in description.needed], bool
    )
    lacking = np.array([why.startswith("gave no '") for why in reasons], bool)
    unasked = ours & empty.any(axis=0) & (unexplained | lacking)
    return Evaluations(X, outcomes, gaps, empty.all(axis=0) & unexplained, unasked)


def _with_header(table: Table, description: Description) -> Table:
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


def _points(table: Table, description: Description, found: Mapping[str, int]) -> tuple[Array, dict[int, str]]:
    X = np.full((len(table), len(description.variables)), np.nan)
    for i, name in enumerate(description.variables):
        if name in found:
            j = found[name]
            X[:, i] = (
                _choices(table, j, description, i) if description.choices[i] else table.numbers([j])[:, 0]
            )
    X = description.canonical(np.where(np.isfinite(X), X, np.nan)) + 0.0  # the sum turns -0.0 into 0.0
    gaps = {}
    for row, i in np.argwhere(np.isnan(X))[::-1].tolist():
        if (name := description.variables[i]) not in found:
            raise no_column(table, [name], found.values())
        if (cell := table.columns[found[name]][row]) in (None, "") or not description.choices[i]:
            gaps[row] = f"{table.row(row)} has no value for {name}"
        else:
            gaps[row] = (
                f"in {table.row(row)}, {name} cannot be {cell!r}; {did_you_mean(cell, description.labels[i])}"
            )
    return X, dict(sorted(gaps.items()))


def _choices(table: Table, j: int, description: Description, i: int) -> list[float]:
    """The index of each cell's choice: by its very label, else by the only one that it can stand for.

    Spreadsheets and pandas turn True into TRUE, "007" into 7, 1.5 into 1,5 and None into an empty cell.
    """
    loosely: dict[Any, list[int]] = {}
    for k, label in enumerate(description.labels[i]):
        for key in _keys(label):
            loosely.setdefault(key, []).append(k)

    def index(cell: Any, entry: Any) -> float:
        written = unguard(cell) if isinstance(cell, str) else cell
        for form in (written, cell) if table.separator else (cell, written):
            if not math.isnan(k := description.coordinate(i, form)):
                return k
        keys = _keys(written) | _keys(entry) if cell not in (None, "") else {"none", "", "na", "n/a"}
        fitting = {k for key in keys for k in loosely.get(key, ())}
        return fitting.pop() if len(fitting) == 1 else math.nan

    return [index(cell, entry) for cell, entry in zip(table.columns[j], table.entries(j), strict=True)]


def _keys(value: Any) -> set[Any]:
    with suppress(TypeError, ValueError, OverflowError):
        return {folded(str(value)), float(f"{float(value):.14g}")}  # Spreadsheets keep 15 digits.
    return {folded(str(value))}
