"""A driver that follows a ledger, so that any process can take up an ask-and-tell run where it stands."""

from collections.abc import Callable, Sequence

from dmsopt.api.ask_tell.ledger import Ledger
from dmsopt.api.supplied.intake import EXTRA
from dmsopt.engine.driver import Driver, Trial
from dmsopt.io.journal.contents import Ask, Request
from dmsopt.records.outcome import WARM_START

_LONGEST_REPLAY = 8000
"""Asks to replay, times the evaluations that a model is fitted to at each: a few seconds for "auto"."""


class Proposer:
    """The solver's state is a function of the evaluations and the requests, both in the ledger.

    The run is synchronous, and so the same as that of ``minimize``, until more points are wanted
    than a block holds. If a replay gives other points than were handed out (another method, seed
    or release), the solver starts afresh with every evaluation, and later replays begin there.
    So it does after an amendment, and where a replay would keep the user waiting.
    """

    def __init__(self, ledger: Ledger, new_driver: Callable[..., Driver], costly: bool) -> None:
        self._ledger, self._new_driver, self._costly = ledger, new_driver, costly
        self.batch_size = 1
        """That of the latest request."""
        fresh = (i for i, ask in enumerate(ledger.asks) if any(not r.wanted for r in ask.requests))
        self._asks = max(fresh, default=0)
        amended = max(ledger.book.contents.revisions, default=0) > self._asks
        if amended or self._is_too_long(len(ledger.asks) - self._asks) or not ledger.asks:
            self._start_afresh()
        else:
            self._requests = list[Request]()
            self._start(0)
        self._seen = self._marks()

    @property
    def outdated(self) -> bool:
        """Whether the ledger has taken a course that this solver cannot follow any more."""
        asked_elsewhere = len(self._ledger.asks) > self._asks
        return self._marks() != self._seen or (asked_elsewhere and bool(self._requests))

    def catch_up(self) -> None:
        """Replay the asks of other processes, and take in every value told."""
        ledger = self._ledger
        while self._asks < len(ledger.asks) and self._replay(ledger.asks[self._asks]):
            self._asks += 1
        if self._asks < len(ledger.asks) or self._continued_by_minimize():
            self._start_afresh()
        self._feed(len(ledger.evaluations))
        self._seen = self._marks()

    def prepare(self, wanted: int, batch_size: int) -> list[Trial]:
        """Up to ``wanted`` points that are ready to be handed out."""
        request = Request(self._told, wanted, batch_size)
        if self._requests[-1:] != [request]:  # Asking again and again for nothing need not be recorded.
            self._requests.append(request)
            self._serve(request)
        return list(self._ready.values())[:wanted]

    def hand_out(self, trials: Sequence[Trial]) -> None:
        self._ledger.ask([(trial.x, trial.step) for trial in trials], self._requests)
        for trial in trials:
            self._leave(trial.x.tobytes())
        self._requests, self._asks = [], len(self._ledger.asks)
        self._seen = self._marks()

    def _continued_by_minimize(self) -> bool:
        new = self._ledger.evaluations[self._told :]
        return any(e.step not in (EXTRA, WARM_START) and e.x.tobytes() not in self._out for e in new)

    def _start_afresh(self) -> None:
        told = len(self._ledger.evaluations)
        paid = sum(e.step != WARM_START for e in self._ledger.evaluations)
        asynchronous = bool(self._ledger.book.contents.revisions) or self._is_too_long(paid)
        self._asks, self._requests = len(self._ledger.asks), [Request(told, 0, int(asynchronous))]
        self._start(told, asynchronous)

    def _is_too_long(self, points: int) -> bool:
        return self._costly and points * len(self._ledger.evaluations) > _LONGEST_REPLAY

    def _start(self, told: int, asynchronous: bool = False) -> None:
        known = self._ledger.evaluations[:told]
        self.driver, self._told = self._new_driver(known, asynchronous=asynchronous), len(known)
        self._ids: dict[bytes, int] = {}
        self._ready: dict[bytes, Trial] = {}
        settled, asks = {e.id: e.x for e in known}, self._ledger.asks[: self._asks]
        for ask in asks:
            if ask.id in settled and (settled[ask.id] != ask.x).any():
                self.driver.substitute(ask.x, settled[ask.id])
        closed = settled.keys() | self._ledger.book.contents.withdrawn
        self._out = {ask.x.tobytes() for ask in asks if ask.id not in closed}
        asked = {ask.id for ask in self._ledger.asks}
        self._out |= {ask.x.tobytes() for ask in self._ledger.out.values() if ask.id not in asked}

    def _replay(self, ask: Ask) -> bool:
        for request in ask.requests:
            if request.wanted:
                self._feed(request.told)
                self._serve(request)
            else:
                self._start(request.told, bool(request.batch_size))
        same = next(iter(self._ready), None) == ask.x.tobytes()
        if same:
            self._leave(ask.x.tobytes())
        return same

    def _serve(self, request: Request) -> None:
        driver, self.batch_size = self.driver, request.batch_size
        while (missing := request.wanted - len(self._ready)) > 0 and not driver.finished:
            if driver.pending and not driver.asynchronous:
                driver.drop_barrier()
            trials = driver.propose(max(request.batch_size, len(driver.pending) + 1), missing)
            for trial in trials:
                self._ids[key := trial.x.tobytes()] = trial.id
                if key not in self._out:
                    self._ready[key] = trial
            if not trials and driver.pending:
                break

    def _leave(self, key: bytes) -> None:
        del self._ready[key]
        self._out.add(key)

    def _feed(self, told: int) -> None:
        for evaluation in self._ledger.evaluations[self._told : told]:
            key = evaluation.x.tobytes()
            self._out.discard(key)
            self._ready.pop(key, None)
            if key in self._ids:
                self.driver.receive(self._ids.pop(key), evaluation.outcome)
            else:
                self.driver.adopt(evaluation.x, evaluation.outcome, evaluation.step)
            self._told += 1

    def _marks(self) -> tuple[object, ...]:
        """The last ask and tell taken in, by their times, and the amendments. A new journal changes them."""
        asks, told = self._ledger.asks[: self._asks], self._ledger.evaluations[: self._told]
        revisions = len(self._ledger.book.contents.revisions)
        return [ask.started for ask in asks[-1:]], [e.outcome.finished for e in told[-1:]], revisions
