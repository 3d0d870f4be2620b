from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.problem.bounds import multiple
from dmsopt.problem.problem import Problem

BOX = [(0, 1), (-5, 5)]
INF = np.inf


@pytest.mark.parametrize(
    ("bounds", "x0", "lower", "upper"),
    [
        (np.array(BOX), None, [0, -5], [1, 5]),
        ([(None, 1), (2, 2)], None, [-INF, 2], [1, 2]),
        (Bounds([0, -5], 5), None, [0, -5], [5, 5]),
        (Bounds(0, 1), [0, 1, 0.5], [0, 0, 0], [1, 1, 1]),
        (None, [[1, 2], [3, 4]], [-INF, -INF], [INF, INF]),
    ],
)
def test_forms_of_bounds(bounds, x0, lower, upper):
    problem = Problem(sum, bounds, x0=x0)
    assert (problem.lower.tolist(), problem.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize("step", ["0.1", "0.05", "0.007", "2.5", "1e-7"])
def test_multiples_are_those_of_decimal_arithmetic(step):
    for k in [*range(-50, 50), 10**8 + 7, 123456789]:
        exact = float(k * Decimal(step))
        assert multiple(k, float(step)) == exact
        problem = Problem(sum, [(exact, exact)], granularity=float(step), x0=k * float(step))
        assert [problem.lower[0], problem.upper[0], problem.x0[0, 0]] == [exact] * 3


def test_granular_bounds_move_inwards():
    problem = Problem(sum, [(0.11, 0.39), (-1.5, None)], granularity=[0.1, None], integrality=[False, True])
    known = problem.description
    assert (known.lower, known.upper, known.granularity) == ((0.2, -1), (0.3, INF), (0.1, 1))


def test_names_and_flags_imply_the_counts():
    problem = Problem(sum, BOX, maximize=[False, True], constraint_names=["stress"], unrelaxable=True)
    known = problem.description
    assert (known.objectives, known.signs.tolist(), known.unrelaxable) == (("f1", "f2"), [1, -1], (True,))
    assert (problem.n_obj, problem.n_con) == (2, 1)
    assert Problem(sum, BOX).description.with_objectives(3).objectives == ("f1", "f2", "f3")


def test_replace_keeps_the_rest():
    problem = Problem(
        sum,
        BOX,
        x0=[1, 2],
        integrality=True,
        maximize=[True],
        unrelaxable=[True],
        constraints=min,
        surrogate=max,
    )
    copy = problem.replace(x0=[0, 0])
    assert (copy.description, copy.surrogate, copy.x0.tolist()) == (problem.description, max, [[0, 0]])
    assert not copy.constraints.allow(np.ones(2))


def test_the_callers_arrays_are_left_alone():
    x0, bounds = np.array([0.1 + 0.2]), np.array([[0.05, 1]])
    assert Problem(sum, bounds, x0=x0, granularity=0.1).x0.tolist() == [[0.3]]
    assert (x0[0], bounds[0, 0]) == (0.1 + 0.2, 0.05)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"fun": 3}, "must be a function"),
        ({"bounds": None}, "give bounds"),
        ({"bounds": (0, 1)}, "pair per variable"),
        ({"bounds": [(1, 0)], "variable_names": ["width"]}, "bounds of width"),
        ({"bounds": [(np.nan, 1)]}, "lower ≤ upper"),
        ({"bounds": [("steel", "wood")]}, "Choice"),
        ({"bounds": [(0, 1)] * 2001}, "2000 variables"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no multiple of 1"),
        ({"x0": [2, 0]}, "x1 = 2.0, outside"),
        ({"x0": [0]}, "1 coordinates"),
        ({"x0": [0, np.nan]}, "finite"),
        ({"x0": [0.25, 0], "granularity": 0.2}, "the nearest is 0.2"),
        ({"granularity": [1, 1, 1]}, "one per variable"),
        ({"granularity": 0.5, "integrality": True}, "fractional"),
        ({"integrality": [0, 2]}, "True or False"),
        ({"n_obj": 32}, "31 supported"),
        ({"n_con": -1}, "n_con must be a whole number"),
        ({"maximize": True}, "needs n_obj"),
        ({"maximize": [True], "n_obj": 2}, "list of 2"),
        ({"objective_names": []}, "at least one objective"),
        ({"objective_names": "cost"}, "list of names"),
        ({"variable_names": "ab"}, "list of 2 names"),
        ({"objective_names": ["x1"]}, "'x1' is used twice"),
        ({"name": 3}, "name must be text"),
        ({"constraints": 2}, "use limits or n_con"),
        ({"constraints": {"type": "eq", "fun": sum}}, "equality"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns"),
    ],
)
def test_mistakes(options, match):
    with pytest.raises(InputError, match=match):
        Problem(**{"fun": sum, "bounds": BOX} | options)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: [x[0] + x[1] - 1, -x[0]],
        [lambda x: x[0] + x[1] - 1, Bounds([0, -INF], INF)],
        LinearConstraint([[1, 1], [1, 0]], [-INF, 0], [1, INF]),
        NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], [-INF, 0], [1, INF]),
        {"type": "ineq", "fun": lambda x, top: [top - x[0] - x[1], x[0]], "args": (1,)},
    ],
)
def test_forms_of_cheap_constraints(form):
    constraints = Problem(sum, BOX, constraints=form).constraints
    for x in np.random.default_rng(0).uniform(-2, 2, (30, 2)):
        assert constraints.allow(x) == (x[0] + x[1] <= 1 and x[0] >= 0)
        assert sorted(constraints.excess(x)) == pytest.approx(sorted([x[0] + x[1] - 1, -x[0]]))
    assert not constraints.allow(np.array([np.nan, 0]))


def test_scalar_checks():
    assert checks.whole("n", 1e4) == 10_000
    assert checks.whole("seed", 2**63 + 1) == 2**63 + 1
    for bad in 0, 1.5, True, "3", np.nan, INF, 10**400:
        with pytest.raises(InputError, match="n must be a whole number"):
            checks.whole("n", bad)
    for bad in 0, INF, np.nan, None, 10**400:
        with pytest.raises(InputError, match="t must be a positive"):
            checks.positive("t", bad)
    with pytest.raises(InputError, match="Did you mean 'mads'"):
        checks.one_of("method", "MADS", ["dms", "mads"])
