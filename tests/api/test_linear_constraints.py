"""Linear constraints among the variables: every point meets them, and the search still finds the optimum."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import dmsopt
from dmsopt import Choice, InputError, Integer, Problem, Real
from dmsopt.engine.space import Space
from dmsopt.problem.constraints.text import read_text_constraint

SHARES = np.array([0.1, 0.2, 0.3, 0.4])
ONES = np.ones(4)


@pytest.mark.parametrize("method", ["auto", "mads"])
@pytest.mark.parametrize(
    "constraints",
    [
        [LinearConstraint(ONES, ub=1), LinearConstraint(ONES, lb=1)],
        LinearConstraint([ONES, 2 * ONES], [1, 2], [1, 2]),
        "x1 + x2 + x3 + x4 = 1",
        ["x1 + x2 <= 0.3", "x3 + x4 <= 0.7", "x1 + x2 + x3 + x4 >= 1"],
    ],
    ids=["two sides", "redundant", "text", "in disguise"],
)
def test_shares_that_sum_to_one(constraints, method):
    result = dmsopt.minimize(
        lambda x: ((x - SHARES) ** 2).sum(),
        [(0, 1)] * 4,
        x0=[0.25] * 4,
        constraints=constraints,
        method=method,
        target=1e-8,
        max_evals=150,
    )
    assert result.fun <= 1e-8
    assert np.abs(result.history.X.sum(axis=1) - 1).max() < 1e-12


@pytest.mark.parametrize("method", ["auto", "mads", "dms"])
def test_the_search_slides_along_a_face_to_the_projection(method):
    # The nearest point to (0.9, 0.6, -0.2) of the simplex has x3 = 0, which is the eliminated variable.
    result = dmsopt.minimize(
        lambda x: ((x - [0.9, 0.6, -0.2]) ** 2).sum(),
        [(0, None)] * 3,
        x0=[0.1, 0.9, 0],
        constraints="x1 + x2 + x3 = 1",
        method=method,
        max_evals=120,
    )
    assert result.x == pytest.approx([0.65, 0.35, 0], abs=2e-3)
    assert (result.history.X >= 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_whole_numbers_reach_exactly_the_points_that_brute_force_lists(seed):
    rng = np.random.default_rng(seed)
    steps = rng.choice([1, 0.5, 0.1], 4) if seed % 2 else ONES
    grid = np.array(list(itertools.product(range(5), repeat=4)))
    E = rng.choice([-6, -3, 2, 3, 4, 5, 10, 15], (1 + (seed % 3 == 0), 4))
    a, point = rng.integers(-2, 3, 4), grid[rng.integers(len(grid))]
    due = grid[(grid @ E.T == E @ point).all(axis=1) & (grid @ a <= a @ point + 2)]
    result = dmsopt.minimize(
        lambda x: x.sum(),
        [(0, 4 * step) for step in steps],
        granularity=steps,
        # Polls and samples alone, since auto's searches take seconds to find that little is left.
        method="auto" if seed == 0 else dmsopt.methods.DirectSearch(poll_when=lambda state, failures: True),
        constraints=[
            LinearConstraint(E / steps, E @ point, E @ point),
            LinearConstraint(a / steps, ub=a @ point + 2),
        ],
    )
    assert result.status == "exhausted"
    assert sorted(np.rint(result.history.X / steps).tolist()) == due.tolist()


@pytest.mark.parametrize("method", ["auto", "mads"])
def test_whole_numbers_that_sum_to_100(method):
    best = dict(zip("abcde", [7, 41, 0, 33, 19], strict=True))
    seen = []
    result = dmsopt.minimize(
        lambda p: seen.append(p) or sum((p[k] - best[k]) ** 2 for k in best) + 5 * p["c"],
        variables=dict.fromkeys(best, Integer(0, 100)),
        constraints="a + b + c + d + e == 100",
        method=method,
        target=0,
        max_evals=250,
    )
    assert result.designs == [best | {"f1": 0}]
    assert {sum(p.values()) for p in seen} == {100}


def test_a_choice_counts_as_its_value_and_an_inactive_variable_as_zero():
    variables = {
        "resin": (0, 10),
        "sheet": Choice([4, 1.5]),
        "filled": Choice([False, True]),
        "filler": Real(1, 9, when={"filled": True}),
        "cure": Real(1e-3, 1, log=True),
    }
    seen = []
    result = dmsopt.minimize(
        lambda p: seen.append(p) or p["resin"],
        variables=variables,
        constraints=["resin + sheet + filler + cure = 10", "filler + cure <= 3"],
        max_evals=60,
    )
    for p in seen:
        assert p["resin"] + p["sheet"] + p.get("filler", 0) + p["cure"] == pytest.approx(10, abs=1e-12)
        assert p.get("filler", 0) + p["cure"] <= 3 + 1e-14
    assert {p["filled"] for p in seen} == {False, True}
    assert result.fun == pytest.approx(3, abs=0.3)


def test_samples_are_spread_over_a_simplex_and_not_heaped_on_its_faces():
    problem = Problem(sum, [(0, 1)] * 8, constraints=LinearConstraint(np.ones(8), 1, 1))
    method = dmsopt.methods.dms(start=dmsopt.parts.Sample(size=400))
    X = dmsopt.minimize(problem, method=method, max_evals=400).history.X
    # Each share of a uniform point has the distribution Beta(1, 7).
    assert X.mean(axis=0) == pytest.approx(1 / 8, abs=0.03)
    assert (X < 0.05).mean() == pytest.approx(1 - 0.95**7, abs=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_projected_points_are_allowed_whatever_the_units(seed):
    rng = np.random.default_rng(seed)
    unit, A = 10.0 ** rng.integers(-12, 9, 5), rng.normal(size=(4, 5))
    b = A @ rng.uniform(0.3, 0.7, 5)
    constraints = LinearConstraint(
        A / unit, [b[0], -np.inf, -np.inf, -np.inf], b + np.array([0, 0.1, 0.1, 0.1])
    )
    space = Space(Problem(sum, [(0, u) for u in unit], constraints=constraints), scaled=True)
    assert space.n == 4
    assert all(space.allows(u) for u in space.round(space.clip(rng.uniform(-1, 2, (50, 4)))))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("2*width + ribs <= 10", [([2, 1, 0], -np.inf, 10)]),
        ("1 ≤ (width − ribs)/2 ≤ 3e0", [([-0.5, 0.5, 0], -np.inf, -1), ([0.5, -0.5, 0], -np.inf, 3)]),
        ("-2 width + 3(ribs - 1) = wall (mm) * 0.5", [([-2, 3, -0.5], 3, 3)]),
        ("ribs>=-width", [([1, 1, 0], 0, np.inf)]),
    ],
)
def test_text_is_read_as_written(text, rows):
    problem = Problem(sum, variables=dict.fromkeys(["width", "ribs", "wall (mm)"], (0, 1)))
    read = read_text_constraint(text, problem.description)
    assert [(one.matrix[0].tolist(), one.lower[0], one.upper[0]) for one in read] == rows


@pytest.mark.parametrize(
    ("constraint", "match"),
    [
        ("a * b = 1", "not linear"),
        ("a**2 = 1", "not linear"),
        ("1 / a = 1", "not linear"),
        ("__import__('os').getcwd() <= 1", "out of place"),
        ("a + mass <= 1", "'mass' is not a variable.*limits"),
        ("a < 1", "write <="),
        ("a + b", "no <=, >= or ="),
        ("a + <= 1", "out of place"),
        ("a <= 0,5", "out of place"),
        ("a / 0 <= 1", "divides by zero"),
        ("(" * 999 + "a", "more than 50"),
        ("a + alloy <= 1", "not numbers"),
        ("a + b >= 3", "no point"),
        ("2*n + 4*m = 5", "no point"),
        (["a + b = 1", "2*a + 2*b = 1"], "no point"),
        ("size = 2", "make up the difference"),
        (NonlinearConstraint(lambda p: p["a"] * p["b"], 1, 1), "no room"),
        (lambda p: p["a"] + p["b"] <= 1, "True or False"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(constraint, match):
    variables = {"a": (0, 1), "b": (0, 1), "n": Integer(0, 9), "m": Integer(0, 9)}
    variables |= {"alloy": Choice(["oak"]), "size": Choice([1, 2])}
    with pytest.raises(InputError, match=match):
        dmsopt.minimize(pytest.fail, variables=variables, constraints=constraint)
