import math
import pickle
import sys
from decimal import Decimal

import numpy as np
import pytest

from dmsopt import InputError
from dmsopt.executors.local import InProcess
from tests.executors.helpers import blackbox, point
from tests.values import Assessed, f_of

nan, inf = math.nan, math.inf


@pytest.mark.parametrize(
    ("returned", "n_con", "f", "g"),
    [
        (1, 0, (1,), ()),
        (np.float32(0.5), 0, (0.5,), ()),
        (np.array(2.0), 0, (2,), ()),
        (Decimal(2), 0, (2,), ()),
        ([1, 2.0], 0, (1, 2), ()),
        (np.array([[1, 2, 3]]), 0, (1, 2, 3), ()),
        (np.array([[1.0], [2.0]]), 0, (1, 2), ()),
        ((np.array([1.0]), np.array(2.0)), 0, (1, 2), ()),
        ((1.0, -2.0), 1, (1,), (-2,)),
        (np.array([1.0, -2.0]), 1, (1,), (-2,)),
        (([1, 2], np.bool_(True)), 1, (1, 2), (1,)),
        ([np.ones((1, 2)), np.zeros((1, 3))], 3, (1, 1), (0, 0, 0)),
    ],
)
def test_the_shapes_people_return_are_accepted(returned, n_con, f, g):
    box = blackbox(lambda x: returned, n_con=n_con)
    outcome = Assessed(box(point(0), 0), box.caller.description)
    assert (outcome.f, outcome.g, outcome.failure) == (f, g, None)
    assert {type(value) for value in outcome.f + outcome.g} == {float}


@pytest.mark.parametrize("n_con", [0, 2])
@pytest.mark.parametrize(
    ("returned", "word"),
    [
        (None, "None"),
        (nan, "NaN"),
        (-inf, "infinity"),
        (10**400, "infinity"),
        ([1, None], "None"),
        ([inf, inf, inf], "infinity"),
        (np.ma.masked, "NaN"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), "NaN"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_a_missing_value_is_a_failure_whatever_the_shape(returned, word, n_con):
    outcome = blackbox(lambda x: returned, n_obj=2, n_con=n_con)(point(0), 0)
    assert word in outcome.failure
    assert (outcome.outputs, outcome.crashed) == ({}, False)


@pytest.mark.parametrize("returned", [([1, 2], [0, nan]), ([1, 2], None), (None, [0, 0])])
def test_a_missing_value_in_either_half_is_a_failure(returned):
    assert blackbox(lambda x: returned, n_con=2)(point(0), 0).failure


@pytest.mark.parametrize(
    ("returned", "counts", "message"),
    [
        ("1.5", {}, "returned '1.5'"),
        ({"f": 1}, {}, "say which of these outputs to optimize"),
        ({1.0, 2.0}, {}, "must return a number"),
        (np.complex128(1j), {}, "1j"),
        ([], {}, r"returned \[\]"),
        (np.ones((2, 2)), {}, r"shape \(2, 2\)"),
        (([1, 2], [3, 4]), {}, "set n_con"),
        ((np.float64(1), [3]), {}, r"returned \(1.0, \[3\]\).*set n_con"),
        ((1, 2, 3), {"n_obj": 2}, "sequence of 2 numbers"),
        (1.0, {"n_con": 1}, r"pair \(objectives, constraints\)"),
        ((1, [2, 3]), {"n_con": 3}, "3 constraint values"),
    ],
)
def test_a_wrong_return_value_is_explained(returned, counts, message):
    with pytest.raises(InputError, match=message):
        blackbox(lambda x: returned, **counts)(point(0), 0)


def test_an_exception_is_a_crash_with_the_users_traceback():
    def diverges(x):
        raise ValueError("mesh \udcff\nsecond line" + "!" * 10**6)

    outcome = blackbox(diverges)(point(0), 0)
    assert outcome.failure == "ValueError: mesh \\udcff"
    assert outcome.crashed and isinstance(outcome.error, ValueError)
    assert "in diverges" in outcome.detail and "trial.py" not in outcome.detail
    assert len(outcome.detail.encode()) < 10_000
    assert blackbox(lambda x: sys.exit(3))(point(0), 0).failure == "SystemExit: 3"


def test_the_function_may_change_its_argument():
    x = point(1)
    x.flags.writeable = False
    assert f_of(blackbox(lambda x: x.__imul__(2))(x, 0)) == (2,)
    assert x[0] == 1


@pytest.mark.parametrize(
    ("script", "calls", "failed"), [("!!1", 3, False), ("!!!1", 3, True), ("n1", 1, True), ("11", 1, False)]
)
def test_only_crashes_are_retried(script, calls, failed):
    steps = iter(script)
    outcome = blackbox(lambda x: {"1": 1, "n": nan}[next(steps)], retries=2)(point(0), 0)
    assert len(script) - len(list(steps)) == calls
    assert bool(outcome.failure) == failed


@pytest.mark.parametrize("options", [{"timeout": 0}, {"timeout": nan}, {"timeout": "1"}, {"retries": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        blackbox(sum, **options)


def test_in_process_runs_one_point_per_collect_in_order():
    evaluator = InProcess(pickle.loads(pickle.dumps(blackbox(sum))))
    for id in 5, 3:
        evaluator.submit(id, point(id, 1))
    collected = [[(id, f_of(outcome)) for id, outcome in evaluator.collect(0)] for _ in range(3)]
    assert collected == [[(5, (6,))], [(3, (4,))], []]
