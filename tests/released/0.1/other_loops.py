"""Ask and tell, and the methods inside SciPy and pymoo."""

import numpy as np
import pymoo.optimize
import scipy.optimize
from pymoo.problems import get_problem

import dmsopt
from dmsopt.interop import PymooAlgorithm

with dmsopt.Optimizer([(-2, 2)] * 2, max_evals=40, journal="asked.jsonl") as optimizer:
    optimizer.tell(optimizer.ask(), None)
    while not optimizer.done:
        X = optimizer.ask(2)
        optimizer.tell(X, ((X - 1) ** 2).sum(axis=1))
assert optimizer.result.fun < 0.01 and optimizer.result.history.failed.sum() == 1
assert optimizer.pending.shape == (0, 2)

found = scipy.optimize.minimize(
    lambda x, a: (x[0] - a) ** 2,
    [0.0],
    args=(3,),
    method=dmsopt.scipy_method,
    bounds=[(-5, 5)],
    constraints={"type": "ineq", "fun": lambda x: 2 - x[0]},
    options={"maxfev": 50},
)
assert np.isclose(found.x[0], 2, atol=0.01) and found.nfev <= 50

front = pymoo.optimize.minimize(get_problem("bnh"), PymooAlgorithm(), ("n_evals", 30), seed=1)
assert len(front.F) > 5 and (front.G <= 0).all()
