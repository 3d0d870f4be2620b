"""One journal, and a problem that changes between sittings."""

import itertools
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dmsopt
from dmsopt import Choice, Executable, Integer, JournalError, Optimizer, Real

DATA = Path(__file__).parents[1] / "io" / "data"
DENSITY = {"steel": 7.8, "aluminium": 2.7, "oak": 0.7, "brass": 8.5}


def beam(p):
    if p["ribs"] == 3 and p["alloy"] == "oak":
        raise RuntimeError("the mesh is torn")
    return {
        "mass": DENSITY[p["alloy"]] * p["width"] + p["ribs"] / 3 + p.get("coating", 0),
        "stiffness": DENSITY[p["alloy"]] ** 0.5 * p["width"] ** 2 + p["ribs"],
        "cost": (p["width"] - 2) ** 2 + len(p["alloy"]) - p.get("coating", 0),
        "noise": np.nan if p["width"] > 2.7 else p["width"] * p["ribs"],
    }


def random_problem(rng):
    """The keywords of a problem, and its rule for designs written out independently."""
    low, high = rng.choice([0.5, 1, 1.5]), rng.choice([2, 2.5, 3])
    most, step = rng.integers(2, 6), rng.choice([None, None, 0.25])
    alloys = ["steel", *rng.permutation(["aluminium", "oak", "brass"])[: rng.integers(0, 4)]]
    variables = {
        "width": Real(low, high, step=step, log=not step and rng.random() < 0.3),
        "ribs": Integer(0, most),
        "alloy": Choice(rng.permutation(alloys)),
        "coating": Real(0, 1, when={"alloy": ["steel"]}),
    }
    outputs = rng.permutation(["mass", "stiffness", "cost", "noise"]).tolist()
    senses = {name: rng.choice(["minimize", "maximize"]).item() for name in outputs[: rng.integers(1, 4)]}
    ranges = {"mass": (None, 14), "stiffness": (2, None), "cost": (3, 7), "noise": (None, 6)}
    limits = {name: ranges[name] for name in outputs if rng.random() < 0.3}
    cheap = [("width + ribs <= 4", lambda p: p["width"] + p["ribs"] <= 4)]
    cheap += [(lambda p: p["width"] * p["ribs"] - 5, lambda p: p["width"] * p["ribs"] <= 5)]
    cheap = [pair for pair in cheap if rng.random() < 0.4]

    def acceptable(d):
        ends = [(limits[name][0] or -np.inf, d[name], limits[name][1] or np.inf) for name in limits]
        return (
            low <= d["width"] <= high
            and not (step and d["width"] % step)
            and d["ribs"] <= most
            and d["alloy"] in alloys
            and all(holds(d) for _, holds in cheap)
            and all(a <= value <= b for a, value, b in ends)
            and not any(np.isnan(d[name]) for name in senses)
        )

    variables = {name: variables[name] for name in rng.permutation(list(variables)).tolist()}
    keywords = {"variables": variables, "objectives": senses, "limits": limits}
    return keywords | {"constraints": [given for given, _ in cheap]}, acceptable


@pytest.mark.parametrize("seed", range(5))
def test_the_result_is_the_front_of_all_stored_evaluations_under_todays_problem(tmp_path, seed):
    rng, called, designs = np.random.default_rng(seed), [], []

    def f(p):
        called.append(sorted(p.items()))
        designs.append(p | beam(p))
        return beam(p)

    for sitting in range(1, 7):
        keywords, acceptable = random_problem(rng)
        method = rng.choice(["auto", "dms"]).item()
        result = dmsopt.minimize(f, journal=tmp_path / "j", max_evals=12 * sitting, method=method, **keywords)
        signs = {name: 1 if sense == "minimize" else -1 for name, sense in keywords["objectives"].items()}
        values = {tuple(sign * d[name] for name, sign in signs.items()) for d in designs if acceptable(d)}
        front = {v for v in values if not any(w != v and all(np.less_equal(w, v)) for w in values)}
        for one in result, dmsopt.Result.load(tmp_path / "j"):
            assert one.success == bool(front)
            assert one.nfev == len(called) == len(set(map(str, called)))
            if front:
                assert set(map(tuple, one.F * list(signs.values()))) == front
                assert all(acceptable(d) for d in one.designs)


def strut(p):
    """It reads the parameter ``load`` and the formula ``area``, and never ``price``."""
    return {"mass": p["area"] * p["length"], "stress": p["load"] / p["area"] * np.array([1, p["length"]])}


AREAS = {"width**2": lambda w: w**2, "width * width": lambda w: w * w, "2 * width": lambda w: 2 * w}
AREAS |= {lambda p: p["width"] + 1: lambda w: w + 1, lambda p: p["width"] + 2: lambda w: w + 2}
COSTS = {
    "price * mass": lambda d, price: price * d["mass"],
    "mass / sqrt(sum(stress))": lambda d, price: d["mass"] / d["stress"].sum() ** 0.5,
    "sqrt(mass - price)": lambda d, price: (d["mass"] - price) ** 0.5 if d["mass"] >= price else np.nan,
    lambda p: p["price"] / p["mass"]: lambda d, price: price / d["mass"],
    lambda p: p["stress"][1] + p["price"]: lambda d, price: d["stress"][1] + price,
}


@pytest.mark.parametrize("seed", range(5))
def test_formulas_and_parameters_are_a_view_of_the_runs_that_had_todays_inputs(tmp_path, seed):
    rng, runs = np.random.default_rng(seed), []

    def f(p):
        runs.append({name: p[name] for name in ("width", "length", "area", "load")} | strut(p))
        return strut(p)

    for sitting in range(1, 9):
        area, cost = (list(options)[rng.integers(len(options))] for options in (AREAS, COSTS))
        load, price, most = rng.choice([1.0, 2.0], p=[0.7, 0.3]), rng.choice([0.5, 2]), rng.choice([1, 3])
        result = dmsopt.minimize(
            f,
            variables={"width": (0.5, 3), "length": (1, 2)},
            parameters={"load": load, "price": price},
            formulas={"area": area, "cost": cost},
            objectives={"cost": "minimize", "length": "maximize"},
            limits={"stress": (None, most)},
            journal=tmp_path / "j",
            max_evals=5 * sitting,
            method="dms",
        )
        today = [d for d in runs if d["load"] == load and d["area"] == pytest.approx(AREAS[area](d["width"]))]
        values = [(COSTS[cost](d, price), -d["length"]) for d in today if d["stress"].max() <= most]
        values = {v for v in values if not np.isnan(v[0])}
        front = sorted(v for v in values if not any(w != v and all(np.less_equal(w, v)) for w in values))
        assert len({(d["width"], d["length"], d["area"], d["load"]) for d in runs}) == len(runs)
        for one in result, dmsopt.Result.load(tmp_path / "j"):
            assert (one.nfev, one.success) == (len(today), bool(front))
            assert not front or pytest.approx(np.array(front)) == one.F * [1, -1]


def bowl(x):
    return (x[0] - 2) ** 2 + x[1] ** 2


def test_a_new_cheap_constraint_rules_out_the_old_optimum(tmp_path):
    box, journal = [(-5, 5)] * 2, tmp_path / "j"
    assert dmsopt.minimize(bowl, box, journal=journal, max_evals=40, method="auto-fast").fun < 1e-6
    shutil.copy(journal, tmp_path / "copy")
    changed = {"max_evals": 130, "constraints": lambda x: x[0] - 1, "method": "auto-fast"}
    result = dmsopt.minimize(bowl, box, journal=journal, **changed)
    assert [*result.x, result.fun] == pytest.approx([1, 0, 1], abs=1e-2)
    assert "lie outside the problem" in result.message
    assert dmsopt.Result.load(journal).fun == result.fun
    optimizer = Optimizer(box, journal=tmp_path / "copy", **changed)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), bowl(x))
    assert [*optimizer.result.x, optimizer.result.fun] == pytest.approx([1, 0, 1], abs=1e-2)


def test_points_beyond_narrower_bounds_feed_the_models(tmp_path):
    seen = []

    def look(state, centre):
        seen.append(state.cache.U[state.cache.usable & ~state.cache.allowed].ravel().tolist())

    options = {"objectives": "y", "journal": tmp_path / "j", "method": dmsopt.methods.dms(searches=[look])}
    dmsopt.minimize(lambda p: p["a"], variables={"a": (0, 9)}, x0=[[1], [8]], max_evals=2, **options)
    result = dmsopt.minimize(lambda p: p["a"], variables={"a": (2, 9)}, max_evals=5, **options)
    assert seen[0] == [1]
    assert result.fun >= 2


def test_it_says_what_changed(tmp_path, caplog):
    options = {"journal": tmp_path / "j", "max_evals": 9}
    variables = {"width": (1, 3), "ribs": Integer(0, 2), "alloy": Choice(["steel", "oak"])}
    dmsopt.minimize(beam, variables=variables, objectives="mass", limits={"cost": (None, 5)}, **options)
    options |= {"variables": variables | {"width": (1, 2)}, "objectives": {"stiffness": "maximize"}}
    message = dmsopt.minimize(beam, limits={"cost": (None, 6)}, **options).message
    for change in (
        "stiffness is maximized (was free)",
        "cost is <= 6.0 (was <= 5.0)",
        "width is from 1.0 to 2.0 (was from 1.0 to 3.0)",
    ):
        assert change in message
        assert change in caplog.text
    assert "changed" not in dmsopt.minimize(beam, limits={"cost": (None, 6)}, **options).message


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"objectives": "price"}, "none of its evaluations has the output 'price'.*x0="),
        ({"limits": {"cots": (0, 1)}}, "did you mean 'cost'"),
        ({"variables": {"width": (1, 3), "ribs": Integer(0, 2)}}, "depend on 'alloy'.*equal bounds"),
        ({"more": {"height": (0, 1)}}, "no value for 'height'.*warm_start"),
        ({"more": {"width": Real(1, 3, when={"alloy": "oak"})}}, "depend on 'width'"),
    ],
)
def test_what_cannot_be_reconciled_is_refused_with_the_way_forward(tmp_path, change, match):
    variables = {"width": (1, 3), "ribs": Integer(0, 2), "alloy": Choice(["steel", "oak"])}
    options = {"variables": variables, "objectives": "mass", "journal": tmp_path / "j"}
    dmsopt.minimize(beam, max_evals=9, **options)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(JournalError, match=match):
        dmsopt.minimize(beam, **options | {"variables": variables | change.pop("more", {})} | change)
    assert (tmp_path / "j").read_bytes() == before


def test_points_from_before_an_output_existed_may_be_evaluated_again(tmp_path):
    calls = itertools.count()

    def f(p):
        return {"mass": p["n"]} | ({"cost": (p["n"] - 1) ** 2} if next(calls) else {})

    options = {"variables": {"n": Integer(0, 2)}, "x0": {"n": 1}, "journal": tmp_path / "j"}
    dmsopt.minimize(f, objectives="mass", **options)
    result = dmsopt.minimize(f, objectives="cost", **options)
    assert (result.designs, result.nfev) == ([{"n": 1, "cost": 0, "mass": 1}], 4)
    assert dmsopt.Result.load(tmp_path / "j").designs == result.designs


def test_a_corrected_order_of_a_programs_outputs_is_refused(tmp_path):
    command = [sys.executable, "-S", "-c", "print(-40, -10)"]
    options = {"bounds": [(0, 9)], "journal": tmp_path / "j", "max_evals": 1}
    dmsopt.minimize(Executable(command, outputs=["OBJ", "PB"]), **options)
    with pytest.raises(JournalError, match="outputs have 'f1' in the place of 'g1'"):
        dmsopt.minimize(Executable(command, outputs=["PB", "OBJ"]), **options)


def test_a_partial_with_other_arguments_is_another_function(tmp_path):
    def f(x, a):
        return (x[0] - a) ** 2

    dmsopt.minimize(partial(f, a=1), [(0, 9)], journal=tmp_path / "j", max_evals=1)
    with pytest.warns(UserWarning, match=r"f\(a=1\).*f\(a=5\)"):
        dmsopt.minimize(partial(f, a=5), [(0, 9)], journal=tmp_path / "j", max_evals=1)


def simulate(p):
    return {"mass": p["width"] * p["ribs"], "stiffness": p["width"] ** 2, "stress": -1.0}


def test_format_1_goes_on_as_a_named_problem_and_keeps_its_lines(tmp_path):
    journal = Path(shutil.copy(DATA / "journal-v1.jsonl", tmp_path))
    result = dmsopt.minimize(
        simulate,
        variables={"ribs": Integer(1, 4), "width": (0, 2.5)},
        objectives="mass",
        limits={"stress": (None, 0)},
        journal=journal,
        max_evals=6,
    )
    assert journal.read_bytes().startswith((DATA / "journal-v1.jsonl").read_bytes())
    for history in result.history, dmsopt.Result.load(journal).history:
        assert len(history) == 6
        assert history.design(0) == {
            "ribs": 2,
            "width": 1.25,
            "mass": 3.5,
            "stiffness": 0.1 + 0.2,
            "stress": -1e-5,
        }
