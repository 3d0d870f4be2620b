"""What has been asked and told, in memory or in a journal that several processes take turns at."""

import json
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmsopt.api.result import Result
from dmsopt.core.arrays import Array
from dmsopt.core.description import Description
from dmsopt.core.errors import InputError, JournalError
from dmsopt.core.records import WARM_START, Evaluation, Outcome
from dmsopt.io.journal import Journal
from dmsopt.io.journal_format import Asked, encode

EXTRA = "extra"
"""The ``step`` of a point that was told without being asked for."""

LOCK_SECONDS = 30.0
"""How long to wait for the journal: jobs that end together all tell at once."""


class Request(NamedTuple):
    """The solver was asked to have ``wanted`` points ready, when ``told`` evaluations were known.

    A request for no point means that the solver was started afresh.
    """

    told: int
    wanted: int
    batch_size: int


class Ask(NamedTuple):
    """A point handed out. The ``requests`` since the previous one let another process replay it."""

    id: int
    x: Array
    step: str
    block: int = 0
    batch_size: int = 1
    started: float = 0.0
    requests: tuple[Request, ...] = ()


class Ledger:
    """``asks`` and ``evaluations`` in the order they happened, and the asks still ``out``, by id.

    Read and change it only within ``held``.
    """

    def __init__(self, description: Description, journal: str | os.PathLike[str] | None) -> None:
        if not isinstance(journal, str | os.PathLike | None):
            raise InputError(f"journal must be the path of a file, not {journal!r}")
        self.description = description
        self.path = None if journal is None else Path(journal).expanduser().absolute()
        self.asks: list[Ask] = []
        self.evaluations: list[Evaluation] = []
        self.out: dict[int, Ask] = {}
        self._book: _Book | None = None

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
        with _Book(self.path, self.description, previous) as book:
            self._book = book
            if book.asks is not None:
                self.asks, self.evaluations = book.asks, list(book.evaluations)
                self.out = {ask.id: ask for ask in self.asks if ask.id in book.asked}
            try:
                yield
            except (JournalError, KeyboardInterrupt):
                self._book = None  # A write may have been cut short, so read the file again next time.
                raise
            book.stamp = book.file_stamp()

    def next_id(self) -> int:
        return 1 + max([*self.out, *(e.id for e in self.evaluations)], default=-1)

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
            self._book.hand_out(asks)
        self.asks += asks
        self.out |= {ask.id: ask for ask in asks}

    def tell(self, ask: Ask, outcome: Outcome) -> None:
        evaluation = Evaluation(ask.id, ask.x, outcome, ask.step, ask.block, ask.batch_size)
        if self._book:
            self._book.append(evaluation)
        self.evaluations.append(evaluation)
        self.out.pop(ask.id, None)

    def finish(self, result: Result) -> None:
        if self._book:
            self._book.finish(result.status, result.message, result.nit)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_book": None}


class _Book(Journal):
    """A journal opened for one call. ``asks`` is None if the file is as ``previous`` left it."""

    def __init__(self, path: Path, description: Description, previous: "_Book | None") -> None:
        self._previous = previous
        self.stamp: tuple[int, ...] = ()
        self.asks: list[Ask] | None = None
        super().__init__(path, description)

    def file_stamp(self) -> tuple[int, ...]:
        status = os.fstat(self._file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def hand_out(self, asks: Sequence[Ask]) -> None:
        """One write, so that a full disk hands out all the points or none."""
        self._write(b"".join(encode({"type": "ask", **a._asdict(), "x": a.x.tolist()}) for a in asks))
        for ask in asks:
            self._contents.ask(ask.id, Asked(ask.x, ask.step))

    def _lock(self) -> None:
        deadline = time.monotonic() + LOCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(JournalError):
                return super()._lock()
            time.sleep(0.02)
        return super()._lock()

    def _load(self, description: Description) -> None:
        previous, self._previous = self._previous, None
        if previous and previous.stamp == self.file_stamp():
            self._contents, self._size = previous._contents, previous._size
            return
        with warnings.catch_warnings():  # The function is never called, so its name says nothing.
            warnings.filterwarnings("ignore", "the journal .* was written for the function")
            super()._load(description)
        self._file.seek(0)
        lines = self._file.readall().splitlines()[1:]
        records = (json.loads(line) for line in lines if b'"ask"' in line)
        self.asks = [_read_ask(record) for record in records if record.get("type") == "ask"]


def _read_ask(record: dict) -> Ask:
    """The journal has checked id, x and step. Without the rest, the solver is started afresh."""
    ask = Ask(int(record["id"]), np.array(record["x"], dtype=float), str(record["step"]))
    with suppress(KeyError, OverflowError, TypeError, ValueError):
        requests = tuple(Request(*map(int, request)) for request in record["requests"])
        return Ask(
            *ask[:3], int(record["block"]), int(record["batch_size"]), float(record["started"]), requests
        )
    return ask
