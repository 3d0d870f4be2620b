"""The additions and amendments that one table or call makes, recorded together and then announced."""

import logging
import os
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.api.supplied.sameness import Neighbours, are_identical, has_failed, is_reprint
from dmsopt.core.arrays import Array
from dmsopt.core.names import listed
from dmsopt.io.journal.book import Book
from dmsopt.io.journal.contents import Change
from dmsopt.problem.entries import find_output, split_entry
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assessed, with_objectives_of
from dmsopt.records.cases import combined, separated
from dmsopt.records.outcome import WARM_START, Evaluation, FailureKind, Outcome

EXTRA = "extra"
"""The ``step`` of a point that was told without being asked for."""
TOLD = "tell"
"""The source of values that were told point by point."""

_MOST_NOTES = 50
"""Announced one by one. A column that is converted to another unit amends every row."""


def file_source(path: Path, book: Book) -> str:
    """A file's name as a source: its path from the journal's directory, so that both may move together."""
    path, journal = path.expanduser().resolve(), getattr(book, "path", None)
    try:
        return Path(os.path.relpath(path, journal.resolve().parent) if journal else path).as_posix()
    except ValueError:  # On Windows they may lie on different drives.
        return path.as_posix()


class Intake:
    """Plans what ``source`` changes in a book. Nothing is recorded before ``commit``.

    ``known`` has the evaluations by id, and the ``pending`` points with what has been told of them.
    """

    def __init__(self, book: Book, problem: Problem, source: str, where: str = "") -> None:
        self.book, self.problem, self.source, self._where = book, problem, source, where
        contents = book.contents
        self.pending = contents.pending
        self.known = {e.id: e for e in contents.settled} | self.pending
        self.asked = {ask.id: ask.x for ask in contents.asks}
        self.taken = contents.ids
        """The ids in use, also by runs of other parameters and by evaluations that were withdrawn."""
        self.notes: list[str] = []
        self.settles = 0
        """How many evaluations get their values."""
        self._ids = (id for id in count(max(self.taken, default=-1) + 1) if id not in self.taken)
        self._block = max((e.block for e in self.known.values()), default=0) or 1
        self._steps: list[Callable[[], None]] = []
        self._now = time.time()
        self._with_notes: list[int] = []

    @cached_property
    def places(self) -> list[tuple[Array, Evaluation]]:
        """Each known design with its point, and again with the point asked for if another was achieved."""
        known, asked = self.known.values(), self.asked
        missed = [(asked[e.id], e) for e in known if e.id in asked and (asked[e.id] != e.x).any()]
        return [(e.x, e) for e in known] + missed

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.places, self.problem, rounded=True)

    def needed(self, outcome: Outcome) -> set[str]:
        """The names under which an outcome may hold the outputs that the goals need."""
        names = with_objectives_of(outcome.outputs, self.book.description).needed
        return {*names, *(split_entry(name)[0] for name in names)}

    def add(self, x: Array, outcome: Outcome, step: str = EXTRA, id: int | None = None) -> int:
        """Plan a new evaluation, and return its id. A told point that lacks outputs becomes pending."""
        self.taken.add(id := next(self._ids) if id is None else id)
        block, started = (0, 0.0) if step == WARM_START else (self._block, self._now)
        e = self._judged(Evaluation(id, x + 0.0, outcome, step, block), started, started)
        if step != WARM_START and e.outcome.kind is FailureKind.INCOMPLETE:
            self._hold(e, Change.LATER)
        else:
            self._steps.append(partial(self.book.append, e))
            self.settles += 1
        return id

    def add_case(self, design: Evaluation, run: Outcome) -> None:
        """Plan the outcome of one case of a pending design."""
        run = replace(
            run, started=design.outcome.started or self._now, finished=self._now, source=self.source
        )
        self._steps.append(partial(self.book.append, replace(design, outcome=run)))

    def update(self, was: Evaluation, x: Array, given: Outcome, replaces: Collection[str] = ()) -> bool:
        """Plan what ``given`` changes in a known design, and say whether that is anything.

        The outputs that it lacks keep their values, but for those that it ``replaces``.
        """
        old, waited = was.outcome.outputs, was.id in self.pending
        if x is was.x and are_identical(given, was.outcome):
            return False
        if not has_failed(given):
            kept = {name: value for name, value in old.items() if name not in replaces}
            new = {n: old[n] if n in old and is_reprint(v, old[n]) else v for n, v in given.outputs.items()}
            given = Outcome(kept | new)
        moved = x is not was.x and not np.array_equal(x, was.x)
        times = (
            (was.outcome.started or self._now, self._now)
            if waited
            else (was.outcome.started, was.outcome.finished)
        )
        now = self._judged(replace(was, x=x + 0.0, outcome=given, inputs=None), *times)
        names, is_whole = _differing(old, now.outcome.outputs), now.outcome.kind is not FailureKind.INCOMPLETE
        needed = [name for name in names if name in self.needed(now.outcome) | self.needed(was.outcome)]
        turned = has_failed(was.outcome) != has_failed(now.outcome) or (was.f, was.g) != (now.f, now.g)
        if not (
            moved
            or names
            or turned
            or (has_failed(now.outcome) and now.outcome.failure != was.outcome.failure)
        ):
            return False
        change = Change.LATER if waited else Change.CORRECTION if needed or turned else Change.NOTES
        if moved:
            change = change if change is Change.CORRECTION else Change.ACHIEVED
            self.notes.append(self._of_setting(was, now))
        if (needed or turned) and (not waited or not old.keys().isdisjoint(self.needed(was.outcome))):
            self.notes.append(_of_values(was, now, needed))
        self._with_notes += [was.number] * (change is Change.NOTES)
        self.settles += waited and is_whole
        if not is_whole and was.step != WARM_START:
            self._hold(now, change)
        elif waited and not (moved or old):
            self._steps.append(partial(self.book.append, now))
        else:
            self._steps.append(partial(self.book.amend, now, change))
        return True

    def withdraw(self, ids: Collection[int], why: str = "") -> None:
        if ids:
            self.notes += [f"evaluation {id + 1} is withdrawn{why}" for id in sorted(ids)]
            self._steps.append(partial(self.book.withdraw, ids, self.source))

    def attribute(self, ids: Collection[int], source: str) -> None:
        if ids:
            self._steps.append(partial(self.book.attribute, ids, source))

    def commit(self) -> list[str]:
        """Record the plan, all or nothing. Returns what was announced."""
        with self.book.together():
            for step in self._steps:
                step()
        notes = self.notes[:_MOST_NOTES]
        if more := len(self.notes) - len(notes):
            notes.append(f"{more} more amendments are in the journal")
        if self._with_notes:
            notes.append(f"outputs that no goal needs have changed in {numbers_listed(self._with_notes)}")
        notes = [f"{self._where}: {note}" if self._where else note for note in notes]
        for note in notes:
            logging.getLogger("dmsopt").warning(note)
        return notes

    def _judged(self, e: Evaluation, started: float, finished: float) -> Evaluation:
        """``e`` with its goals, times and source. One that lacks an output is incomplete, and no crash."""
        description = self.book.description

        def stamped(run: Outcome) -> Outcome:
            told = run.outputs, run.failure, run.kind, run.detail
            return Outcome(*told, started, finished, run.worker, variant=run.variant, source=self.source)

        if description.cases:
            outcome = combined(
                {case: stamped(run) for case, run in separated(e.outcome, description).items()}
            )
        else:
            outcome = stamped(e.outcome)
        e = assessed(
            Evaluation(e.id, e.x, outcome, e.step, e.block, e.batch_size, self.problem._allows(e.x)),
            description,
        )
        if e.outcome.kind is FailureKind.MISSING:
            return replace(e, outcome=replace(e.outcome, kind=FailureKind.INCOMPLETE))
        return e

    def _hold(self, e: Evaluation, change: Change) -> None:
        self._steps.append(partial(self.book.amend, e, change, pending=True))
        names = self.book.description.needed
        if 0 < len(lacking := [n for n in names if find_output(e.outcome.outputs, n) is None]) < len(names):
            self.notes.append(f"evaluation {e.number} waits for {listed(lacking)}")

    def _of_setting(self, was: Evaluation, now: Evaluation) -> str:
        before, after = (self.problem.description.design(e.x, labels=True) for e in (was, now))
        said = [
            f"{n} = {_shown(v)} (not {_shown(before.get(n))})" for n, v in after.items() if before.get(n) != v
        ]
        outside = "; that breaks a bound, a step or a constraint, so it is never returned" * (not now.allowed)
        return f"evaluation {now.number} was made at {', '.join(said[:6])}{outside}"


def numbers_listed(numbers: Collection[int]) -> str:
    """Words such as "evaluation 3" or "evaluations 3, 4, 7" for a message."""
    first = sorted(numbers)[:12]
    return f"evaluation{'s' * (len(first) > 1)} {', '.join(map(str, first))}{', ...' * (len(numbers) > 12)}"


def _differing(old: Any, new: Any) -> list[str]:
    names = {**old, **new}
    return [n for n in names if n not in old or n not in new or not is_reprint(new[n], old[n])]


def _of_values(was: Evaluation, now: Evaluation, names: list[str]) -> str:
    old, new = was.outcome.outputs, now.outcome.outputs
    if has_failed(now.outcome) and new.keys().isdisjoint(names):
        return f"evaluation {now.number} is corrected: it failed ({now.outcome.failure})"
    before = "failed" if has_failed(was.outcome) else "empty"
    said = [f"{n} is {_shown(new.get(n))} (was {_shown(old[n]) if n in old else before})" for n in names[:6]]
    is_later = names and old.keys().isdisjoint(names) and not has_failed(was.outcome)
    what = "has a later output" if is_later else "is corrected"
    return f"evaluation {now.number} {what}: {', '.join(said) or 'its goals have other values'}"


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{', '.join(map(_shown, value[:6].tolist()))}{', ...' * (len(value) > 6)}]"
    return "empty" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
