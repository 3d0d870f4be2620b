"""Adding records to a journal. A ``Book`` keeps them in memory; a ``Journal`` is one that has a file."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from dmsopt.core.arrays import Array
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.io.journal.contents import Ask, Change, Contents, Ending
from dmsopt.io.journal.in_memory import contents_of
from dmsopt.io.journal.lines import VERSION, encode, header_record
from dmsopt.io.journal.records import Record, ask_record, outputs_record, run_record
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.problem.given import settings
from dmsopt.problem.parameters import Variant
from dmsopt.records.cases import separated
from dmsopt.records.outcome import Evaluation, Outcome, Outputs
from dmsopt.records.outputs import unusable

SYNC_SECONDS = 1.0
"""Every line goes to the operating system at once, which is enough to survive a kill. Forcing it to
the disk, against power loss, takes milliseconds: we do that when this long has passed since the last
time, and after any evaluation that took this long."""


class Book:
    """The records of a run. Each method writes its record, then changes the contents as a reader would."""

    def __init__(self, description: Description) -> None:
        self.changed = ""
        """Sentences on how the problem or the supplied values differ from those of the last sitting."""
        self._contents = Contents(description, VERSION)
        self._first_description = description
        self._lines: list[bytes] = []
        self._held_back: list[bytes] | None = None

    @classmethod
    def from_text(cls, text: bytes, description: Description, allows: Callable[[Array], bool]) -> "Book":
        """The book whose ``text`` this is, for the same problem with its functions."""
        book, stored = cls(description), contents_of(text)
        known = description.with_objectives(len(stored.description.objectives))
        book._contents = stored.restated(known, {}, lambda run: allows(run.x))
        book._lines = [text.partition(b"\n")[2]]
        return book

    def text(self) -> bytes:
        """What the file of a book in memory would hold."""
        header = header_record(Contents(self._first_description, VERSION), {})
        return b"".join([encode(header), *self._lines])

    @contextmanager
    def together(self) -> Iterator[None]:
        """Write the records of this block at its end, all or none."""
        self._held_back = lines = list[bytes]()
        try:
            yield
        finally:
            self._held_back = None
        if lines:
            self._store(b"".join(lines), sync=True)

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
        runs = self._runs(evaluation, outcomes)
        lines = [self._computed_line(evaluation), *(encode(run_record(run, description)) for run in runs)]
        self._write(b"".join(lines), sync=outcome.finished - outcome.started >= SYNC_SECONDS)
        for run in runs:
            self._contents.add(run)

    def amend(self, evaluation: Evaluation, change: Change, pending: bool = False) -> None:
        """Put ``evaluation`` in the place of all that is known under its id.

        One that is ``pending`` still waits for outputs. Those of its cases that have them all count as runs.
        """
        description, outcome = self.description, evaluation.outcome
        outcomes = [] if pending else [outcome]
        if description.cases:
            outcomes = [
                one
                for case, one in separated(outcome, description).items()
                if not (pending and unusable(one.outputs, description.under(Variant(case))))
            ]
        runs, waiting = self._runs(evaluation, outcomes), evaluation if pending else None
        record: Record = {"type": "amendment", "id": int(evaluation.id), "change": change}
        record["runs"] = [run_record(run, description) for run in runs]
        record |= {"pending": run_record(evaluation, description)} if pending else {}
        self._write(self._computed_line(evaluation) + encode(record), sync=True)
        self._contents.amend(evaluation.id, change, runs, waiting)

    def withdraw(self, ids: Collection[int], source: str) -> None:
        """Take back evaluations or pending points. Their ids are not used for others."""
        self._write(encode({"type": "withdrawal", "ids": sorted(ids), "source": source}), sync=True)
        self._contents.withdraw(set(ids), source)

    def attribute(self, ids: Collection[int], source: str) -> None:
        """Record that ``source`` now answers for these evaluations or pending points."""
        self._write(encode({"type": "source", "ids": sorted(ids), "source": source}))
        self._contents.attribute(set(ids), source)

    def _runs(self, evaluation: Evaluation, outcomes: Sequence[Outcome]) -> list[Evaluation]:
        description = self.description
        if len(outcomes) == 1 and outcomes[0] is evaluation.outcome and not description.parameter_names:
            return [evaluation]
        return [replace(evaluation, outcome=self._with_given(one, evaluation.x)) for one in outcomes]

    def _cases_stored(self, id: int) -> Collection[str]:
        view = self._contents.view
        return self.description.case_names if view.is_whole(id) else view.runs_of(id)

    def _with_given(self, outcome: Outcome, x: Array) -> Outcome:
        """Nothing tells what a run has read if its values were supplied, or if its process died."""
        if outcome.given is not None or not self.description.parameter_names:
            return outcome
        description = self.description.under(outcome.variant)
        unread = description.goal_parameters if outcome.source and not description.fingerprint else ()
        read = [name for name in description.parameter_names if name not in unread]
        return replace(outcome, given=settings(description, x, read))

    def _computed_line(self, evaluation: Evaluation) -> bytes:
        """The record of the values that its functions among the formulas have, if those are news."""
        if not evaluation.formulas:
            return b""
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

    def note_bias(self, biases: Mapping[int, Sequence[Sequence[float]]]) -> None:
        """Record, by id, each ``Evaluation.noise_bias`` at the end of a run."""
        if biases and biases != self._contents.biases:
            self._write(encode({"type": "bias", "values": list(biases.items())}))
            self._contents.biases = dict(biases)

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

    def _write(self, line: bytes, sync: bool = False) -> None:
        if self._held_back is None:
            self._store(line, sync)
        else:
            self._held_back.append(line)

    def _store(self, line: bytes, sync: bool) -> None:
        self._lines.append(line)

    def _another_problem(self, reason: str) -> DmsoptError:
        return InputError(reason)
