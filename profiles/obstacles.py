"""Fronts behind unrelaxable constraints and failures: ``python -m profiles.obstacles [METHOD]``.

Each constrained problem of the tuning set is stated in several ways that leave its front as it is.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import dmsopt
import problems
from dmsopt.core.arrays import Array
from profiles import scoring
from profiles.paired import difference, estimate
from profiles.summary import markdown
from profiles.variants import jitter

NAMES = [name for name, problem in problems.TUNING.items() if problem.n_con]
BUDGET = 30
STATEMENTS: dict[str, Callable[[Array, Array, Array], Any]] = {
    "relaxable": lambda x, f, g: (f, g),
    "unrelaxable": lambda x, f, g: (f, g),
    "pass or fail": lambda x, f, g: (f, 1.0 * (g > 0)),
    "nonsense beyond": lambda x, f, g: (f if (g <= 0).all() else f * (6 * jitter(x) - 3), g),
    "failure": lambda x, f, g: (f, 0 * g) if (g <= 0).all() else None,
}


def stated(name: str, statement: str, seed: int) -> dmsopt.Problem:
    """The problem from a random feasible start, as a simulator that is known to run somewhere has one."""
    problem, rng = problems.get(name), np.random.default_rng(seed)

    def values(x: Array) -> tuple[Array, Array]:
        f, g = problem.fun(x)
        return np.ravel(f), np.ravel(g)

    draws = (rng.uniform(problem.lower, problem.upper) for _ in range(100_000))
    x0 = next(
        x for x in (np.where(problem.granularity, np.rint(x), x) for x in draws) if values(x)[1].max() <= 0
    )
    return problem.replace(
        fun=lambda x: STATEMENTS[statement](x, *values(x)), x0=x0, unrelaxable=statement != "relaxable"
    )


def scores(method: Any, statement: str, seeds: int = 3) -> dict[tuple[str, int], float]:
    found = {}
    for name in NAMES:
        for seed in range(1, seeds + 1):
            problem = stated(name, statement, seed)
            options = {"method": method, "max_evals": BUDGET * (problem.n_var + 1), "seed": seed}
            history = dmsopt.minimize(problem, progress=False, **options).history
            found[name, seed] = scoring.scores(name, history, [BUDGET])[0]
    return found


if __name__ == "__main__":
    runs = {statement: scores(sys.argv[1] if sys.argv[1:] else "auto", statement) for statement in STATEMENTS}
    rows = [
        [statement, f"{estimate(run):.3f}", f"{difference(run, runs['relaxable']):+.3f}"]
        for statement, run in runs.items()
    ]
    print(markdown([["Constraints", "Score", "Against relaxable"], *rows]))
