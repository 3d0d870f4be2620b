import subprocess
import sys
import time

import numpy as np
import pytest
from pymoo.problems import get_problem
from threadpoolctl import threadpool_info, threadpool_limits

import dmsopt
from dmsopt import Status
from tests.toys import BOX, Counted, same_history, two_parabolas


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_eval": 5}, "did you mean 'max_evals'"),
        ({"maxiter": 5}, "did you mean 'max_evals'"),
        ({"n_jobs": 2}, "did you mean 'workers'"),
        ({"args": (1,)}, "lambda x"),
        ({"bounds": ([0, -1], [5, 5])}, "zip"),
        ({"bounds": (np.zeros(3), np.ones(3))}, "zip"),
        ({"method": "boost-dms"}, "Did you mean 'boostdms'"),
        ({"method": dmsopt.methods.dms}, "method must be"),
        ({"max_evals": 0}, "max_evals must be"),
        ({"max_time": -1}, "max_time must be"),
        ({"batch_size": 1.5}, "batch_size must be"),
        ({"workers": 2, "client": "tcp://127.0.0.1:1"}, "not both"),
        ({"seed": -1}, "seed must be"),
        ({"timeout": 0}, "timeout must be"),
        ({"callback": 3}, "callback must be"),
        ({"target": 1, "n_obj": 2}, "one objective"),
        ({"asynchronous": "no"}, "True or False"),
        ({"simulate": 1.0}, "Simulation"),
        ({"bounds": [(0, 1), (2, 1)]}, "x2"),
        ({"variable_names": 3}, "list of 2 names"),
        ({"x0": [9, 0]}, "outside its bounds"),
    ],
)
def test_mistakes_are_named_before_anything_is_spent(options, words, tmp_path):
    function = Counted(two_parabolas)
    with pytest.raises(dmsopt.InputError, match=words):
        dmsopt.minimize(function, **{"bounds": BOX} | options, journal=tmp_path / "journal")
    assert not function.points and not list(tmp_path.iterdir())


def test_importing_loads_no_heavy_library():
    heavy = {"dask", "distributed", "matplotlib", "pymoo", "plotly"}
    code = f"import sys, dmsopt; print(*{heavy} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_the_default_budget_is_announced():
    result = dmsopt.minimize(lambda x: (x[0], -x[0]), [(0, 1)])
    assert result.nfev == 400 and "default budget of 400" in result.message


def test_seeds_repeat_and_differ():
    a, b, c = (dmsopt.minimize(two_parabolas, BOX, max_evals=40, seed=seed) for seed in (0, 0, 1))
    same_history(a, b)
    assert not np.array_equal(a.history.X, c.history.X)


def test_the_function_may_change_its_argument():
    def vandal(x):
        f = two_parabolas(x)
        x[:] = 99
        return f

    same_history(*(dmsopt.minimize(f, BOX, max_evals=40) for f in (vandal, two_parabolas)))


def test_maximizing_is_minimizing_the_negative():
    low = dmsopt.minimize(two_parabolas, BOX, max_evals=50)
    high = dmsopt.minimize(
        lambda x: np.array(two_parabolas(x)) * [1, -1], BOX, maximize=[False, True], max_evals=50
    )
    np.testing.assert_array_equal(high.X, low.X)
    np.testing.assert_array_equal(high.F, low.F * [1, -1])


def test_a_pymoo_problem_as_it_is():
    problem = get_problem("bnh")
    result = dmsopt.minimize(problem, max_evals=60)
    F, G = problem.evaluate(result.X)
    np.testing.assert_allclose(result.F, F)
    assert len(F) > 10 and (G <= 0).all()


@pytest.mark.parametrize("max_evals", [3, 1000])
def test_a_broken_function_shows_its_own_traceback_and_loses_no_point(max_evals, tmp_path):
    settings = {}

    def simulate(x):
        return two_parabolas(x * settings["pressure"])

    with pytest.raises(dmsopt.BlackboxError, match=r"(?s)in simulate.*KeyError: 'pressure'") as caught:
        dmsopt.minimize(simulate, BOX, max_evals=max_evals, journal=tmp_path / "journal")
    assert isinstance(caught.value.__cause__, KeyError) and caught.value.result.nfev <= 22
    settings["pressure"] = 1
    mended = dmsopt.minimize(simulate, BOX, max_evals=30, journal=tmp_path / "journal")
    same_history(mended, dmsopt.minimize(two_parabolas, BOX, max_evals=30))


def test_a_change_in_the_number_of_objectives_is_an_error_that_keeps_the_rest():
    function = Counted(lambda x: (1, 2, 3) if len(function.points) > 9 else two_parabolas(x))
    with pytest.raises(dmsopt.InputError, match=r"3 objectives .* but 2 before") as caught:
        dmsopt.minimize(function, BOX)
    assert caught.value.result.nfev == 9


def test_nothing_feasible():
    result = dmsopt.minimize(lambda x: (two_parabolas(x), 1 + (x[0] - 3) ** 2), BOX, n_con=1, max_evals=120)
    assert not result.success and result.status is Status.INFEASIBLE
    np.testing.assert_allclose(result.X[:, 0], 3, atol=0.05)


def test_nothing_but_failures_or_nothing_allowed():
    failed = dmsopt.minimize(lambda x: np.nan, BOX, max_evals=30)
    assert not failed.success and failed.X.shape == (0, 2) and "Every evaluation failed" in str(failed)
    barred = dmsopt.minimize(two_parabolas, BOX, constraints=lambda x: 1.0)
    assert not barred.success and barred.nfev == 0 and "cheap constraints" in str(barred)


def test_every_variable_fixed():
    result = dmsopt.minimize(two_parabolas, [(1, 1), (2, 2)])
    assert result.F.tolist() == [[5, 5]] and result.nfev == 1 and result.status is Status.EXHAUSTED


@pytest.mark.parametrize("raising", [False, True])
def test_a_callback_sees_each_evaluation_and_stops_the_run(raising):
    seen = []

    def callback(result):
        seen.append(result)
        if raising and result.nfev == 11:
            raise StopIteration
        return result.nfev == 11

    result = dmsopt.minimize(two_parabolas, BOX, method="dms", callback=callback)
    assert [r.nfev for r in seen] == list(range(1, 12))
    assert result.nfev == 11 and result.status is Status.CALLBACK


@pytest.mark.parametrize("sign", [1, -1])
def test_target(sign):
    result = dmsopt.minimize(
        lambda x: sign * (x @ x), BOX, x0=[3, 4], maximize=[sign < 0], target=sign * 0.01
    )
    values = sign * result.history.F[:, 0]
    assert result.status is Status.TARGET and values[-1] <= 0.01 < values[:-1].min()


def test_max_time_cuts_short_a_function_that_would_never_return():
    function = Counted(lambda x: time.sleep(600) if len(function.points) > 1 else two_parabolas(x))
    result = dmsopt.minimize(function, BOX, max_time=1)
    assert result.status is Status.MAX_TIME and result.nfev == 1 and not result.history.failed.any()


def test_the_function_keeps_its_blas_threads():
    def threads():
        return max(
            (pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=2
        )

    seen = []
    method = dmsopt.methods.dms(searches=[lambda state, centre: seen.append(threads())])
    with threadpool_limits(2):
        result = dmsopt.minimize(lambda x: threads(), BOX, method=method, max_evals=5)
    assert set(result.history.F[:, 0]) == {2} and set(seen) == {1}


def test_progress_goes_to_stderr(capsys):
    dmsopt.minimize(
        lambda x: None if x[0] == 5 else two_parabolas(x), BOX, method="dms", max_evals=20, progress=True
    )
    out, err = capsys.readouterr()
    assert not out and "20/20" in err and "on the front, 1 failed" in err


def test_only_true_from_a_callback_stops_the_run():
    assert dmsopt.minimize(two_parabolas, BOX, max_evals=5, callback=lambda result: result.nfev).nfev == 5
    assert dmsopt.minimize(two_parabolas, BOX, callback=lambda result: (result.F >= 0).all()).nfev == 1


def test_two_arrays_of_bounds_that_look_like_fixed_variables_get_a_warning():
    with pytest.warns(UserWarning, match="zip"):
        dmsopt.Problem(two_parabolas, ([0, 0], [5, 5]))


def test_things_that_are_almost_a_problem_get_a_hint():
    with pytest.raises(dmsopt.InputError, match=r"ZDT1\(\)"):
        dmsopt.minimize(type(get_problem("zdt1")))
    with pytest.raises(dmsopt.InputError, match="Executable"):
        dmsopt.minimize("./simulator", BOX)


def test_a_budget_below_the_journals_is_not_called_used(tmp_path):
    dmsopt.minimize(two_parabolas, BOX, max_evals=5, journal=tmp_path / "journal")
    result = dmsopt.minimize(two_parabolas, BOX, max_evals=3, journal=tmp_path / "journal")
    assert result.nfev == 5 and "already holds more" in result.message


def test_the_progress_bar_leaves_the_functions_messages_as_text(monkeypatch, capsys):
    def chatty(x):
        print("reading [/tmp/mesh] :smile:", end="", file=sys.stderr, flush=True)
        return x[0]

    monkeypatch.setenv("FORCE_COLOR", "1")
    assert dmsopt.minimize(chatty, BOX, max_evals=2, progress=True).success
    assert "reading [/tmp/mesh] :smile:" in capsys.readouterr().err


def test_a_faulty_callback_loses_no_evaluation():
    with pytest.raises(ZeroDivisionError) as caught:
        dmsopt.minimize(two_parabolas, BOX, callback=lambda result: 1 / (7 - result.nfev))
    assert caught.value.result.nfev == 7
