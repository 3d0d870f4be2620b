"""pymoo's NSGA-II and SMS-EMOA, with their default operators and feasibility-first selection."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from dmsopt.core.arrays import Array
from profiles.recorder import Recorder

FAILED = 1e30


class _Recorded(Problem):
    """pymoo has no failed evaluations, so an extra constraint ranks them below all other points."""

    def __init__(self, run: Recorder) -> None:
        p = run.problem
        super().__init__(n_var=p.n_var, n_obj=run.q, n_ieq_constr=p.n_con + 1, xl=p.lower, xu=p.upper)
        self.run = run

    def _evaluate(self, X: Array, out: dict[str, Any]) -> None:
        F, G = map(np.array, zip(*map(self.run, X), strict=True))
        out["F"] = np.nan_to_num(F, nan=FAILED)
        out["G"] = np.column_stack([np.nan_to_num(G), FAILED * np.isnan(F[:, 0])])


def nsga2(run: Recorder, budget: int, seed: int, population: int) -> None:
    minimize(_Recorded(run), NSGA2(pop_size=population), ("n_eval", budget), seed=seed)


def sms_emoa(run: Recorder, budget: int, seed: int, population: int) -> None:
    minimize(_Recorded(run), SMSEMOA(pop_size=population), ("n_eval", budget), seed=seed)
