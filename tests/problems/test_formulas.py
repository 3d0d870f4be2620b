"""The problems whose goals are formulas."""

import numpy as np
import pytest

import dmsopt
from problems import MORE_WILD
from problems.formulas import TUNING, UNSEEN
from problems.formulas.residuals import as_residuals
from problems.formulas.structures import corbel, ten_bars
from profiles.raw_outputs import score

STUDIES = [
    pytest.param(study, id=name, marks=pytest.mark.needs(*filter(None, [study.program])))
    for name, study in (TUNING | UNSEEN).items()
]


@pytest.mark.parametrize("study", STUDIES)
def test_both_forms_have_the_same_goals(study):
    stated, hidden = (dmsopt.minimize(form, max_evals=1).history for form in (study.stated(), study.hidden()))
    assert np.isfinite(stated.F).all()
    assert np.hstack([stated.F, stated.G]) == pytest.approx(np.hstack([hidden.F, hidden.G]))


def test_residuals_add_up_to_the_sum_of_squares():
    problem = MORE_WILD["MW18"]
    assert dmsopt.minimize(as_residuals("MW18"), max_evals=1).fun == pytest.approx(problem.fun(problem.x0[0]))


def test_the_truss_balances_its_load_at_the_wall():
    """Only two diagonals carry the 200 kips of shear into the wall."""
    area = np.arange(1.0, 11)
    forces = ten_bars({"area": area})["stress"].reshape(10, 2) * area[:, None]
    assert (forces[6] - forces[7]) / np.sqrt(2) == pytest.approx([200, 200])


@pytest.mark.needs("ccx")
def test_a_straight_corbel_bends_as_a_beam():
    sag = corbel({"depth": [50] * 5, "thickness": 10})["sag"]
    assert sag == pytest.approx(4000 * 300**3 / (3 * 210000 * 10 * 50**3 / 12), rel=0.1)


def test_one_objective_is_scored_by_its_digits():
    best = np.array([[2.0]])
    assert [score(np.array([[f]]), best) for f in (np.inf, 22, 2.2, 2)] == pytest.approx([0, 0, 0.5, 1])
