"""Formulas over load cases, a changed goal, and the steps from the front to a checked design."""

import pickle

import dmsopt
from dmsopt import Choice, Integer


def arm(p):
    return {"mass": p["height"].sum(), "stress": p["load"] * p["refine"] / p["height"]}


problem = dmsopt.Problem(
    arm,
    variables={"height": Integer(1, 3, size=2), "alloy": Choice({"oak": {"price": 2}, "ash": {"price": 3}})},
    parameters={"refine": 1},
    cases={"snow": {"load": 6}, "wind": {"load": 2}},
    formulas={"cost": "alloy.price * max(mass)", "peak": "max(stress)", "twice": lambda p: 2 * p["peak"]},
    objectives=["cost", "peak"],
    limits={"stress": (None, 3)},
    constraints="height[0] * height[1] >= 2",
)
options = {"method": "auto-fast", "journal": "arm.jsonl"}
result = dmsopt.minimize(problem, **options)
assert result.F.tolist() == [[8, 3], [12, 2]]
design = result.designs[0]
assert (design["height"], design["stress"]["wind"], design["twice"]) == ([2, 2], [1, 1], 6)
assert dmsopt.minimize(problem, objectives={"cost": "maximize"}, **options).fun == 18
assert pickle.loads(pickle.dumps(result)).designs == result.designs

assert any(limit.startswith("stress") for limit in result.binding())
assert {"cost", "cost std error"} <= result.predict([design])[0].keys()
finer = dmsopt.evaluate(problem, [design], parameters={"refine": 2})
assert (finer.history.F.tolist(), finer.success) == ([[8, 6]], False)
assert all(d["height"][0] * d["height"][1] >= 2 for d in problem.sample(5, seed=0))
