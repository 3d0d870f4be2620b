import numpy as np
import pytest

from dmsopt import Choice, Integer, Problem, Real, Result, minimize
from dmsopt.analysis.binding import shares
from tests.analysis.histories import evaluated

T = np.linspace(0, 1, 11)


def line(stress, limit, variables=(), values=()):
    """Eleven designs on a front, and a poor one beside each. ``stress`` and ``values`` cover all 22."""
    problem = Problem(
        dict, variables={"t": (-1, 2), **dict(variables)}, objectives=["a", "b"], limits={"stress": limit}
    )
    t = np.tile(T, 2).tolist()
    designs = [{"t": t[i]} | {name: column[i] for name, column in dict(values).items()} for i in range(22)]
    outputs = [{"a": t[i] + i // 11, "b": 1 - t[i] + i // 11, "stress": float(stress[i])} for i in range(22)]
    return evaluated(problem, designs, outputs)


STRESS = np.array([250, 249, 245.5, 244, *np.linspace(200, 90, 7), *np.linspace(20, 600, 11)])


@pytest.mark.parametrize(
    ("stress", "limit", "text"),
    [
        (STRESS, (None, 250), "stress <= 250"),
        (STRESS * 1e6, (None, 2.5e8), "stress <= 250000000"),
        (-STRESS, (-250, None), "stress >= -250"),
        (STRESS, (-10, 250), "stress <= 250"),
    ],
)
def test_designs_within_two_percent_rest_on_a_limit(stress, limit, text):
    assert shares(line(stress, limit)) == {text: 3 / 11}


def test_an_offset_does_not_make_everything_near():
    assert shares(line(370 + STRESS / 250, (None, 371))) == {"stress <= 371": 4 / 11}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_limit_of_zero_has_no_unit(unit):
    assert shares(line((STRESS - 250) * unit, (None, 0))) == {"stress <= 0": 2 / 11}


def test_a_tenfold_margin_is_not_near_just_because_others_are_larger():
    strength = np.array([1.01, 10, *np.geomspace(500, 5000, 19), 0.1])
    assert shares(line(1 - strength, (None, 0))) == {"stress <= 0": 1 / 11}


@pytest.mark.parametrize("stress", [np.arange(22) // 21, STRESS + 1, STRESS - 1000])
def test_a_flag_a_limit_never_met_and_a_far_one_do_not_bind(stress):
    assert shares(line(stress, (None, 0))) == {}


def test_bounds_of_every_kind_of_variable():
    cases = {
        "width": (Real(8, 40), [8] * 5 + [8.1] + [20] * 16),
        "small": (Real(0, 1000), [5] * 11 + [0] * 11),
        "damping": (Real(1e-6, 1, log=True), [1e-6] + [1e-4] * 21),
        "open": (Real(0, None), [0] * 2 + [3] * 20),
        "ribs": (Integer(1, 5), [5] * 11 + [1] * 11),
        "switch": (Integer(0, 1), [1] * 22),
        "fixed": (Real(2, 2), [2] * 22),
        "alloy": (Choice(["steel", "oak", "tin"]), ["steel"] * 22),
        "bolt": (Choice(["M4", "M6", "M8"], ordered=True), ["M8"] * 3 + ["M6"] * 19),
        "coat": (Real(0, 1, when={"bolt": ["M8"]}), [1] * 22),
    }
    variables, values = ({name: case[k] for name, case in cases.items()} for k in (0, 1))
    assert list(shares(line(STRESS, (None, 900), variables, values)).items()) == [
        ("ribs <= 5", 1),
        ("width >= 8", 6 / 11),
        ("bolt <= M8", 3 / 11),
        ("coat <= 1", 3 / 11),
        ("open >= 0", 2 / 11),
        ("damping >= 1e-06", 1 / 11),
    ]


def test_a_run_and_its_journal_name_the_limit_and_the_bound(tmp_path):
    """The front has y = 0, and would go on to x = 1 but for the limit. Its 11 designs have x = 0 to 0.5."""
    result = minimize(
        lambda p: {"a": p["x"] + p["y"], "b": 1 - p["x"] + p["y"], "stress": 500 * p["x"], "sag": p["y"]},
        variables={"x": Real(0, 1, step=0.05), "y": Integer(0, 2)},
        objectives=["a", "b"],
        limits={"stress": (None, 250), "sag": (None, 9)},
        journal=tmp_path / "journal.jsonl",
    )
    expected = {"stress <= 250": 1 / 11, "y >= 0": 1, "x >= 0": 1 / 11}
    assert result.binding() == Result.load(tmp_path).binding() == expected
    assert (
        "The front rests on the limit stress <= 250 (9% of its designs), "
        "and on the bounds y >= 0 (100%), x >= 0 (9%)."
    ) in result.message


def test_the_case_and_the_entry_at_a_limit_are_named(tmp_path):
    def arm(p):
        return {"stress": np.array([1, p["load"], 2]) * 100 / p["width"], "modes": [p["width"] * 5, 900]}

    result = minimize(
        arm,
        variables={"width": Integer(1, 20)},
        cases={"wind": {"load": 3}, "snow": {"load": 10}},
        formulas={"first": "min(modes)"},
        objectives="width",
        limits={"stress": (None, 100), "first": (20, None)},
        journal=tmp_path / "journal.jsonl",
    )
    expected = {"stress <= 100": 1, "stress[snow] <= 100": 1, "stress[snow][1] <= 100": 1}
    assert result.binding() == Result.load(tmp_path).binding() == expected
    assert "The best design rests on the limit stress <= 100 (at stress[snow])." in result.message


@pytest.mark.parametrize(
    ("formula", "named"),
    [("10 / max(stress)", ["safety[snow] >= 1"]), ("13 / sum(stress)", []), ("10 / stress['snow']", [])],
)
def test_a_formula_over_the_cases_names_the_one_that_decides_it(formula, named):
    result = minimize(
        lambda p: {"stress": p["load"] * 10 / p["width"]},
        variables={"width": Integer(8, 12)},
        cases={"wind": {"load": 3}, "snow": {"load": 10}},
        formulas={"safety": formula},
        objectives="width",
        limits={"safety": (1, None)},
    )
    assert list(result.binding()) == ["safety >= 1", *named]
