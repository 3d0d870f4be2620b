import numpy as np
import pytest
from pymoo.problems import get_problem

import dmsopt
from dmsopt.analysis.report import content as module
from dmsopt.analysis.report.subject import Subject
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, Outcome
from tests.analysis.histories import make_history, sphere_history


def content(history):
    return module.content(Subject(history), "run")


def test_progress_is_the_volume_in_the_box_of_the_last_front():
    progress = content(make_history([[9, 9], [0, 4], [np.nan] * 2, [2, 0], [1, 2]]))["progress"]
    assert progress["x"] == [1, 2, 3, 4, 5]
    assert progress["y"] == pytest.approx(np.array([0, 0.11, 0.11, 0.21, 0.46]) / 1.21)


def test_progress_of_a_maximized_objective():
    progress = content(make_history([[np.nan], [1], [0], [4], [2]], maximize=(True,)))["progress"]
    assert (progress["x"], progress["y"]) == ([2, 4, 5], [1, 4, 4])


def test_reasons_that_differ_in_measurements_are_grouped():
    reasons = ["diverged at 0.5", "exit 1", "diverged at -1.5e-3", "exit 2", *(f"odd{i}" for i in range(50))]
    evaluations = [Evaluation(i, np.zeros(2), Outcome(failure=r), "poll") for i, r in enumerate(reasons)]
    failures = content(History(make_history([[1]]).description, evaluations))["failures"]
    assert [(f["reason"], f["count"]) for f in failures[:3]] == [
        ("diverged at …", 2),
        ("exit 1", 1),
        ("exit 2", 1),
    ]
    assert (len(failures), sum(f["count"] for f in failures)) == (30, 54)


def test_overlapping_evaluations_of_a_worker_get_their_own_lanes():
    timeline = content(make_history(np.ones((4, 1)), times=[(0, 3), (1, 2), (2, 4), (5000, 5001)]))[
        "timeline"
    ]
    assert (timeline["lanes"], timeline["lane"]) == (["w0", "w0 (2)"], [0, 1, 1, 0])
    assert (timeline["end"], timeline["paused"]) == ([3, 2, 4, 5], True)


def test_a_page_past_the_limit_keeps_the_whole_front_and_says_so(monkeypatch):
    monkeypatch.setattr(module, "MAX_VALUES", 100)
    history = sphere_history(300, 2)
    page = content(history)
    numbers = np.array(page["points"]["number"])
    assert len(numbers) <= 20 + len(history.front)
    assert numbers[page["points"]["front"]].tolist() == (history.front + 1).tolist()
    assert "To limit its size" in page["notes"][-1]


def test_a_serial_run_of_a_vectorized_problem_has_one_lane():
    history = dmsopt.minimize(get_problem("carside"), max_evals=30, method="dms").history
    timeline = content(history)["timeline"]
    assert len(set(history.started)) < 20
    assert timeline["lanes"] == ["worker"] and len(timeline["name"]) == 30
