"""What ``evaluate`` returns: the given designs in their order, beside what the journal had for them."""

import html
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dmsopt.analysis.estimates import with_estimates
from dmsopt.analysis.side_by_side import SideBySide, shown
from dmsopt.api.evaluate.plan import Plan
from dmsopt.api.result import Result, Status
from dmsopt.engine.driver import Trial
from dmsopt.problem.designs import Design, parameter_values
from dmsopt.problem.problem import Problem
from dmsopt.records.history import History
from dmsopt.records.outcome import WARM_START, Evaluation
from dmsopt.records.own_parameters import with_own_parameters


class Evaluated(Result):
    """A ``Result`` whose history has the given designs in their order. ``nfev`` counts those that ran now.

    Attributes
    ----------
    stored
        For each row of the history, the design as the journal's run has it, with its number as
        "evaluation"; or None if the run has not evaluated it.
    """

    def __init__(
        self, history: History, status: Status, message: str, stored: Sequence[dict[str, Any] | None] = ()
    ) -> None:
        super().__init__(history, status, message, 0)
        self.stored = list(stored) or [None] * len(history)

    def __repr__(self) -> str:
        return "\n".join([self.message, *SideBySide(self.history, self.stored).lines()])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(repr(self))}</pre>'


class Rows:
    """Makes results of a plan. ``designs`` has one for each of its rows, as ``problem`` sees it."""

    def __init__(self, problem: Problem, designs: Sequence[Design], plan: Plan) -> None:
        self._problem, self._designs, self._plan = problem, designs, plan
        self._earlier = History(plan.problem.description, plan.evaluations)
        self._values = parameter_values(problem.description)

    def so_far(self) -> Result:
        """Only the new evaluations, for a progress bar."""
        return Result(History(self._problem.description, self._plan.new.values()), Status.EVALUATED, "", 0)

    def result(self, status: Status) -> Evaluated:
        """A design with parameters of its own is not ``allowed``, since it is no rival of the others."""
        rows, parameters, seen = [], [], set()
        for place, (design, (_, source)) in enumerate(zip(self._designs, self._plan.rows, strict=True)):
            if e := self._plan.evaluation(source):
                step = e.step if isinstance(source, Trial) and e.id not in seen else WARM_START
                allowed = not design.parameters and self._problem._allows(e.x)
                rows.append(replace(e, id=place, step=step, allowed=allowed))
                parameters.append(design.parameters)
                seen.add(e.id)
        description = self._problem.description
        history = History(description, with_own_parameters(rows, parameters, description))
        return Evaluated(history, status, self._message(history, status), self._stored(rows))

    def _stored(self, rows: list[Evaluation]) -> list[dict[str, Any] | None]:
        earlier = self._earlier.evaluations
        row_at = {e.x.tobytes(): row for row, e in reversed(list(enumerate(earlier))) if e.f}
        found = [row_at.get(e.x.tobytes()) for e in rows]
        if all(row is None for row in found):
            return []
        estimated = with_estimates(self._earlier).estimated
        return [
            None if row is None else estimated.design(row) | {"evaluation": earlier[row].number}
            for row in found
        ]

    def _message(self, history: History, status: Status) -> str:
        ran, wanted = int(history.paid.sum()), len(self._designs)
        notes = [f"Ran {ran:,} of {wanted:,} evaluation{'s' * (wanted != 1)}"]
        if known := len(history) - ran:
            notes[0] += f"; {known:,} {'was' if known == 1 else 'were'} known"
        if status is not Status.EVALUATED:
            notes.append("Interrupted" if status is Status.INTERRUPTED else "Stopped by an error")
        run = parameter_values(self._plan.problem.description)
        if changed := [name for name, value in self._values.items() if value != run[name]]:
            settings = (f"{name} = {shown(self._values[name])} (not {shown(run[name])})" for name in changed)
            notes.append(f"With {', '.join(settings)}")
        if failures := Counter(filter(None, history.failure)):
            often = "most often " * (len(failures) > 1)
            notes.append(f"{failures.total():,} failed, {often}with: {failures.most_common(1)[0][0]}")
        if outside := sum(not self._problem._allows(x) for x in history.X):
            notes.append(
                f"{outside:,} {'lies' if outside == 1 else 'lie'} beyond a bound, between steps or outside "
                "a cheap constraint, and cannot enter a front"
            )
        if not self._plan.noisy and self._has_noise():
            notes.append("The same design gave other values when it ran again; if that is noise, set noisy")
        return " ".join(f"{note.rstrip('.')}." for note in notes)

    def _has_noise(self) -> bool:
        """Whether two evaluations of a design under the same parameters differ."""
        first = {(e.x.tobytes(), ()): (e.f, e.g) for e in self._earlier.evaluations if e.f}
        for design, source in self._plan.rows:
            e = self._plan.evaluation(source)
            key: Any = design.x.tobytes(), design.parameters
            if e and e.f and first.setdefault(key, (e.f, e.g)) != (e.f, e.g):
                return True
        return False
