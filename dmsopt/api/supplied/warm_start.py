"""Bringing a run's records into line with its warm start."""

import os
import warnings
from pathlib import Path
from typing import Any

from dmsopt.api.supplied.intake import numbers_listed
from dmsopt.api.supplied.pairing import Pairing
from dmsopt.api.supplied.sameness import has_failed
from dmsopt.core.arrays import Array
from dmsopt.io.journal.book import Book
from dmsopt.io.tables.frames import file_of
from dmsopt.io.tables.parts import WHERE
from dmsopt.io.tables.warm_start import Several, read_warm_start
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import EVALUATE, EVALUATE_AGAIN, WARM_START, Evaluation, FailureKind, Outcome
from dmsopt.records.outputs import unusable

_NOTES_IN_A_MESSAGE = 5


class WarmStart:
    """Reads ``given`` at once, so that a mistake in it is refused before any journal is touched."""

    def __init__(self, given: Any, problem: Problem) -> None:
        self._problem, self._doubts = problem, list[str]()
        sources = () if given is None else given if isinstance(given, Several) else [given]
        self._tables = [
            (
                file_of(source) if isinstance(source, str | os.PathLike) else None,
                read_warm_start(source, problem, self._doubts),
            )
            for source in sources
        ]

    def add_to(self, book: Book) -> list[Evaluation]:
        """Record what is new, and amend what an earlier form of it supplied. Returns all the evaluations."""
        notes = [note for path, points in self._tables for note in self._add(book, path, points)]
        said = [f"{note}." for note in notes[:_NOTES_IN_A_MESSAGE]]
        said += [f"{len(notes) - len(said)} more notes were logged."] * (len(notes) > len(said))
        book.changed = " ".join(filter(None, [book.changed, *self._doubts, *said]))
        self._tables = []
        return book.evaluations

    def _add(self, book: Book, path: Path | None, points: list[tuple[Array, Outcome]]) -> list[str]:
        pairing = Pairing(book, self._problem, path, str(path or WHERE), rounded=False)
        intake, rows, clashes = pairing.intake, dict(enumerate(points)), []
        pairing.pair_repeats(rows)
        corrections = pairing.pair_corrections(rows)
        pairing.name_source()
        for row, (x, outcome) in rows.items():
            if pairing.has(row):
                if (paired := pairing.pairs.get(row)) and (pairing.is_own(paired) or row in corrections):
                    intake.update(paired, paired.x, outcome, replaces=paired.outcome.outputs)
                continue
            was = next((e for e in pairing.neighbours.at(x) if intake.known.get(e.id) is e), None)
            if was is None or self._problem.description.noisy:
                intake.add(x, outcome, WARM_START)
            elif was.id not in intake.pending and self._has_values(outcome, book):
                supplied = was.step == WARM_START and was.outcome.source not in (EVALUATE, EVALUATE_AGAIN)
                if supplied or was.outcome.kind is FailureKind.INCOMPLETE:
                    pairing.pair(row, was)
                    intake.update(was, was.x, outcome)
                elif was.f:
                    clashes.append(was.number)
        pairing.settle_missing(withdraw=True)
        if clashes:
            warnings.warn(
                f"{path or WHERE} has other values than the run's own for {numbers_listed(clashes)}; "
                "the run's are kept. If the outputs vary from run to run, set noisy=True",
                stacklevel=4,
            )
        return intake.commit()

    @staticmethod
    def _has_values(outcome: Outcome, book: Book) -> bool:
        return not has_failed(outcome) and unusable(outcome.outputs, book.description) is None
