"""The designs in the rows of a table."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.cells import unguard
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, folded, match
from dmsopt.io.tables.columns import locate, named_by_position, no_column
from dmsopt.io.tables.frames import as_table
from dmsopt.io.tables.table import Table
from dmsopt.io.tables.vectors import vector_cells
from dmsopt.problem.bounds import multiple
from dmsopt.problem.description import Description
from dmsopt.problem.designs import parameter_values
from dmsopt.problem.problem import Problem


class Designs(NamedTuple):
    """The points (k, n), and for each the values in the columns that are named as parameters."""

    X: Array
    parameters: list[dict[str, Any]]


def read_designs(source: Any, problem: Problem | Description, where: str = "the designs") -> Designs:
    """Those of a file, a journal, a result, a DataFrame or dicts. Bounds and steps are not checked."""
    description = problem.description if isinstance(problem, Problem) else problem
    if (table := as_table(source, description, where)) is None:
        raise InputError(f"{where} must be the path of a table, a DataFrame or a list of dicts")
    if not len(table):
        raise InputError(f"{table.where} holds no designs")
    if table.names is None:
        if len(table.columns) != (n := len(description.variables)):
            raise InputError(
                f"{table.where} has {len(table.columns)} columns for {n} variables; add a header"
            )
        table = named_by_position(table, description.variables)
    table = with_entries(table, description)
    found = locate(table, description, "x")[1]
    X = coordinates(table, description, found)
    for row, x in enumerate(X):
        if why := gap(table, description, found, row, x):
            raise InputError(f"{table.where}: {why}")
    return Designs(X, parameter_cells(table, description))


def parameter_cells(table: Table, description: Description) -> list[dict[str, Any]]:
    """For each row, the values that it gives to the problem's numeric and text parameters."""
    parameters = description.parameters_in(description.case) | parameter_values(description)
    names = [name for name, value in parameters.items() if not isinstance(value, tuple)]
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name, j in zip(names, match(names, table.names or (), table.where), strict=True):
        if j is None:
            continue
        if isinstance(parameters[name], str):
            values: list[Any] = [unguard(str(cell)) for cell in table.columns[j]]
        else:
            whole = isinstance(parameters[name], int)
            values = [int(v) if whole and v.is_integer() else v for v in table.numbers([j])[:, 0].tolist()]
        for row, value, is_empty in zip(rows, values, table.is_empty(j), strict=True):
            if not is_empty:
                row[name] = value
    return rows


def with_entries(table: Table, description: Description) -> Table:
    """``table`` with a column for each entry of the vector variables that it has in single cells."""
    labels, vectors = table.names or (), list(description.vector)
    whole = {
        j: name for name, j in zip(vectors, match(vectors, labels, table.where), strict=True) if j is not None
    }
    names: list[str] = []
    columns: list[Any] = []
    origins: list[int] = []
    for j, label in enumerate(labels):
        new = {label: table.columns[j]}
        if j in whole and (cells := vector_cells(table, j)) is not None:
            entries = description.vector[whole[j]]
            if odd := [i for i, cell in enumerate(cells) if cell and len(cell) != len(entries)]:
                raise InputError(f"{table.where}, {table.cell(odd[0], j)} must hold {len(entries)} numbers")
            new = {
                entry: [cell[k] if cell else None for cell in cells]
                for k, entry in enumerate(entries)
                if entry not in labels
            }
        names, columns, origins = [*names, *new], [*columns, *new.values()], origins + [j] * len(new)
    positions = [table.positions[j] for j in origins if table.positions]
    return replace(table, names=tuple(names), columns=columns, positions=positions) if whole else table


def coordinates(table: Table, description: Description, found: Mapping[str, int]) -> Array:
    """(rows, n), with NaN where no cell gives an active variable a value that it can have."""
    X = np.full((len(table), len(description.variables)), np.nan)
    for i, name in enumerate(description.variables):
        if (j := found.get(name)) is not None:
            X[:, i] = (
                _choices(table, j, description, i) if description.choices[i] else table.numbers([j])[:, 0]
            )
    X = _snapped(np.where(np.isfinite(X), X, np.nan), description)
    return description.canonical(X) + 0.0  # The sum turns -0.0 into 0.0.


def gap(table: Table, description: Description, found: Mapping[str, int], row: int, x: Array) -> str:
    """Why ``x``, which comes from that row, is no whole design; "" if it is one."""
    if not (lacking := np.isnan(x)).any():
        return ""
    if (name := description.variables[lacking.argmax()]) not in found:
        raise no_column(table, [name], found.values())
    return unknown_choice(table, description, found, row, x) or f"{table.row(row)} has no value for {name}"


def unknown_choice(
    table: Table, description: Description, found: Mapping[str, int], row: int, x: Array
) -> str:
    """The message for the first cell of the row that names no choice, if there is one."""
    for i in np.flatnonzero(np.isnan(x)).tolist():
        name = description.variables[i]
        if (
            description.choices[i]
            and name in found
            and (cell := table.columns[found[name]][row]) not in (None, "")
        ):
            return (
                f"in {table.row(row)}, {name} cannot be {cell!r}; {did_you_mean(cell, description.labels[i])}"
            )
    return ""


def _snapped(X: Array, description: Description) -> Array:
    """``X`` with exact multiples of the steps in the place of values that only rounding keeps from them."""
    for j, step in enumerate(description.granularity):
        if step:
            reach = 2.0**62 * step
            steps = np.rint(np.nan_to_num(X[:, j]).clip(-reach, reach) / step)
            counts, rows = np.unique(steps, return_inverse=True)
            exact = np.array([multiple(int(k), step) for k in counts])[rows]
            X[:, j] = np.where(np.abs(exact - X[:, j]) <= 1e-6 * step, exact, X[:, j])
    return X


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
