"""Measure "auto" where goals are formulas: ``python -m profiles.raw_outputs TABLE...``.

Each table is printed and written to ``results/raw_outputs/``.
"""

import math
import resource
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import moocore
import numpy as np

import dmsopt
import problems
from dmsopt.core.arrays import Array
from problems.formulas import TUNING, UNSEEN
from problems.formulas.residuals import as_residuals, residuals
from problems.formulas.study import Design, Study
from profiles import scoring
from profiles.single_objective import Rows, write_tables

RESULTS = Path(__file__).parent / "results" / "raw_outputs"
SEEDS = (1, 2, 3)
BUDGETS = (5, 10, 30)


def _run(problem: dmsopt.Problem, **options: Any) -> dmsopt.Result:
    result = dmsopt.minimize(problem, progress=False, **options)
    if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
        raise KeyboardInterrupt
    return result


def _feasible_values(problem: dmsopt.Problem, seed: int) -> Array:
    """The objectives (N, q) of a run, which are infinite where a point is not feasible."""
    history = _run(problem, max_evals=BUDGETS[-1] * (problem.n_var + 1), seed=seed).history
    return np.where(scoring.feasible(history)[:, None], history.F, np.inf)


def score(F: Array, best: Array) -> float:
    """Of the values (k, q), beside the ``best`` front that is known.

    For a front it is the relative hypervolume. For one objective it is the share of four digits that is
    right: 0 for a relative error of 10 or more, and 1 for an error of 0.001 or less.
    """
    if F.shape[1] > 1:
        ends = best.min(axis=0), best.max(axis=0)
        return scoring.hypervolume(F, *ends) / scoring.hypervolume(best, *ends)
    error = (F.min() - best.min()) / abs(best.min())
    return min(max((1 - math.log10(max(error, 1e-3))) / 4, 0), 1)


def _compared(studies: dict[str, Study]) -> Rows:
    """Scores with the formulas stated and hidden. The best known front is that of all these runs together."""
    forms = "stated", "hidden"
    yield ["Problem", "n", *(f"{form}, {k}(n+1)" for form in forms for k in BUDGETS), "Spread"]
    means = []
    for name, study in studies.items():
        n = study.stated().n_var
        runs = [[_feasible_values(getattr(study, form)(), seed) for seed in SEEDS] for form in forms]
        every = np.vstack([F for form in runs for F in form])
        every = every[np.isfinite(every[:, 0])]
        best = moocore.filter_dominated(every) if every.shape[1] > 1 else every
        scores = np.array([[score(F[: k * (n + 1)], best) for F in form] for form in runs for k in BUDGETS])
        means.append(scores.mean(axis=1))
        # The spread is that of the seeds with the formulas hidden, at the two larger budgets.
        spread = " / ".join(f"{width:.3f}" for width in np.ptp(scores[-2:], axis=1))
        yield [name, n, *(f"{mean:.3f}" for mean in means[-1]), spread]
    yield ["Mean", "", *(f"{mean:.3f}" for mean in np.mean(means, axis=0)), ""]


def tuning() -> Rows:
    return _compared(TUNING)


def unseen() -> Rows:
    return _compared(UNSEEN)


def _solved_row(runs: dict[str, Sequence[float] | Array]) -> list[Any]:
    def solved(name: str, k: int) -> bool:
        return scoring.solved(name, scoring.error(name, runs[name][: k * (problems.get(name).n_var + 1)]))

    counts = [sum(solved(name, k) for name in runs) for k in BUDGETS]
    return [*counts, " ".join(name for name in runs if not solved(name, BUDGETS[-1]))]


def more_wild() -> Rows:
    """Our runs stop at the accuracy that counts as solved. Their points are those of the full run."""
    from profiles.peers.dfols import least_squares

    yield ["Solver", *(f"Solved at {k}(n+1)" for k in BUDGETS), "Unsolved"]
    budgets = {name: BUDGETS[-1] * (problem.n_var + 1) for name, problem in problems.MORE_WILD.items()}
    runs: dict[str, Any] = {}
    for seed in SEEDS:
        for name, budget in budgets.items():
            best = problems.best_value(name) or 0.0
            target = best + 0.999e-5 / scoring.error(name, [best + 1])
            runs[name] = _run(as_residuals(name), max_evals=budget, seed=seed, target=target).history.F[:, 0]
        yield [f"auto, seed {seed}", *_solved_row(runs)]
    for name, budget in budgets.items():
        start = np.ravel(np.asarray(problems.get(name).x0))
        runs[name] = least_squares(partial(residuals, name), start, budget)
    yield ["DFO-LS", *_solved_row(runs)]


def _field(outputs: int, objectives: list[str], clock: list[float]) -> dmsopt.Problem:
    """Ten variables shape a curve of that many outputs. Each call notes the CPU time on the ``clock``."""
    along = np.linspace(0, 1, outputs)
    bumps = np.exp(-(((along - np.linspace(0, 1, 10)[:, None]) / 0.15) ** 2))

    def simulate(design: Design) -> dict[str, Array]:
        clock.append(time.process_time())
        return {"stress": (1.2 + np.sin(5 * along)) / (design["size"] @ bumps) ** 2}

    return dmsopt.Problem(
        simulate,
        variables={"size": dmsopt.Real(0.2, 2, size=10)},
        formulas={"misfit": "mean((stress - 0.3)**2)", "worst": "max(stress)", "mass": "sum(size)"},
        objectives=objectives,
        limits={"stress": (None, 0.8)},
    )


def cpu() -> Rows:
    """CPU time per point at n = 10, with the recording of the outputs, early and late in a run."""
    yield [
        "Outputs",
        "Objectives",
        "Points 1 to 110, ms",
        "111 to 220, ms",
        "221 to 330, ms",
        "331 to 440, ms",
        "Peak memory, MB",
    ]
    for outputs in 300, 10_000:
        for objectives in ["misfit"], ["mass"], ["mass", "worst"]:
            clock: list[float] = []
            _run(_field(outputs, objectives, clock), max_evals=441, seed=1)
            costs = [f"{1e3 * part.mean():.0f}" for part in np.split(np.diff(clock), [110, 220, 330])]
            yield [
                outputs,
                ", ".join(objectives),
                *costs,
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f}",
            ]


if __name__ == "__main__":
    write_tables([tuning, unseen, more_wild, cpu], RESULTS, __doc__)
