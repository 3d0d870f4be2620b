"""The journal: an append-only record of every evaluation, from which a run resumes."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Self

from dmsopt.blackbox.absent import evaluated_elsewhere
from dmsopt.blackbox.fingerprint import Digests, edited
from dmsopt.core import atomic
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError, JournalError
from dmsopt.io.journal.book import SYNC_SECONDS, Book
from dmsopt.io.journal.contents import Contents, Ending
from dmsopt.io.journal.lines import VERSION, encode, header_record, scan
from dmsopt.io.journal.lock import lock, unlock
from dmsopt.io.journal.reconcile import Irreconcilable, reconcile
from dmsopt.io.journal.records import problem_record
from dmsopt.problem.description import Description
from dmsopt.records.outcome import Evaluation

_UNTELLING = "partial", evaluated_elsewhere.__name__
"""Names that say nothing of a function. Format 1 knew no more of a partial one."""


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


class Journal(Book):
    """Creates or resumes the journal at ``path``, and keeps other runs out until it is closed.

    The stored evaluations are seen as the problem of ``description`` sees them, whose cheap constraints
    ``allow`` checks. ``digests`` has digests of the blackbox's parts. A file that is refused, for whatever
    reason, is left as it was. With ``keep_ending``, a changed problem does not mark its run as under way.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        description: Description,
        allow: Callable[[Array], bool] = lambda x: True,
        digests: Digests | None = None,
        keep_ending: bool = False,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the path of a file, not {path!r}")
        self.path = Path(path).expanduser()
        super().__init__(description)
        self._keep_ending, self._synced = keep_ending, -math.inf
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
        if before != description.function and before not in _UNTELLING:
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
            if self._keep_ending and stored.ending:
                self._header += encode({"type": "end", **stored.ending._asdict()})
        if recomputed and not changes:
            changes.append("a formula that is a function gives other values")
        notes = []
        if changes:
            self._write(b"", sync=True)
            self._contents.ending = stored.ending if self._keep_ending else None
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

    def _store(self, line: bytes, sync: bool) -> None:
        line = self._header + line
        with _explained("write", self.path):
            if os.fstat(self._file.fileno()).st_size > self._size:
                raise JournalError(
                    f"something else has written to the journal {self.path}, perhaps a run on a machine that "
                    "does not see this one's lock; let only one use it, and run again to resume"
                )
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
