"""Make ``data/harder.json``: ``python -m profiles.references [PROBLEM ...]``.

A reference front is a dense sample of the Pareto set where that is known. Otherwise it is the union
of a long run of NSGA-II and of local solves started from its front. No method of dmsopt takes part.
"""

import json
import sys
import warnings
from functools import lru_cache
from itertools import product

import moocore
import numpy as np
from scipy.optimize import minimize

import problems
from dmsopt.core.arrays import Array
from dmsopt.problem.problem import Problem
from problems.harder.basins import Basins
from problems.harder.fronts import Front, teeth
from profiles import scoring
from profiles.peers.evolutionary import nsga2
from profiles.recorder import Recorder

EVOLUTION = 20_000
LOCAL_SOLVES = 60
MARGIN = 1e-7
"""SLSQP ends a hair outside its constraints, so it is given slightly tighter ones."""


def front_of(run: Recorder) -> tuple[Array, Array]:
    """X and F of the feasible nondominated points."""
    X, F = run.X, run.F
    rows = np.flatnonzero(np.isfinite(F).all(axis=1) & (run.G <= 0).all(axis=1))
    rows = rows[moocore.is_nondominated(F[rows])]
    return X[rows], F[rows]


def descend(run: Recorder, start: Array, anchor: Array, direction: Array, span: Array) -> Array:
    """Minimize t subject to (f − anchor) / span ≤ t · direction and g ≤ 0 (Pascoletti and Serafini)."""
    lower, width = run.problem.lower, run.problem.upper - run.problem.lower

    @lru_cache(maxsize=64)
    def values(*u: float) -> tuple[Array, Array]:
        return run(lower + width * np.clip(u, 0, 1))

    def slack(v: Array) -> Array:
        f, g = values(*v[:-1])
        return np.nan_to_num(np.append(v[-1] * direction - (f - anchor) / span, -g - MARGIN), nan=-1e3)

    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            lambda v: v[-1],
            np.append((start - lower) / width, 0),
            method="SLSQP",
            bounds=[(0, 1)] * len(start) + [(None, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 60, "ftol": 1e-8},
        )
    return np.clip(lower + width * result.x[:-1], lower, run.problem.upper)


def search(run: Recorder) -> None:
    """NSGA-II, then twice: push each end of the front, push points spread over it, and join the results."""
    nsga2(run, EVOLUTION, seed=0, population=100)
    for _ in range(2):
        X, F = front_of(run)
        q, span = F.shape[1], np.ptp(F, axis=0)
        for j, row in enumerate(F.argmin(axis=0)):
            # The other objectives may get far worse, but not without limit: no weakly dominated ends.
            descend(run, X[row], F[row] + 10 * span * (np.arange(q) != j), np.eye(q)[j], span)
        X, F = front_of(run)
        span = np.ptp(F, axis=0)
        rows = _spread(F / span, LOCAL_SOLVES * (q - 1))
        solved = np.array([descend(run, X[row], F[row], np.ones(q), span) for row in rows])
        gaps = np.linalg.norm((F[rows, None] - F[rows]) / span, axis=2)
        for x, neighbours in zip(solved, gaps.argsort(axis=1)[:, 1 : 2 * q], strict=True):
            for other, t in product(solved[neighbours], np.linspace(0.05, 0.5, 10)):
                run(x + t * (other - x))


def _spread(Z: Array, count: int) -> list[int]:
    """Rows chosen farthest first."""
    rows, distance = [], np.full(len(Z), np.inf)
    for _ in range(min(count, len(Z))):
        rows.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(Z - Z[rows[-1]], axis=1))
    return rows


def reference_front(problem: Problem) -> tuple[Array, str]:
    """The front's values, and how they were found."""
    run, function = Recorder(problem), getattr(problem.fun, "function", None)
    known: list[Array] = []
    if isinstance(function, Front):
        grid = np.linspace(0, 1, 5001 if function.k == 1 else 151)
        known = [function.optimum(np.array(p)) for p in product(grid, repeat=function.k)]
    elif isinstance(function, Basins):
        known = list(function.optima)
    for u in known:
        run(problem.lower + (problem.upper - problem.lower) * u)
    # CTP's constraint, and the tilted wall of failures, leave optimal points off the known set.
    if isinstance(function, Front) and function.constraint is not teeth and function.wall is None:
        return front_of(run)[1], "known"
    search(run)
    return front_of(run)[1], "searched"


def extremes(F: Array) -> tuple[Array, Array]:
    """The ideal and the nadir, leaving out points whose trade-offs are worse than 1 to 10,000."""
    Z = F / np.ptp(F, axis=0)
    proper = F[moocore.is_nondominated(Z + 1e-4 * Z.sum(axis=1, keepdims=True))]
    return proper.min(axis=0), proper.max(axis=0)


def main(names: list[str]) -> None:
    path = scoring.DATA / "harder.json"
    table = dict(scoring.stored("harder")) if path.exists() else {}
    for name in names or [*problems.TUNING, *problems.HELD_OUT, *problems.UNSEEN]:
        F, source = reference_front(problems.get(name))
        ideal, nadir = extremes(F)
        volume = scoring.hypervolume(F, ideal, nadir)
        table[name] = {
            "ideal": ideal.tolist(),
            "nadir": nadir.tolist(),
            "hypervolume": volume,
            "front": source,
        }
        print(f"{name}: {len(F)} points, {source}, hypervolume {volume:.4f}", flush=True)
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        path.write_text(f'{{"about": "Made by profiles.references.", "values": {{\n{rows}\n}}}}\n', "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
