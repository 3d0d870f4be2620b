"""Performance and data profiles: section 3 of Tavares et al., Parallel strategies for Direct Multisearch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.analysis.comparison.scores import TIE, Comparison, SolverRun
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError

FRONT_METRICS = {"purity": "Purity", "hypervolume": "Hypervolume", "gamma": "Spread Γ", "delta": "Spread Δ"}
METRICS = FRONT_METRICS | {"time": "Time"}
COSTS = {"evaluations": "evaluations / (n + 1)", "blocks": "blocks", "time": "seconds"}
ACCURACY = 0.01


@dataclass(frozen=True, eq=False)
class Profile:
    """For each solver, one of ``values`` per problem: its ratio to the best, or its cost; inf if it failed.

    ``kind`` is "performance" or "data". ``label`` names the values, and ``limit`` is how far to draw them.
    """

    kind: str
    title: str
    label: str
    problems: tuple[str, ...]
    values: dict[str, Array]
    limit: float

    def share(self, solver: str, at: ArrayLike) -> Array:
        """ρ_s(τ) or d_s(σ): the share of the problems whose value is finite and no more than ``at``."""
        values = self.values[solver]
        return np.searchsorted(np.sort(values[np.isfinite(values)]), at, side="right") / len(values)


class Results:
    """The runs of some solvers on some problems, as ``read_results`` finds them, and their profiles.

    Each seed of a problem counts as a problem. A missing run counts as a failure.
    """

    def __init__(
        self, runs: Mapping[str, Mapping[str, SolverRun]], solvers: list[str], tight: bool = False
    ) -> None:
        self.solvers, self.problems = tuple(solvers), tuple(runs)
        self.missing = [(s, problem) for s in solvers for problem in runs if s not in runs[problem]]
        self._comparisons = {problem: Comparison(group, tight) for problem, group in runs.items()}

    @property
    def timed(self) -> tuple[str, ...]:
        """The solvers that appear in profiles by time: those with a time in every run that found a point."""
        times = {s: [c.runs[s].time for c in self._comparisons.values() if s in c.runs] for s in self.solvers}
        timed = tuple(s for s, known in times.items() if all(time is not None for time in known))
        return timed if any(times[s] for s in timed) else ()

    @property
    def multiobjective(self) -> tuple[str, ...]:
        """The problems that appear in profiles of fronts."""
        several = any(comparison.q > 1 for comparison in self._comparisons.values())
        return tuple(
            problem for problem, comparison in self._comparisons.items() if several and comparison.q != 1
        )

    def metric(self, name: str) -> dict[str, dict[str, float]]:
        """t_ps as ``{solver: {problem: value}}`` for "purity", "hypervolume", "gamma", "delta" or "time".

        A failed run has 0 for the first two and infinity for the others. Time is that of the whole run.
        """
        if checks.one_of("metric", name, METRICS) == "time":
            return {
                s: {p: _total(c, s, "time") for p, c in self._comparisons.items()} for s in self._with_time()
            }
        if not (problems := self.multiobjective):
            raise InputError(f"{name} needs problems with several objectives; use a data profile")
        return {s: {p: self._comparisons[p].metric(name, s) for p in problems} for s in self.solvers}

    def performance_profile(self, metric: str) -> Profile:
        """The ratios r_ps = t_ps / min_s t_ps, with t_ps inverted for purity and hypervolume.

        Solvers that tie all win. Where the best t_ps is 0, every other solver's ratio is infinite.
        """
        table = self.metric(metric)
        t = np.array([list(row.values()) for row in table.values()])
        with np.errstate(divide="ignore", invalid="ignore"):
            if metric in ("purity", "hypervolume"):
                t = 1 / t
            elif metric == "delta":
                t[t < TIE] = 0
            best = t.min(axis=0)
            ratios = np.where(np.isinf(t), np.inf, np.where(t <= best * (1 + TIE), 1.0, t / best))
        problems = tuple(next(iter(table.values())))
        limit = float(np.max(ratios, where=np.isfinite(ratios), initial=1.0))
        values = dict(zip(table, ratios, strict=True))
        return Profile("performance", METRICS[metric], "ratio to the best, τ", problems, values, limit)

    def data_profile(
        self, by: str = "evaluations", accuracy: float = ACCURACY, *, divided: bool = False
    ) -> Profile:
        """The cost of solving each problem to ``accuracy`` ψ, in "evaluations", "blocks" or "time".

        Evaluations are divided by n + 1 (equation 8); blocks and seconds are not. ``divided`` divides the
        reference hypervolume by the number of solvers, as equation (9) does. See ``Comparison.cost``.
        """
        checks.one_of("cost", by, COSTS)
        accuracy = checks.positive("accuracy", accuracy, below=1)
        solvers = self._with_time() if by == "time" else self.solvers
        divisor = len(self.solvers) if divided else 1
        comparisons = self._comparisons.values()
        unit = np.array([self._simplex(p) if by == "evaluations" else 1 for p in self.problems])
        values = {
            s: np.array([c.cost(s, by, accuracy, divisor) for c in comparisons]) / unit for s in solvers
        }
        totals = np.array([[_total(c, s, by) for c in comparisons] for s in solvers]) / unit
        limit = float(np.max(totals, where=np.isfinite(totals), initial=0.0))
        tests = {"hypervolume" if c.q > 1 else "best value" for c in comparisons if c.q}
        title = f"{' or '.join(sorted(tests)).capitalize() or 'Solved'}, ψ = {accuracy:g}"
        if divided and self.multiobjective:
            title += f", reference / {divisor}"
        return Profile("data", title, COSTS[by], self.problems, values, limit)

    def _with_time(self) -> tuple[str, ...]:
        if not (solvers := self.timed):
            raise InputError("no solver has times for all its runs; add a time column to the files")
        return solvers

    def _simplex(self, problem: str) -> int:
        comparison = self._comparisons[problem]
        if comparison.runs and not comparison.n:
            raise InputError(
                f"the number of variables of {problem} is unknown; give one of its files columns x1, x2, ..."
            )
        return comparison.n + 1


def _total(comparison: Comparison, solver: str, by: str) -> float:
    return float(getattr(comparison.runs[solver], by).max()) if solver in comparison.runs else math.inf
