"""The columns of front.csv as the page needs them: numbers to plot, and texts to show."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from dmsopt.analysis.binding import nearness
from dmsopt.analysis.estimates import Estimates
from dmsopt.analysis.extremes import Extremes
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
            if worst in columns or description.cases:
                column |= _where_nearest(history, rows, side)
    _mark_cases(columns.values(), description)
    return list(columns.values())


def numbering(columns: list[dict[str, Any]]) -> dict[str, str]:
    """The name of the column of evaluation numbers, as in history.csv."""
    name = run_column("evaluation", (column["name"] for column in columns))
    return {"name": name, "header": name}


def _mark_cases(columns: Iterable[dict[str, Any]], description: Description) -> None:
    """Tell each column such as "sag[snow]" what it is ``of``, and whether it is ``alike`` in all cases."""
    groups = defaultdict(list)
    for column in columns:
        name, case = split_case(column["name"], description.case_names)
        if case is not None:
            groups[name].append(column)
            column |= {"of": name, "case": case, "isEntry": split_entry(name)[1] is not None}
    for group in groups.values():
        contents = [[column.get(key) for key in ("values", "labels", "texts")] for column in group]
        alike = len(group) == len(description.cases) and all(one == contents[0] for one in contents)
        for column in group:
            column["alike"] = alike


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


def _where_nearest(history: History, rows: Indices, side: Side) -> dict[str, Any]:
    """For each design, ``where`` it comes nearest to a limit; and for each case, its worst values."""
    extremes = Extremes(history.description, side)
    found = [extremes(history.evaluations[row]) for row in rows.tolist()]
    where = [
        " ".join([f"in {case}"] * (case is not None) + [f"at [{entry}]"] * (entry is not None))
        for _, case, entry in map(extremes.worst, found)
    ]
    cases = [
        (case, _numbers(some[k].value if len(some) > 1 else None for some in found))
        for k, case in enumerate(history.description.case_names)
        if any(len(some) > 1 for some in found)
    ]
    return ({"where": where} if any(where) else {}) | ({"cases": cases} if cases else {})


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
