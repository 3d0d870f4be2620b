"""Telling a whole table, such as a sheet that a laboratory fills in day by day."""

import reprlib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from dmsopt.api.ask_tell.values import rounding_slack
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.io.tables.evaluations import failure_mark, read_evaluations
from dmsopt.io.tables.frames import as_table
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.outcome import Evaluation, Outcome


def read_told_table(
    source: Any, problem: Problem, description: Description, told: Sequence[Evaluation], pending: Array
) -> tuple[Array, list[Outcome]]:
    """The points (k, n) and outcomes of the rows that are news. ``description`` is as in ``read_told``."""
    table = as_table(source, description, "the table told")
    if table is None:
        raise InputError(
            f"{reprlib.repr(source)} was told without values; write tell(x, f), or give one table of both"
        )
    if not len(table):
        return pending[:0], []
    read = read_evaluations(table, description, failure_mark(problem), "told as failed")
    if gap := next((why for i, why in read.gaps.items() if not read.blank[i]), None):
        raise InputError(f"{table.where}: {gap}")
    if read.blank.any():
        warnings.warn(
            f"skipping {read.blank.sum()} of the {len(table)} rows of {table.where}, which have no outputs, "
            f"first {table.row(int(read.blank.argmax()))}; if one failed, say why in a column named failure",
            stacklevel=3,
        )
    earlier: dict[tuple[float, ...], list[Array]] = {}
    for e in told:
        earlier.setdefault(e.f + e.g, []).append(e.x)
    rows = [
        i
        for i, e in enumerate(assess(x, o, description) for x, o in zip(read.X, read.outcomes, strict=True))
        if not read.blank[i] and not _claim(read.X[i], earlier.get(e.f + e.g, []), pending, problem)
    ]
    return read.X[rows], [read.outcomes[i] for i in rows]


def _claim(x: Array, alike: list[Array], pending: Array, problem: Problem) -> bool:
    """Remove from ``alike`` the point that ``x`` repeats, if any, so that it accounts for one row only."""
    if not alike:
        return False
    slack, scale = rounding_slack(x, problem)

    def distances(points: Array) -> Array:
        within = (np.abs(points - x) <= slack).all(axis=1)
        return np.where(within, (np.abs(points - x) / scale).max(axis=1), np.inf)

    apart = distances(np.array(alike))
    if np.isinf(apart.min()) or distances(pending).min(initial=np.inf) < apart.min():
        return False
    del alike[int(apart.argmin())]
    return True
