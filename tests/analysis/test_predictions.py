"""Predictions, importance and tolerances, against closed forms and fresh evaluations."""

import numpy as np
import pytest
from scipy import stats

import dmsopt
from dmsopt import Choice, InputError, Problem, Real, Result

ALONG = np.linspace(0, 1, 5)
ALLOYS = {"steel": {"modulus": 2.0, "price": 1}, "oak": {"modulus": 1.0, "price": 3}}


def shelf(p):
    sag = p["load"] * (1 + ALONG) / (ALLOYS[p["alloy"]]["modulus"] * p["h"][0] ** 2 * p["h"][1])
    return {"sag": sag, "mass": p["h"].sum(), "note": "fine"}


SHELF = Problem(
    shelf,
    variables={"h": Real(1, 2, size=2), "alloy": Choice(ALLOYS)},
    parameters={"margin": 1.0},
    cases={"snow": {"load": 2}, "wind": {"load": 1}},
    formulas={"cost": "alloy.price * max(mass)", "worst": "margin * max(sag)", "area": "h[0] * h[1]"},
    objectives=["cost", "worst"],
    limits={"sag": (None, 1.0), "worst": (None, 1.2)},
)


@pytest.fixture(scope="module")
def shelves(tmp_path_factory):
    """As loaded from a journal."""
    journal = tmp_path_factory.mktemp("shelf") / "journal.jsonl"
    dmsopt.evaluate(SHELF, SHELF.sample(40), journal=journal)
    return Result.load(journal)


def sampled(function, n, count, **options):
    problem = Problem(function, variables=dict.fromkeys("abcdef"[:n], (0, 1)), objectives=["f"], **options)
    return dmsopt.evaluate(problem, problem.sample(count))


def test_predictions_have_the_form_of_designs_and_cover_the_truth(shelves):
    fresh = dmsopt.evaluate(SHELF, SHELF.sample(30, seed=1)).history
    predicted, true = shelves.predict(fresh.X), [fresh.design(row) for row in range(30)]
    names = {name for name in true[0] if not name.startswith("note")}
    assert {name for name in predicted[0] if not name.endswith("std error")} == names
    assert predicted[0]["sag"]["wind"] == predicted[0]["sag[wind]"]
    assert (predicted[0]["area"], predicted[0]["area std error"]) == (true[0]["area"], 0)
    for name in "worst", "max(sag)", "sag[wind]", "sag[snow][2]":
        ours, theirs = (np.array([one[name] for one in designs]) for designs in (predicted, true))
        errors = np.array([one[f"{name} std error"] for one in predicted])
        assert np.mean(np.abs(ours - theirs) <= 1.96 * errors) >= 0.85
        assert np.median(errors / theirs) < 0.02


def test_the_peak_of_a_field_is_predicted_where_single_entries_are_not():
    def outputs(p):
        ripple = np.sin(60 * p["a"] + 40 * p["b"] + np.linspace(0, 2 * np.pi, 300))
        return {"field": (1 + p["a"]) * ripple, "f": p["b"]}

    formulas = {"peak": "max(field)", "safety": "strength / peak"}
    options = {"formulas": formulas, "parameters": {"strength": 3}}
    result = sampled(outputs, 2, 25, limits={"safety": (1, None), "field": (-9, None)}, **options)
    (predicted,) = result.predict({"a": 0.5, "b": 0.5, "strength": 6})
    assert (predicted["safety"], predicted["min(field)"]) == pytest.approx((4, -1.5), rel=0.01)
    assert result.importance()["safety"]["a"] > 0.95


def test_a_small_tolerance_around_an_evaluated_design_has_a_small_error():
    result = sampled(lambda p: {"f": p["a"] + 0.1 * np.sin(90 * p["a"] * p["b"])}, 2, 30)
    design = result.history.design(0)
    narrow, wide = (result.tolerance(design, {"a": size})["f"] for size in (1e-5, 0.1))
    assert narrow["nominal"] == design["f"] == pytest.approx(narrow["mean"], abs=1e-4)
    assert narrow["std error"] < wide["std error"] / 10


def test_a_known_design_is_returned_as_it_was_evaluated(shelves):
    (predicted,) = shelves.predict(design := shelves.designs[0])
    assert (predicted["worst"], predicted["sag[snow]"]) == (design["worst"], design["sag[snow]"])
    assert predicted["worst std error"] == 0
    assert shelves.predict(design | {"margin": 2})[0]["worst"] == 2 * design["worst"]


def test_errors_grow_away_from_a_cluster_and_no_ranking_is_drawn_from_it():
    problem = Problem(lambda x: np.sin(9 * x[0] * x[1]) + np.abs(x - 0.1).sum(), [(0, 1)] * 3, n_obj=1)
    result = dmsopt.evaluate(problem, 0.1 * np.random.default_rng(0).random((60, 3)))
    X = np.array([0.05, 0.15, 0.3, 0.8])[:, None] * np.ones(3)
    errors = [one["f1 std error"] for one in result.predict(X)]
    assert errors == sorted(errors)
    assert errors[-1] > 100 * errors[0]
    assert result.predict([50, 0, 0])[0]["f1 std error"] > 25
    assert "f1" not in result.importance()
    assert "f1" in result.importance(dict.fromkeys(["x1", "x2", "x3"], (0, 0.1)))


def test_total_shares_agree_with_a_direct_analysis():
    def f(x):
        return 3 * x[0] + 4 * (x[1] - 0.5) * (x[2] - 0.2) + 0 * x[3]

    found = sampled(lambda p: {"f": f([p[name] for name in "abcd"])}, 4, 60).importance()
    direct = stats.sobol_indices(func=f, n=2**12, dists=[stats.uniform()] * 4, random_state=0).total_order
    assert [found["f"][name] for name in "abcd"] == pytest.approx(direct, abs=0.02)
    assert list(found["f"]) == list("abcd")
    assert (found.region["a"], found.covers) == ((0, 1), "the whole range of each variable")


def test_importance_covers_formulas_vectors_cases_and_choices(shelves):
    found = shelves.importance()
    assert [next(iter(found[name])) for name in ("cost", "max(sag)", "sag[wind]")] == [
        "alloy",
        "h[0]",
        "h[0]",
    ]
    assert found["mass[snow]"] == pytest.approx({"h[0]": 0.5, "h[1]": 0.5, "alloy": 0}, abs=0.02)
    narrow = shelves.importance({"alloy": ["oak"], "h[0]": 1.5})
    assert narrow["worst"] == pytest.approx({"h[1]": 1, "h[0]": 0, "alloy": 0}, abs=0.02)
    assert shelves.importance("front").region["alloy"] == ["steel"]
    for region in "everywhere", {"hh": (0, 1)}, {"h": (2, 1)}, {"alloy": ["tin"]}:
        with pytest.raises(InputError, match="region"):
            shelves.importance(region)


def test_what_cannot_be_predicted_is_reported_and_not_ranked():
    rng = np.random.default_rng(0)

    def outputs(p):
        return {
            "f": p["a"],
            "dice": rng.random(),
            "one": 1.0,
            "vast": 1e200 * p["a"],
            "patchy": p["b"] if p["b"] < 0.9 else np.nan,
        }

    found = sampled(outputs, 3, 40).importance()
    assert list(found) == ["f"]
    assert found.unpredictable["one"] == "it does not vary"
    assert "dice: no ranking, since the model predicts only" in str(found)
    assert "too large" in found.unpredictable["vast"]
    assert "patchy" in found.unpredictable
    assert "it takes 8" in sampled(outputs, 3, 5).importance().unpredictable["f"]
    tied = sampled(outputs, 3, 40, constraints="a + b = 1").importance()
    assert "never vary a, b independently" in tied.unpredictable["f"]


def test_with_noise_the_true_value_is_predicted():
    rng = np.random.default_rng(0)
    result = sampled(lambda p: {"f": 4 * p["a"] + p["b"] + 0.2 * rng.normal()}, 2, 100, noisy=True)
    predicted = result.predict(result.history.X)
    errors = np.array([one["f"] for one in predicted]) - result.history.X @ [4, 1]
    claimed = np.array([one["f std error"] for one in predicted])
    assert np.mean(np.abs(errors) <= 1.96 * claimed) >= 0.85
    assert 0 < claimed.min() <= np.median(claimed) < 0.1
    assert result.importance()["f"]["a"] == pytest.approx(16 / 17, abs=0.04)


def test_tolerances_agree_with_a_closed_form():
    result = sampled(lambda p: {"f": p["a"] + p["b"], "g": p["a"]}, 2, 30, limits={"g": (0.47, 0.58)})
    found = result.tolerance({"a": 0.5, "b": 0.5}, {"a": 0.1, "b": "20%"})
    assert (found["f"]["mean"], found["f"]["std"]) == pytest.approx((1, 0.1 * (2 / 3) ** 0.5), rel=0.03)
    assert (found["g"]["low"], found["g"]["high"]) == pytest.approx((0.405, 0.595), abs=0.003)
    assert found["g"]["chance"] == found.chance == pytest.approx(0.55, abs=0.02)
    assert not found.unpredictable


def test_chances_agree_with_real_runs_also_for_a_parameter_of_the_formulas(shelves):
    design, tolerances = {"h": [1.3, 1.2], "alloy": "steel"}, {"h": 0.05, "margin": "30%"}
    found = shelves.tolerance(design, tolerances)
    real = dmsopt.evaluate(SHELF, SHELF.sample(200, around=design, tolerances=tolerances)).history.G <= 0
    assert [found["sag"]["chance"], found["worst"]["chance"]] == pytest.approx(real.mean(axis=0), abs=0.06)
    assert 0.3 < found.chance == pytest.approx(real.all(axis=1).mean(), abs=0.06)
    with pytest.raises(InputError, match="all had one value of load"):
        shelves.tolerance(design, {"load": "2%"})


def test_a_tolerance_on_an_unpredictable_output_says_so():
    rng = np.random.default_rng(0)
    result = sampled(lambda p: {"f": p["a"], "g": rng.normal()}, 2, 40, limits={"g": (None, 0)})
    found = result.tolerance({"a": 0.5, "b": 0.5}, {"a": 0.01})
    assert list(found.unpredictable) == ["g"]
    assert 0.2 < found["g"]["chance"] < 0.8


def test_a_formula_that_is_a_function_is_predicted_without_it(tmp_path):
    problem = Problem(
        lambda p: {"y": p["a"] + 1},
        variables={"a": (0, 1)},
        formulas={"f": lambda p: p["y"] ** 2},
        objectives=["f"],
    )
    live = dmsopt.evaluate(problem, problem.sample(12), journal=tmp_path / "journal.jsonl")
    for result in live, Result.load(tmp_path):
        assert result.predict({"a": 0.5})[0]["f"] == pytest.approx(2.25, abs=0.01)
        assert result.tolerance({"a": 0.5}, {"a": 0.1})["f"]["high"] == pytest.approx(1.595**2, abs=0.02)
