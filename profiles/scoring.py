"""How a run is scored. ``data/README.md`` says where the reference values come from."""

import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import moocore
import numpy as np
from numpy.typing import ArrayLike

import problems
from dmsopt.core.arrays import Array, Mask
from problems.moved import SUFFIX

DATA = Path(__file__).parent / "data"
BUDGETS = (10, 30, 100)
"""The budgets reported, in units of n + 1 evaluations."""
REFERENCE_POINT = 1.1
CONSTRAINT_TOLERANCE = 1e-8
"""For one objective only, since solvers such as COBYQA reach active constraints from outside."""


class Evaluated(Protocol):
    """A run's values in order, such as ``result.history``: ``F`` (N, q) and ``G`` (N, m), NaN if failed."""

    @property
    def F(self) -> Array: ...
    @property
    def G(self) -> Array: ...


@cache
def stored(name: str) -> dict[str, Any]:
    """The table in ``data/name.json``, by problem."""
    return json.loads((DATA / f"{name}.json").read_text("utf-8"))["values"]


def reference(name: str) -> dict[str, Any]:
    """The ``ideal``, ``nadir`` and ``hypervolume`` of a problem's best known front."""
    return stored("dms100").get(name.removesuffix(SUFFIX)) or stored("harder")[name]


def hypervolume(F: ArrayLike, ideal: ArrayLike, nadir: ArrayLike) -> float:
    """The volume that (F − ideal) / (nadir − ideal) dominates below 1.1. Failed rows are ignored."""
    low, high = np.asarray(ideal), np.asarray(nadir)
    Z = (np.asarray(F, dtype=float).reshape(-1, len(low)) - low) / (high - low)
    Z = Z[(np.isfinite(Z) & (Z < REFERENCE_POINT)).all(axis=1)]
    return float(moocore.hypervolume(Z, ref=np.full(len(low), REFERENCE_POINT))) if len(Z) else 0.0


def score(name: str, F: ArrayLike) -> float:
    """The hypervolume of the feasible values ``F`` (k, q) over the best known one. It may pass 1."""
    known = reference(name)
    return hypervolume(F, known["ideal"], known["nadir"]) / known["hypervolume"]


def error(name: str, f: ArrayLike) -> float:
    """The error of the least of the feasible values ``f``; infinite if there is none.

    It is (f − f*) / (f(x0) − f*) on the Moré-Wild problems and (f − f*) / max(|f*|, 0.01) elsewhere.
    """
    best = problems.best_value(name)
    if best is None:
        raise ValueError(f"{name} has no best known value; compare the values of f themselves")
    problem = problems.get(name)
    x0 = np.ravel(np.asarray(problem.x0))
    scale = problem.fun(x0) - best if name in problems.MORE_WILD else max(abs(best), 0.01)
    values = np.asarray(f, dtype=float)
    return float((values[np.isfinite(values)].min(initial=math.inf) - best) / scale)


def solved(name: str, error: float) -> bool:
    """Whether the error is within 1e-5 (Moré-Wild) or 1e-3 (the others)."""
    return error <= (1e-5 if name in problems.MORE_WILD else 1e-3)


def feasible(history: Evaluated, tolerance: float = 0.0) -> Mask:
    """The evaluations that succeeded with every constraint at most ``tolerance``."""
    return np.all(np.isfinite(history.F), axis=1) & np.all(tolerance >= history.G, axis=1)


def _within(name: str, history: Evaluated, budgets: Sequence[int], tolerance: float) -> list[Array]:
    """The feasible values among the first k (n + 1), for each k."""
    F, rows = history.F, np.flatnonzero(feasible(history, tolerance))
    return [F[rows[rows < k * (problems.get(name).n_var + 1)]] for k in budgets]


def scores(name: str, history: Evaluated, budgets: Sequence[int] = BUDGETS) -> list[float]:
    """The score of all the points evaluated within k (n + 1) evaluations, for each k in ``budgets``."""
    return [score(name, F) for F in _within(name, history, budgets, 0.0)]


def errors(name: str, history: Evaluated, budgets: Sequence[int] = BUDGETS) -> list[float]:
    """The error after k (n + 1) evaluations, for each k in ``budgets``."""
    return [error(name, f) for f in _within(name, history, budgets, CONSTRAINT_TOLERANCE)]
