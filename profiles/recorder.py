"""The one door through which every benchmarked solver reaches its problem."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem


class Recorder:
    """Evaluates a problem, keeps every value in order, and times the solver.

    ``X`` (N, n), ``F`` (N, q) and ``G`` (N, m) are as in a history, with NaN for a failure.
    ``cpu`` (N,) is the solver's own CPU time up to each evaluation: the process's, less the time here.
    ``cut_short`` says why, if the solver crashed or ran out of time.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.q = problem, problem.n_obj or 1
        self.rows: list[Array] = []
        self.cut_short: str | None = None
        self._origin = time.process_time()

    def __call__(self, x: ArrayLike) -> tuple[Array, Array]:
        """Objectives (q,) and constraints (m,)."""
        entered = time.process_time()
        point = np.array(x, dtype=float)
        outputs = self.problem.fun(point.copy())
        values = np.append(*outputs) if self.problem.n_con else np.array(outputs, dtype=float, ndmin=1)
        if not np.isfinite(values).all():
            values[:] = np.nan
        self.rows.append(np.concatenate([point, values, [entered - self._origin]]))
        self._origin += time.process_time() - entered
        return values[: self.q], values[self.q :]

    def fun(self, x: Array) -> Any:
        """The same, in the form of ``Problem.fun``."""
        f, g = self(x)
        return (f, g) if self.problem.n_con else f

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def X(self) -> Array:
        return self._table()[:, : self.problem.n_var]

    @property
    def F(self) -> Array:
        return self._table()[:, self.problem.n_var :][:, : self.q]

    @property
    def G(self) -> Array:
        return self._table()[:, self.problem.n_var + self.q : -1]

    @property
    def cpu(self) -> Array:
        return self._table()[:, -1]

    @property
    def width(self) -> int:
        """The length of a row: x, f, g and the CPU time."""
        return self.problem.n_var + self.q + self.problem.n_con + 1

    def _table(self) -> Array:
        return np.array(self.rows).reshape(-1, self.width)
