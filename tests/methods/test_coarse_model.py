"""What "auto" does with a coarse model: its budget, its records, and what it gains."""

import pickle
import sys
import time
from collections import Counter

import numpy as np
import pytest

import dmsopt
from dmsopt import Choice, InputError, Real, Result, Status
from dmsopt.metrics import hypervolume


def bowls(p):
    """The Pareto set is the segment between the two centres. The coarse model is scaled and tilted."""
    x, error = p["x"], 1 / p["mesh"] ** 2 * (p["mesh"] < 10)
    return {
        "a": (0.1 + np.sum((x - [0.2, 0.9, 0.1]) ** 2)) * (1 + error + error * x[0] / 3),
        "b": (0.1 + np.sum((x - [0.8, 0.4, 0.7]) ** 2)) * (1 - error),
        "stress": (1 + x[0]) * (1 - error) * np.linspace(0.5, 1, p["mesh"]),
    }


BOWLS = {
    "variables": {"x": Real(0, 1, size=3)},
    "parameters": {"mesh": 20},
    "objectives": ["a", "b"],
    "surrogate": {"mesh": 2},
    "surrogate_cost": 0.05,
}


def solve(function=bowls, max_evals=16, method="auto-fast", **changes):
    return dmsopt.minimize(function, max_evals=max_evals, method=method, **BOWLS | changes)


def rough(p):
    return bowls(p | {"mesh": 2})


def volume(result):
    return hypervolume(result.F, [1.3, 1.3])


def assert_true_values(result):
    for x, f in zip(result.history.X, result.history.F, strict=True):
        true = bowls({"x": x, "mesh": 20})
        assert f.tolist() == [true["a"], true["b"]]


def test_coarse_runs_count_at_their_cost_and_are_never_returned():
    calls = Counter()
    result = solve(lambda p: calls.update([p["mesh"]]) or bowls(p), method="auto")
    history = result.history
    assert (calls[20], calls[2]) == (result.nfev, len(history.surrogate))
    assert result.cost == pytest.approx(calls[20] + 0.05 * calls[2])
    assert 15 < history.cost[-1] <= result.cost <= 16
    assert result.status is Status.MAX_EVALS
    assert f"The coarse model ran {calls[2]} times" in result.message
    assert_true_values(result)
    assert history.surrogate.F[0, 1] == rough({"x": history.surrogate.X[0]})["b"]


def test_it_gives_a_better_front_at_the_same_cost():
    without = solve(surrogate=None, surrogate_cost=None, max_evals=10)
    assert volume(solve(max_evals=10)) > 1.02 * volume(without)


def test_a_limit_is_learnt_although_the_meshes_differ_in_length():
    """The coarse model puts every design within the limit, which truly holds for x[0] ≤ 0.5."""
    result = solve(limits={"stress": (None, 1.5)}, max_evals=20)
    assert np.count_nonzero(~result.history.feasible) <= 2
    assert 0.47 < result.X[:, 0].max() <= 0.5


def test_a_biased_curve_is_corrected_before_its_formula_is_applied():
    def decay(p):
        t = np.linspace(0, 2, 8)
        return {"curve": p["height"] * np.exp(-p["rate"] * t) * (1 + 0.3 * t * (p["mesh"] < 10))}

    measured = decay({"height": 2, "rate": 0.7, "mesh": 20})["curve"]
    result = solve(
        decay,
        max_evals=9,
        surrogate_cost=0.2,
        variables={"height": (0.5, 5), "rate": (0.1, 3)},
        parameters={"mesh": 20, "measured": measured},
        formulas={"misfit": "sum((curve - measured)**2)"},
        objectives=["misfit"],
    )
    assert result.x == pytest.approx([2, 0.7], abs=1e-3)


def test_little_is_spent_on_a_model_that_says_nothing():
    def unrelated(p):
        a, b = np.random.default_rng(list(p["x"].tobytes())).random(2)
        return {"a": a, "b": b}

    result = solve(surrogate=unrelated, max_evals=80)
    assert result.cost - result.nfev < 12
    assert volume(result) > 0.98 * volume(solve(surrogate=None, surrogate_cost=None, max_evals=80))


def test_a_coarse_failure_rules_out_nothing():
    result = solve(surrogate=lambda p: None if p["x"][0] > 0.5 else rough(p), max_evals=50)
    assert result.history.surrogate.failed.any() and not result.history.failed.any()
    assert result.X[:, 0].max() > 0.7


def test_points_where_only_the_full_model_fails_are_soon_avoided():
    result = solve(lambda p: None if p["x"][0] > 0.6 and p["mesh"] > 2 else bowls(p), max_evals=30)
    assert result.history.failed.mean() < 0.35


def test_a_surrogate_that_crashes_is_reported_and_the_run_goes_on(tmp_path):
    with pytest.warns(
        UserWarning, match="surrogate crashed at each of its first 10 points: ZeroDivisionError"
    ):
        result = solve(surrogate=lambda p: 1 / 0, journal=tmp_path / "run.jsonl")
    assert result.nfev >= 14
    assert "runs of the coarse model failed, most often with: ZeroDivisionError" in result.message
    mended = solve(surrogate=rough, journal=tmp_path / "run.jsonl", max_evals=20)
    assert len(mended.history.surrogate) > 20 and not mended.history.surrogate.failed.any()


@pytest.mark.parametrize("max_evals", [1, 2, 3])
def test_the_smallest_budget_gives_a_full_evaluation(max_evals):
    result = solve(max_evals=max_evals, batch_size=4)
    assert result.success and result.cost <= max_evals


@pytest.mark.parametrize("options", [{}, {"batch_size": 3}, {"cases": {"hot": {"t": 1}, "cold": {"t": 0}}}])
def test_a_resumed_run_goes_on_exactly_and_pays_for_nothing_twice(tmp_path, options):
    def function(p):
        calls.append(p["mesh"])
        return bowls(p)

    if "cases" in options:
        options = options | {"objectives": ["a[hot]", "b[cold]"]}
    calls, journal = [], tmp_path / "run.jsonl"
    options = options | {"surrogate_cost": 0.2}
    whole = solve(function, max_evals=12, **options)
    made, calls = Counter(calls), []
    for max_evals in 7, 7, 12:
        resumed = solve(function, max_evals=max_evals, journal=journal, **options)
    assert Counter(calls) == made
    for result in resumed, Result.load(journal), pickle.loads(pickle.dumps(resumed)):
        assert np.array_equal(result.history.X, whole.history.X)
        assert np.array_equal(result.history.surrogate.F, whole.history.surrogate.F)
        assert result.cost == whole.cost


def test_an_asynchronous_run_uses_its_stored_coarse_runs_again(tmp_path):
    options = {"asynchronous": True, "batch_size": 3, "journal": tmp_path / "run.jsonl"}
    first, second = solve(max_evals=14, **options), solve(max_evals=20, **options)
    coarse = second.history.surrogate
    assert len(np.unique(coarse.X, axis=0)) == len(coarse) > len(first.history.surrogate)
    assert set(second.history.step[first.nfev :]) == {"coarse model"}
    assert 19 < second.cost <= 20


def test_coarse_runs_reach_neither_a_warm_start_nor_another_method(tmp_path):
    first = solve(journal=tmp_path / "run.jsonl")
    assert len(solve(warm_start=tmp_path / "run.jsonl", max_evals=1).history) == first.nfev + 1
    later = solve(journal=tmp_path / "run.jsonl", method="dms", max_evals=20)
    assert later.nfev == 20
    assert_true_values(later)


def test_simulated_workers_take_less_time_for_a_coarse_run():
    result = solve(workers=4, asynchronous=True, simulate=dmsopt.Simulation(100, charge_cpu=False))
    assert result.history.duration == pytest.approx(100)
    assert result.history.surrogate.duration == pytest.approx(5)
    assert volume(result) > 0.97 * volume(solve())


def test_a_coarse_function_runs_on_the_workers_under_the_timeout():
    def sometimes_hangs(p):
        time.sleep(60 * bool((p["x"] == 0.5).all()))
        return rough(p)

    result = solve(surrogate=sometimes_hangs, workers=2, timeout=2, max_evals=4)
    coarse = result.history.surrogate
    assert "2 s" in coarse.failure[0]
    assert coarse.failed.sum() == 1 and all("://" in worker for worker in coarse.worker[1:])
    assert_true_values(result)


def test_choices_noise_and_a_starting_point():
    def function(p):
        worse = {"good": 0, "poor": 0.3, "bad": 1}[p["kind"]] + 0.01 * rng.normal()
        return {name: bowls(p)[name] + worse for name in "ab"}

    rng, variables = np.random.default_rng(0), BOWLS["variables"] | {"kind": Choice(["bad", "good", "poor"])}
    result = solve(function, variables=variables, noisy=True, x0={"x": 0.9, "kind": "bad"}, max_evals=24)
    assert result.history.X[0].tolist() == [0.9, 0.9, 0.9, 0]
    assert len(result.designs) > 4 and {design["kind"] for design in result.designs} == {"good"}


def test_a_vectorized_function_of_arrays_with_a_plain_surrogate():
    def full(X):
        return np.sum((X - 0.3) ** 2, axis=1)

    options = {
        "surrogate_cost": 0.1,
        "vectorized": True,
        "batch_size": 2,
        "max_evals": 12,
        "method": "auto-fast",
    }
    result = dmsopt.minimize(full, [(0, 1)] * 3, surrogate=lambda x: 1 + full(x[None])[0], **options)
    assert 0 <= result.fun < 1e-4
    with pytest.raises(InputError, match=r"surrogate returned 2 objective\(s\) where the function has 1"):
        dmsopt.minimize(full, [(0, 1)] * 3, surrogate=lambda x: x[:2], **options)


def test_ask_and_tell_runs_the_coarse_model_itself():
    optimizer = dmsopt.Optimizer(dmsopt.Problem(bowls, **BOWLS), method="auto-fast")
    for _ in range(5):
        (point,) = optimizer.ask(1)
        assert point["mesh"] == 20
        optimizer.tell(point, bowls(point))
    assert optimizer.result.history.step == ["coarse model"] * 5


def test_the_surrogate_search_of_mads_takes_parameters_too_and_counts_no_cost():
    calls, method = Counter(), dmsopt.methods.lowess_mads(budget=20)
    result = solve(lambda p: calls.update([p["mesh"]]) or bowls(p), max_evals=4, method=method)
    assert result.cost == calls[20] == 4 < calls[2]


def test_progress_shows_both_kinds(capsys):
    result = solve(progress=True, max_evals=6)
    assert f"{result.nfev} full and {len(result.history.surrogate)} coarse runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"surrogate_cost": None}, "set surrogate_cost"), ({"surrogate": {"mesh": 20}}, "the problem's own")],
)
def test_a_surrogate_that_goes_unused_gets_a_warning(changes, words):
    with pytest.warns(UserWarning, match=words):
        assert solve(max_evals=3, **changes).nfev == 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"surrogate": {"mseh": 2}}, "did you mean 'mesh'"),
        ({"surrogate": {}}, "parameters such as"),
        ({"surrogate": "./rough"}, "dmsopt.Executable"),
        ({"surrogate": None}, "surrogate_cost needs a surrogate"),
        *(({"surrogate_cost": cost}, "below 1") for cost in (20, 1, -0.1, np.nan, "5%", False)),
    ],
)
def test_a_mistake_is_refused_before_any_run(changes, words):
    with pytest.raises(InputError, match=words):
        solve(lambda p: pytest.fail("it ran"), **changes)


PROGRAM = """import sys
x = [float(word) for word in open(sys.argv[-1]).read().split()]
print(sum((v - 0.3) ** 2 for v in x) + 5 * ("rough" in sys.argv))
"""
TOML = f"""command = [{sys.executable!r}, "-S", "model.py"]
outputs = ["f"]
{{}}
[variables]
a = {{{{ lower = 0, upper = 1 }}}}
[objectives]
f = "minimize"
""".replace("\\\\", "/")
ROUGH = f'[{sys.executable!r}, "-S", "model.py", "rough"]'.replace("\\\\", "/")
NOMAD = f"""DIMENSION 1
BB_EXE "${sys.executable} $-S model.py"
SURROGATE_EXE "${sys.executable} $-S model.py $rough"
LOWER_BOUND * 0
UPPER_BOUND * 1
X0 * 0.9
"""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("table.toml", TOML.format(f"[surrogate]\ncommand = {ROUGH}\ncost = 0.2")),
        ("steps.toml", TOML.format(f"[surrogate]\nsteps = [{ROUGH}]\ncost = 0.2")),
        ("keys.toml", TOML.format(f"surrogate = {ROUGH}\nsurrogate_cost = 0.2")),
        ("nomad4.txt", NOMAD + "EVAL_SURROGATE_COST 5"),
        ("nomad3.txt", NOMAD.replace("SURROGATE_EXE", "SGTE_EXE") + "SGTE_COST 5"),
    ],
    ids=lambda value: value[:12],
)
def test_a_coarse_program_from_a_file(tmp_path, name, text):
    (tmp_path / "model.py").write_text(PROGRAM)
    (tmp_path / name).write_text(text)
    result = dmsopt.minimize(tmp_path / name, max_evals=5)
    coarse = result.history.surrogate
    assert coarse.F[:, 0] == pytest.approx(5 + (coarse.X[:, 0] - 0.3) ** 2)
    assert result.cost == pytest.approx(result.nfev + len(coarse) / 5)
    assert 0 <= result.fun < 1e-3


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("cost = 0.1", "needs one of command, steps, or parameters"),
        ("parameters = { refine = 0 }", "there is no parameter 'refine'"),
        ("parameters = 0", "needs one of"),
        (f"command = {ROUGH}\ncots = 0.1", "you mean 'cost'"),
        (f"command = {ROUGH}\ncost = 20", "below 1"),
    ],
    ids=range(5),
)
def test_a_mistake_in_the_table_names_its_line(tmp_path, table, words):
    (tmp_path / "model.py").write_text(PROGRAM)
    (tmp_path / "bad.toml").write_text(TOML.format(f"[surrogate]\n{table}"))
    with pytest.raises(InputError, match=rf"line [345]: .*{words}"):
        dmsopt.Problem.load(tmp_path / "bad.toml")
