"""Runs whose goals are formulas, vectors and variables, and whose simulators get parameters."""

import dataclasses
import enum
import json
import math

import numpy as np
import pandas as pd
import pytest

import dmsopt
from dmsopt import Choice, InputError, Integer, Optimizer, Problem, Real, Result

ALLOYS = {"steel": {"price": 1.2, "strength": 355}, "titanium": {"price": 35, "strength": 830}}
FAST = {"method": "auto-fast"}


@pytest.mark.parametrize(
    "catalogue",
    [ALLOYS, pd.DataFrame(ALLOYS).T, pd.DataFrame(ALLOYS).T.reset_index()],
    ids=["dict", "indexed", "as read_csv leaves it"],
)
def test_the_function_gets_its_inputs_and_the_result_has_every_name(catalogue):
    seen = []

    def arm(p):
        seen.append(dict(p))
        return {
            "mass (kg)": p["width"] * p["height"].sum(),
            "stress": 1e4 * p["load"] / (p["section"] * p["height"]),
        }

    result = dmsopt.minimize(
        arm,
        variables={"height": Real(6, 60, size=2), "width": (8, 40), "alloy": Choice(catalogue)},
        parameters={"load": 30},
        formulas={
            "section": "width * height[0]",
            "cost": "alloy.price * `mass (kg)`",
            "safety": "alloy.strength / max(abs(stress))",
        },
        objectives=["cost", "width"],
        limits={"safety": (2, None), "section": (None, 900)},
        constraints="width * height[1] >= 100",
        x0={"height": 20, "width": 10, "alloy": "steel"},
        max_evals=30,
        **FAST,
    )
    assert list(seen[0]) == ["height", "width", "alloy", "load", "section"] and type(seen[0]["alloy"]) is str
    assert all(p["section"] == p["width"] * p["height"][0] <= 900 for p in seen)
    assert all(p["width"] * p["height"][1] >= 100 for p in seen)
    for d, f in zip(result.designs, result.F, strict=True):
        assert d["height"] == [d["height[0]"], d["height[1]"]]
        assert f.tolist() == [
            pytest.approx(ALLOYS[d["alloy"]]["price"] * d["width"] * sum(d["height"])),
            d["width"],
        ]
        assert d["safety"] == ALLOYS[d["alloy"]]["strength"] / max(d["stress"]) >= 2


def test_a_nonlinear_constraint_in_text_leads_to_its_optimum():
    options = {"variables": {"a": (0.1, 9), "b": (0.1, 9)}, "objectives": "y", "max_evals": 120}
    result = dmsopt.minimize(lambda p: p["a"] + 4 * p["b"], constraints="a * b >= 4", **options, **FAST)
    assert result.fun == pytest.approx(8, rel=0.01) and (result.history.X.prod(axis=1) >= 4).all()


def test_linear_constraints_see_through_vectors_parameters_and_formulas():
    result = dmsopt.minimize(
        lambda p: ((p["share"] - [0.1, 0.6, 0.3]) ** 2).sum(),
        variables={"share": Real(0, 1, size=3)},
        parameters={"whole": 1},
        formulas={"total": "sum(share)"},
        objectives="y",
        constraints=["total = whole", "share[:-1] <= share[1:]"],
        max_evals=80,
        **FAST,
    )
    assert result.x == pytest.approx([0.1, 0.45, 0.45], abs=2e-3)
    assert result.history.X.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("size", [1, 101, 10_000])
def test_a_list_of_any_length_is_a_vector(size, tmp_path):
    options = {"variables": {"a": (1, 1)}, "formulas": {"y": "sum(r)"}, "objectives": ["y", "r[0]"]}
    dmsopt.minimize(lambda p: {"r": [2.0] * size}, journal=tmp_path / "j", **options)
    (design,) = Result.load(tmp_path / "j").designs
    assert (design["y"], design["r[0]"], design["r"]) == (2 * size, 2, 2 if size == 1 else [2] * size)


def test_a_limit_on_a_vector_holds_for_every_entry():
    result = dmsopt.minimize(
        lambda p: {"mass": p["t"], "stress": [1 / p["t"], 3 / p["t"], -2 / p["t"]]},
        variables={"t": (0.1, 9)},
        objectives="mass",
        limits={"stress": (-0.5, 1)},
        max_evals=40,
        **FAST,
    )
    assert result.fun == pytest.approx(4, rel=1e-3) and result.fun >= 4
    assert result.to_frame().loc[0, ["min(stress)", "max(stress)"]].tolist() == pytest.approx(
        [-0.5, 0.75], 1e-3
    )


@pytest.mark.parametrize(
    ("formulas", "match", "most"),
    [
        ({"y": "2 * mas"}, r"y = 2 \* mas uses 'mas'.*did you mean 'mass'", 1),
        ({"y": "mass", "shown": "mass * widht"}, "shown.*did you mean 'width'", 3),
        ({"y": "sum(curve - [1, 2, 3])"}, "vectors of 2 and 3", 3),
        ({"y": "2 * curve"}, "needs to be one number", 3),
        ({"y": lambda p: p["weight"]}, "uses 'weight'", 3),
    ],
)
def test_a_mistake_that_only_the_outputs_show_stops_the_run_early(formulas, match, most, tmp_path):
    calls = []

    def f(p):
        calls.append(p)
        return {"mass": p["width"], "curve": [1, 2]}

    options = {"variables": {"width": (0, 1)}, "objectives": "y", "journal": tmp_path / "j", **FAST}
    with pytest.raises(InputError, match=match):
        dmsopt.minimize(f, formulas=formulas, **options)
    assert len(calls) <= most
    result = dmsopt.minimize(f, formulas={"y": "mass"}, max_evals=4, **options)
    assert len(calls) == result.nfev == 4 and not result.history.failed.any()


def test_a_point_whose_objective_of_inputs_has_no_value_is_not_run():
    calls = []
    options = {"variables": {"a": (-1, 1)}, "formulas": {"y": "sqrt(a)"}, "objectives": ["y", "z"]}
    result = dmsopt.minimize(
        lambda p: calls.append(p["a"]) or {"z": -p["a"]}, max_evals=12, **options, **FAST
    )
    assert min(calls) >= 0 and "the formula y = sqrt(a) has no value: it gives NaN" in result.history.failure


@pytest.mark.parametrize(
    "reading",
    [
        lambda p: p["k"],
        lambda p: p.get("k"),
        lambda p: dict(p)["k"],
        lambda p: (lambda k, **_: k)(**p),
        lambda p: json.loads(json.dumps(p))["k"],
        lambda p: (p | {})["k"],
        lambda p: ({} | p)["k"],
    ],
)
def test_a_parameter_counts_however_the_function_reads_it(reading, tmp_path):
    def run(k):
        options = {"variables": {"a": (1, 1)}, "objectives": "y", "journal": tmp_path / "j"}
        return dmsopt.minimize(lambda p: p["a"] * reading(p), parameters={"k": k}, **options)

    assert [run(k).fun for k in (2, 3, 2)] == [2, 3, 2]
    assert (tmp_path / "j").read_text().count('"type":"evaluation"') == 2


def test_told_values_outlast_a_price_but_not_a_load(tmp_path, caplog):
    def optimizer(price, load):
        stated = {"variables": {"a": (0, 1)}, "formulas": {"cost": "price * mass"}, "objectives": "cost"}
        return Optimizer(parameters={"price": price, "load": load}, journal=tmp_path / "j", **stated)

    optimizer(2, 1).tell({"a": 0.5}, {"mass": 5})
    assert optimizer(3, 1).result.fun == 15 and "'price' seems to serve the formulas alone" in caplog.text
    assert len(optimizer(3, 2).result.history) == 0


def test_a_parameter_that_was_built_in_before_sets_the_old_runs_aside(tmp_path):
    options = {"variables": {"a": (1, 1)}, "objectives": "y", "journal": tmp_path / "j"}

    def f(p):
        return p["a"] * p.get("load", 1)

    assert dmsopt.minimize(f, **options).fun == 1
    loaded = dmsopt.minimize(f, parameters={"load": 5}, **options)
    assert loaded.fun == 5 and "other values of 'load'" in loaded.message
    with pytest.raises(InputError, match="no parameter 'laod'; did you mean 'load'"):
        dmsopt.minimize(Problem(f, variables={"a": (1, 1)}, parameters={"load": 5}), parameters={"laod": 1})


@pytest.mark.parametrize("formula", ["sum((curve - measured)**2)", "max(curve)", "curve[0] / curve[-1]"])
def test_a_noisy_formula_is_estimated_for_the_true_outputs(formula):
    """One evaluation's sum of squares is 0.3 too large on average, which is several standard errors."""
    t, scores = np.linspace(0, 1, 30), []
    true = {"sum": lambda c: ((c - 2) ** 2).sum(), "max": np.max, "cur": lambda c: c[0] / c[-1]}[formula[:3]]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        result = dmsopt.minimize(
            lambda p, rng=rng: {"curve": 2 + p["a"] ** 2 * (1 - t / 9) + rng.normal(0, 0.1, 30)},
            variables={"a": (-1, 2)},
            parameters={"measured": np.full(30, 2)},
            formulas={"y": formula},
            objectives="y",
            noisy=True,
            max_evals=40,
            seed=seed,
            **FAST,
        )
        (design,) = result.designs
        scores.append((design["y"] - true(2 + design["a"] ** 2 * (1 - t / 9))) / design["y std error"])
        assert 0 < design["y std error"] < 0.2
    assert np.abs(scores).max() < 3


def test_an_override_of_integrality_holds():
    problem = Problem(lambda x: ((x - 1.4) ** 2).sum(), [(0.2, 3)] * 2, integrality=[True, True])
    result = dmsopt.minimize(problem, integrality=[False, False], max_evals=60, **FAST)
    assert result.x == pytest.approx([1.4, 1.4], abs=1e-3)
    assert problem.replace(integrality=None).lower.tolist() == [0.2, 0.2]


def test_a_copy_may_have_other_counts():
    problem = Problem(sum, zip([0, 0], [1, 1], strict=True), n_obj=2, n_con=1)
    changed = problem.replace(n_con=2).replace(n_obj=3).replace(bounds=[(0, 1)] * 4)
    assert (changed.n_var, changed.n_obj, changed.n_con) == (4, 3, 2)
    assert problem.replace(name="same").description == dataclasses.replace(problem.description, name="same")


@pytest.mark.parametrize("reason", ["gave no signal", "gave no 'y'", "timeout of the pump"])
def test_a_told_failure_is_a_plain_failure_whatever_its_words(reason, tmp_path):
    options = {"variables": {"a": (0, 1)}, "objectives": "y", "journal": tmp_path / "j"}
    optimizer = Optimizer(**options)
    optimizer.tell(optimizer.ask(), reason)
    result = Optimizer(**options).result
    assert (result.history.failure, result.history.allowed.tolist()) == ([reason], [True])
    assert "changed" not in result.message


@dataclasses.dataclass(frozen=True)
class Material:
    name: str
    value: float


@pytest.mark.parametrize(
    "choices", [lambda rho: enum.Enum("Alloy", {"steel": rho}), lambda rho: [Material("steel", rho)]]
)
def test_an_edited_choice_is_announced(choices, tmp_path):
    def run(density):
        variables = {"alloy": Choice(choices(density)), "n": Integer(1, 2)}
        options = {"variables": variables, "objectives": "mass", "journal": tmp_path / "j"}
        return dmsopt.minimize(lambda p: p["n"] * p["alloy"].value, **options).message

    assert "change" not in run(0.78) + run(0.78)
    assert "a change to the choice steel of alloy" in run(7.8)


@pytest.mark.parametrize("noisy", [False, True])
def test_the_least_infeasible_point_does_not_depend_on_units(noisy):
    def closest(unit):
        X = np.linspace(0, 1, 11)[:, None]
        known = X, X, np.hstack([unit * (1 + X), 2 - X])
        return Optimizer([(0, 1)], n_con=2, warm_start=known, noisy=noisy).result.x.tolist()

    assert closest(1) == closest(1000) == closest(1e-6) == [0.5]


def test_only_the_checks_for_an_outage_go_beyond_the_budget():
    calls = []

    def f(x):
        calls.append(x[0])
        return x[0] if x[0] == 0.5 else math.sqrt(-1)

    result = dmsopt.minimize(f, [(0, 1)], x0=[0.5], max_evals=30, **FAST)
    assert result.nfev == len(set(calls)) == 30 and calls.count(0.5) == len(calls) - 29
    assert "run again" in " ".join(dmsopt.minimize.__doc__.split())
