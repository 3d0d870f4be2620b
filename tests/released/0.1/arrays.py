"""A constrained front from plain arrays: resumed, thinned, saved and used as a warm start."""

import numpy as np

import dmsopt


def simulate(x):
    return [x[0] ** 2 + x[1], -((x[0] - 2) ** 2)], [0.5 - x[0]]


problem = dmsopt.Problem(
    simulate,
    [(-3, 3), (0, 4), (0, 1)],
    n_con=1,
    maximize=[False, True],
    integrality=[False, True, False],
    granularity=[0, 0, 0.25],
    constraints=lambda x: x[0] - 1.5,
    variable_names=["a", "b", "c"],
    name="bowl",
)
seen = []
dmsopt.minimize(problem, max_evals=20, journal="run.jsonl", seed=1)
result = dmsopt.minimize(problem, max_evals=50, journal="run.jsonl", seed=1, callback=seen.append)
assert (result.nfev, len(seen), result.status, result.success) == (50, 30, "max_evals", True)
assert (result.X[:, 0] >= 0.5).all() and (result.X[:, 0] <= 1.5).all() and (result.F[:, 1] <= 0).all()
assert np.array_equal(result.F, [simulate(x)[0] for x in result.X])
assert np.array_equal(result.history.X[result.history.front], dmsopt.Result.load("run.jsonl").X)
assert len(result.thin(3).X) == 3 and result.compromise([1, 2]) < len(result.X)
assert result.description.variables == ("a", "b", "c") and problem.n_var == 3

result.to_csv("front.csv")
table = np.genfromtxt("front.csv", delimiter=",", names=True)
assert table.dtype.names == ("a", "b", "c", "f1", "f2", "g1") and np.array_equal(table["f1"], result.F[:, 0])
again = dmsopt.minimize(problem.replace(name="again"), warm_start="front.csv", method="boostdms", max_evals=5)
assert (~again.history.paid).sum() == len(result.X)
assert dmsopt.metrics.hypervolume([[1, 2], [2, 1]], [3, 3]) == 3
