"""SciPy's COBYQA, for one objective."""

import warnings
from functools import cache

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from dmsopt.core.arrays import Array
from profiles.recorder import Recorder


def cobyqa(run: Recorder, budget: int, seed: int) -> None:
    """The defaults, with a final radius small enough not to stop it early. It draws no random numbers."""
    problem = run.problem

    @cache
    def values(*x: float) -> tuple[Array, Array]:
        # SciPy asks for the objective and the constraints apart; together they are one evaluation.
        return run(x)

    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda x: values(*x)[0][0],
            np.ravel(np.asarray(problem.x0)),
            method="COBYQA",
            bounds=Bounds(problem.lower, problem.upper),
            constraints=NonlinearConstraint(lambda x: values(*x)[1], -np.inf, 0) if problem.n_con else (),
            options={"maxfev": budget, "final_tr_radius": 1e-10},
        )
