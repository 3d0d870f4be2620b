"""Optuna's samplers: the multivariate tree-structured Parzen estimator, and the Gaussian process."""

import warnings
from typing import Any

import numpy as np
import optuna

from profiles.recorder import Recorder


def tpe(run: Recorder, budget: int, seed: int) -> None:
    _study(run, budget, optuna.samplers.TPESampler, worst=1e30, seed=seed, multivariate=True)


def gp(run: Recorder, budget: int, seed: int) -> None:
    """Needs PyTorch. The sampler reads infinity as the worst value seen so far."""
    _study(run, budget, optuna.samplers.GPSampler, worst=np.inf, seed=seed, deterministic_objective=True)


def _study(run: Recorder, budget: int, sampler: Any, worst: float, **options: Any) -> None:
    """Samplers ignore failed trials and would return to them, so these are told as the ``worst`` value."""
    problem = run.problem
    space = {
        f"x{i}": optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True))
    }
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):  # Some of the options are marked as experimental.
        constraints = (lambda trial: trial.user_attrs["g"]) if problem.n_con else None
        study = optuna.create_study(
            directions=["minimize"] * run.q, sampler=sampler(constraints_func=constraints, **options)
        )
        for _ in range(budget):
            trial = study.ask(space)
            f, g = run([trial.params[name] for name in space])
            trial.set_user_attr("g", np.nan_to_num(g, nan=worst).tolist())
            study.tell(trial, np.nan_to_num(f, nan=worst).tolist())
