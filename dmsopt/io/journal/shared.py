"""A journal that several processes take turns at, as ask-and-tell needs."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dmsopt.blackbox.fingerprint import Digests
from dmsopt.core.arrays import Array
from dmsopt.core.errors import JournalError
from dmsopt.io.journal.file import Journal
from dmsopt.problem.description import Description

LOCK_SECONDS = 30.0
"""How long to wait for the journal: jobs that end together all tell at once."""


class SharedJournal(Journal):
    """Opened for one call. It waits for the lock, and is not read again if it is as ``previous`` left it."""

    def __init__(
        self,
        path: Path,
        description: Description,
        allow: Callable[[Array], bool],
        previous: "SharedJournal | None",
    ) -> None:
        self._previous = previous
        self._stamp: tuple[int, ...] = ()
        super().__init__(path, description, allow)

    def mark_as_known(self) -> None:
        """Call when the caller's view agrees with the file, so that the next opening can skip reading it."""
        self._stamp = self._file_stamp()

    def _file_stamp(self) -> tuple[int, ...]:
        status = os.fstat(self._file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _lock(self) -> None:
        deadline = time.monotonic() + LOCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(JournalError):
                return super()._lock()
            time.sleep(0.02)
        return super()._lock()

    def _load(self, description: Description, allow: Callable[[Array], bool], digests: Digests) -> None:
        previous, self._previous = self._previous, None
        if previous and previous._stamp == self._file_stamp():
            self._contents, self._size, self._header = previous._contents, previous._size, previous._header
            return
        with warnings.catch_warnings():  # The function is never called, so its name says nothing.
            warnings.filterwarnings("ignore", "the journal .* was written for the function")
            super()._load(description, allow, digests)
