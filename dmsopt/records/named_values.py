"""The outputs and formulas of an evaluation under the names that designs and tables give them."""

from typing import Any

import numpy as np

from dmsopt.problem.description import Description, Side
from dmsopt.problem.entries import ByCase, entry_names, split_case
from dmsopt.problem.goals import Goals
from dmsopt.records.outcome import Evaluation
from dmsopt.records.outputs import MAX_ELEMENTS, shadowed


def cells_of(e: Evaluation, description: Description) -> dict[str, Any]:
    """Numbers and texts for a row of a table: the goals first, then the other formulas and outputs.

    A short vector has a cell for each entry. A limit on a vector has one for its worst entry.
    """
    cells = goal_values(e, description) if e.f else {}
    for name, value in named_values(e, description).items():
        if not isinstance(value, np.ndarray):
            cells.setdefault(name, value)
        elif len(value) == 1:
            cells.setdefault(name, value.item())
        elif len(value) <= MAX_ELEMENTS:
            for entry, number in zip(entry_names(name, len(value)), value.tolist(), strict=True):
                cells.setdefault(entry, number)
    for name in cells.keys() & description.variables:
        del cells[name]
    return cells


def values_of(e: Evaluation, description: Description) -> dict[str, Any]:
    """``cells_of``, and besides each vector as a list, and what differs by case as a ``ByCase``."""
    cells, by_case = cells_of(e, description), dict[str, dict[str, Any]]()
    for name, value in named_values(e, description).items():
        if isinstance(value, np.ndarray):
            cells[f"{name}[0]" if len(value) == 1 else name] = (
                value.item() if len(value) == 1 else value.tolist()
            )
        if (split := split_case(name, description.case_names))[1] is not None:
            by_case.setdefault(split[0], {})[split[1]] = cells[name]
    for name, values in by_case.items():
        cells.setdefault(
            name, ByCase((values.get(c) for c in description.case_names), description.case_names)
        )
    return cells


def named_values(e: Evaluation, description: Description) -> dict[str, Any]:
    """The formulas and the outputs, with each vector whole."""
    values = dict(e.formulas)
    for name, value in e.outcome.outputs.items():
        plain = split_case(name, description.case_names)[0]
        is_stored = plain in description.formula and description.formula[plain].is_stored
        values.setdefault(name if is_stored or description.is_output(plain) else shadowed(name), value)
    return values


def goal_values(e: Evaluation, description: Description) -> dict[str, float]:
    """The objectives of an evaluation that succeeded, then the value that each of its limits applies to."""
    values = dict(zip(description.with_objectives(len(e.f)).objectives, e.f, strict=True))
    for side in description.sides:
        name, value = limited_value(e, description, side)
        values.setdefault(name, value)
    return values


def limits_by_value(e: Evaluation, description: Description) -> dict[str, list[int]]:
    """For each name of ``goal_values``, the columns of G that limit it. ``e`` is any success."""
    columns: dict[str, list[int]] = {name: [] for name in goal_values(e, description)}
    for j, side in enumerate(description.sides):
        columns[limited_value(e, description, side)[0]].append(j)
    return columns


def limited_value(e: Evaluation, description: Description, side: Side) -> tuple[str, float]:
    """The number that a limit applies to, with its name: "stress", or "max(stress)" for a vector."""
    name = side.output
    value = e.outcome.outputs.get(name) if description.is_output(name) else e.formulas.get(name)
    if isinstance(value, float | int):
        return name, value
    worst = f"max({name})" if side.sign > 0 else f"min({name})"
    if worst in e.formulas:  # An estimate takes the place of the entries.
        return worst, e.formulas[worst]
    entries = Goals(description).values(e.x, e.outcome.outputs, name)
    if entries.size == 1:
        return name, entries.item()
    return worst, float(entries.max() if side.sign > 0 else entries.min())
