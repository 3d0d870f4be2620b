"""The rows of a table that are no evaluations: totals, averages and remarks."""

import logging
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from dmsopt.core.cells import numeral, unguard
from dmsopt.io.tables.rows import SUMMARY
from dmsopt.io.tables.table import Table

_STATISTICS = np.sum, np.mean, np.std, lambda values: np.std(values, ddof=1)
_LAST_ROWS = 6
"""Rows at the end of a table whose numbers are checked against the statistics of the rows above."""


def without_summaries(table: Table, labels: Collection[str] = ()) -> Table:
    """``table`` without such rows, which a note lists. The ``labels`` of choices never mark one."""
    found = dict(_named(table, labels)) | dict(_remarks(table, labels))
    rest = [i for i in range(len(table)) if i not in found]
    found |= dict.fromkeys(_computed(table, rest), "a statistic of the rows above")
    if not found:
        return table
    said = [f"{table.row(i)} ({found[i]})" for i in sorted(found)]
    logging.getLogger("dmsopt").warning(
        "%s: leaving out summaries and remarks: %s",
        table.where,
        ", ".join(said[:6] + ["..."] * (len(said) > 6)),
    )
    return table.take([i for i in range(len(table)) if i not in found])


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and numeral(cell) is None


def _filled(table: Table, i: int) -> list[Any]:
    return [column[i] for column in table.columns if column[i] not in (None, "")]


def _named(table: Table, labels: Collection[str]) -> Iterator[tuple[int, str]]:
    """Rows that begin with a word such as Total.

    In a column of texts, such a word may be a category, as max is a kind of pooling. A category comes
    several times, or is followed by other rows.
    """
    known = {label.casefold() for label in labels}
    for j, column in enumerate([table.index, *table.columns], -1):
        texts = {cell for cell in column if isinstance(cell, str) and cell[:1].isalpha()}
        words = {text for text in texts if SUMMARY.fullmatch(text) and text.casefold() not in known}
        rows = (
            [i for i, cell in enumerate(column) if isinstance(cell, str) and cell in words] if words else []
        )
        if len(rows) == len(table):
            continue
        at_the_end = rows == list(range(len(table) - len(rows), len(table))) and len(rows) == len(words)
        for i in rows:
            first = all(before[i] in (None, "") for before in table.columns[: max(j, 0)])
            if first and (texts == words or at_the_end or "total" in column[i].casefold()):
                yield i, repr(column[i])


def _remarks(table: Table, labels: Collection[str]) -> Iterator[tuple[int, str]]:
    """Rows of a single text, which stands in the first of several columns."""
    if len(table.columns) > 1:
        for i, (cell, second) in enumerate(zip(*table.columns[:2], strict=True)):
            alone = second in (None, "") and _is_text(cell) and len(_filled(table, i)) == 1
            if alone and unguard(cell) not in labels:
                yield i, repr(cell[:30])


def _computed(table: Table, rows: list[int]) -> list[int]:
    """Last rows whose numbers are all one statistic of the rows above, whatever language names it.

    Such a row also has a gap or a text where the first row has none: a design may end with its centre.
    """
    tail = rows[max(len(rows) - _LAST_ROWS, 3) :]
    odd = {i for i in tail if any(_kind(c[i]) != _kind(c[rows[0]]) for c in table.columns)}
    if not odd:
        return []
    values = table.guessed_numbers()[rows]

    def sums_up(row: int, end: int) -> bool:
        above = values[:end]
        given = np.isfinite(values[row]) & np.isfinite(above).all(axis=0)
        given[given] = np.ptp(above[:, given], axis=0) > 0
        if rows[row] not in odd or given.sum() < 2:
            return False
        statistics = ([statistic(column) for column in above[:, given].T] for statistic in _STATISTICS)
        return any(np.allclose(values[row, given], one, rtol=1e-6, atol=0) for one in statistics)

    with np.errstate(all="ignore"):
        for end in range(len(rows) - len(tail), len(rows)):
            if sums_up(end, end):
                return [rows[r] for r in range(end, len(rows)) if sums_up(r, end)]
    return []


def _kind(cell: Any) -> str:
    return "empty" if cell in (None, "") else "text" if _is_text(cell) else "number"
