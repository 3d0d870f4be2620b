"""Unordered choices and conditional variables, through whole runs."""

import itertools

import moocore
import numpy as np
import pytest

import dmsopt
from dmsopt import Choice, Integer, Real
from dmsopt.engine.space import Space

PARTS = list("abcdef")
COST = dict(zip(PARTS, [0.5, 0.2, 0.9, 0.0, 0.7, 0.3], strict=True))
PLACE = dict(zip(PARTS, [0.5, 0.4, 0.1, 0.95, 0.6, 0.3], strict=True))


def run(fun, variables, max_evals, method="auto-fast", seed=1, **options):
    options |= {"method": method, "max_evals": max_evals, "seed": seed, "progress": False}
    return dmsopt.minimize(fun, variables=variables, **options)


def recorded(fun):
    designs = []
    return designs, lambda p: designs.append(p) or fun(p)


def bowl(p):
    """The best part is the worst of all where the others are good."""
    return COST[p["part"]] + 6 * (p["x"] - PLACE[p["part"]]) ** 2


@pytest.mark.parametrize(("method", "q"), [("auto-fast", 1), ("auto", 2), ("mads", 1), ("boostdms", 2)])
def test_the_order_of_listing_changes_nothing(method, q):
    histories = []
    for parts in PARTS, list("dbfaec"):
        designs, fun = recorded(lambda p: {"f": bowl(p) + p.get("y", 0), "g": p["x"]})
        variables = {"part": Choice(parts), "x": (0, 1), "y": Real(0, 1, when={"part": ["a", "e"]})}
        run(fun, variables, 20, method, objectives=["f", "g"][:q])
        histories.append(designs)
    assert histories[0] == histories[1]
    assert len({design["part"] for design in histories[0]}) > 2


@pytest.mark.parametrize("method", ["auto-fast", "mads", "dms"])
def test_the_numbers_follow_a_level_that_looks_bad_at_first(method):
    x0 = {"part": "b", "x": 0.4}
    result = run(bowl, {"part": Choice(PARTS), "x": (0, 1)}, 70, method, x0=x0)
    assert result.designs[0]["part"] == "d"


@pytest.mark.parametrize("q", [1, 2])
def test_the_start_covers_the_levels_evenly(q):
    designs, fun = recorded(lambda p: {"f": bowl(p), "g": p["x"]})
    variables = {"part": Choice(PARTS), "x": (0, 1), "finish": Choice(["matt", "gloss"])}
    result = run(fun, variables, 10, objectives=["f", "g"][:q])
    assert set(result.history.step) == {"start"}
    assert {design["part"] for design in designs} == set(PARTS)
    assert 4 <= sum(design["finish"] == "matt" for design in designs) <= 6


@pytest.mark.parametrize("q", [1, 2])
def test_choices_alone_with_a_limit_give_the_answer_of_brute_force(q):
    tables = np.random.default_rng(0).random((3, 3, 3))

    def fun(p):
        return dict(zip("fgc", sum(tables[i, p[name]] for i, name in enumerate("xyz")), strict=True))

    everything = [fun(dict(zip("xyz", v, strict=True))) for v in itertools.product(range(3), repeat=3)]
    F = np.array([[one[name] for name in "fg"[:q]] for one in everything if one["c"] <= 1.5])
    expected = F[moocore.is_nondominated(F)] if q > 1 else F.min(keepdims=True)
    options = {"objectives": list("fg"[:q]), "limits": {"c": (None, 1.5)}}
    result = run(fun, dict.fromkeys("xyz", Choice(range(3))), 100, "auto", **options)
    assert result.status is dmsopt.Status.EXHAUSTED
    assert result.nfev == 27
    assert sorted(result.F.tolist()) == sorted(expected.tolist())


def test_linear_constraints_on_the_other_variables_hold():
    designs, fun = recorded(lambda p: COST[p["part"]] + (p["x"] - 1) ** 2 + (p["y"] - 0.2) ** 2)
    variables = {"part": Choice(PARTS)} | dict.fromkeys("xyz", (0, 1))
    result = run(fun, variables, 60, constraints=["x + y + z = 1", "x <= 2 * y"])
    assert all(abs(p["x"] + p["y"] + p["z"] - 1) < 1e-12 and p["x"] <= 2 * p["y"] + 1e-12 for p in designs)
    assert result.F[0, 0] == pytest.approx((1 / 3) ** 2 + (1 / 3 - 0.2) ** 2, abs=1e-4)


def test_inactive_variables_cost_a_descent_nothing():
    idle = {f"idle{i}": Real(0, 1, when={"n": [1]}) for i in range(12)}
    variables = {"n": Integer(0, 1), "x": (0, 1), "y": (0, 1)} | idle
    x0 = {"n": 0, "x": 0.5, "y": 0.5}
    result = run(lambda p: 9 * p["n"] + (p["x"] - 0.3) ** 2 + (p["y"] - 0.8) ** 2, variables, 45, x0=x0)
    assert result.F[0, 0] < 1e-6


def test_twenty_choices_at_once():
    costs = np.random.default_rng(1).permuted(np.tile(np.arange(3.0), (20, 1)), axis=1)
    variables = {f"c{i}": Choice(range(3)) for i in range(20)}
    result = run(lambda p: costs[np.arange(20), list(p.values())].sum(), variables, 200)
    assert result.F[0, 0] <= 1  # A random design costs 20 ± 3.7.


def test_a_catalogue_of_200_parts_is_gone_through_with_few_repeats():
    costs = np.random.default_rng(2).permutation(200) / 200
    variables = {"part": Choice(range(200)), "x": (0, 1)}
    result = run(lambda p: costs[p["part"]] + (p["x"] - 0.3) ** 2, variables, 300)
    assert len(np.unique(result.history.X[:, 0])) > 120
    assert result.F[0, 0] < 0.011


@pytest.mark.parametrize("q", [1, 2])
def test_no_search_prefers_the_next_number_of_a_level(q):
    """The start is the optimum, so searches work around it. An ordered choice shows what that would give."""
    costs, shares = 0.1 + np.random.default_rng(3).random((81, 2)), []

    def fun(p):
        return dict(zip("fg", costs[p["part"]] * (p["part"] != 40) + (p["x"] - 0.5) ** 2, strict=True))

    for ordered in False, True:
        variables = {"part": Choice(range(81), ordered=ordered), "x": (0, 1)}
        problem = dmsopt.Problem(
            fun, variables=variables, objectives=list("fg"[:q]), x0={"part": 40, "x": 0.5}
        )
        history = dmsopt.minimize(problem, method="auto-fast", max_evals=55, seed=1, progress=False).history
        numbers = np.array(list(map(Space(problem, scaled=False).from_user, history.X)))[:, 0]
        steps = np.abs(numbers[10:] - numbers[0])
        shares.append(np.mean(steps[steps > 0] <= 4))
    assert shares[0] < 0.25 < shares[1]  # By chance, 0.1.
