"""Optuna's tree-structured Parzen estimator, in its multivariate form."""

import warnings

import numpy as np
import optuna

from profiles.recorder import Recorder


def tpe(run: Recorder, budget: int, seed: int) -> None:
    problem = run.problem
    space = {
        f"x{i}": optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True))
    }
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # Constraints and the multivariate estimator are marked as experimental.
    with warnings.catch_warnings(action="ignore"):
        constraints = (lambda trial: trial.user_attrs["g"]) if problem.n_con else None
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constraints_func=constraints)
        study = optuna.create_study(directions=["minimize"] * run.q, sampler=sampler)
        for _ in range(budget):
            trial = study.ask(space)
            f, g = run([trial.params[name] for name in space])
            # TPE ignores failed trials and would return to them, so they are told as very bad ones.
            trial.set_user_attr("g", np.nan_to_num(g, nan=1e30).tolist())
            study.tell(trial, np.nan_to_num(f, nan=1e30).tolist())
