"""Several points in one call of the blackbox."""

import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import dmsopt
from dmsopt import Choice, Integer, Real
from dmsopt.executors.dask.evaluator import DaskEvaluator
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.local import InProcess
from tests.executors.helpers import evaluate_all, note, noted
from tests.toys import same_history
from tests.values import f_of

BOX = [(-5, 5)] * 2


def parts(a, b):
    return a**2 + b**2, (a - 2) ** 2 + b**2, 1 - a


@pytest.mark.parametrize("batch_size", [2, 16, None])
@pytest.mark.parametrize(
    "packed",
    [
        lambda f1, f2, g: (np.column_stack([f1, f2]), g),
        lambda f1, f2, g: ((f1, f2), g[:, None]),
        lambda f1, f2, g: [([a, b], [c]) for a, b, c in zip(f1, f2, g, strict=True)],
        lambda f1, f2, g: {"g1": g, "f2": f2, "f1": f1},
    ],
)
def test_a_vectorized_function_gets_the_same_points_in_blocks(packed, batch_size):
    sizes, options = [], {"n_obj": 2, "n_con": 1, "method": "parallel-boostdms", "max_evals": 40}

    def fun(X):
        sizes.append(len(X))
        return packed(*parts(*X.T))

    single = dmsopt.minimize(lambda x: (parts(*x)[:2], parts(*x)[2]), BOX, batch_size=batch_size, **options)
    same_history(dmsopt.minimize(fun, BOX, vectorized=True, batch_size=batch_size, **options), single)
    assert sum(sizes) == 40 and 1 < max(sizes) <= (batch_size or 40)


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_a_named_problem_gets_and_returns_columns(table):
    def fun(p):
        assert [column.dtype.kind for column in p.values()] == ["i", "O", "f", "f"]
        assert (np.isnan(p["coat"]) == (p["alloy"] == "oak")).all()
        return table({"mass": p["ribs"] * p["gauge"] + np.nan_to_num(p["coat"]), "made of": p["alloy"]})

    variables = {"ribs": Integer(1, 8), "alloy": Choice(["steel", "oak"]), "gauge": Choice([1, 1.5])}
    variables["coat"] = Real(1, 2, when={"alloy": ["steel"]})
    problem = dmsopt.Problem(fun, variables=variables, objectives="mass", vectorized=True)
    history = dmsopt.minimize(problem, method="dms", batch_size=8, max_evals=30).history
    for evaluation in history.evaluations:
        p, outcome = problem.description.design(evaluation.x), evaluation.outcome
        assert evaluation.f == (p["ribs"] * p["gauge"] + p.get("coat", 0),)
        assert outcome.outputs == {"mass": evaluation.f[0], "made of": p["alloy"]}


@pytest.mark.parametrize("fun", [lambda X: [X[:, 0], X[:, 1]], lambda X: X.T, np.sum])
def test_rows_are_never_taken_for_columns(fun):
    with pytest.raises(dmsopt.InputError, match="one row per point") as raised:
        dmsopt.minimize(fun, BOX, x0=[[1, 2], [3, 4]], vectorized=True, batch_size=2)
    assert raised.value.result.nfev == 0


@pytest.mark.parametrize(
    ("where", "sizes"), [(InProcess, [8]), (lambda box: DaskEvaluator(box, workers=2), [4, 4])]
)
def test_only_the_culprits_of_a_block_fail(tmp_path, where, sizes):
    def fun(X):
        note(tmp_path / "sizes", len(X))
        time.sleep(600 * (-2 in X))
        return 1 / 0 if -1 in X else np.where(X == -3, np.nan, X)

    box = GuardedBlackbox(dmsopt.Problem(fun, [(-9, 9)], n_obj=1, vectorized=True), timeout=0.3)
    with closing(where(box)) as evaluator:
        assert [f_of(outcome) for outcome in evaluate_all(evaluator, range(8))] == [(v,) for v in range(8)]
        assert noted(tmp_path / "sizes") == sizes
        for culprit, reason in (-3, "returned NaN"), (-1, "ZeroDivisionError"), (-2, "timeout after 0.3 s"):
            outcomes = evaluate_all(evaluator, [1, culprit, 2, 3])
            assert outcomes.pop(1).failure.startswith(reason)
            assert [f_of(outcome) for outcome in outcomes] == [(1,), (2,), (3,)]
