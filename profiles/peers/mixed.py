"""Peers that know unordered choices: Optuna's multivariate TPE, and pymoo's mixed-variable GA."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import RankAndCrowding
from pymoo.core import variable
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from dmsopt.core.arrays import Array
from problems.choices import Mixed

Evaluate = Callable[[dict[str, Any]], tuple[Array, Array]]
"""From a design to its objectives and constraints, which are NaN if it failed."""

_WORST = 1e30


def tpe(problem: Mixed, evaluate: Evaluate, budget: int, seed: int) -> None:
    """A conditional variable is asked for only where it exists. A failure is told as the worst value."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):  # Some of the options are marked as experimental.
        constraints = (lambda trial: trial.user_attrs["g"]) if problem.n_con else None
        sampler = optuna.samplers.TPESampler(
            seed=seed, multivariate=True, group=bool(problem.when), constraints_func=constraints
        )
        study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler)
        for _ in range(budget):
            trial = study.ask()
            for i, kind in enumerate(problem.kinds):
                if i in problem.when and trial.params[f"x{problem.when[i][0]}"] != problem.when[i][1]:
                    continue
                if isinstance(kind, int):
                    trial.suggest_categorical(f"x{i}", range(kind))
                else:
                    (trial.suggest_int if isinstance(kind[0], int) else trial.suggest_float)(f"x{i}", *kind)
            f, g = evaluate(trial.params)
            trial.set_user_attr("g", np.nan_to_num(g, nan=_WORST).tolist())
            study.tell(trial, np.nan_to_num(f, nan=_WORST).tolist())


def genetic(problem: Mixed, evaluate: Evaluate, budget: int, seed: int, population: int = 20) -> None:
    """With NSGA-II's survival for several objectives. An extra constraint ranks failures last."""

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, design: dict[str, Any], out: dict[str, Any]) -> None:
            f, g = evaluate(design)
            out["F"], out["G"] = np.nan_to_num(f, nan=_WORST), [*np.nan_to_num(g), _WORST * np.isnan(f[0])]

    variables = {
        f"x{i}": variable.Choice(options=list(range(kind)))
        if isinstance(kind, int)
        else (variable.Integer if isinstance(kind[0], int) else variable.Real)(bounds=kind)
        for i, kind in enumerate(problem.kinds)
    }
    survival = {"survival": RankAndCrowding()} if problem.n_obj > 1 else {}
    wrapped = Wrapped(vars=variables, n_obj=problem.n_obj, n_ieq_constr=problem.n_con + 1)
    minimize(wrapped, MixedVariableGA(pop_size=population, **survival), ("n_eval", budget), seed=seed)
