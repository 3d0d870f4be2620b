"""What has been asked and told, in memory or in a journal that several processes take turns at."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from dmsopt.api.result import Result
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError, JournalError
from dmsopt.io.journal.contents import Ask, Request
from dmsopt.io.journal.shared import SharedJournal
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assessed
from dmsopt.records.cases import combined
from dmsopt.records.outcome import WARM_START, Evaluation, Outcome

EXTRA = "extra"
"""The ``step`` of a point that was told without being asked for."""


class Ledger:
    """``asks`` and ``evaluations`` in the order they happened, and the asks still ``out``, by id.

    Read and change it only within ``held``.
    """

    def __init__(self, problem: Problem, journal: str | os.PathLike[str] | None) -> None:
        if not isinstance(journal, str | os.PathLike | None):
            raise InputError(f"journal must be the path of a file, not {journal!r}")
        self._problem = problem
        self.path = None if journal is None else Path(journal).expanduser().absolute()
        self.asks: list[Ask] = []
        self.evaluations: list[Evaluation] = []
        self.out: dict[int, Ask] = {}
        self.runs: dict[int, dict[str, Outcome]] = {}
        """By id, the cases that have been told of the designs that are ``out``."""
        self.handed: set[tuple[int, str]] = set()
        """The id and the case of each run that has been handed out, and not told."""
        self._highest_id = -1
        self.changed = ""
        """How the problem differs from the one that the journal was last used for."""
        self._book: SharedJournal | None = None

    @property
    def spent(self) -> int:
        """The part of the budget that is used or handed out."""
        return len(self.out) + sum(e.step != WARM_START for e in self.evaluations)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Lock the journal, and take in what other processes have added."""
        if self.path is None:
            yield
            return
        previous, self._book = self._book, None
        with SharedJournal(
            self.path, self._problem.description, self._problem.constraints.allow, previous
        ) as book:
            self._book = book
            if book.was_read:
                self.changed = book.changed or self.changed
                self.asks, self.evaluations = list(book.asks), list(book.evaluations)
                contents, begun = book.contents, book.contents.view.unfinished
                self.out = {e.id: Ask(e.id, e.x, e.step, e.block, e.batch_size) for e in begun} | book.asked
                self.out = dict(sorted(self.out.items())) if begun else self.out
                self.runs = {e.id: dict(e.outcome.cases) for e in begun}
                self.handed, self._highest_id = set(contents.handed), max(contents.ids, default=-1)
            try:
                yield
            except (JournalError, KeyboardInterrupt):
                self._book = None  # A write may have been cut short, so read the file again next time.
                raise
            book.mark_as_known()

    def next_id(self) -> int:
        return 1 + max([self._highest_id, *self.out, *(e.id for e in self.evaluations)])

    def ask(self, points: Sequence[tuple[Array, str]], requests: Sequence[Request]) -> None:
        """Hand out ``(x, step)`` pairs. Those with no tell between them share a block."""
        last = self.asks[-1] if self.asks else None
        told_before = next((ask.requests[-1].told for ask in reversed(self.asks) if ask.requests), None)
        if last and told_before == len(self.evaluations):
            block = last.block
        else:
            block = 1 + max([last.block if last else 0, *(e.block for e in self.evaluations)])
        ids, now, size = count(self.next_id()), time.time(), requests[-1].batch_size
        asks = [Ask(next(ids), x, step, block, size, now) for x, step in points]
        asks[0] = asks[0]._replace(requests=tuple(requests))
        if self._book:
            self._book.ask(asks)
        self.asks += asks
        self.out |= {ask.id: ask for ask in asks}

    def tell(self, ask: Ask, outcome: Outcome) -> None:
        """Record the outcome of a design, or of the one case that its variant names."""
        description, case = self._problem.description, outcome.variant.case
        evaluation = Evaluation(
            ask.id, ask.x, outcome, ask.step, ask.block, ask.batch_size, self._problem._allows(ask.x)
        )
        if case is not None:
            runs = self.runs.get(ask.id, {}) | {case: outcome}
            if self._book:
                self._book.append(evaluation)
            self.runs[ask.id] = runs
            self.handed.discard((ask.id, case))
            if len(runs) < len(description.cases):
                return
            evaluation = replace(evaluation, outcome=combined({c: runs[c] for c in description.case_names}))
        evaluation = assessed(evaluation, description)
        if self._book:
            self._book.append(evaluation)
        self.evaluations.append(evaluation)
        self.out.pop(ask.id, None)
        self.runs.pop(ask.id, None)

    def open_runs(self, handed: bool) -> list[tuple[Ask, str]]:
        """The cases that are still to be told, oldest first: those ``handed`` out, or else the others."""
        return [
            (ask, case)
            for ask in self.out.values()
            for case in self._problem.description.case_names
            if case not in self.runs.get(ask.id, ()) and ((ask.id, case) in self.handed) == handed
        ]

    def hand_out(self, runs: Sequence[tuple[Ask, str]]) -> None:
        keys = [(ask.id, case) for ask, case in runs]
        if self._book:
            self._book.hand_out(keys)
        self.handed.update(keys)

    def finish(self, result: Result) -> None:
        if self._book:
            self._book.finish(result.status, result.message, result.nit)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_book": None}
