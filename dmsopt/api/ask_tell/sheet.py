"""Keeping a sheet in step with a run: its columns, and the cells that the run has to fill."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmsopt.api.ask_tell.table import ToldTable
from dmsopt.api.supplied.intake import TOLD, file_source
from dmsopt.api.supplied.sameness import has_failed, printing_slack
from dmsopt.core.errors import InputError
from dmsopt.core.names import listed, match
from dmsopt.io.journal.book import Book
from dmsopt.io.sheet.file import Sheet
from dmsopt.io.tables.evaluations import Reading, case_key, failure_mark, number_key, read_evaluations
from dmsopt.io.tables.frames import choice_labels
from dmsopt.io.tables.vectors import vector_columns
from dmsopt.problem.description import Description
from dmsopt.problem.entries import entry_names, find_output, split_entry
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.cases import separated
from dmsopt.records.export import run_column
from dmsopt.records.outcome import Evaluation, Outcome

FAILED = "told as failed"


class SheetUpdate(NamedTuple):
    """The count of evaluations that a sheet has ``completed``, and the numbers of those ``added`` to it.

    If fewer were added than were wanted, ``shortfall`` says why.
    """

    completed: int
    added: list[int]
    shortfall: str = ""


class RunSheet:
    """A sheet with a row for each design, or for each of its cases."""

    def __init__(self, path: Path, problem: Problem, description: Description) -> None:
        self._problem, self._description = problem, description
        self._cases = description.case_names or (None,)
        runs = [description.under(Variant(case)) for case in self._cases]
        self._number, self._case = number_key(description), case_key(description)
        self._outputs = list(dict.fromkeys(name for run in runs for name in run.needed))
        self._failure = run_column("failure", [*description.input_names, *self._outputs])
        self._required = [self._number, *[self._case] * bool(description.cases), *description.variables]
        derived = [name for run in runs for name in _derived_inputs(run, description.resting)]
        self._header = list(dict.fromkeys([*self._required, *derived, *self._outputs, self._failure]))
        self.file = Sheet(path, self._header, choice_labels(description))
        table = self.file.table
        self._read = read_evaluations(table, description, failure_mark(problem), FAILED, lenient=True)
        places = match(self._header, table.names or (), table.where)
        self._columns = {name: j for name, j in zip(self._header, places, strict=True) if j is not None}
        self._columns |= {
            n: j for n, j in self._read.columns.items() if table.names == self._read.table.names
        }
        self._vectors = vector_columns(table, self._outputs)
        self._ids: dict[int, int] = {}
        self._stale: set[int] = set()

    def tell(self, book: Book) -> int:
        """Record what the sheet says. Returns how many evaluations that completes."""
        told = ToldTable(book, self._problem, self._read, self.file.path, sheet=True)
        told.intake.commit()
        self._ids, self._stale = told.ids, told.stale
        return told.intake.settles

    def unlisted(self, book: Book) -> list[int]:
        """The ids of the pending designs that have no row, here or in another sheet that still exists."""
        source, home = file_source(self.file.path, book), getattr(book, "path", Path()).parent

        def is_elsewhere(other: str) -> bool:
            return other not in ("", TOLD, source) and (home / other).is_file()

        here = set(self._ids.values())
        pending = book.contents.pending.items()
        return [id for id, e in pending if id not in here and not is_elsewhere(e.outcome.source)]

    def write_numbers(self) -> None:
        """Give their numbers to the rows that the user has added."""
        for i, id in self._ids.items() if self._number in self._columns else ():
            if (d := self._read.designs[i]).number != id + 1:
                for row in d.rows.values():
                    self.file.put(row, self._columns[self._number], id + 1)

    def write(self, book: Book, new: list[int]) -> None:
        """Save the sheet with rows for the ``new`` designs, and with the values that were told elsewhere."""
        self._add_columns()
        self.write_numbers()
        pending = book.contents.pending
        known = {e.id: e for e in book.contents.settled} | pending
        for i, id in self._ids.items():
            if i not in self._stale and id in known:
                self._fill(self._read.designs[i], known[id], id in pending)
        for id in new:
            for case in self._cases:
                self.file.add_row(self._cells(known[id], case))
        self.file.save()
        source = file_source(self.file.path, book)
        here = [id for i, id in self._ids.items() if i not in self._stale] + new
        if ids := [id for id in here if id in pending and pending[id].outcome.source != source]:
            book.attribute(ids, source)

    def _add_columns(self) -> None:
        in_vectors = {name for name in self._outputs if {name, split_entry(name)[0]} & self._vectors.keys()}
        lacking = [
            n for n in (*self._required, *self._outputs) if n not in self._columns and n not in in_vectors
        ]
        if self._case in lacking and self._read.designs:
            raise InputError(
                f"{self.file.path} needs a row for each case, and a column {self._case!r} that names it"
            )
        self._columns |= {name: self.file.add_column(name) for name in lacking}
        if lacking:
            logging.getLogger("dmsopt").warning("%s: adding the columns %s", self.file.path, listed(lacking))

    def _fill(self, d: Reading, e: Evaluation, is_pending: bool) -> None:
        """Complete the rows of one design. Only a variable's cell is ever overwritten."""
        table, variables = self.file.table, self._description.variables
        moved = np.flatnonzero(np.abs(d.x - e.x) > printing_slack(e.x, self._problem)).tolist()
        overwritten = {self._columns[variables[i]] for i in moved if e.outcome.source == TOLD}
        for case in self._cases:
            if (row := d.rows.get(case, d.rows.get(None))) is None:
                if is_pending:
                    self.file.add_row(self._cells(e, case))
                continue
            for j, value in self._cells(e, case, with_failure=d.blank).items():
                is_empty = j >= len(table.columns) or table.columns[j][row] in (None, "")
                if is_empty or j in overwritten:
                    self.file.put(row, j, value)

    def _cells(self, e: Evaluation, case: str | None, with_failure: bool = True) -> dict[int, Any]:
        """The values of one row, by column."""
        run = self._description.under(Variant(case))
        design = {
            name: "None" if value is None else value for name, value in run.design(e.x, labels=True).items()
        }
        values = (
            {self._number: e.number}
            | ({self._case: case} if case else {})
            | design
            | _derived_inputs(run, e.x)
        )
        outcome = e.outcome if case is None else self._of_case(e.outcome, case)
        if with_failure and has_failed(outcome):
            values[self._failure] = outcome.failure
        cells = {self._columns[name]: value for name, value in values.items() if name in self._columns}
        return cells | dict(self._output_cells(outcome.outputs))

    def _of_case(self, outcome: Outcome, case: str) -> Outcome:
        whole = outcome if case in outcome.cases else replace(outcome, cases={})
        return separated(whole, self._description)[case]

    def _output_cells(self, outputs: Mapping[str, Any]) -> Iterator[tuple[int, Any]]:
        for name in dict.fromkeys([*self._outputs, *self._vectors]):
            value, columns = find_output(outputs, name), self._vectors.get(name, [])
            if isinstance(value, np.ndarray) and len(columns) > 1:
                yield from zip(columns, value.tolist(), strict=False)
            elif value is not None and (columns or name in self._columns):
                if isinstance(value, np.ndarray):
                    value = f"[{'; '.join(map(repr, value.tolist()))}]"
                yield (
                    columns[0] if columns else self._columns[name],
                    value.item() if isinstance(value, np.generic) else value,
                )


def _derived_inputs(run: Description, x: Any) -> dict[str, Any]:
    """What else an experimenter must know: the case's parameters and the formulas of inputs."""
    values: dict[str, Any] = {}
    for name, value in given_inputs(run, x, labels=True).items():
        if name in run.formula or (name in run.case_parameters and np.ndim(value) == 0):
            entries = np.asarray(value).tolist()
            values |= (
                dict(zip(entry_names(name, len(entries)), entries, strict=True))
                if np.ndim(value)
                else {name: entries}
            )
    return values
