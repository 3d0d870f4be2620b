"""Which of the given designs are known and which must run, and the record of those that do."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count

from dmsopt.engine.driver import Trial
from dmsopt.io.journal.file import Journal
from dmsopt.io.journal.view import View
from dmsopt.problem.description import Description
from dmsopt.problem.designs import Design
from dmsopt.problem.given import settings
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assessed
from dmsopt.records.outcome import EVALUATE, EVALUATE_AGAIN, WARM_START, Evaluation, FailureKind, Outcome


class Plan:
    """Takes the place of a ``Driver`` for designs that need no solver. Each gets ``replicates`` rows in turn.

    A row is served by a stored evaluation of its design under the same parameters, unless all must be
    ``fresh``. Without noise, a design that is listed twice runs once. ``problem`` is the journal's own, and
    the designs' parameters are relative to it.
    """

    asynchronous = True

    def __init__(
        self,
        problem: Problem,
        designs: Sequence[Design],
        journal: Journal | None,
        *,
        replicates: int,
        noisy: bool,
        fresh: bool,
        timeout: float | None,
    ) -> None:
        self.problem, self._journal, self._timeout = problem, journal, timeout
        self.noisy = noisy
        self.evaluations: list[Evaluation] = list(journal.evaluations) if journal else []
        """The journal's own, and then the ``new`` ones."""
        self.new: dict[int, Evaluation] = {}
        self.pending: dict[int, Trial] = {}
        self.begun: dict[int, Mapping[str, Outcome]] = {}
        """By the id of a trial, the cases that need no run."""
        self.rows: list[tuple[Design, Evaluation | Trial]] = []
        self.record: Callable[[Evaluation], None] = lambda evaluation: None
        self._waiting: list[Trial] = []
        self._repeats: set[int] = set()
        self._ids = count(max(journal.contents.ids, default=-1) + 1 if journal else 0)
        self._runs_at: dict[bytes, list[Evaluation]] = defaultdict(list)
        for run in journal.contents.runs if journal else ():
            if not run.outcome.variant.surrogate:
                self._runs_at[run.x.tobytes()].append(run)

        found: dict[object, list[Evaluation | Trial]] = {}
        used: dict[object, int] = defaultdict(int)
        for design in designs:
            key = design.x.tobytes(), design.parameters
            first = used[key] if noisy else 0
            used[key] = first + replicates
            if key not in found:
                found[key] = self._first_rows(design, fresh)
            while len(found[key]) < used[key]:
                found[key].append(self._trial(design, repeat=True))
            self.rows += [(design, row) for row in found[key][first : used[key]]]
        self.total = len(self._waiting)
        """The number of designs that have to run."""

    @property
    def nfev(self) -> int:
        return len(self.new)

    @property
    def finished(self) -> bool:
        return self.nfev == self.total

    def evaluation(self, row: Evaluation | Trial) -> Evaluation | None:
        """That of one of the ``rows``, unless it has yet to finish."""
        return self.new.get(row.id) if isinstance(row, Trial) else row

    def propose(self, batch_size: int) -> list[Trial]:
        trials, self._waiting = self._waiting, []
        self.pending |= {trial.id: trial for trial in trials}
        return trials

    def receive(self, id: int, outcome: Outcome) -> None:
        trial = self.pending[id]
        e = Evaluation(id, trial.x, outcome, EVALUATE, allowed=self.problem._allows(trial.x))
        self.new[id] = e = assessed(e, self.problem.description.under(trial.variant))
        self.evaluations.append(e)
        # The cases are stored already. A design that counts for the journal adds its formulas' values.
        if self._journal and (not outcome.cases or self._journal.contents.view.is_whole(id)):
            self._journal.append(assessed(self._to_store(trial, outcome), self._journal.description))
        del self.pending[id]
        self.record(e)

    def record_case(self, id: int, outcome: Outcome) -> None:
        """Store a case as soon as it ends, with the design's known cases, so that its id has them all."""
        if self._journal and (trial := self.pending.get(id)):
            for case, known in self.begun.pop(id, {}).items():
                variant = trial.variant._replace(case=case)
                self._journal.append(self._to_store(trial, replace(known, variant=variant)))
            self._journal.append(self._to_store(trial, outcome))

    def _first_rows(self, design: Design, fresh: bool) -> list[Evaluation | Trial]:
        """The stored evaluations of a design, successes first; or else its first trial."""
        runs = self._runs_at.get(design.x.tobytes())
        if not (runs and self._journal):
            return [self._trial(design, repeat=False)]
        description = self._journal.description.under(Variant(parameters=design.parameters))
        view = View(replace(description, noisy=True), {})  # With noise, a view counts the repeats too.
        for run in runs:
            view.add(run)
        failed = [assessed(e, description) for e in view.failed_in_part]
        known = sorted(filter(self._settles, view.evaluations + failed), key=lambda e: not e.f)
        if known and not fresh:
            return [*known]
        trial = self._trial(design, repeat=any(e.f for e in known))
        if not fresh:
            parts = (view.runs_of(run.id) for run in runs)
            usable = ({case: one for case, one in part.items() if not one.failure} for part in parts)
            self.begun[trial.id] = max(usable, key=len)
        return [trial]

    def _settles(self, e: Evaluation) -> bool:
        """Whether another run would tell nothing new. More time, or an output that is read today, may."""
        if e.outcome.kind is FailureKind.TIMEOUT:
            allowed = max(run.finished - run.started for run in e.outcome.runs)
            return self._timeout is not None and self._timeout <= allowed
        return e.outcome.kind is not FailureKind.INCOMPLETE

    def _trial(self, design: Design, repeat: bool) -> Trial:
        trial = Trial(next(self._ids), design.x, EVALUATE, 0, 1, Variant(parameters=design.parameters))
        self._waiting.append(trial)
        if repeat:
            self._repeats.add(trial.id)
        return trial

    def _to_store(self, trial: Trial, outcome: Outcome) -> Evaluation:
        """To a run, these evaluations are a warm start: it learns from them, and they cost it no budget."""
        source = EVALUATE_AGAIN if trial.id in self._repeats else EVALUATE
        outcome = replace(_with_all_given(outcome, trial, self.problem.description), source=source)
        return Evaluation(trial.id, trial.x, outcome, WARM_START, allowed=self.problem._allows(trial.x))


def _with_all_given(outcome: Outcome, trial: Trial, description: Description) -> Outcome:
    """A reader of the journal cannot tell which parameters are behind a formula that is a function."""
    read = description.formulas_behind(outcome.given or ())
    if not (trial.variant.parameters and any(formula.function for formula in read)):
        return outcome
    parameters = settings(description.under(outcome.variant), trial.x, description.parameter_names)
    return replace(outcome, given=parameters | dict(outcome.given or {}))
