"""Ask and tell by name."""

import numpy as np
import pandas as pd
import pytest

import dmsopt
from dmsopt import Choice, InputError, Optimizer, Real

PROBLEM = {
    "variables": {
        "heat": (20, 90),
        "salt": Choice(["NaCl", "KCl"]),
        "dose": Real(1, 9, when={"salt": "KCl"}),
    },
    "objectives": {"yield": "maximize", "cost": "minimize"},
    "limits": {"pH": (6, 8)},
    "max_evals": 16,
}


def experiment(p):
    return {
        "cost": p["heat"] + p.get("dose", 0),
        "yield": p["heat"] ** 0.5,
        "pH": p["heat"] / 9,
        "by": "rig 2",
    }


def test_asking_by_name_gives_the_run_of_minimize(tmp_path):
    while not (lab := Optimizer(journal=tmp_path / "j", **PROBLEM)).done:
        p = lab.ask()
        assert lab.pending == [p]
        lab.tell(p, experiment(p))
    due = dmsopt.minimize(experiment, **PROBLEM)
    assert np.array_equal(lab.result.history.X, due.history.X)
    assert lab.result.designs == due.designs


def test_a_rounded_spreadsheet_is_matched_by_its_headers():
    lab = Optimizer(**PROBLEM)
    asked = lab.ask(6)
    sheet = pd.DataFrame([p | experiment(p) for p in asked]).round(3).iloc[::-1, ::-1]
    sheet = sheet.rename(columns={"heat": "Heat (°C)", "cost": "Cost [EUR]"})
    lab.tell(sheet[["Heat (°C)", "dose", "salt"]], sheet[["pH", "Cost [EUR]", "yield", "by"]])
    assert lab.pending == []
    for row, p in enumerate(asked):
        assert lab.result.history.design(row) == pytest.approx(p | experiment(p), abs=1e-3)


def test_the_columns_of_arrays_are_matched_by_label_too():
    lab = Optimizer([(0, 1), (5, 6)], variable_names=["a", "b"], objective_names=["mass", "cost"])
    X = lab.ask(2)
    lab.tell(pd.DataFrame(X, columns=["a", "b"])[["b", "a"]], pd.DataFrame({"Cost": [1, 2], "Mass": [3, 4]}))
    assert np.array_equal(lab.result.history.X, X)
    assert lab.result.history.F.tolist() == [[3, 1], [4, 2]]


@pytest.mark.parametrize(
    ("point", "values", "match"),
    [
        ({}, {"yield": 1, "cost": 2, "pH2": 7}, "no 'pH'"),
        ({}, {"yield": 1, "cost": "2", "pH": 7}, "'2' for 'cost'"),
        ({}, (1, 2, 7), "a dict"),
        ({"salt": "KCI"}, {"yield": 1, "cost": 2, "pH": 7}, "mean 'KCl'"),
    ],
)
def test_a_mistake_records_nothing(point, values, match):
    lab = Optimizer(**PROBLEM)
    p = lab.ask()
    with pytest.raises(InputError, match=match):
        lab.tell(p | point, values)
    assert lab.pending == [p]


def test_a_point_in_the_lab_can_be_told_after_the_problem_has_changed(tmp_path):
    options = PROBLEM | {"journal": tmp_path / "j", "x0": {"heat": 70, "salt": "NaCl"}}
    p = Optimizer(**options).ask()
    lab = Optimizer(**options | {"variables": PROBLEM["variables"] | {"heat": (20, 60)}, "x0": None})
    lab.tell(p, experiment(p))
    assert (lab.pending, lab.result.designs) == ([], [])
    assert Optimizer(**options).result.designs == [p | experiment(p)]
