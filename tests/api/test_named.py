"""Problems stated by name, against closed forms and brute force."""

import enum
import itertools
import math
import pickle
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import dmsopt
from dmsopt import Choice, InputError, Integer, Problem, Real

ALLOYS = {"steel": 7.8, "aluminium": 2.7, "oak": 0.7}
VARIABLES = {
    "width": (0.5, 3),
    "damping": Real(1e-6, 1, log=True),
    "ribs": Integer(0, 8),
    "alloy": Choice(ALLOYS),
    "gauge": Choice([1, 1.5, 4], ordered=True),
    "coating": Real(0, 1, step=0.05, when={"alloy": ["steel"]}),
}
GOALS = {"objectives": {"mass": "minimize", "stiffness": "maximize"}}


def beam(p):
    density = ALLOYS[p["alloy"]]
    return {
        "mass": density * p["width"] * p["gauge"] + p["ribs"] / 4 + p.get("coating", 0),
        "stiffness": density**1.2 * p["width"] ** 2 * (1 + p["ribs"]) - abs(math.log10(p["damping"]) + 3),
        "stress": 300 / p["width"] / p["gauge"],
        "mesh cells": 9120,
        "solver": "direct",
    }


@pytest.mark.parametrize("method", ["auto", "dms", "boostdms", "parallel-boostdms"])
def test_the_function_gets_active_variables_of_their_own_types(method):
    seen = []
    result = dmsopt.minimize(
        lambda p: seen.append(dict(p)) or beam(p),
        variables=VARIABLES,
        limits={"stress": (None, 250), "mass": (None, 12)},
        constraints=["2*width + ribs <= 10"],
        method=method,
        max_evals=70,
        **GOALS,
    )
    assert len({str(p) for p in seen}) == len(seen) > 10
    for p in seen:
        assert ("coating" in p) == (p["alloy"] == "steel")
        assert (type(p["width"]), type(p["ribs"])) == (float, int)
        assert p["gauge"] in (1, 1.5, 4)
        assert 1e-6 <= p["damping"] <= 1
        assert 2 * p["width"] + p["ribs"] <= 10
        assert p.get("coating", 0) in [k / 20 for k in range(21)]
    assert result.designs
    for design, x in zip(result.designs, result.X, strict=True):
        assert {name: design[name] for name in design if name in VARIABLES} in seen
        assert design == design | beam(design)
        assert design["stress"] <= 250
        assert design["mass"] <= 12
        assert list(ALLOYS)[int(x[3])] == design["alloy"]
    assert result.history.outputs["solver"] == ["direct"] * len(seen)
    assert pickle.loads(pickle.dumps(result)).designs == result.designs


@pytest.mark.parametrize("method", ["auto", "mads", "ce-mads", "lowess-mads", "coop-mads", "dms"])
def test_every_method_finds_the_level_that_is_no_neighbour_of_the_start(method):
    cost = dict(zip("abcdefg", [1, 2, 3, 0, 3, 2, 4], strict=True))
    result = dmsopt.minimize(
        lambda p: {"cost": cost[p["part"]] + (p["n"] - 2) ** 2},
        variables={"part": Choice(cost), "n": Integer(0, 4)},
        objectives="cost",
        x0={"part": "a", "n": 0},
        method=method,
        max_evals=35,
    )
    assert result.designs == [{"part": "d", "n": 2, "cost": 0}]


def test_designs_that_differ_only_in_inactive_variables_are_one_point():
    variables = {
        "tip": Integer(1, 2, when={"blade": "steel"}),
        "blade": Choice(["steel", "wood"], when={"rotors": [1, 2]}),
        "rotors": Integer(0, 2),
    }
    seen = []
    result = dmsopt.minimize(lambda p: seen.append(p) or 1.0, variables=variables)
    blades = [{"blade": "wood"}, {"tip": 1, "blade": "steel"}, {"tip": 2, "blade": "steel"}]
    designs = [{"rotors": 0}] + [blade | {"rotors": k} for blade, k in itertools.product(blades, [1, 2])]
    assert sorted(map(str, seen)) == sorted(map(str, designs))
    assert result.status == "exhausted"


def test_a_log_scale_finds_an_optimum_near_the_lower_bounds():
    bounds, best = {"a": (1e-8, 1), "b": (1e-6, 1e2), "c": (1e-2, 1e6)}, [-5, -3, 1.5]
    result = dmsopt.minimize(
        lambda p: float(((np.log10(list(p.values())) - best) ** 2).sum()),
        variables={name: Real(*pair, log=True) for name, pair in bounds.items()},
        max_evals=100,
    )
    assert result.fun < 1e-6


def test_real_variables_give_the_points_of_the_array_form():
    def f(x):
        return (x[0] ** 2, (x[0] - 2) ** 2 + x[1] ** 2), [1 - x[0] - x[1]]

    def by_name(p):
        (near, far), (gap,) = f([p["a"], p["b"]])
        return {"gap": gap, "far": far, "near": near}

    arrays = dmsopt.minimize(f, [(-5, 5), (-2, 6)], n_con=1, max_evals=60)
    variables = {"a": (-5, 5), "b": Real(-2, 6)}
    named = dmsopt.minimize(
        by_name, variables=variables, objectives=["near", "far"], limits={"gap": (None, 0)}, max_evals=60
    )
    for column in "XFG":
        assert np.array_equal(getattr(named.history, column), getattr(arrays.history, column))


def test_a_two_sided_limit_holds_at_the_known_optimum():
    result = dmsopt.minimize(
        lambda p: {"cost": p["a"] ** 2 + p["b"] ** 2, "offset": 1e-3 * (p["a"] + p["b"] - 3)},
        variables={"a": (-5, 5), "b": (-5, 5)},
        objectives="cost",
        limits={"offset": (-1e-3, 1e-3)},
        max_evals=120,
    )
    assert result.fun == pytest.approx(2, rel=1e-3)
    assert abs(result.designs[0]["offset"]) <= 1e-3
    assert result.description.constraints == ("offset >= -0.001", "offset <= 0.001")


class Finish(enum.Enum):
    MATT = 1
    GLOSS = 2


def test_a_choice_may_be_any_object_with_a_name(tmp_path):
    problem = Problem(
        lambda p: {"cost": p["shape"](1) + p["finish"].value + sum(p["size"])},
        variables={
            "shape": Choice([math.sin, math.cos]),
            "finish": Choice(Finish),
            "size": Choice([(1, 2), (1, 1)]),
        },
        objectives="cost",
    )
    best = dmsopt.minimize(problem, journal=tmp_path / "j").designs[0]
    assert best == {"shape": math.cos, "finish": Finish.MATT, "size": (1, 1), "cost": math.cos(1) + 3}
    assert dmsopt.minimize(problem, journal=tmp_path / "j").designs == [best]
    stored = dmsopt.Result.load(tmp_path / "j").designs[0]
    assert stored == best | {"shape": "cos", "finish": "MATT", "size": "(1, 1)"}


def test_outputs_of_any_kind_are_kept_as_numbers_and_short_text(tmp_path):
    def f(p):
        more = {"modes": np.array([1.0, 2.0]), "mesh": {"cells": np.int64(7)}, "field": np.zeros(10_001)}
        return p | more | {"Cost (EUR)": np.float32(2), "log": "x" * 999, "spare": -math.inf, "ok": np.True_}

    with pytest.warns(UserWarning, match="'field' is too large to keep"):
        dmsopt.minimize(f, variables={"a": (1, 1)}, objectives="cost", journal=tmp_path / "j")
    assert dmsopt.Result.load(tmp_path / "j").designs == [
        {"a": 1, "cost": 2, "a (output)": 1, "modes[0]": 1, "modes[1]": 2, "mesh.cells": 7, "ok": True}
        | {
            "modes": [1, 2],
            "field": "(ndarray, too large to keep)",
            "log": "x" * 199 + "…",
            "spare": -math.inf,
        }
    ]


@pytest.mark.parametrize(
    ("failed", "reason"),
    [
        (None, "returned None"),
        (math.nan, "returned NaN"),
        ({"cost": 1, "stress": math.nan}, "gave NaN for 'stress'"),
        ({"stress": None}, "gave NaN for 'stress'"),
        ({"cost": 1}, "gave no 'stress'"),
        ({"cost": "diverged", "stress": 0}, "gave 'diverged' for 'cost'"),
    ],
)
def test_an_unusable_output_fails_its_point_and_is_named(failed, reason):
    result = dmsopt.minimize(
        lambda p: failed if p["n"] == 0 else {"cost": p["n"], "stress": 0},
        variables={"n": Integer(0, 2)},
        objectives="cost",
        limits={"stress": (None, 1)},
    )
    assert result.fun == 1
    assert set(result.history.failure) == {None, reason}


def test_labelled_values_are_read_by_label():
    names = {"variable_names": ["a", "b"], "objective_names": ["mass", "cost"], "max_evals": 1}
    start = pd.Series({"B (m)": 0.25, "a": 0.75})
    for returned in pd.Series({"cost": 1, "mass": 2}), namedtuple("Out", "cost mass")(1, 2):
        result = dmsopt.minimize(lambda x, out=returned: out, [(0, 1)] * 2, x0=start, **names)
        assert result.designs == [{"a": 0.75, "b": 0.25, "mass": 2, "cost": 1}]
    pair = pd.Series({"cost": 1, "mass": 2}), pd.Series({"g2": -1, "g1": -2})
    result = dmsopt.minimize(lambda x: pair, [(0, 1)] * 2, x0=start.to_frame().T, n_con=2, **names)
    assert np.hstack([result.X, result.F, result.G]).tolist() == [[0.75, 0.25, 2, 1, -2, -1]]
    with pytest.raises(InputError, match=r"labelled \['price', 'mass'\]"):
        dmsopt.minimize(lambda x: pd.Series({"price": 1, "mass": 2}), [(0, 1)] * 2, **names)


def test_labels_mean_nothing_to_a_problem_without_names():
    result = dmsopt.minimize(
        lambda x: pd.Series({"cost": 1, "mass": 2}), [(0, 1)] * 2, x0=pd.Series({"b": 0, "a": 1}), max_evals=1
    )
    assert np.hstack([result.X, result.F]).tolist() == [[0, 1, 1, 2]]


def test_a_copy_keeps_everything_that_is_not_changed():
    limits = {"stress": (10, 250), "mass": (None, 12)}
    x0 = {"width": 1, "damping": 0.1, "ribs": 2, "alloy": "oak", "gauge": 4}
    problem = Problem(beam, variables=VARIABLES, limits=limits, unrelaxable="stress", x0=x0, **GOALS)
    assert problem.replace().description == problem.description
    changed = problem.replace(objectives="mass", limits={"stress": (None, 9)})
    assert changed.description.design(changed.x0[0]) == x0
    assert (changed.description.needed, changed.description.unrelaxable) == (("mass", "stress"), (True,))


@pytest.mark.parametrize(
    ("options", "match"),
    [
        (lambda: {"variables": {"a": ["steel", "oak"]}}, r"Choice\(\[\.\.\.\]\)"),
        (lambda: {"variables": {"a": (1e-8, 1, "log-uniform")}}, "log=True"),
        (lambda: {"variables": {"a": (2, 1)}}, "bounds of a"),
        (lambda: {"variables": {}}, "between 1 and"),
        (lambda: {"variables": {"a": Real(0, 1, log=True)}}, "positive, finite bounds"),
        (lambda: {"variables": {"a": Real(1, 9, log=True, step=1)}}, "log scale and a step"),
        (lambda: {"variables": {"a": Choice("abc")}}, "list of values"),
        (lambda: {"variables": {"a": Choice([1, "1"])}}, "two values called '1'"),
        (lambda: {"variables": {"a": Choice([object()])}}, "no name"),
        (lambda: {"variables": {"a": Choice(itertools.count())}}, "10,000"),
        (
            lambda: {"variables": {"a": Real(0, 1, when={"b": ["steal"]}), "b": Choice(ALLOYS)}},
            "mean 'steel'",
        ),
        (lambda: {"variables": {"a": Real(0, 1, when={"c": 1})}}, "no variable"),
        (lambda: {"variables": {"a": Real(0, 1, when={"b": 1}), "b": (0, 1)}}, "Choice or an Integer"),
        (
            lambda: {"variables": {"a": Integer(0, 1, when={"b": 1}), "b": Integer(0, 1, when={"a": 1})}},
            "circle",
        ),
        (lambda: {"variables": None, "bounds": {"a": (0, 1)}}, "variables="),
        (lambda: {"variables": None, "bounds": [(1e-8, 1, "log-uniform")]}, "log=True"),
        (lambda: {"bounds": [(0, 1)]}, "drop bounds"),
        (lambda: {"objectives": {"cost": "maximise"}}, "mean 'maximize'"),
        (lambda: {"parameters": {"a": 1}}, "used twice"),
        (lambda: {"formulas": {"a": "1"}}, "used twice"),
        (lambda: {"limits": {"stress": 250}}, r"\(None, 250\)"),
        (lambda: {"limits": {"stress": (1, 1)}}, "tolerance"),
        (lambda: {"limits": {"stress": (0, 1)}, "unrelaxable": ["stres"]}, "mean 'stress'"),
        (lambda: {"x0": {"A ": 2}}, "outside its bounds"),
        (lambda: {"x0": {"b": 0.5}}, "no value for 'a'.*'b'"),
        (lambda: {"variables": {"a": Choice([0, 5])}, "x0": [1]}, "x0 by name"),
        (lambda: {"variables": {"a": Choice(ALLOYS)}, "x0": {"a": "Oak"}}, "mean 'oak'"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(options, match):
    with pytest.raises(InputError, match=match):
        dmsopt.minimize(pytest.fail, **{"variables": {"a": (0, 1)}, "objectives": "cost"} | options())


def test_several_outputs_of_a_named_problem_are_never_read_by_position():
    with pytest.raises(InputError, match="must return a dict"):
        dmsopt.minimize(lambda p: (1, 2), variables={"a": (0, 1)}, objectives=["mass", "cost"])


def test_labels_that_a_problem_without_names_reads_by_position_are_shown(caplog):
    start = pd.Series({"b": 0.25, "a": 0.75})
    assert dmsopt.Problem(sum, [(0, 1)] * 2, x0=start).x0.tolist() == [[0.25, 0.75]]
    assert "x0: reading by position 'b' as x1, 'a' as x2" in caplog.text
