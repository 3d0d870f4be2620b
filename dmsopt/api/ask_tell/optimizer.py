"""Ask and tell, for evaluations that are made elsewhere."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Self

import numpy as np

from dmsopt.api.ask_tell.cases import asked_run, read_told_runs
from dmsopt.api.ask_tell.ledger import EXTRA, Ledger
from dmsopt.api.ask_tell.proposer import Proposer
from dmsopt.api.ask_tell.table import read_told_table
from dmsopt.api.ask_tell.values import extra_point, identify, read_told
from dmsopt.api.ending import result_of
from dmsopt.api.problem_files import with_file_options
from dmsopt.api.result import Result, Status
from dmsopt.api.setup import Setup, read_problem
from dmsopt.blackbox.pymoo_problem import is_pymoo
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.engine.steps import Method
from dmsopt.io.journal.contents import Ask
from dmsopt.io.tables.warm_start import read_warm_start
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.history import History
from dmsopt.records.outcome import WARM_START, Outcome, unrecorded


class NothingToAsk(DmsoptError, RuntimeError):
    """``Optimizer.ask`` has no point: the method waits for pending values, or the run is over."""


def evaluated_elsewhere(x: Array) -> None:
    """Stands in for the function of a problem that is known only by its bounds."""


class Optimizer:
    """The methods of ``minimize`` for evaluations that you make: ``ask`` for points, ``tell`` their values.

    Parameters
    ----------
    problem, bounds, **problem_keywords
        The bounds, a ``Problem``, a problem file or a pymoo problem (its function is never called), and any
        of ``Problem``'s own arguments: ``variables``, ``objectives``, ``limits``, ``x0`` and the others.
    method, seed, max_evals, warm_start
        As in ``minimize``. Pending points count against ``max_evals``.
    batch_size
        The number of evaluations that you run at once. By default, as many as are pending.
    journal
        A file that records every ask and tell. It is locked only during a call, so any number of
        optimizers with the same arguments, in this process or others, may share it without closing.
    """

    @with_file_options
    def __init__(
        self,
        problem: Any = None,
        bounds: Any = None,
        *,
        method: str | Method = "auto",
        seed: int = 0,
        max_evals: int | None = None,
        batch_size: int | None = None,
        journal: str | os.PathLike[str] | None = None,
        warm_start: Any = None,
        **problem_keywords: Any,
    ) -> None:
        if not (isinstance(problem, Problem) or is_pymoo(problem) or callable(problem)):
            if problem is not None and bounds is not None:
                raise InputError("the bounds are given twice; write Optimizer(bounds, ...)")
            problem, bounds = evaluated_elsewhere, bounds if problem is None else problem
        self._problem = problem = read_problem(problem, bounds, problem_keywords, Optimizer)
        self._setup = setup = Setup(problem, method, seed=seed, max_evals=max_evals, batch_size=batch_size)
        self._max_evals, self._batch_size = setup.max_evals or 0, setup.batch_size
        known = [] if warm_start is None else read_warm_start(warm_start, problem)
        self._ledger = ledger = Ledger(problem, journal)
        self._proposer: Proposer | None = None
        self._mutex = threading.Lock()
        with self._held():
            noisy, out = problem.description.noisy, {ask.x.tobytes() for ask in ledger.out.values()}
            given = [
                assess(x, one, problem.description) for x, one in known if noisy or x.tobytes() not in out
            ]
            for id, e in enumerate(unrecorded(given, ledger.evaluations, noisy), ledger.next_id()):
                ledger.tell(Ask(id, e.x, WARM_START), e.outcome)

    def ask(self, k: int | None = None) -> Any:
        """A new point (n,), or ``k`` of them (k, n). Each stays ``pending`` until it is told.

        For a problem with ``variables``, a point is the dict that its function would get, and several are
        a list. With ``cases``, a point is one case of a design, and has its name under "case".
        There are fewer than ``k`` rows when the method must wait for pending values or the budget
        ends. With no point at all, ``NothingToAsk`` is raised and says why.
        """
        wanted = 1 if k is None else checks.whole("k", k, least=0)
        if not wanted:
            return self._as_asked([])
        with self._solver() as proposer:
            ledger, cases = self._ledger, len(self._problem.description.cases)
            out, left, trials = len(ledger.out), self._max_evals - ledger.spent, []
            designs = math.ceil((wanted - len(ledger.open_runs(handed=False))) / cases) if cases else wanted
            if (designs := min(designs, left)) > 0:
                trials = proposer.prepare(designs, max(self._batch_size or 1, out + designs))
            if trials:
                proposer.hand_out(trials)
            if runs := ledger.open_runs(handed=False)[:wanted]:
                ledger.hand_out(runs)
            if trials or runs:
                X = self._as_runs(runs) if cases else self._as_asked([trial.x for trial in trials])
                return X[0] if k is None else X
            why = f"the budget of {self._max_evals} evaluations is handed out"
            if not out:
                why = f"the run is over. {self._conclude(proposer).message}"
            else:
                why = "the method needs more values before it can choose" if left > 0 else why
                why += f"; tell the values of pending points ({out} now), or None for any that are lost"
        raise NothingToAsk(f"no point to give: {why}")

    def tell(self, x: Any, f: Any = ..., g: Any = None) -> None:
        """Give the values of one point (n,), or of several (k, n) with a row of ``f`` and ``g`` for each.

        Without ``f``, ``x`` is a table of points and their outputs: a DataFrame, dicts or a file's path.
        Its rows that have no outputs yet, or that were told before with the same values, are skipped.

        A point may be a dict and ``f`` a dict of its outputs; several may be lists of dicts, or
        DataFrames. Otherwise ``f`` holds the objectives and ``g`` the constraints, or ``f`` is the pair
        of both. None, NaN, an exception or a text with the reason marks a failure. A rounded ``x``
        stands for the pending point that rounds to it; any other point is an extra evaluation. With
        ``noisy``, a point may be told many times. If anything in the call is refused, nothing is recorded.

        With ``cases``, ``f`` has the outputs of the point's case, or of several: ``{"snow": {"sag": 1}}``.
        """
        problem, ledger = self._problem, self._ledger
        with self._held():
            q = next((len(e.f) for e in ledger.evaluations if e.f), problem.n_obj)
            q = q or (1 if getattr(self._setup.method, "single_objective", False) else None)
            out, now, runs = list(ledger.out.values()), time.time(), []
            try:
                description = problem.description.with_objectives(q or 0)
                if f is ... and g is None:
                    pending = self._matrix([ask.x for ask in out])
                    X, outcomes = read_told_table(x, problem, description, ledger.evaluations, pending)
                elif description.cases and g is None:
                    X, outcomes = self._matrix([]), []
                    runs = self._runs_told(read_told_runs(x, f, description))
                else:
                    X, outcomes = read_told(x, f, g, description)
                told = self._matrix([e.x for e in ledger.evaluations])
                rows = identify(X, self._matrix([ask.x for ask in out]), told, problem)
                extra = {j: extra_point(X[j], problem) for j, row in enumerate(rows) if row is None}
            except InputError as error:
                raise InputError(f"{error}. Nothing of this call was recorded.") from None
            block = max((e.block for e in ledger.evaluations), default=0) or 1
            for j, (row, outcome) in enumerate(zip(rows, outcomes, strict=True)):
                ask = Ask(ledger.next_id(), extra[j], EXTRA, block) if row is None else out[row]
                ledger.tell(ask, replace(outcome, started=ask.started or now, finished=now))
            for ask, outcome in runs:
                ledger.tell(ask, replace(outcome, started=ask.started or now, finished=now))
            last = not ledger.out and ledger.spent >= self._max_evals
        if last and ledger.path:
            with self._solver() as proposer:
                self._conclude(proposer)

    def _runs_told(self, told: list[tuple[Array, dict[str, Outcome]]]) -> list[tuple[Ask, Outcome]]:
        """Each run with its design. A design that is not pending must be told with all its cases."""
        problem, ledger, out = self._problem, self._ledger, list(self._ledger.out.values())
        designs: dict[bytes, tuple[Array, dict[str, Outcome]]] = {}
        for x, runs in told:
            if twice := runs.keys() & designs.setdefault(x.tobytes(), (x, {}))[1].keys():
                raise InputError(f"the case {twice.pop()} of x = {x.tolist()} is told twice; tell it once")
            designs[x.tobytes()][1].update(runs)
        X, known = (
            self._matrix([x for x, _ in designs.values()]),
            self._matrix([e.x for e in ledger.evaluations]),
        )
        rows = identify(X, self._matrix([ask.x for ask in out]), known, problem)
        ids, block = count(ledger.next_id()), max((e.block for e in ledger.evaluations), default=0) or 1
        found = []
        for row, (x, runs) in zip(rows, designs.values(), strict=True):
            if row is None and len(runs) < len(problem.description.cases):
                raise InputError(f"x = {x.tolist()} is not pending, so tell all its cases in one call")
            ask = Ask(next(ids), extra_point(x, problem), EXTRA, block) if row is None else out[row]
            if twice := runs.keys() & ledger.runs.get(ask.id, {}).keys():
                raise InputError(f"the case {twice.pop()} of x = {x.tolist()} has been told already")
            found += [(ask, replace(outcome, variant=Variant(case))) for case, outcome in runs.items()]
        return found

    @property
    def pending(self) -> Any:
        """The points (k, n) that were asked for and not told yet, here or elsewhere, oldest first."""
        with self._held():
            if self._problem.description.cases:
                return self._as_runs(self._ledger.open_runs(handed=True))
            return self._as_asked([ask.x for ask in self._ledger.out.values()])

    @property
    def done(self) -> bool:
        """Whether nothing is pending, and the budget is used or the method has converged."""
        with self._solver() as proposer:
            if over := self._over(proposer):
                self._conclude(proposer)
            return over

    @property
    def result(self) -> Result:
        """The ``Result`` of what has been told so far."""
        with self._solver() as proposer:
            return (
                self._conclude(proposer) if self._over(proposer) else self._result(proposer, Status.RUNNING)
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing stays open between calls."""

    def __repr__(self) -> str:
        ledger = self._ledger
        told = ledger.spent - len(ledger.out)
        return f"<Optimizer: {told} of {self._max_evals} evaluations told, {len(ledger.out)} pending>"

    def __getstate__(self) -> dict[str, Any]:
        """A solver is made of generators, which cannot be copied; the copy replays it."""
        return vars(self) | {"_proposer": None, "_mutex": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _mutex=threading.Lock())

    @contextmanager
    def _held(self) -> Iterator[None]:
        with self._mutex, self._ledger.held():
            yield

    @contextmanager
    def _solver(self) -> Iterator[Proposer]:
        """The solver, up to date. One that an exception has left halfway is dropped and replayed later."""
        with self._mutex:
            proposer, self._proposer = self._proposer, None
            proposer = self._caught_up(proposer)  # A long replay need not keep others from the journal.
            with self._ledger.held():
                yield (proposer := self._caught_up(proposer))
            self._proposer = proposer

    def _caught_up(self, proposer: Proposer | None) -> Proposer:
        if proposer is None or proposer.outdated:
            proposer = Proposer(self._ledger, partial(self._setup.driver, budgeted=False))
        proposer.catch_up()
        return proposer

    def _over(self, proposer: Proposer) -> bool:
        """Only by asking the method for its next point do we learn that it has none."""
        if self._ledger.out:
            return False
        if self._ledger.spent >= self._max_evals:
            return True
        return not proposer.prepare(1, self._batch_size or proposer.batch_size)

    def _conclude(self, proposer: Proposer) -> Result:
        result = self._result(proposer, None)
        self._ledger.finish(result)
        return result

    def _result(self, proposer: Proposer, status: Status | None) -> Result:
        # The solver's own driver numbers the points in its own way and knows no budget.
        history = History(self._problem.description, self._ledger.evaluations)
        return result_of(history, self._setup, proposer.driver, status, self._ledger.changed)

    def _as_asked(self, points: list[Array]) -> Any:
        description = self._problem.description
        return [given_inputs(description, x) for x in points] if description.named else self._matrix(points)

    def _as_runs(self, runs: list[tuple[Ask, str]]) -> list[dict[str, Any]]:
        return [asked_run(self._problem.description, ask.x, case) for ask, case in runs]

    def _matrix(self, points: list[Array]) -> Array:
        return np.array(points, dtype=float).reshape(len(points), self._problem.n_var)
