"""The columns of front.csv as the page needs them: numbers to plot, and texts to show."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from dmsopt.analysis.binding import extremes, nearness
from dmsopt.analysis.estimates import Estimates
from dmsopt.analysis.report.vectors import limit_of
from dmsopt.core.arrays import Indices
from dmsopt.core.cells import guard
from dmsopt.problem.description import Description, Side
from dmsopt.problem.entries import split_case, split_entry
from dmsopt.records.export import cell, design_columns, error_column, run_column
from dmsopt.records.history import History

_EXACT = 2**53
"""JavaScript rounds whole numbers beyond this."""
_SHORT_VECTOR = 12
"""A longer output is shown by its curve, and its entries are neither listed for a design nor printed."""
_LISTED = 6
"""A longer array among the parameters is only counted."""


def page_columns(history: History, rows: Indices) -> list[dict[str, Any]]:
    """Each ``header`` is made safe for a spreadsheet. Standard errors go with their values."""
    description = history.description
    table = design_columns([history.evaluations[i] for i in rows], description)
    noisy = [name for name in table if isinstance(history, Estimates) and error_column(name) in table]
    errors = {name: table.pop(error_column(name)) for name in noisy}
    labels = dict(zip(description.variables, description.labels, strict=True))
    for name in description.limits.keys() & table.keys() - labels.keys():  # A limit takes True for 1.
        table[name] = [int(value) if isinstance(value, bool) else value for value in table[name]]
    lengths = Counter(split_entry(name)[0] for name in table)
    columns = {
        name: {"name": name, "header": guard(name), "maximized": False}
        | {"inLongVector": lengths[split_entry(name)[0]] > _SHORT_VECTOR}
        | _about_output(name, description)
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
    for side, near in zip(description.sides, _numbers(nearness(history).tolist()), strict=True):
        worst = f"{'max' if side.sign > 0 else 'min'}({side.output})"
        if column := columns.get(worst) or columns.get(side.output):
            _add_limit(column, side, near)
        if worst in columns:
            columns[worst]["where"] = [_where(history, row, side) for row in rows.tolist()]
    return list(columns.values())


def numbering(columns: list[dict[str, Any]]) -> dict[str, str]:
    """The name of the column of evaluation numbers, as in history.csv."""
    name = run_column("evaluation", (column["name"] for column in columns))
    return {"name": name, "header": name}


def case_groups(columns: list[dict[str, Any]], description: Description) -> list[dict[str, Any]]:
    """The numbers that differ by case, each with pairs of a case and its column. Limited ones come first."""
    groups = defaultdict(list)
    for column in columns:
        name, case = split_case(column["name"], description.case_names)
        is_entry = split_entry(name)[1] is not None and name not in description.limits
        if case is not None and "labels" not in column and not is_entry:
            groups[name].append((case, column))
    return [
        {
            "name": name,
            "limit": limit_of(name, description),
            "cases": [(case, column["name"]) for case, column in cases],
        }
        for name, cases in sorted(groups.items(), key=lambda group: group[0] not in description.limits)
        if any(column["values"] != cases[0][1]["values"] for _, column in cases)
    ]


def _about_output(name: str, description: Description) -> dict[str, Any]:
    whole, _ = split_entry(split_case(name, description.case_names)[0])
    formula = description.formula.get(name) or description.formula.get(whole)
    return {
        "kind": "formula" if formula else "output",
        "formula": formula.text if formula and formula.name == name else None,
    }


def _about_variable(description: Description, i: int) -> dict[str, Any]:
    bounds = None if description.labels[i] else _numbers([description.lower[i], description.upper[i]])
    properties = [
        ", ".join(f"{name} {brief(values[k])}" for name, values in description.properties[i])
        for k in range(len(description.labels[i]) if description.properties[i] else 0)
    ]
    return {"kind": "variable", "log": description.log[i], "bounds": bounds, "properties": properties}


def _add_limit(column: dict[str, Any], side: Side, near: float | None) -> None:
    """``limit`` has null for an open side. Within ``near`` of a side, a design rests on it."""
    column.setdefault("limit", [None, None])[side.sign > 0] = side.bound
    column.setdefault("near", [None, None])[side.sign > 0] = near
    column |= {"limited": side.output, "marginHeader": guard(f"{column['name']} margin")}


def _where(history: History, row: int, side: Side) -> str:
    """The case and the entry at which a design comes nearest to a limit, or is furthest beyond it."""
    peaks = extremes(history.evaluations[row], history.description, side.output, side.sign)
    _, case, entry = max(peaks, key=lambda peak: side.sign * peak.value)
    case = case if len({peak.value for peak in peaks}) > 1 else None
    return " ".join([f"in {case}"] * (case is not None) + [f"at [{entry}]"] * (entry is not None))


def brief(value: Any) -> str:
    """A parameter or a property."""
    if isinstance(value, tuple):
        return f"{len(value):,} values" if len(value) > _LISTED else f"[{', '.join(map(brief, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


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
