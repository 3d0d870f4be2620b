"""All the evaluations of a run, as arrays."""

from collections.abc import Iterable
from functools import cached_property

import moocore
import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.core.description import Description
from dmsopt.core.records import WARM_START, Evaluation


class History:
    """Every evaluation of a run, in the order proposed. Each attribute has one row per evaluation.

    ``X`` (N, n), ``F`` (N, q) and ``G`` (N, m) hold NaN in ``F`` and ``G`` where an evaluation failed.
    ``F`` is in the user's sense: a maximized objective is not negated. ``description`` has the names.
    """

    def __init__(self, description: Description, evaluations: Iterable[Evaluation]) -> None:
        self._description = description
        self._unsorted = tuple(evaluations)

    def __len__(self) -> int:
        return len(self._unsorted)

    @cached_property
    def evaluations(self) -> tuple[Evaluation, ...]:
        """The records behind the arrays."""
        return tuple(sorted(self._unsorted, key=lambda e: e.id))

    @cached_property
    def description(self) -> Description:
        """Names, bounds and senses."""
        q = next((len(e.outcome.f) for e in self._unsorted if e.outcome.failure is None), 0)
        return self._description.with_objectives(q)

    @cached_property
    def X(self) -> Array:
        return self._matrix([e.x for e in self.evaluations], len(self.description.variables))

    @cached_property
    def F(self) -> Array:
        q = len(self.description.objectives)
        return self._matrix([e.outcome.f or (np.nan,) * q for e in self.evaluations], q)

    @cached_property
    def G(self) -> Array:
        m = len(self.description.constraints)
        return self._matrix([e.outcome.g or (np.nan,) * m for e in self.evaluations], m)

    @cached_property
    def failure(self) -> list[str | None]:
        """Why each evaluation failed, or None."""
        return [e.outcome.failure for e in self.evaluations]

    @cached_property
    def detail(self) -> list[str]:
        """The traceback or the end of stderr of each failure."""
        return [e.outcome.detail for e in self.evaluations]

    @cached_property
    def step(self) -> list[str]:
        """The start, search or poll that proposed each point."""
        return [e.step for e in self.evaluations]

    @cached_property
    def block(self) -> Indices:
        """Evaluations sent out together share a number."""
        return np.array([e.block for e in self.evaluations], dtype=int)

    @cached_property
    def worker(self) -> list[str]:
        return [e.outcome.worker for e in self.evaluations]

    @cached_property
    def started(self) -> Array:
        """Seconds since the epoch, by the worker's clock."""
        return np.array([e.outcome.started for e in self.evaluations])

    @cached_property
    def finished(self) -> Array:
        return np.array([e.outcome.finished for e in self.evaluations])

    @property
    def duration(self) -> Array:
        return self.finished - self.started

    @cached_property
    def failed(self) -> Mask:
        return np.array([reason is not None for reason in self.failure], dtype=bool)

    @cached_property
    def feasible(self) -> Mask:
        """Evaluations that succeeded with every constraint ≤ 0."""
        return ~self.failed & np.all(self.G <= 0, axis=1)

    @cached_property
    def paid(self) -> Mask:
        """Evaluations that count against the budget: all but warm starts."""
        return np.array([step != WARM_START for step in self.step], dtype=bool)

    @cached_property
    def front(self) -> Indices:
        """Rows of the feasible nondominated points, best first objective first.

        With nothing feasible, the nondominated among the points of least violation Σ max(g, 0)².
        """
        rows = np.flatnonzero(self.feasible)
        if not rows.size and not self.failed.all():
            violation = np.hypot.reduce(np.maximum(self.G, 0), axis=1)
            rows = np.flatnonzero(violation == np.nanmin(violation))
        if not rows.size:
            return rows
        F = self.F[rows] * self.description.signs
        keep = np.flatnonzero(moocore.is_nondominated(F)) if F.shape[1] > 1 else F.argmin(axis=0)
        return rows[keep[np.lexsort(F[keep].T[::-1])]]

    def _matrix(self, rows: list, width: int) -> Array:
        return np.array(rows, dtype=float).reshape(len(self), width)
