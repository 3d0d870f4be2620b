"""Telling a whole table, such as a sheet that a laboratory fills in day by day."""

import warnings
from pathlib import Path

import numpy as np

from dmsopt.api.ask_tell.points import add_extra, pending_at
from dmsopt.api.supplied.intake import numbers_listed
from dmsopt.api.supplied.pairing import Pairing
from dmsopt.api.supplied.sameness import agrees, has_failed, printing_slack, rounding_slack
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.io.journal.book import Book
from dmsopt.io.tables.designs import gap, unknown_choice
from dmsopt.io.tables.evaluations import Reading, Readings
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import Evaluation


class ToldTable:
    """Plans what a table records. Afterwards ``ids`` has the evaluation of each of its designs, by index.

    A row with a number is that evaluation, whatever else it holds. Any other is known by its point.
    In a ``sheet`` the numbers must be the run's; elsewhere they may turn out to be the user's own.
    """

    def __init__(
        self,
        book: Book,
        problem: Problem,
        read: Readings,
        path: Path | None,
        sheet: bool,
        replace: bool = False,
    ) -> None:
        self._read, self._table, self._is_sheet = read, read.table, sheet
        self._pairing = pairing = Pairing(book, problem, path, read.table.where, rounded=True)
        self.intake = pairing.intake
        self.ids: dict[int, int] = {}
        self._claims: list[int] = []
        designs = {
            i: d for i, d in enumerate(read.designs) if not (d.blank and _is_void(d, self.intake.known))
        }
        numbered = self._numbered(designs)
        by_point = self._pair_by_number(designs, numbered)
        self._pair_by_point(by_point, replace)
        pairing.name_source()
        for i, was in pairing.pairs.items():
            self._update(designs[i], was, by_number=i not in by_point)
        self._add_others({i: d for i, d in by_point.items() if not pairing.has(i)}, numbered)
        self.ids |= {i: e.id for i, e in (pairing.pairs | pairing.stale).items()}
        self.intake.attribute(self._claims, self.intake.source)
        pairing.settle_missing(withdraw=numbered)

    @property
    def stale(self) -> set[int]:
        """The indices of the designs whose rows are out of date."""
        return set(self._pairing.stale)

    def _numbered(self, designs: dict[int, Reading]) -> bool:
        """Whether the rows' numbers are those of the run."""
        if not self._read.is_numbered:
            return False
        if (doubt := self._doubt_of_numbers(designs)) and self._is_sheet:
            raise InputError(f"{self._table.where}: {doubt}")
        return not doubt

    def _doubt_of_numbers(self, designs: dict[int, Reading]) -> str:
        table, intake, pairing = self._table, self.intake, self._pairing
        first: dict[int, Reading] = {}
        for d in designs.values():
            if d.number and first.setdefault(d.number - 1, d) is not d:
                return (
                    f"{table.row(first[d.number - 1].row)} and {table.row(d.row)} are both evaluation "
                    f"{d.number}; empty the number of the one that is a copy"
                )
        whole = {id: d for id, d in first.items() if id in intake.known and not np.isnan(d.x).any()}
        near = {id: {e.id for _, e in pairing.neighbours.around(d.x)} for id, d in whole.items()}
        moved = {
            id for id in whole if id not in near[id] and not self._rounds_to(intake.known[id], whole[id].x)
        }
        for id in sorted(moved):
            d, was = whole[id], intake.known[id]
            if others := near[id] & (moved | (intake.pending.keys() - first.keys())):
                return (
                    f"{table.row(d.row)} is evaluation {d.number}, but has the setting of {min(others) + 1}; "
                    "if only some columns were sorted or moved, undo that"
                )
            differs = not agrees(d.outcome, was.outcome, intake.needed(d.outcome))
            if was.f and differs and not pairing.is_own(was) and id not in pairing.overruled:
                return (
                    f"{table.row(d.row)} has neither the setting nor the values of evaluation {d.number}; "
                    "if this is the sheet of another run, empty its numbers or give it as a warm start"
                )
        return ""

    def _rounds_to(self, e: Evaluation, x: Array) -> bool:
        return bool((np.abs(e.x - x) <= rounding_slack(x, self.intake.problem)).all())

    def _pair_by_number(self, designs: dict[int, Reading], numbered: bool) -> dict[int, Reading]:
        """Returns the designs that are left to be known by their points."""
        intake, pairing, left, aside = self.intake, self._pairing, {}, []
        for i, d in designs.items():
            id = d.number - 1 if numbered and d.number else -1
            was, earlier = intake.known.get(id), pairing.overruled.get(id)
            if earlier and self._repeats(d, earlier) and not (was and self._repeats(d, was)):
                pairing.pair(i, earlier)
            elif was and was.inputs is None:
                pairing.pair(i, was)
            elif id not in intake.taken or (id in intake.book.contents.withdrawn and not d.blank):
                left[i] = d
            elif not d.blank:
                aside.append(id + 1)
        if aside:
            intake.notes.append(f"skipping {numbers_listed(aside)}, made with other parameters or choices")
        return left

    def _repeats(self, d: Reading, e: Evaluation) -> bool:
        """Whether the row has the setting of ``e``, and just the needed outputs that ``e`` has."""
        names = self.intake.needed(e.outcome) & set(self._read.covered)
        same_names = (
            has_failed(d.outcome) or names & d.outcome.outputs.keys() == names & e.outcome.outputs.keys()
        )
        same_point = not (np.abs(d.x - e.x) > printing_slack(e.x, self.intake.problem)).any()
        return not d.blank and same_names and same_point and agrees(d.outcome, e.outcome, names)

    def _pair_by_point(self, designs: dict[int, Reading], replace: bool) -> None:
        read, pairing = self._read, self._pairing
        for i, d in designs.items():
            if why := gap(self._table, read.description, read.columns, d.row, d.x):
                raise InputError(f"{self._table.where}: {why}")
            waiting = (e for _, e in pairing.free(d.x) if self.intake.pending.get(e.id) is e)
            if d.blank and (e := next(waiting, None)):
                pairing.pair(i, e)
        rows = {i: (d.x, d.outcome) for i, d in designs.items() if not d.blank}
        pairing.pair_repeats(rows)
        pairing.pair_corrections(rows, replace)
        left = [i for i in rows if not pairing.has(i)]
        X = np.reshape([rows[i][0] for i in left], (-1, self.intake.problem.n_var))
        try:
            found = pending_at(self.intake, X, list(pairing.claimed))
        except InputError as error:
            raise InputError(f"{self._table.where}: {error}") from None
        for i, e in zip(left, found, strict=True):
            if e:
                pairing.pair(i, e)
        if not self._is_sheet and (blank := [d for d in designs.values() if d.blank]):
            warnings.warn(
                f"skipping {len(blank)} of the {len(read.designs)} rows of {self._table.where}, which "
                f"have no outputs, first {self._table.row(blank[0].row)}; "
                "if one failed, say why in a column named failure",
                stacklevel=5,
            )

    def _update(self, d: Reading, was: Evaluation, by_number: bool) -> None:
        """Only the table that supplied a value can take it back by an empty cell."""
        intake = self.intake
        x = self._setting(d, was) if by_number else was.x
        if self._pairing.is_own(was):
            if by_number or not d.blank:
                intake.update(was, x, d.outcome, replaces=self._read.covered)
        elif x is not was.x or not (d.blank or agrees(d.outcome, was.outcome, intake.needed(d.outcome))):
            stays_failed = has_failed(was.outcome) and d.blank
            intake.update(was, x, was.outcome if stays_failed else d.outcome)
        elif by_number and self._pairing.is_file and self._repeats(d, was):
            self._claims.append(was.id)

    def _setting(self, d: Reading, was: Evaluation) -> Array:
        """The point of a numbered row. It is ``was.x`` itself unless a variable has been edited."""
        read, problem = self._read, self.intake.problem
        if why := unknown_choice(self._table, read.description, read.columns, d.row, d.x):
            raise InputError(f"{self._table.where}: {why}")
        asked, slack = self.intake.asked.get(was.id, was.x), printing_slack(was.x, problem)
        x = np.where(np.abs(d.x - asked) <= slack, asked if self._pairing.is_own(was) else was.x, d.x)
        x = read.description.canonical(np.where(np.abs(x - was.x) > slack, x, was.x))
        if np.array_equal(x, was.x):
            return was.x
        # Shares that sum to 1 no longer do so once a spreadsheet has rounded them.
        return was.x if was.allowed and not problem._allows(x) and self._rounds_to(was, x) else x

    def _add_others(self, designs: dict[int, Reading], numbered: bool) -> None:
        """A row that the user has added keeps its number, if it has one that is free."""
        paired = list(self._pairing.pairs.values())
        for i, d in sorted(designs.items(), key=lambda item: not (numbered and item[1].number)):
            if self._is_sheet or not d.blank:
                id = d.number - 1 if numbered and d.number else None
                try:
                    self.ids[i] = add_extra(self.intake, d.x, d.outcome, paired, id)
                except InputError as error:
                    raise InputError(f"{self._table.where}, {self._table.row(d.row)}: {error}") from None


def _is_void(d: Reading, known: dict[int, Evaluation]) -> bool:
    """Whether a row without outputs names no design either, as a remark or a number typed in advance."""
    return bool(np.isnan(d.x).any()) and (d.number or 0) - 1 not in known
