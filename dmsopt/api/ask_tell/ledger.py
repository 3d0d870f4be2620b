"""What has been asked and told, in memory or in a journal that several processes take turns at."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError, JournalError
from dmsopt.io.journal.book import Book
from dmsopt.io.journal.contents import Ask, Request
from dmsopt.io.journal.shared import SharedJournal
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import WARM_START, Evaluation


class Ledger:
    """The ``book`` of an ask-and-tell run. Change it only within ``held``, where it is also up to date."""

    def __init__(self, problem: Problem, journal: str | os.PathLike[str] | None) -> None:
        if not isinstance(journal, str | os.PathLike | None):
            raise InputError(f"journal must be the path of a file, not {journal!r}")
        self._problem = problem
        self.path = None if journal is None else Path(journal).expanduser().absolute()
        self.book = Book(problem.description)
        self.changed = ""
        """How the problem or the warm start differs from the one that the journal was last used for."""
        self._trusted: SharedJournal | None = None

    @property
    def asks(self) -> list[Ask]:
        return self.book.asks

    @property
    def evaluations(self) -> list[Evaluation]:
        """In the order they were told."""
        return self.book.contents.settled

    @property
    def out(self) -> dict[int, Ask]:
        """By id, the designs that wait for outputs, as they were asked."""
        asked = self.book.asked
        return {
            id: asked.get(id) or Ask(id, e.x, e.step, e.block, e.batch_size)
            for id, e in self.book.contents.pending.items()
        }

    @property
    def spent(self) -> int:
        """The part of the budget that is used or handed out."""
        return len(self.out) + sum(e.step != WARM_START for e in self.evaluations)

    @contextmanager
    def held(self) -> Iterator[Book]:
        """Lock the journal, and take in what other processes have added."""
        if self.path is None:
            yield self.book
            self.changed = self.book.changed
            return
        previous, self._trusted = self._trusted, None
        with SharedJournal(
            self.path, self._problem.description, self._problem.constraints.allow, previous
        ) as book:
            self.book = self._trusted = book
            try:
                yield book
            except (JournalError, KeyboardInterrupt):
                self._trusted = None  # A write may have been cut short, so read the file again next time.
                raise
            finally:
                self.changed = book.changed or self.changed
            book.mark_as_known()

    def ask(self, points: Sequence[tuple[Array, str]], requests: Sequence[Request]) -> None:
        """Hand out ``(x, step)`` pairs. Those with no tell between them share a block."""
        last = self.asks[-1] if self.asks else None
        told_before = next((ask.requests[-1].told for ask in reversed(self.asks) if ask.requests), None)
        if last and told_before == len(self.evaluations):
            block = last.block
        else:
            block = 1 + max([last.block if last else 0, *(e.block for e in self.evaluations)])
        first, now = 1 + max(self.book.contents.ids, default=-1), time.time()
        size = requests[-1].batch_size
        asks = [Ask(id, x, step, block, size, now) for id, (x, step) in enumerate(points, first)]
        asks[0] = asks[0]._replace(requests=tuple(requests))
        self.book.ask(asks)

    def open_runs(self, handed: bool) -> list[tuple[int, str]]:
        """The ids and cases still to be told, oldest first: those ``handed`` out, or else the others."""
        contents, cases = self.book.contents, self._problem.description.case_names
        return [
            (id, case)
            for id, e in (contents.pending.items() if cases else ())
            for case in cases
            if case not in e.outcome.cases and ((id, case) in contents.handed) == handed
        ]
