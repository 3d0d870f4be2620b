"""Designs of experiments, and clouds around a design."""

import itertools

import numpy as np
import pytest

from dmsopt import Choice, InputError, Integer, Problem, Real


def problem_with(variables, **more):
    return Problem(
        lambda p: {"f": 0.0}, variables=variables, objectives=["f[snow]" if "cases" in more else "f"], **more
    )


def column(designs, name):
    return np.array([design[name] for design in designs])


def test_each_kind_of_variable_is_covered_evenly():
    problem = problem_with(
        {
            "a": (2, 4),
            "rate": Real(1e-6, 1, log=True),
            "ribs": Integer(1, 4),
            "gauge": Real(0.1, 0.6, step=0.1),
            "alloy": Choice(["steel", "oak", "tin"]),
            "coat": Real(0, 1, when={"alloy": ["steel"]}),
            "height": Real(0, 1, size=2),
            "fixed": (3, 3),
        },
        x0={"a": 2, "rate": 1, "ribs": 1, "gauge": 0.1, "alloy": "oak", "height": 0, "fixed": 3},
    )
    designs = problem.sample(24, seed=1)
    assert sorted(((column(designs, "a") - 2) * 12).astype(int)) == list(range(24))
    assert sorted((-4 * np.log10(column(designs, "rate"))).astype(int)) == list(range(24))
    for name, levels in ("ribs", 4), ("gauge", 6), ("alloy", 3):
        assert np.unique(column(designs, name), return_counts=True)[1].tolist() == [24 // levels] * levels
    assert all(("coat" in design) == (design["alloy"] == "steel") for design in designs)
    assert column(designs, "height").shape == (24, 2)
    assert set(column(designs, "fixed")) == {3}
    assert column(problem.sample(24, seed=1), "a").tolist() == column(designs, "a").tolist()
    assert column(problem.sample(24, seed=2), "a").tolist() != column(designs, "a").tolist()


def test_a_sample_keeps_within_the_cheap_constraints():
    variables = dict.fromkeys("abcd", (0, 1))
    problem = problem_with(
        variables, constraints=["a + b + c = 1"], formulas={"area": "a * d"}, limits={"area": (0.4, None)}
    )
    designs = problem.sample(30)
    a, b, c, d = (column(designs, name) for name in variables)
    assert a + b + c == pytest.approx(1)
    assert min(b.min(), c.min()) >= 0
    assert (a * d >= 0.4).all()
    assert len(set(a)) == 30
    assert np.ptp(a) > 0.3


def test_a_small_finite_space_gives_all_that_it_has():
    with pytest.warns(UserWarning, match="only 6 of the 10"):
        designs = problem_with({"n": Integer(1, 3), "c": Choice(["x", "y"])}).sample(10)
    assert sorted((d["n"], d["c"]) for d in designs) == list(itertools.product([1, 2, 3], "xy"))


LOADED = problem_with(
    {"w": Real(1, 4, step=1), "h": Real(0, 9, size=2), "c": Choice(["x", "y"])},
    parameters={"span": 50, "note": "text"},
    cases={"snow": {"load": 10}, "calm": {"load": 0}, "wind": {"load": -4}},
)
NOMINAL = {"w": 4, "h": [0, 5], "c": "y"}


def test_a_cloud_fills_its_tolerances_whatever_the_bounds_and_steps():
    tolerances = {"w": 0.5, "h[1]": "2%", "h": "±1", "span": "10 %", "load": "5%"}
    designs = LOADED.sample(200, around=NOMINAL, tolerances=tolerances)
    h = column(designs, "h")
    for values, ends in [
        (column(designs, "w"), (3.5, 4.5)),
        (h[:, 0], (-1, 1)),
        (h[:, 1], (4.9, 5.1)),
        (column(designs, "span"), (45, 55)),
        (column(designs, "load[snow]"), (9.5, 10.5)),
        (column(designs, "load[wind]"), (-4.2, -3.8)),
    ]:
        assert np.sort(values) == pytest.approx(np.linspace(*ends, 200), abs=np.ptp(ends) / 199)
    assert column(designs, "load[wind]") / -4 == pytest.approx(column(designs, "load[snow]") / 10)
    assert set(column(designs, "c")) == {"y"}


@pytest.mark.parametrize(
    ("tolerances", "message"),
    [
        ({"spam": 1}, "did you mean 'span'"),
        ({"c": 1}, "is a choice"),
        ({"note": 1}, "not one number"),
        ({"w": -1}, "must be a size"),
        ({"w": "0,5"}, "must be a size"),
        ({"w": float("nan")}, "must be a size"),
        ({"h": "2%"}, "is 0, so 2% of it is nothing"),
        ({"load": 1, "load[snow]": 2}, "two tolerances"),
        ({}, "must be a dict"),
        (None, "needs both"),
    ],
)
def test_unclear_tolerances_are_refused(tolerances, message):
    with pytest.raises(InputError, match=message):
        LOADED.sample(3, around=NOMINAL, tolerances=tolerances)


def test_a_space_without_bounds_cannot_be_filled():
    with pytest.raises(InputError, match="finite bounds for 'b'"):
        problem_with({"a": (0, 1), "b": (0, None)}).sample(3)
