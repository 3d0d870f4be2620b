"""Ask and tell, for evaluations that are made elsewhere."""

import math
import os
import reprlib
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from dmsopt.analysis.estimates import noise_biases
from dmsopt.api.ask_tell.cases import asked_run
from dmsopt.api.ask_tell.ledger import Ledger
from dmsopt.api.ask_tell.points import tell_points, withdraw_points
from dmsopt.api.ask_tell.proposer import Proposer
from dmsopt.api.ask_tell.sheet import FAILED, RunSheet, SheetUpdate
from dmsopt.api.ask_tell.table import ToldTable
from dmsopt.api.ending import result_of
from dmsopt.api.pickles import READERS, read_setup, reduced, setup_state
from dmsopt.api.problem_files import with_file_options
from dmsopt.api.result import Result, Status
from dmsopt.api.setup import Setup, read_problem
from dmsopt.api.supplied.intake import TOLD, Intake
from dmsopt.api.supplied.warm_start import WarmStart
from dmsopt.blackbox.absent import evaluated_elsewhere
from dmsopt.blackbox.pymoo_problem import is_pymoo
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.core.names import match
from dmsopt.engine.steps import Method
from dmsopt.io.journal.book import Book
from dmsopt.io.sheet.file import SheetUnwritable
from dmsopt.io.tables.evaluations import failure_mark, number_key, read_evaluations
from dmsopt.io.tables.frames import as_table, file_of
from dmsopt.problem.description import Description
from dmsopt.problem.given import given_inputs
from dmsopt.problem.problem import Problem
from dmsopt.records.history import History


class NothingToAsk(DmsoptError, RuntimeError):
    """``Optimizer.ask`` has no point: the method waits for pending values, or the run is over."""


@contextmanager
def _all_or_nothing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        sentence = str(error) if str(error).endswith("?") else f"{error}."
        raise InputError(f"{sentence} Nothing of this call was recorded.") from None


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
        problem = read_problem(problem, bounds, problem_keywords, Optimizer)
        options = {"method": method, "seed": seed, "max_evals": max_evals, "batch_size": batch_size}
        self._set_up(problem, options, journal)
        supplied = WarmStart(warm_start, problem)
        with self._held() as book:
            supplied.add_to(book)

    def _set_up(self, problem: Problem, options: dict[str, Any], journal: Any) -> None:
        self._problem, self._options = problem, options
        self._setup = setup = Setup(problem, **options)
        self._max_evals, self._batch_size = setup.max_evals or 0, setup.batch_size
        self._ledger = Ledger(problem, journal)
        self._proposer: Proposer | None = None
        self._mutex = threading.Lock()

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
            designs = math.ceil((wanted - len(ledger.open_runs(handed=False))) / cases) if cases else wanted
            points = self._hand_out(proposer, designs)
            if runs := ledger.open_runs(handed=False)[:wanted]:
                ledger.book.hand_out(runs)
            if points or runs:
                X = self._as_runs(runs) if cases else self._as_asked(points)
                return X[0] if k is None else X
            why = self._why_no_point(proposer)
        raise NothingToAsk(f"no point to give: {why}")

    def tell(
        self, x: Any, f: Any = ..., g: Any = None, *, achieved: Any = None, replace: bool = False
    ) -> None:
        """Give the values of one point (n,), or of several (k, n) with a row of ``f`` and ``g`` for each.

        Without ``f``, ``x`` is a table of points and their outputs: a DataFrame, dicts or a file's path.
        It may be told again as it fills, and a value that has changed in it is a correction.

        A point may be a dict and ``f`` a dict of its outputs; several may be lists of dicts, or
        DataFrames. Otherwise ``f`` holds the objectives and ``g`` the constraints, or ``f`` is the pair
        of both. None, NaN, an exception or a text with the reason marks a failure. A point with only
        some of its outputs stays pending for the others. A rounded ``x`` stands for the pending point
        that rounds to it; any other point is an extra evaluation. With ``noisy``, a point may be told
        many times. If anything in the call is refused, nothing is recorded.

        With ``cases``, ``f`` has the outputs of the point's case, or of several: ``{"snow": {"sag": 1}}``.

        Parameters
        ----------
        achieved
            The setting that was really used, such as ``{"heat": 57.3}``; or a list with one for each point.
        replace
            Correct an evaluation that was told before. ``x`` may then be its number.
        """
        replace = checks.flag("replace", replace)
        with self._held() as book, _all_or_nothing():
            if f is ... and g is None:
                intake = self._table_intake(book, x, achieved, replace)
            else:
                intake = Intake(book, self._problem, TOLD)
                tell_points(intake, self._description(), (x, f, g), achieved, replace)
            intake.commit()
        self._conclude_if_spent()

    def withdraw(self, x: Any) -> None:
        """Take back a pending or told point, several, or the evaluation with the number ``x``.

        It leaves the result and the models, costs no budget, and may be asked for again.
        """
        with self._held() as book, _all_or_nothing():
            withdraw_points(intake := Intake(book, self._problem, TOLD), x)
            intake.commit()

    def update_sheet(self, path: str | os.PathLike[str], ask: int = 0) -> SheetUpdate:
        """Record what a CSV or xlsx sheet says, then add rows for ``ask`` designs, as ``dmsopt ask`` does.

        Pending designs that the sheet lacks are added first, and count towards ``ask``.
        """
        wanted, path = checks.whole("ask", ask, least=0), Path(path).expanduser()
        if not (wanted or path.is_file()):
            raise InputError(f"there is no sheet {path}; check the path, or ask for its first rows")
        with self._held() as book, _all_or_nothing():
            sheet = RunSheet(path, self._problem, self._description())
            completed = sheet.tell(book)
        try:
            if wanted:
                return SheetUpdate(completed, *self._extend(sheet, wanted))
            sheet.write_numbers()
            sheet.file.save()
        except SheetUnwritable as error:
            if wanted:
                raise SheetUnwritable(
                    f"{error}. Its values are recorded, and nothing is lost; ask again"
                ) from None
            warnings.warn(
                f"{error}. Its values are recorded, but its new rows have no numbers yet", stacklevel=2
            )
        self._conclude_if_spent()
        return SheetUpdate(completed, [])

    def _extend(self, sheet: RunSheet, wanted: int) -> tuple[list[int], str]:
        sheet.file.check_writable()
        with self._solver() as proposer:
            ledger = self._ledger
            self._hand_out(proposer, wanted - len(sheet.unlisted(ledger.book)))
            if runs := ledger.open_runs(handed=False):
                ledger.book.hand_out(runs)
            sheet.write(ledger.book, new := sheet.unlisted(ledger.book))
            return [id + 1 for id in new], self._why_no_point(proposer) if len(new) < wanted else ""

    def _hand_out(self, proposer: Proposer, wanted: int) -> list[Array]:
        """Up to ``wanted`` new designs, as far as the budget and the method allow."""
        if (wanted := min(wanted, self._max_evals - self._ledger.spent)) <= 0:
            return []
        if trials := proposer.prepare(wanted, max(self._batch_size or 1, len(self._ledger.out) + wanted)):
            proposer.hand_out(trials)
        return [trial.x for trial in trials]

    def _why_no_point(self, proposer: Proposer) -> str:
        if not (out := len(self._ledger.out)):
            return f"the run is over. {self._conclude(proposer).message}"
        why = f"the budget of {self._max_evals} evaluations is handed out"
        if self._ledger.spent < self._max_evals:
            why = "the method needs more values before it can choose"
        return f"{why}; tell the values of pending points ({out} now), or a failure for any that are lost"

    def _table_intake(self, book: Book, source: Any, achieved: Any, replace: bool) -> Intake:
        if achieved is not None:
            raise InputError(
                "achieved goes with tell(x, f); in a table, edit the row that has the point's number"
            )
        description = self._description()
        if (table := as_table(source, description, "the table told")) is None:
            raise InputError(
                f"{reprlib.repr(source)} was told without values; write tell(x, f), or give one table of both"
            )
        if not len(table):
            return Intake(book, self._problem, TOLD)
        numbered = match([number_key(description)], table.names or (), table.where) != [None]
        read = read_evaluations(table, description, failure_mark(self._problem), FAILED, lenient=numbered)
        path = file_of(source) if isinstance(source, str | os.PathLike) else None
        return ToldTable(book, self._problem, read, path, sheet=False, replace=replace).intake

    def _description(self) -> Description:
        """The problem's, with the number of objectives if that is known by now."""
        q = len(self._ledger.book.description.objectives)
        single = getattr(self._setup.method, "single_objective", False)
        return self._problem.description.with_objectives(q or int(single))

    def _conclude_if_spent(self) -> None:
        ledger = self._ledger
        if ledger.path and not ledger.out and ledger.spent >= self._max_evals:
            with self._solver() as proposer:
                self._conclude(proposer)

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

    def __reduce__(self) -> tuple[Any, ...]:
        """Plain records, from which a copy replays the solver. With a journal, the copy reads that file."""
        ledger = self._ledger
        records = {
            "journal": ledger.path and str(ledger.path),
            "text": None if ledger.path else ledger.book.text(),
        }
        return reduced("Optimizer", setup_state(self._problem, self._options) | records)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "Optimizer":
        optimizer, (problem, options) = cls.__new__(cls), read_setup(state)
        optimizer._set_up(problem, options, state["journal"])
        if state["text"]:
            optimizer._ledger.book = Book.from_text(state["text"], problem.description, problem._allows)
        return optimizer

    @contextmanager
    def _held(self) -> Iterator[Book]:
        with self._mutex, self._ledger.held() as book:
            yield book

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
            proposer = Proposer(self._ledger, partial(self._setup.driver, budgeted=False), self._fits_models)
        proposer.catch_up()
        return proposer

    @property
    def _fits_models(self) -> bool:
        """Whether the method searches with models, which makes its replay slow."""
        return bool(getattr(self._setup.method, "searches", True))

    def _over(self, proposer: Proposer) -> bool:
        """Only by asking the method for its next point do we learn that it has none."""
        if self._ledger.out:
            return False
        if self._ledger.spent >= self._max_evals:
            return True
        return not proposer.prepare(1, self._batch_size or proposer.batch_size)

    def _conclude(self, proposer: Proposer) -> Result:
        result = self._result(proposer, None)
        self._ledger.book.note_bias(noise_biases(result.history))
        self._ledger.book.finish(result.status, result.message, result.nit)
        return result

    def _result(self, proposer: Proposer, status: Status | None) -> Result:
        # The solver's own driver numbers the points in its own way and knows no budget.
        history = History(self._problem.description, self._ledger.evaluations)
        return result_of(history, self._setup, proposer.driver, status, self._ledger.changed)

    def _as_asked(self, points: list[Array]) -> Any:
        description = self._problem.description
        return [given_inputs(description, x) for x in points] if description.named else self._matrix(points)

    def _as_runs(self, runs: list[tuple[int, str]]) -> list[dict[str, Any]]:
        out = self._ledger.out
        return [asked_run(self._problem.description, out[id].x, case) for id, case in runs]

    def _matrix(self, points: list[Array]) -> Array:
        return np.array(points, dtype=float).reshape(len(points), self._problem.n_var)


READERS["Optimizer"] = Optimizer._from_state
