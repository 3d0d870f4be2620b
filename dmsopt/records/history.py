"""All the evaluations of a run, as arrays."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import moocore
import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.problem.description import Description
from dmsopt.records.export import (
    RUN_COLUMNS,
    Columns,
    as_columns,
    design_columns,
    run_column,
    to_frame,
    write_csv,
)
from dmsopt.records.named_values import values_of
from dmsopt.records.outcome import WARM_START, Evaluation

T = TypeVar("T")


class History:
    """Every evaluation of a run, in the order proposed. Each attribute has one row per evaluation.

    ``X`` (N, n), ``F`` (N, q) and ``G`` (N, m) hold NaN in ``F`` and ``G`` where an evaluation failed.
    ``F`` is in the user's sense: a maximized objective is not negated. ``description`` has the names.
    """

    def __init__(
        self,
        description: Description,
        evaluations: Iterable[Evaluation],
        surrogate_runs: Iterable[Evaluation] = (),
    ) -> None:
        self._description, self._surrogate_runs = description, tuple(surrogate_runs)
        self._unsorted = tuple(evaluations)
        self._memo: _Memo | None = None

    @classmethod
    def _like(cls, other: "History") -> Self:
        history = cls(other.description, other._unsorted, other._surrogate_runs)
        history._memo = other._memo
        return history

    def __copy__(self) -> Self:
        """A copy shares the records. Pickling goes by way of a journal's text, in api/pickles.py."""
        history = self._like(self)
        vars(history).update(vars(self), _memo=None)
        vars(history).pop("estimated", None)  # It has the front, which a copy may change.
        return history

    def __len__(self) -> int:
        return len(self._unsorted)

    @cached_property
    def evaluations(self) -> tuple[Evaluation, ...]:
        """The records behind the arrays."""
        return tuple(sorted(self._unsorted, key=lambda e: e.id))

    @cached_property
    def description(self) -> Description:
        """Names, bounds and senses."""
        q = next((len(e.f) for e in self._unsorted if e.f), 0)
        return self._description.with_objectives(q)

    @cached_property
    def X(self) -> Array:
        return self._column("X", lambda e: e.x, float, len(self.description.variables))

    @cached_property
    def F(self) -> Array:
        q = len(self.description.objectives)
        return self._column("F", lambda e: e.f or (np.nan,) * q, float, q)

    @cached_property
    def G(self) -> Array:
        m = len(self.description.constraints)
        return self._column("G", lambda e: e.g or (np.nan,) * m, float, m)

    @property
    def estimated(self) -> "History":
        """The same rows with the values that are taken for true: estimates, if the run is noisy."""
        return self

    @cached_property
    def F_std(self) -> Array:
        """The standard errors of ``F``, which only estimates have."""
        return np.zeros_like(self.F)

    @cached_property
    def G_std(self) -> Array:
        """The standard errors of ``G``."""
        return np.zeros_like(self.G)

    @cached_property
    def outputs(self) -> dict[str, list[Any]]:
        """Every output and formula by name, objectives first, with None where an evaluation has none."""
        return as_columns([values_of(e, self.description) for e in self.evaluations], self.description)

    def design(self, row: int) -> dict[str, Any]:
        """The active variables, the formulas and the outputs of one evaluation, by name."""
        e, description = self._record(row), self.description
        design = dict(e.inputs or description.design(e.x))
        for name, entries in description.vector.items():
            if entries[0] in design:
                design[name] = [design.get(entry) for entry in entries]
        return design | values_of(e, description)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every evaluation: its variables and outputs, then how it came about and how it went."""
        write_csv(path, history_columns(self), self.description)

    def to_frame(self) -> Any:
        """The columns of ``to_csv`` as a pandas DataFrame, whose index is the row in the arrays."""
        return to_frame(history_columns(self), self.description)

    @cached_property
    def failure(self) -> list[str | None]:
        """Why each evaluation failed, or None."""
        return [e.outcome.failure for e in self.evaluations]

    @cached_property
    def detail(self) -> list[str]:
        """The traceback or the end of stderr of each failure."""
        return [e.outcome.detail for e in self.evaluations]

    @cached_property
    def number(self) -> Indices:
        """From 1, as in tables and the report. One that was withdrawn or is pending leaves a gap."""
        return self._column("id", lambda e: e.id, int) + 1

    @cached_property
    def source(self) -> list[str]:
        """The file or the call that supplied each evaluation; empty if the run made it itself."""
        return [e.outcome.source for e in self.evaluations]

    @cached_property
    def step(self) -> list[str]:
        """The start, search or poll that proposed each point."""
        return [e.step for e in self.evaluations]

    @cached_property
    def block(self) -> Indices:
        """Evaluations sent out together share a number."""
        return self._column("block", lambda e: e.block, int)

    @cached_property
    def worker(self) -> list[str]:
        """Where each evaluation ran."""
        return [e.outcome.worker for e in self.evaluations]

    @cached_property
    def started(self) -> Array:
        """Seconds since the epoch, by the worker's clock."""
        return self._column("started", lambda e: e.outcome.started, float)

    @cached_property
    def finished(self) -> Array:
        """Seconds since the epoch, by the worker's clock."""
        return self._column("finished", lambda e: e.outcome.finished, float)

    @property
    def duration(self) -> Array:
        """Seconds that each evaluation took."""
        return self.finished - self.started

    @cached_property
    def failed(self) -> Mask:
        return self._column("failed", lambda e: e.outcome.failure is not None, bool)

    @cached_property
    def feasible(self) -> Mask:
        """Evaluations at allowed points that succeeded with every constraint ≤ 0."""
        return self.allowed & ~self.failed & np.all(self.G <= 0, axis=1)

    @cached_property
    def allowed(self) -> Mask:
        """False for stored points that today's bounds, choices or cheap constraints rule out."""
        return self._column("allowed", lambda e: e.allowed, bool)

    @cached_property
    def paid(self) -> Mask:
        """Evaluations that count against the budget: all but warm starts."""
        return self._column("paid", lambda e: e.step != WARM_START, bool)

    @cached_property
    def surrogate(self) -> "History":
        """The runs of the coarse model, with the values that it gave. They are no rows of this history."""
        return History(self.description, self._surrogate_runs)

    @cached_property
    def cost(self) -> Array:
        """The budget spent up to each evaluation, with ``surrogate_cost`` for each coarse run before it."""
        coarse = np.sort([e.id for e in self._surrogate_runs]).searchsorted([e.id for e in self.evaluations])
        return np.round(np.cumsum(self.paid) + (self.description.surrogate_cost or 0.0) * coarse, 9)

    @cached_property
    def front(self) -> Indices:
        """Rows of the feasible nondominated points, best first objective first.

        With nothing feasible, the nondominated among the points of least ``scaled_violation``.
        """
        memo = self._memo or _Memo()
        beaten = memo.beaten if len(memo.beaten) <= len(self) else memo.beaten[:0]
        beaten = np.concatenate([beaten, np.zeros(len(self) - len(beaten), bool)])
        rows = np.flatnonzero(self.feasible & ~beaten[self._order])
        if not rows.size and (self.allowed & ~self.failed).any():
            violation = np.where(self.allowed, scaled_violation(self.G), np.nan)
            beyond = (self.G[:, np.array(self.description.unrelaxable, bool)] > 0).any(axis=1)
            if not np.isnan(violation[~beyond]).all():  # Beyond an unrelaxable one, values may mean nothing.
                violation[beyond] = np.nan
            rows = np.flatnonzero(violation == np.nanmin(violation))
        if not rows.size:
            return rows
        F = self.F[rows] * self.description.signs
        keep = np.flatnonzero(moocore.is_nondominated(F)) if F.shape[1] > 1 else F.argmin(axis=0)
        front = rows[keep[np.lexsort(F[keep].T[::-1])]]
        if len(self) > len(memo.beaten):
            beaten[self._order[rows]] = True
            beaten[self._order[front]] = False
            memo.beaten = beaten
        return front

    def _record(self, row: int) -> Evaluation:
        return self.evaluations[row]

    @cached_property
    def _order(self) -> Indices:
        """For each row, its place in the order of arrival."""
        return np.argsort(self._as_arrived("id", lambda e: e.id, int), kind="stable")

    def _column(self, name: str, read: Callable[[Evaluation], Any], dtype: type, *width: int) -> Any:
        return self._as_arrived(name, read, dtype, *width).take(self._order, axis=0)

    def _as_arrived(self, name: str, read: Callable[[Evaluation], Any], dtype: type, *width: int) -> Any:
        columns = self._memo.columns if self._memo else {}
        key = name, width  # F has no column until an evaluation succeeds
        known = columns.get(key, np.empty((0, *width), dtype))
        if new := self._unsorted[len(known) :]:
            rows: Any = np.array([read(e) for e in new], dtype).reshape(len(new), *width)
            known = columns[key] = np.concatenate([known, rows])
        return known[: len(self)]


def scaled_violation(G: Array) -> Array:
    """How far each row of G (N, m) is from feasible: √Σ max(g / s, 0)², and NaN for a row without values.

    s is the median amount by which the rows break that constraint, so that its unit does not matter.
    """
    excess = np.maximum(G, 0)
    sizes = [np.median(broken) if (broken := column[column > 0]).size else 1.0 for column in excess.T]
    return np.asarray(np.hypot.reduce(excess / np.array(sizes), axis=1))


def history_columns(history: History) -> Columns:
    """The table of a whole history."""
    columns = design_columns(history.evaluations, history.description)
    timed = history.finished > 0
    about_run = {
        "evaluation": history.number.tolist(),
        "feasible": history.feasible.tolist(),
        "allowed": history.allowed.tolist(),
        "failure": history.failure,
        "step": history.step,
        "block": history.block.tolist(),
        "source": [source or None for source in history.source],
        "worker": [worker or None for worker in history.worker],
        "started": np.where(timed, history.started, None).tolist(),  # type: ignore[call-overload]
        "duration": np.where(timed, history.duration, None).tolist(),  # type: ignore[call-overload]
    }
    return columns | {run_column(name, columns): about_run[name] for name in RUN_COLUMNS}


def arrived_after(history: History, count: int) -> tuple[Evaluation, ...]:
    """The records that came after the first ``count``, in order of arrival."""
    return history._unsorted[count:]


def shared(history: History, key: object, create: Callable[[], T]) -> T:
    """Work that the snapshots of one run keep between them. Any other history gets it new."""
    work = history._memo.work if history._memo else {}
    if key not in work:
        work[key] = create()
    return work[key]


class Snapshots:
    """Histories of a list that only grows. They share their work, so that each record is read once."""

    def __init__(
        self,
        description: Description,
        evaluations: list[Evaluation],
        surrogate_runs: Sequence[Evaluation] = (),
    ) -> None:
        self._description, self._evaluations, self._memo = description, evaluations, _Memo()
        self._surrogate_runs = surrogate_runs

    def take(self) -> History:
        """The history so far. It does not change when the list grows."""
        history = History(self._description, self._evaluations, self._surrogate_runs)
        history._memo = self._memo
        return history


class _Memo:
    """In order of arrival: the columns read so far, and the points known to be off the front for good."""

    def __init__(self) -> None:
        self.columns: dict[tuple[str, tuple[int, ...]], Any] = {}
        self.work: dict[object, Any] = {}
        self.beaten: Mask = np.zeros(0, bool)


def total_cost(history: History) -> float:
    """The budget that a run has spent: its paid evaluations, and its coarse runs at their cost."""
    coarse = (history.description.surrogate_cost or 0.0) * len(history._surrogate_runs)
    return round(int(history.paid.sum()) + coarse, 9)
