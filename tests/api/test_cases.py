"""Load cases: each is a run of its own, and a design has all of them."""

import json

import numpy as np
import pytest

import dmsopt
from dmsopt import InputError, Optimizer, Result
from tests.executors.helpers import note, noted, threads, until

CASES = {"snow": {"load": 3}, "wind": {"load": 1}}
BEAM = {
    "variables": {"t": (0.5, 9)},
    "formulas": {"weight": "max(mass)"},
    "objectives": "weight",
    "limits": {"sag": (None, 1)},
    "method": "auto-fast",
}


def beam(p):
    return {"mass": p["t"], "sag": p["load"] / p["t"]}


class Counted:
    """The beam, which notes its runs, and is interrupted at the run ``stop``."""

    def __init__(self, stop=None):
        self.runs, self.stop = [], stop

    def __call__(self, p):
        if len(self.runs) == self.stop:
            self.stop = None
            raise KeyboardInterrupt
        self.runs.append((p["t"], p["load"]))
        return beam(p)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_limit_holds_in_every_case_and_the_budget_counts_designs(asynchronous):
    f = Counted()
    result = dmsopt.minimize(f, cases=CASES, max_evals=30, asynchronous=asynchronous, batch_size=2, **BEAM)
    (design,) = result.designs
    assert 3 <= design["t"] < 3.01 and (result.nfev, len(f.runs)) == (30, 60)
    assert design["sag"] == [design["sag"]["snow"], design["sag[wind]"]] == [3 / design["t"], 1 / design["t"]]


def test_a_stop_in_mid_design_loses_no_case(tmp_path):
    f, options = Counted(stop=7), {"cases": CASES, "max_evals": 9, **BEAM}
    assert dmsopt.minimize(f, journal=tmp_path / "j", **options).nfev == 3
    assert len(Result.load(tmp_path / "j").history) == 3
    resumed = dmsopt.minimize(f, journal=tmp_path / "j", **options)
    assert len(f.runs) == len(set(f.runs)) == 18
    assert np.array_equal(resumed.history.X, dmsopt.minimize(beam, **options).history.X)


def test_only_a_new_or_changed_case_is_paid_for(tmp_path):
    f = Counted()

    def run(**keywords):
        f.runs.clear()
        result = dmsopt.minimize(f, journal=tmp_path / "j", max_evals=10, **BEAM, **keywords)
        assert result.designs == Result.load(tmp_path / "j").designs and result.nfev == 10
        return result.fun, [load for _, load in f.runs]

    assert run(parameters={"load": 3})[1] == [3] * 10
    assert run(cases=CASES)[1] == [1] * 10
    best, loads = run(cases=CASES | {"ice": {"load": 5}})
    assert best >= 5 and loads == [5] * 10
    assert run(cases=CASES | {"ice": {"load": 4}})[1] == [4] * 10
    assert run(cases={"renamed": {"load": 5}, "wind": {"load": 1}}) == (best, [])


def test_no_design_is_returned_before_it_has_the_new_case(tmp_path):
    options = {"journal": tmp_path / "j", "max_evals": 10, **BEAM}
    f = Counted(stop=24)
    dmsopt.minimize(f, cases=CASES, **options)
    stopped = dmsopt.minimize(f, cases=CASES | {"ice": {"load": 5}}, **options)
    for result in stopped, Result.load(tmp_path / "j"):
        assert len(result.history) == 4 and all(d["sag"]["ice"] <= 1 for d in result.designs)


@pytest.mark.parametrize(
    ("failing", "reason"),
    [
        (lambda: 1 / 0, "in the case wind: ZeroDivisionError"),
        (lambda: {"mass": 1, "sag": np.nan}, "'sag[wind]'"),
    ],
)
def test_a_failed_case_fails_its_design_and_is_named(failing, reason, tmp_path):
    def f(p):
        return failing() if p["load"] == 1 and p["t"] < 4 else beam(p)

    result = dmsopt.minimize(f, cases=CASES, max_evals=12, journal=tmp_path / "j", **BEAM)
    for history in result.history, Result.load(tmp_path / "j").history:
        assert history.failed.tolist() == (history.X[:, 0] < 4).tolist() and history.failed.any()
        assert all(reason in failure for failure in filter(None, history.failure))


def test_a_case_need_give_only_the_outputs_that_are_asked_of_it():
    result = dmsopt.minimize(
        lambda p: {"frequency": p["t"]} if p["analysis"] == "modal" else {"sag": 1 / p["t"]},
        variables={"t": (2, 2)},
        cases={"static": {"analysis": "static"}, "modal": {"analysis": "modal"}},
        objectives={'frequency["modal"]': "maximize", "sag[static]": "minimize"},
    )
    assert result.F.tolist() == [[2, 0.5]]


def test_the_cases_of_one_design_run_side_by_side(tmp_path):
    def f(p):
        note(tmp_path / "begun", p["load"])
        until(lambda: len(noted(tmp_path / "begun")) == 2)  # Each waits for the other.
        return beam(p)

    with threads(2) as (_, client):
        result = dmsopt.minimize(f, cases=CASES, client=client, max_evals=1, journal=tmp_path / "j", **BEAM)
    records = [json.loads(line) for line in (tmp_path / "j").read_text().splitlines()]
    assert sorted(r["case"] for r in records if r.get("type") == "evaluation") == ["snow", "wind"]
    assert result.nfev == 1 and not result.history.failed.any()


def test_noise_in_the_cases_is_estimated():
    rng = np.random.default_rng(0)

    def f(p):
        return beam(p) | {"sag": p["load"] / p["t"] + rng.normal(0, 0.02)}

    (design,) = dmsopt.minimize(f, cases=CASES, noisy=True, max_evals=40, **BEAM).designs
    assert 3 < design["t"] < 3.3
    assert abs(design["max(sag)"] - 3 / design["t"]) < 3 * design["max(sag) std error"] < 0.06


def test_ask_hands_out_one_case_at_a_time_to_any_process(tmp_path):
    def optimizer():
        return Optimizer(cases=CASES, max_evals=6, journal=tmp_path / "j", **BEAM)

    snow, wind = optimizer().ask(), optimizer().ask()
    assert (snow["case"], wind["case"], wind["load"], wind["t"]) == ("snow", "wind", 1, snow["t"])
    optimizer().tell(wind, beam(wind))
    assert optimizer().pending == [snow] and optimizer().result.nfev == 0
    with pytest.raises(InputError, match="told already"):
        optimizer().tell(wind, beam(wind))
    optimizer().tell(snow, beam(snow))
    while not (one := optimizer()).done:
        points = one.ask(2)
        one.tell(points, list(map(beam, points)))
    assert np.array_equal(
        one.result.history.X, dmsopt.minimize(beam, cases=CASES, max_evals=6, **BEAM).history.X
    )


@pytest.mark.parametrize(
    "outputs",
    [
        {"snow": {"mass": 4, "sag": 0.75}, "wind": {"mass": 4, "sag": 0.25}},
        {"mass": 4, "sag": {"snow": 0.75, "wind": 0.25}},
        {"mass": 4, "sag[snow]": 0.75, "sag[wind]": 0.25},
    ],
)
def test_a_whole_design_may_be_told_at_once(outputs):
    optimizer = Optimizer(cases=CASES, **BEAM)
    optimizer.tell({"t": 4}, outputs)
    assert optimizer.result.designs[0]["sag"] == [0.75, 0.25]
    with pytest.raises(InputError, match="which case"):
        optimizer.tell({"t": 5}, {"mass": 5, "sag": 0.6})


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"objectives": "sag"}, r"a value in each case.*max\(sag\)"),
        ({"cases": {"snow": {"load": 3}, "wind": {"lod": 1}}}, "wind has no value for 'load'"),
        ({"cases": {"snow": 3}}, "must be a dict"),
        ({"cases": {"20": {"load": 3}}}, "no bare number"),
        ({"cases": {"snow": {"t": 3}}}, "used twice"),
        ({"formulas": {"weight": 'mass["Snow"]'}}, "did you mean 'snow'"),
    ],
)
def test_mistakes_are_refused_before_any_evaluation(change, match):
    with pytest.raises(InputError, match=match):
        dmsopt.minimize(pytest.fail, **BEAM | {"cases": CASES} | change)
