"""What a run returns."""

import copy
import html
import os
from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.analysis import binding, choose
from dmsopt.analysis.estimates import with_estimates
from dmsopt.analysis.importance import Importance, importance
from dmsopt.analysis.prediction import Predictor
from dmsopt.analysis.text_table import printable
from dmsopt.analysis.tolerance import Tolerance, tolerance
from dmsopt.analysis.usage import utilization
from dmsopt.core.arrays import Array
from dmsopt.io.journal.file import read_contents
from dmsopt.io.tables.given import given_designs
from dmsopt.problem.description import Description
from dmsopt.problem.designs import read_design
from dmsopt.problem.tolerances import Cloud
from dmsopt.records.export import design_columns, error_column, front_columns, to_frame, write_csv
from dmsopt.records.history import History, total_cost
from dmsopt.records.outcome import Evaluation

_SHOWN_POINTS, _SHOWN_VARIABLES, _SHOWN_CHARACTERS = 8, 6, 24


class Status(StrEnum):
    """Why a run ended."""

    RUNNING = "running"
    """It has not: this is a callback's result, or the journal of a running or killed job."""
    MAX_EVALS = "max_evals"
    MAX_TIME = "max_time"
    CONVERGED = "converged"
    """Every step size is below the method's tolerance."""
    EXHAUSTED = "exhausted"
    """Every allowed point of a finite space has been evaluated."""
    TARGET = "target"
    PATIENCE = "patience"
    """``patience`` evaluations in a row brought no meaningful gain."""
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    """By Ctrl-C or SIGTERM."""
    INFEASIBLE = "infeasible"
    """The budget or the method ran out before any point was feasible."""
    EVALUATED = "evaluated"
    """``evaluate`` has a value or a failure for each design that it was given."""
    ERROR = "error"
    """The result is attached to an exception."""


class Result:
    """The best points of a run, and everything that it evaluated.

    Attributes
    ----------
    X, F, G
        The feasible nondominated points (k, n), their objectives (k, q) and constraints (k, m), best
        first objective first. With nothing feasible, the least infeasible points.
    F_std, G_std
        With ``noisy``, ``F`` and ``G`` are estimates of the true values, and these are their standard
        errors. A point then counts as feasible if it meets each limit with 95% confidence.
    designs
        The same points as dicts, of the active variables and all the outputs; with ``noisy``, also
        "NAME std error" and "evaluations".
    x, fun
        With one objective, the best point (n,) and its value.
    success
        Whether a feasible point was found.
    status, message
        Why the run ended, and what to do next.
    nfev, nit
        Evaluations (with those of earlier sittings, without warm starts) and iterations.
    cost
        The budget spent: ``nfev``, and ``surrogate_cost`` for each run of the coarse model.
    history
        A ``History`` of every evaluation. The coarse model's runs are in ``history.surrogate``.
    utilization
        The share of the time that the workers were evaluating.
    """

    def __init__(self, history: History, status: Status, message: str, nit: int) -> None:
        self.history, self.status, self.message, self.nit = with_estimates(history), status, message, nit

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """The result stored in a journal, or in a directory written by ``dmsopt run``."""
        path = Path(path).expanduser()
        contents = read_contents(path / "journal.jsonl" if path.is_dir() else path)
        history, ending = contents.history, contents.ending
        if ending is None:
            return cls(history, Status.RUNNING, "The run is under way, or was killed and can be resumed.", 0)
        return cls(history, Status(ending.status), ending.message, ending.nit)

    @property
    def description(self) -> Description:
        """The names of the variables, objectives and constraints."""
        return self.history.description

    @cached_property
    def X(self) -> Array:
        return self.history.X[self.history.front]

    @cached_property
    def F(self) -> Array:
        return self.history.estimated.F[self.history.front]

    @cached_property
    def G(self) -> Array:
        return self.history.estimated.G[self.history.front]

    @cached_property
    def F_std(self) -> Array:
        return self.history.estimated.F_std[self.history.front]

    @cached_property
    def G_std(self) -> Array:
        return self.history.estimated.G_std[self.history.front]

    @property
    def designs(self) -> list[dict[str, Any]]:
        return [self.history.estimated.design(row) for row in self.history.front.tolist()]

    @property
    def x(self) -> Array:
        return self._only(self.X, "x")

    @property
    def fun(self) -> float:
        return float(self._only(self.F, "fun")[0])

    @property
    def nfev(self) -> int:
        return int(self.history.paid.sum())

    @property
    def cost(self) -> float:
        return total_cost(self.history)

    @property
    def success(self) -> bool:
        return bool(self.history.estimated.feasible.any())

    @property
    def utilization(self) -> float:
        return utilization(self.history)

    def thin(self, k: int) -> "Result":
        """The same result with only ``k`` well-spread points of the front, the extremes among them."""
        front, history = self.history.front, copy.copy(self.history)
        if len(front):
            history.front = front[choose.thin(self.F * self.description.signs, k)]
        return Result(history, self.status, self.message, self.nit)

    def compromise(self, weights: ArrayLike | None = None) -> int:
        """The row of ``X`` and ``F`` whose worst objective, relative to the front's range, is best.

        A larger weight asks for a better value of that objective.
        """
        return choose.compromise(self.F * self.description.signs, weights)

    def binding(self) -> dict[str, float]:
        """The limits and bounds that the front rests on, each with the share of its designs that do.

        For example ``{"stress <= 250": 0.62, "width >= 8": 0.3}``. A design rests on a limit within about
        2% of it, and on a bound within 1% of the range. A limit on a vector or over cases is followed by
        the cases and the commonest entries at it, as in "sag[snow] <= 2". Empty if nothing is feasible.
        """
        return binding.shares(self.history)

    def predict(self, designs: Any) -> list[dict[str, Any]]:
        """Predictions by a model of the outputs, as dicts like ``designs``, each value with "NAME std error".

        ``designs`` takes the forms that ``evaluate`` does. The errors grow away from the evaluations, and
        have been tested on them. With noise, the predictions are of the true values.
        """
        return self._predictor.designs(given_designs(designs, self.description))

    def importance(self, region: Any = "bounds") -> Importance:
        """``{output: {variable: its total share of the variance}}`` by the model. Print it to read it.

        ``region`` is "bounds" for the whole range of each variable, "front" for the box around the front, or
        a dict such as ``{"width": (8, 12), "alloy": ["steel"]}``. An output that the model cannot predict
        there has no entry, and the attribute ``unpredictable`` says why.
        """
        return importance(self.history, region)

    def tolerance(self, design: Any, tolerances: Mapping[str, float | str]) -> Tolerance:
        """By the model, each goal's spread within the tolerances, and the chance that each limit holds.

        ``tolerances`` is as in ``Problem.sample``. A parameter that the simulator reads needs real runs.
        """
        nominal = read_design(design, self.description)
        return tolerance(self.history, Cloud(self.description, nominal, tolerances))

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self.history)

    def plot(self, path: str | os.PathLike[str] | None = None, ax: Any = None) -> Any:
        """Plot the front, on ``ax`` if given, and save it if ``path`` is given. Returns the figure."""
        from dmsopt.analysis.front_plot import plot_front

        return plot_front(self.history.estimated, path, ax)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the front: one header row, then variables, objectives, constrained and other outputs."""
        write_csv(path, front_columns(self._front(), self.description), self.description)

    def to_frame(self) -> Any:
        """The columns of ``to_csv`` as a pandas DataFrame, whose index is the row in ``X`` and ``F``."""
        return to_frame(design_columns(self._front(), self.description), self.description)

    def _front(self) -> list[Evaluation]:
        return [self.history.estimated._record(row) for row in self.history.front.tolist()]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in table]
        return "\n".join([*self._summary(), *lines])

    def _repr_html_(self) -> str:
        text = "<br>".join(map(html.escape, self._summary()))
        rows = [
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for i, row in enumerate(self._table())
            for tag in ["td" if i else "th"]
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p><table>{"".join(rows)}</table></div>'

    def _only(self, rows: Array, name: str) -> Array:
        if self.F.shape[1] > 1:
            raise AttributeError(f"{name} is for one objective; with several, use X and F, or compromise()")
        return rows[0] if len(rows) else np.full(max(rows.shape[1], 1), np.nan)

    def _summary(self) -> list[str]:
        count, failed = len(self.history.front), int((self.history.failed & self.history.paid).sum())
        kind = "nondominated" if self.success else "infeasible"
        found = f"{count:,} {kind} point{'s' * (count != 1)}"
        if not count or (self.success and self.F.shape[1] == 1):
            found = f"Best value {self.fun:.10g}" if count else "No point"
            if self.F_std.any():
                found = f"Best value {self.fun:.6g} ± {self.F_std[0, 0]:.2g} (standard error)"
        line = f"{found} from {self.nfev:,} evaluation{'s' * (self.nfev != 1)}"
        if failed:
            line += f", {failed:,} of which failed"
        if warm := len(self.history) - self.nfev:
            line += f", and {warm:,} known beforehand"
        if len(set(self.history.worker) - {""}) > 1 and np.isfinite(busy := self.utilization):
            line += f"; workers busy {busy:.0%} of the time"
        return [line + ".", self.message]

    def _table(self) -> list[list[str]]:
        """A header and a few well-spread rows."""
        if not len(self.history.front):
            return []
        description, front = self.description, self._front()
        shown = choose.thin(self.F * description.signs, _SHOWN_POINTS).tolist()
        columns = design_columns([front[i] for i in shown], description)
        objectives = ([name, error_column(name)] for name in description.objectives)
        names = [name for pair in objectives for name in pair if name in columns]
        names += description.variables[:_SHOWN_VARIABLES]
        more = ["..."] * (len(description.variables) > _SHOWN_VARIABLES)
        rows = ([str(i), *(_brief(columns[name][k]) for name in names), *more] for k, i in enumerate(shown))
        return [["row", *names, *more], *rows]


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "-" if value is None else printable(str(value))
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 1] + "…"
