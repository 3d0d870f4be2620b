"""The columns of front.csv as the page needs them: numbers to plot, and texts to show."""

import math
from collections.abc import Sequence
from typing import Any

from dmsopt.core.cells import guard
from dmsopt.problem.description import Description
from dmsopt.records.export import Columns, cell, error_column

_EXACT = 2**53
"""JavaScript rounds whole numbers beyond this."""


def page_columns(columns: Columns, description: Description) -> list[dict[str, Any]]:
    """``header`` is the name made safe for a spreadsheet, and ``limit`` has null for an open side."""
    maximized = {name for name, up in zip(description.objectives, description.maximize, strict=True) if up}
    logarithmic = {name for name, log in zip(description.variables, description.log, strict=True) if log}
    labels = dict(zip(description.variables, description.labels, strict=True))
    kinds = dict.fromkeys(description.limits, "constraint") | dict.fromkeys(
        description.objectives, "objective"
    )
    kinds |= dict.fromkeys(description.variables, "variable")
    return [
        {
            "name": name,
            "header": guard(name),
            "kind": kinds.get(name, "output"),
            "maximized": name in maximized,
            "log": name in logarithmic,
            "limit": [end if math.isfinite(end) else None for end in description.limits.get(name, ())]
            or None,
        }
        | _values(values, labels.get(name, ()))
        | ({"errors": errors} if any(errors := _errors(columns, name)) else {})
        for name, values in columns.items()
    ]


def _errors(columns: Columns, name: str) -> list[Any]:
    return [value if _is_number(value) else None for value in columns.get(error_column(name), ())]


def _values(values: Sequence[Any], choices: Sequence[Any]) -> dict[str, Any]:
    """``values`` are numbers, or null. Each text comes as it is shown and as a CSV cell.

    In a column of choices or texts, a value is a position in ``labels``. A column of numbers has its
    few other entries, such as "n/a" or infinity, in ``texts`` by row.
    """
    numbers = [value if _is_number(value) else None for value in values]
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
