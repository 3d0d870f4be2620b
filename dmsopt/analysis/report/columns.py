"""The columns of front.csv as the page needs them: numbers to plot, and texts to show."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from dmsopt.analysis.binding import nearness
from dmsopt.analysis.estimates import Estimates
from dmsopt.core.arrays import Indices
from dmsopt.core.cells import guard
from dmsopt.problem.description import Description
from dmsopt.records.export import cell, design_columns, error_column, run_column
from dmsopt.records.history import History

_EXACT = 2**53
"""JavaScript rounds whole numbers beyond this."""


def page_columns(history: History, rows: Indices) -> list[dict[str, Any]]:
    """Each ``header`` is made safe for a spreadsheet. Standard errors go with their values."""
    description = history.description
    table = design_columns([history.evaluations[i] for i in rows], description)
    noisy = [name for name in table if isinstance(history, Estimates) and error_column(name) in table]
    errors = {name: table.pop(error_column(name)) for name in noisy}
    labels = dict(zip(description.variables, description.labels, strict=True))
    columns = {
        name: {"name": name, "header": guard(name), "kind": "output", "maximized": False}
        | _values(values, labels.get(name, ()))
        for name, values in table.items()
    }
    for name, values in errors.items():
        if any(numbers := _numbers(values)):
            columns[name] |= {"errors": numbers, "errorHeader": guard(error_column(name))}
    for name, maximized in zip(description.objectives, description.maximize, strict=True):
        columns[name]["maximized"] = maximized
    for i, name in enumerate(description.variables):
        columns[name] |= _about_variable(description, i)
    for name, about in _about_limits(history).items():
        columns[name] |= about
    return list(columns.values())


def numbering(columns: list[dict[str, Any]]) -> dict[str, str]:
    """The name of the column of evaluation numbers, as in history.csv."""
    name = run_column("evaluation", (column["name"] for column in columns))
    return {"name": name, "header": name}


def _about_variable(description: Description, i: int) -> dict[str, Any]:
    bounds = None if description.labels[i] else _numbers([description.lower[i], description.upper[i]])
    return {"kind": "variable", "log": description.log[i], "bounds": bounds}


def _about_limits(history: History) -> dict[str, dict[str, Any]]:
    """``limit`` has null for an open side. Within ``near`` of a side, a design rests on it."""
    description = history.description
    about: dict[str, dict[str, Any]] = {
        name: {"limit": _numbers(ends), "near": [None, None], "marginHeader": guard(f"{name} margin")}
        for name, ends in description.limits.items()
    }
    for side, near in zip(description.sides, _numbers(nearness(history).tolist()), strict=True):
        about[side.output]["near"][side.sign > 0] = near
    return about


def _numbers(values: Iterable[Any]) -> list[Any]:
    return [value if _is_number(value) else None for value in values]


def _values(values: Sequence[Any], choices: Sequence[Any]) -> dict[str, Any]:
    """``values`` are numbers, or null. Each text comes as it is shown and as a CSV cell.

    In a column of choices or texts, a value is a position in ``labels``. A column of numbers has its
    few other entries, such as "n/a" or infinity, in ``texts`` by row.
    """
    numbers = _numbers(values)
    if not choices and any(number is not None for number in numbers):
        odd = ((i, v) for i, v in enumerate(values) if v is not None and numbers[i] is None)
        return {"values": numbers, "texts": {i: (str(value), cell(value)) for i, value in odd}}
    # Stored points may have choices that are gone.
    levels = {str(label): "None" if label is None else label for label in choices}
    others = {str(value): value for value in values if value is not None and str(value) not in levels}
    levels |= {text: others[text] for text in sorted(others)}
    places = {text: k for k, text in enumerate(levels)}
    return {
        "values": [None if value is None else places[str(value)] for value in values],
        "labels": [(text, cell(value, bool(choices))) for text, value in levels.items()],
    }


def _is_number(value: Any) -> bool:
    return math.isfinite(value) if isinstance(value, float) else type(value) is int and abs(value) <= _EXACT
