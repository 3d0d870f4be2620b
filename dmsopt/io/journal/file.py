"""The journal: an append-only record of every evaluation, from which a run resumes."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Self

from dmsopt.blackbox.fingerprint import Digests, edited
from dmsopt.core import atomic
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError, JournalError
from dmsopt.io.journal.contents import Ask, Contents, Ending
from dmsopt.io.journal.lines import VERSION, encode, header_record, scan
from dmsopt.io.journal.lock import lock, unlock
from dmsopt.io.journal.reconcile import Irreconcilable, reconcile
from dmsopt.io.journal.records import Record, ask_record, outputs_record, problem_record, run_record
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.problem.given import settings
from dmsopt.records.cases import separated
from dmsopt.records.outcome import Evaluation, Outcome, Outputs

SYNC_SECONDS = 1.0
"""Every line goes to the operating system at once, which is enough to survive a kill. Forcing it to
the disk, against power loss, takes milliseconds: we do that when this long has passed since the last
time, and after any evaluation that took this long."""


class Stored(NamedTuple):
    """A journal's contents. ``ending`` is None while the job runs, or if it was killed."""

    description: Description
    evaluations: list[Evaluation]
    ending: Ending | None


def read_journal(path: str | os.PathLike[str]) -> Stored:
    contents = read_contents(path)
    return Stored(contents.description, contents.evaluations, contents.ending)


def read_contents(path: str | os.PathLike[str]) -> Contents:
    """Read the journal of a finished or running job, without locking or changing it."""
    path = Path(path).expanduser()
    with _explained("read", path), path.open("rb") as file:
        contents, _ = scan(file, path)
    if contents is None:
        raise JournalError(f"the journal {path} is empty: its run has not recorded anything yet")
    return contents


class Journal:
    """Creates or resumes the journal at ``path``, and keeps other runs out until it is closed.

    The stored evaluations are seen as the problem of ``description`` sees them, whose cheap constraints
    ``allow`` checks. ``digests`` has digests of the blackbox's parts. A file that is refused, for whatever
    reason, is left as it was.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        description: Description,
        allow: Callable[[Array], bool] = lambda x: True,
        digests: Digests | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the path of a file, not {path!r}")
        self.path = Path(path).expanduser()
        self.changed = ""
        """A sentence on how the problem differs from the one that the journal was last used for."""
        self._synced = -math.inf
        self._header = b""  # Waits for the next record, so that a run with nothing to add changes nothing.
        with _explained("open", self.path):
            if self.path.exists() and not self.path.is_file():
                raise JournalError(f"{self.path} is not a file; use a path such as run/journal.jsonl")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = FileIO(self.path, "a+")
            try:
                self._lock()
                self._load(description, allow, digests or {})
            except BaseException:
                self._release()
                raise

    @property
    def description(self) -> Description:
        """The problem's description, with the number of objectives as soon as a line tells it."""
        return self._contents.description

    @property
    def contents(self) -> Contents:
        """All that is stored. Change it only through the journal."""
        return self._contents

    @property
    def evaluations(self) -> list[Evaluation]:
        """The problem's, in the order they finished."""
        return self._contents.evaluations

    @property
    def ending(self) -> Ending | None:
        """How the last sitting ended; None if it was killed or has recorded something since."""
        return self._contents.ending

    @property
    def asks(self) -> list[Ask]:
        """Every point that ask-and-tell has handed out."""
        return self._contents.asks

    @property
    def asked(self) -> dict[int, Ask]:
        """By id, those that have not been told yet."""
        return self._contents.asked

    def append(self, evaluation: Evaluation) -> None:
        """Record a finished evaluation or one case of it. Cases that are recorded already are skipped."""
        if misfit := self._contents.misfit(evaluation):
            raise self._another_problem(
                f"the function now gives {misfit}; use another journal or output directory"
            )
        outcome, description = evaluation.outcome, self.description
        outcomes = [outcome]
        if description.cases and outcome.variant.case is None:
            stored = self._cases_stored(evaluation.id)
            outcomes = [one for case, one in separated(outcome, description).items() if case not in stored]
        runs = [
            replace(evaluation, outcome=self._with_given(one, evaluation.x), formulas={}) for one in outcomes
        ]
        lines = [self._computed_line(evaluation), *(encode(run_record(run, description)) for run in runs)]
        self._write(b"".join(lines), sync=outcome.finished - outcome.started >= SYNC_SECONDS)
        for run in runs:
            self._contents.add(run)

    def _cases_stored(self, id: int) -> Collection[str]:
        view = self._contents.view
        return self.description.case_names if view.is_whole(id) else view.runs_of(id)

    def _with_given(self, outcome: Outcome, x: Array) -> Outcome:
        """Values that were told, or whose process died, may depend on every parameter."""
        if outcome.given is not None or not self.description.parameter_names:
            return outcome
        description = self.description.under(outcome.variant)
        return replace(outcome, given=settings(description, x, description.parameter_names))

    def _computed_line(self, evaluation: Evaluation) -> bytes:
        """The record of the values that its functions among the formulas have, if those are news."""
        description = self.description
        values: Outputs = {
            name: value
            for name, value in evaluation.formulas.items()
            if description.formula[split_case(name, description.case_names)[0]].function
        }
        record = outputs_record(values)
        if not values or record == outputs_record(self._contents.computed.get(evaluation.id, {})):
            return b""
        self._contents.computed[evaluation.id] = values
        return encode({"type": "computed", "id": int(evaluation.id), "values": record})

    def ask(self, asks: Sequence[Ask]) -> None:
        """Record points as handed out, all or none. Appending the evaluation with its id settles each."""
        self._write(b"".join(encode(ask_record(ask, self.description)) for ask in asks))
        for ask in asks:
            self._contents.ask(ask)

    def hand_out(self, runs: Sequence[tuple[int, str]]) -> None:
        """Record that these cases of the designs with these ids have been handed out."""
        self._write(b"".join(encode({"type": "hand out", "id": id, "case": case}) for id, case in runs))
        self._contents.handed.update(runs)

    def void(self, ids: Collection[int]) -> None:
        """Cancel failures that say nothing of their points, so that the next run tries them again."""
        if ids:
            self._write(encode({"type": "void", "ids": sorted(ids)}), sync=True)
            self._contents.void(set(ids))

    def finish(self, status: str, message: str, nit: int) -> None:
        """Record how the run ended, unless it added nothing to a run that ended the same way."""
        ending, before = Ending(str(status), message, int(nit)), self._contents.ending
        if (
            before is None
            or before.status != ending.status
            or (ending.status == "error" and before != ending)
        ):
            record: Record = {"type": "end", **ending._asdict()}
            self._write(encode(record), sync=True)
            self._contents.ending = ending

    def close(self) -> None:
        """Force everything to the disk and release the lock."""
        if not self._file.closed:
            with _explained("write", self.path):
                try:
                    atomic.sync(self._file.fileno())
                finally:
                    self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _lock(self) -> None:
        try:
            mine = lock(self._file)
        except OSError as error:
            warnings.warn(
                f"{self.path} cannot be locked ({error.strerror}); make sure that only one run uses it",
                stacklevel=3,
            )
            return
        if not mine:
            raise JournalError(
                f"the journal {self.path} is in use by another run; wait for it, or use another journal"
            )

    def _release(self) -> None:
        unlock(self._file)
        self._file.close()

    def _load(self, description: Description, allow: Callable[[Array], bool], digests: Digests) -> None:
        with os.fdopen(self._file.fileno(), "rb", closefd=False) as reader:
            reader.seek(0)
            stored, self._size = scan(reader, self.path)
        if stored is None:
            self._contents, self._size = Contents(description, VERSION), 0
            self._contents.digests = digests
            self._file.truncate(0)
            self._write(encode(header_record(self._contents, {})), sync=True)
            _sync_directory(self.path.parent)
            return
        try:
            self._contents, renamed, changes = reconcile(stored, description, allow)
        except Irreconcilable as reason:
            raise self._another_problem(str(reason)) from None
        before = stored.description.function
        if before != description.function and before != "partial":  # Format 1 knew no more of a partial.
            warnings.warn(
                f"the journal {self.path} was written for the function {before!r} and is "
                f"resumed with {description.function!r}; if that is another problem, use another journal",
                stacklevel=3,
            )
        if self._file.seek(0, os.SEEK_END) > self._size:
            self._file.truncate(self._size)
        self._file.seek(self._size - 1)
        if self._file.read(1) != b"\n":
            self._write(b"\n")
        was, now = (problem_record(c.description) | {"function": None} for c in (stored, self._contents))
        self._contents.digests = digests or stored.digests
        recomputed = b"".join(map(self._computed_line, self._contents.view.evaluations))
        recorded = was, VERSION, stored.digests, stored.outdated
        if (
            changes
            or recomputed
            or recorded != (now, stored.version, self._contents.digests, self._contents.outdated)
        ):
            self._header = encode(header_record(self._contents, renamed)) + recomputed
        if recomputed and not changes:
            changes.append("a formula that is a function gives other values")
        notes = []
        if changes:
            self._write(b"", sync=True)
            self._contents.ending = None
            notes.append(f"The problem has changed: {_some(changes, '; ')}.")
        if (parts := edited(stored.digests, digests)) and any(
            run.outcome.failure is None for run in stored.runs
        ):
            notes.append(
                f"The stored evaluations were made before a change to {_some(parts, ', ')}. "
                "If that changes the outputs, this result is wrong: use another journal or output directory."
            )
        if notes:
            self.changed = " ".join(notes)
            logging.getLogger("dmsopt").warning("%s: %s", self.path, self.changed)

    def _write(self, line: bytes, sync: bool = False) -> None:
        line = self._header + line
        with _explained("write", self.path):
            try:
                written = 0
                while written < len(line):
                    written += self._file.write(line[written:])
                self._size, self._header = self._size + written, b""
            except BaseException:
                with suppress(OSError):  # half a line would become damage once another followed it
                    self._file.truncate(self._size)
                raise
            if sync or time.monotonic() - self._synced >= SYNC_SECONDS:
                atomic.sync(self._file.fileno())
                self._synced = time.monotonic()

    def _another_problem(self, reason: str) -> JournalError:
        return JournalError(f"the journal {self.path} belongs to another problem: {reason}")


@contextmanager
def _explained(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "make room and run again to resume" if verb == "write" else "check the path and its permissions"
        raise JournalError(f"cannot {verb} the journal {path}: {error.strerror or error}; {fix}") from None


def _some(items: list[str], separator: str) -> str:
    """The last is kept, since it may sum up the others."""
    more = [f"and {len(items) - 9} more"] * (len(items) > 9)
    return separator.join(items[:8] + items[8:][-1:] + more)


def _sync_directory(directory: Path) -> None:
    """Make a new file's name durable, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
