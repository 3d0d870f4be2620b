"""The runs of several solvers on one problem: their metrics, and when each solved it."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmsopt.analysis.indicators import delta, front_of, gamma, purity, unit_box
from dmsopt.analysis.volume import unit_volume
from dmsopt.core.arrays import Array

TIE = 1e-9
"""Metrics this close, relatively, are equal: the rest is rounding."""


@dataclass(frozen=True, eq=False)
class SolverRun:
    """What a profile needs of one run on a problem with ``n`` variables (0 if unknown).

    ``F`` (N, q) is minimized, with NaN where an evaluation failed or was infeasible. ``evaluations``,
    ``blocks`` and ``time`` (N,) are what had been spent when each row was known; ``time`` may be None.
    """

    F: Array
    n: int
    evaluations: Array
    blocks: Array
    time: Array | None

    @classmethod
    def of_points(cls, F: Array) -> "SolverRun":
        """A run of which only the values are known."""
        count = np.arange(1.0, len(F) + 1)
        return cls(F, 0, count, count, None)

    @cached_property
    def front(self) -> Array:
        return front_of(self.F)


class Comparison:
    """``runs`` by solver, all with the same objectives. A solver with no run or no feasible point has failed.

    Volumes are measured in the box of all the fronts, as in the paper, or if ``tight`` in that of their
    nondominated part F_p, which one distant front cannot stretch.
    """

    def __init__(self, runs: Mapping[str, SolverRun], tight: bool = False) -> None:
        self.runs = {solver: run for solver, run in runs.items() if len(run.front)}
        self.fronts = [run.front for run in self.runs.values()]
        self.q = max((run.F.shape[1] for run in runs.values() if len(run.F)), default=0)
        self.n = max((run.n for run in runs.values() if len(run.F)), default=0)
        self._tight = tight
        self._volumes: dict[tuple[str, str, int], float] = {}

    def metric(self, name: str, solver: str) -> float:
        """The purity, hypervolume (from 0 to 1), gamma or delta of the solver's front."""
        if solver not in self.runs:
            return 0.0 if name in ("purity", "hypervolume") else math.inf
        front = self.runs[solver].front
        if name == "hypervolume":
            return self._volume(front)
        return {"purity": purity, "gamma": gamma, "delta": delta}[name](front, *self.fronts)

    def cost(self, solver: str, by: str, accuracy: float, divisor: int = 1) -> float:
        """The evaluations, blocks or time at which the solver first passed the test; infinity if never.

        Several objectives: HV ≥ (1 − ψ) HV_p / ``divisor`` (equation 9). One: f − f_L ≤ ψ (f_0 − f_L), with
        f_0 the greatest of the solvers' first feasible values, which is f(x_0) if they share a feasible x_0.
        """
        if solver not in self.runs:
            return math.inf
        run = self.runs[solver]
        spent = getattr(run, by)
        rows = np.flatnonzero(np.isfinite(run.F).all(axis=1))
        order = rows[np.argsort(spent[rows], kind="stable")]
        F = run.F[order]
        if self.q == 1:
            lowest = min(front.min() for front in self.fronts)
            passed = F[:, 0] - lowest <= accuracy * (self._first_value - lowest)
            return float(spent[order[passed.argmax()]]) if passed.any() else math.inf
        target = (1 - accuracy) * self._reference_volume / divisor * (1 - TIE)
        ordering = "rows" if np.array_equal(order, rows) else by

        def passes(last: int) -> bool:
            key = (solver, ordering, last)
            if key not in self._volumes:
                self._volumes[key] = self._volume(F[: last + 1])
            return self._volumes[key] >= target

        # Volume never decreases along a run, so a dozen volumes replace one per evaluation.
        if not passes(len(F) - 1):
            return math.inf
        return float(spent[order[bisect_left(range(len(F)), True, key=passes)]])

    @cached_property
    def _first_value(self) -> float:
        return max(
            run.F[np.where(np.isfinite(run.F[:, 0]), run.evaluations, np.inf).argmin(), 0]
            for run in self.runs.values()
        )

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        union = np.vstack(self.fronts)
        origin, width = unit_box(union)
        if self._tight:
            narrow = np.ptp(front_of(union), axis=0)
            width = np.where(narrow > 0, narrow, width)
        return origin, width

    @cached_property
    def _reference_volume(self) -> float:
        return self._volume(np.vstack(self.fronts))

    def _volume(self, F: Array) -> float:
        origin, width = self._box
        return unit_volume((F - origin) / width)
