"""Which known evaluation each row of a table is, where the rows have no numbers to say so."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

from dmsopt.api.supplied.intake import Intake, file_source, numbers_listed
from dmsopt.api.supplied.sameness import Neighbours, agrees, are_identical
from dmsopt.core.arrays import Array
from dmsopt.io.journal.book import Book
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Evaluation, Outcome

_IN_MEMORY = "table #"
"""How the source of a table without a file begins. Such a table is known by the rows that it repeats."""

Rows = Mapping[int, tuple[Array, Outcome]]


class Pairing:
    """``pairs`` has the evaluation of each row that repeats or corrects one. Each serves one row only.

    A row is ``stale`` if it says what it said before, and its evaluation has been amended from elsewhere.
    Users may have ``rounded`` the points by hand; otherwise only programs have printed them.
    """

    def __init__(self, book: Book, problem: Problem, path: Path | None, where: str, rounded: bool) -> None:
        self.intake = Intake(book, problem, file_source(path, book) if path else "", where)
        self.is_file, self._rounded = path is not None, rounded
        self.pairs: dict[int, Evaluation] = {}
        self.stale: dict[int, Evaluation] = {}
        self.claimed: set[int] = set()
        self._own = {self.intake.source} if path else set()

    def is_own(self, e: Evaluation) -> bool:
        """Whether this table, as it was before, supplied the evaluation."""
        return e.outcome.source in self._own

    def has(self, row: int) -> bool:
        return row in self.pairs or row in self.stale

    def pair(self, row: int, e: Evaluation) -> None:
        self.claimed.add(e.id)
        if not self.is_file and e.outcome.source.startswith(_IN_MEMORY):
            self._own.add(e.outcome.source)
        is_current = self.intake.known.get(e.id) is e
        (self.pairs if is_current else self.stale)[row] = e

    @cached_property
    def overruled(self) -> dict[int, Evaluation]:
        """By id, what this table last said of the evaluations that were amended from elsewhere since."""
        return {
            id: e
            for (id, source), e in self.intake.book.contents.overruled.items()
            if (source == self.intake.source if self.is_file else source.startswith(_IN_MEMORY))
        }

    @cached_property
    def neighbours(self) -> Neighbours:
        places = self.intake.places + [(e.x, e) for e in self.overruled.values()]
        return Neighbours(places, self.intake.problem, self._rounded)

    def free(self, x: Array) -> list[tuple[float, Evaluation]]:
        return [(distance, e) for distance, e in self.neighbours.around(x) if e.id not in self.claimed]

    def pair_repeats(self, rows: Rows) -> None:
        """Pair the rows that say nothing new.

        A row may fit both a pending replicate and an earlier evaluation that read the same. It is the
        earlier one only if other rows show that this table has been told before.
        """
        exact_first = sorted(rows, key=lambda row: not self.neighbours.at(rows[row][0]))
        contested = [row for row in exact_first if not self._pair_repeat(row, *rows[row], yielding=True)]
        if self._is_retold():
            for row in contested:
                self._pair_repeat(row, *rows[row], yielding=False)

    def _pair_repeat(self, row: int, x: Array, outcome: Outcome, yielding: bool) -> bool:
        """False if the row yields to a pending point that is just as near."""
        same = self.neighbours.at(x)
        if len(same) == 1 and same[0].id not in self.claimed and are_identical(outcome, same[0].outcome):
            self.pair(row, same[0])
            return True
        free, pending = self.free(x), self.intake.pending
        names = self.intake.needed(outcome) if free else ()
        if len(free) > 1:
            free.sort(key=lambda found: (found[0], not self.is_own(found[1])))
        for distance, e in free:
            if agrees(outcome, e.outcome, names):
                rival = min((apart for apart, one in free if one.id in pending and one.id != e.id), default=2)
                if rival > distance or (rival == distance and not yielding):
                    self.pair(row, e)
                return rival != distance
        return True

    def pair_corrections(self, rows: Rows, replace: bool = False) -> set[int]:
        """Pair other rows with the evaluations that this table supplied at their points. Returns those rows.

        With noise, such a row may also be a replicate in a new table that was saved under the old name.
        With ``replace``, it does not matter where an evaluation came from.
        """
        intake, left = self.intake, [row for row in rows if not self.has(row)]
        is_sure = replace or self._is_retold() or not intake.problem.description.noisy or not self._rounded
        if not is_sure:
            found = [e for row in left for _, e in self.free(rows[row][0])]
            ids = {e.id for e in found}
            is_sure = ids.isdisjoint(intake.pending) and ids >= {e.id for e in self.missing()}
        for row in left if is_sure else ():
            free = self.free(rows[row][0])
            for distance, e in free:
                eligible = e.id not in intake.pending and (
                    replace or self.is_own(e) or e.id in self.overruled
                )
                if eligible and distance == free[0][0] and intake.known.get(e.id) is e:
                    self.pair(row, e)
                    break
        return self.pairs.keys() & left

    def _is_retold(self) -> bool:
        return any(e.id not in self.intake.pending for e in (*self.pairs.values(), *self.stale.values()))

    def name_source(self) -> None:
        """A table in memory goes on under the name that it had, or else gets a new one."""
        if not self.is_file:
            self.intake.source = min(
                self._own, default=f"{_IN_MEMORY}{max(self.intake.taken, default=-1) + 2}"
            )

    def missing(self) -> Iterator[Evaluation]:
        """The evaluations that this table supplied, and that none of its rows is paired with."""
        settled = (e for e in self.intake.known.values() if e.id not in self.intake.pending)
        return (e for e in settled if self.is_own(e) and e.id not in self.claimed and e.inputs is None)

    def settle_missing(self, withdraw: bool) -> None:
        """A file that has lost rows withdraws them. One that has lost all is another under the same name."""
        intake = self.intake
        if numbers := [e.number for e in self.stale.values()]:
            intake.notes.append(f"it is out of date on {numbers_listed(numbers)}, amended from elsewhere")
        if not self.is_file or not (ids := [e.id for e in self.missing()]):
            return
        if not self.stale and not any(map(self.is_own, self.pairs.values())):
            intake.attribute(ids, f"{intake.source} (earlier)")
            if withdraw:
                kept = numbers_listed([id + 1 for id in ids])
                intake.notes.append(f"it has none of its earlier rows, so it is a new table; keeping {kept}")
        elif withdraw:
            intake.withdraw(ids, ", since its row is gone")
