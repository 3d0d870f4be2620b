"""Evaluations as named columns: what front.csv, history.csv, DataFrames and the report all show."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from dmsopt.core.atomic import write_whole
from dmsopt.core.cells import FAILURE, guard, numeral
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.problem.description import Description
from dmsopt.records.named_values import cells_of
from dmsopt.records.outcome import Evaluation

Columns: TypeAlias = dict[str, list[Any]]
"""Numbers, truth values and texts, with None for an empty cell."""

RUN_COLUMNS = (
    "evaluation",
    "feasible",
    "allowed",
    "failure",
    "step",
    "block",
    "worker",
    "started",
    "duration",
    "source",
)
"""What a history's table says of each evaluation besides its design."""

COUNT = "evaluations"
"""The column that says how often a design of a noisy run has been evaluated."""


def error_column(output: str) -> str:
    return f"{output} std error"


def run_column(name: str, taken: Iterable[str]) -> str:
    """The label of one of ``RUN_COLUMNS``, which gives way to a variable or an output of that name."""
    return f"dmsopt {name}" if name in map(str.casefold, taken) else name


def design_columns(evaluations: Sequence[Evaluation], description: Description) -> Columns:
    """The variables, with choices by label; then the objectives, what has a limit, and the other values."""
    inputs = [e.inputs or description.design(e.x, labels=True) for e in evaluations]
    columns = {name: [_shown(row, name) for row in inputs] for name in description.variables}
    return columns | as_columns([cells_of(e, description) for e in evaluations], description)


def as_columns(rows: Sequence[Mapping[str, Any]], description: Description) -> Columns:
    """The goals come first, and have a column even if no row has a value for them."""
    names = dict.fromkeys(chain(*rows))
    goals = []
    for name in (name for name in description.goal_names if name not in description.variables):
        worst = [form for form in (f"min({name})", f"max({name})") if form in names]
        goals += worst if worst and name not in description.objectives else [name]
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(chain(goals, names))}


def _shown(inputs: Mapping[str, Any], name: str) -> Any:
    """The choice None must differ from the empty cell of an inactive variable."""
    return "None" if inputs.get(name, "") is None else inputs.get(name)


def front_columns(evaluations: Sequence[Evaluation], description: Description) -> Columns:
    """``design_columns`` for a file, where a huge value passes for a failure unless a column denies it."""
    columns = design_columns(evaluations, description)
    if any(abs(value) >= FAILURE for name in description.needed for value in columns.get(name, ()) if value):
        columns[run_column("failure", columns)] = [None] * len(evaluations)
    return columns


def write_csv(path: str | os.PathLike[str], columns: Columns, description: Description | None = None) -> None:
    """Write a table whose every cell reads back exactly, whole or not at all."""
    labelled = (
        {n for n, c in zip(description.variables, description.choices, strict=True) if c}
        if description
        else set()
    )
    cells = [
        [repr(v) if type(v) is float else quoted(cell(v, name in labelled)) for v in values]
        for name, values in columns.items()
    ]
    header = [name if name.isidentifier() else _in_quotes(name) for name in map(guard, columns)]
    write_file(path, "".join(",".join(row) + "\n" for row in [header, *zip(*cells, strict=True)]))


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file that a user asked for, whole or not at all."""
    try:
        write_whole(Path(path).expanduser(), content)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; check the path and the free space"
        ) from None


def cell(value: Any, is_choice: bool = False) -> str:
    """A value as a CSV file has it. Text that could pass for anything else gets an apostrophe.

    A choice such as "6061" needs none, since it is looked up among the problem's labels.
    """
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if is_choice and (value.isalnum() or not value or (value[0].isdigit() and numeral(value) == value)):
        return value if "," not in value else guard(value)
    return guard(value)


def quoted(text: str) -> str:
    """So that no reader takes a part of the text for a separator."""
    return _in_quotes(text) if any(map(text.__contains__, ' ,;|"\t\r\n')) else text


def _in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def to_frame(columns: Columns, description: Description) -> Any:
    """A DataFrame in which an empty cell is NaN, so that columns of numbers stay numeric."""
    try:
        import pandas as pd
    except ImportError:
        raise MissingPandas(
            "to_frame() needs pandas, from the extra 'pandas'; run: pip install pandas. "
            "to_csv() and designs work without it"
        ) from None
    frame = pd.DataFrame(columns)
    numeric = [
        name for name, labels in zip(description.variables, description.labels, strict=True) if not labels
    ]
    empty = [
        name for name in (*numeric, *description.goal_names) if name in frame and frame[name].isna().all()
    ]
    return frame.astype(dict.fromkeys(empty, float))


class MissingPandas(DmsoptError, ImportError):
    """Also an ImportError, which is what callers of an optional package catch."""
