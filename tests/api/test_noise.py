"""Noisy runs, against functions whose true values are known."""

import csv
import pickle
import shutil
from collections import Counter

import numpy as np
import pytest

import dmsopt
from dmsopt import Choice, Status
from dmsopt.records.outcome import evaluation_seed
from tests.executors.helpers import threads

BOX = [(-1, 2)] * 2


def pair(x):
    return np.array([x @ x, (x - 1) @ (x - 1)])


def noisy(function, sigma=0.1):
    """The k-th value at a point depends on nothing else, so a resumed run meets the same noise."""
    visits = Counter()

    def evaluate(x):
        visits[x.tobytes()] += 1
        rng = np.random.default_rng([*x.tobytes(), visits[x.tobytes()]])
        return function(x) + sigma * rng.standard_normal(np.shape(function(x)))

    return evaluate


def run(function, bounds=BOX, **options):
    return dmsopt.minimize(function, bounds, **{"noisy": True, "method": "auto-fast"} | options)


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    journal = tmp_path_factory.mktemp("noise") / "journal.jsonl"
    return run(noisy(pair), max_evals=90, method="auto", journal=journal), journal


def test_the_front_holds_estimates_that_are_nearer_the_truth_than_the_draws(front):
    result, history = front[0], front[0].history
    truth = np.array([pair(x) for x in result.X])
    assert np.abs(result.F - truth).mean() < 0.7 * np.abs(history.F[history.front] - truth).mean()
    assert (np.abs(result.F - truth) <= 1.96 * result.F_std).mean() > 0.75
    assert 0.005 < np.median(result.F_std) < 0.07
    assert np.array_equal(history.X[history.front], result.X)
    assert len(np.unique(result.X, axis=0)) == len(result.X) > 15
    assert 0.08 < np.std(history.F - [pair(x) for x in history.X]) < 0.12
    assert "repeat" in history.step and "Values are estimates" in result.message


def test_every_form_of_the_result_has_the_same_estimates(front, tmp_path):
    result, journal = front
    for other in dmsopt.Result.load(journal), pickle.loads(pickle.dumps(result)):
        assert np.array_equal(other.F, result.F) and np.array_equal(other.F_std, result.F_std)
    result.to_csv(tmp_path / "front.csv")
    for rows in result.designs, list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines())):
        assert [float(row["f2"]) for row in rows] == result.F[:, 1].tolist()
        assert [float(row["f2 std error"]) for row in rows] == result.F_std[:, 1].tolist()
        assert min(int(row["evaluations"]) for row in rows) == 1
    thin = result.thin(3)
    assert np.array_equal(thin.F[[0, -1]], result.F[[0, -1]]) and thin.F_std.shape == (3, 2)
    assert "f1 std error" in repr(result)


def test_the_plot_and_the_report_show_the_errors(front, tmp_path):
    from dmsopt.analysis.report.content import content
    from dmsopt.analysis.report.subject import Subject

    result = front[0]
    bars = result.plot(tmp_path / "front.png").axes[0].containers[0].lines[2][0].get_segments()
    assert np.allclose([np.ptp(bar[:, 0]) for bar in bars], 2 * 1.96 * result.F_std[:, 0], rtol=1e-3)
    page = content(Subject(result.history.estimated), "run")
    column = next(column for column in page["columns"] if column["name"] == "f1")
    assert [column["values"][i] for i in page["points"]["front"]] == result.F[:, 0].tolist()
    assert [column["errors"][i] for i in page["points"]["front"]] == result.F_std[:, 0].tolist()


def test_one_objective_is_located_far_below_the_noise():
    result = run(noisy(lambda x: (x - 0.3) @ (x - 0.3) * -1), n_obj=1, maximize=True, max_evals=140)
    truth = -(result.x - 0.3) @ (result.x - 0.3)
    assert truth > -0.02 and abs(result.fun - truth) < 0.06 < result.history.F.max()


def test_replicates_in_a_warm_start_are_averaged_and_counted_once(tmp_path):
    for _ in range(2):
        options = {"warm_start": ([[0.5]] * 3, [-1, 5, 5]), "journal": tmp_path / "j"}
        for result in (
            dmsopt.Optimizer([(0, 1)], noisy=True, **options).result,
            run(lambda x: 100.0, [(0, 1)], x0=[0.9], max_evals=1, **options | {"journal": None}),
        ):
            assert len(result.history) - result.nfev == 3
    first = dmsopt.Optimizer([(0, 1)], noisy=True, **options).result
    assert first.fun == pytest.approx(3) and first.F_std[0, 0] == pytest.approx(2)


def test_replicates_may_be_told_and_another_optimizer_follows(tmp_path):
    function, options = noisy(pair), {"noisy": True, "method": "auto-fast", "journal": tmp_path / "j"}
    optimizer = dmsopt.Optimizer(BOX, **options)
    for _ in range(5):
        X = optimizer.ask(3)
        X = np.vstack([X, X[:1], X[:1]])
        optimizer.tell(X, [function(x) for x in X])
    assert not len(optimizer.pending) and optimizer.result.history.step.count("extra") == 10
    twin = dmsopt.Optimizer(BOX, **options | {"journal": shutil.copy(tmp_path / "j", tmp_path / "k")})
    assert np.array_equal(twin.ask(3), optimizer.ask(3))


def test_a_run_resumes_exactly_and_does_not_depend_on_its_budget(tmp_path):
    batch_size = 3
    whole, function = run(noisy(pair), max_evals=34, batch_size=batch_size), noisy(pair)
    for budget in 2, 17, 34:
        parts = run(function, max_evals=budget, batch_size=batch_size, journal=tmp_path / "j")
    assert np.array_equal(parts.history.X, whole.history.X) and np.array_equal(parts.F, whole.F)


def test_a_journal_goes_on_asynchronously_and_with_noisy_switched_on_and_off(tmp_path):
    function, options = noisy(pair), {"journal": tmp_path / "j", "asynchronous": True, "batch_size": 3}
    before = []
    for budget, switch in (15, False), (24, True), (30, True), (36, False):
        result = run(function, max_evals=budget, noisy=switch, **options)
        assert result.nfev == budget and result.history.F[: len(before)].tolist() == before
        assert result.F_std.all() == (budget > 15)
        before = result.history.F.tolist()
    assert "set noisy=True" in result.message
    assert np.array_equal(dmsopt.Result.load(tmp_path / "j").F, result.F)


def test_without_noise_only_a_few_repeats_are_lost():
    exact, result = (run(pair, max_evals=60, noisy=switch) for switch in (False, True))
    new = result.history.X[np.array(result.history.step) != "repeat"]
    assert len(new) >= 56 and np.array_equal(new, exact.history.X[: len(new)])
    assert result.F.tolist() == [pair(x).tolist() for x in result.X] and not result.F_std.any()


def test_limits_are_met_with_confidence_and_exact_outputs_stay_exact():
    rng, strengths = np.random.default_rng(0), {"oak": 2.0, "pine": 1.0}

    def beam(p):
        strength = strengths[p["wood"]] * p["width"] + 0.1 * rng.standard_normal()
        return {"mass": p["width"] + 0.1, "strength": strength, "note": "ok"}

    result = run(
        beam,
        None,
        variables={"width": (0, 1), "wood": Choice(list(strengths))},
        objectives={"mass": "minimize"},
        limits={"strength": (1, None)},
        method="auto",
        max_evals=60,
    )
    (design,) = result.designs
    assert design["wood"] == "oak" and 0.5 <= design["width"] < 0.58
    assert design["mass"] == design["width"] + 0.1 and design["mass std error"] == 0
    assert design["strength"] - 1.64 * design["strength std error"] >= 1
    assert result.G_std[0, 0] == design["strength std error"] and design["note"] == "ok"
    assert result.history.F[result.history.feasible].min() < 0.6  # A lucky draw that was not returned.


def test_a_limit_narrower_than_the_noise_is_not_claimed():
    function = noisy(lambda x: np.array([x[0], x[0]]), 0.5)
    result = run(lambda x: function(x)[:1], [(0, 1)], n_obj=1, limits={"f1": (0.49, 0.51)}, max_evals=30)
    assert result.status is Status.INFEASIBLE and not result.success


def test_the_target_is_not_reached_by_luck():
    def bowl():
        return noisy(lambda x: x @ x, 0.3)

    missed = run(bowl(), max_evals=45, target=-0.1)
    assert missed.status is Status.MAX_EVALS and missed.history.F.min() < -0.1
    reached = run(bowl(), max_evals=150, target=0.4)
    assert reached.status is Status.TARGET and reached.x @ reached.x < 0.4
    assert reached.fun + 2 * reached.F_std[0, 0] < 0.4


def test_patience_runs_out_although_lucky_records_keep_coming():
    rng, values = np.random.default_rng(1), []

    def flat(x):
        record = len(values) % 15 == 14 and min(values) - 0.02
        values.append(record or rng.standard_normal())
        return values[-1]

    assert run(flat, max_evals=120, patience=25).status is Status.PATIENCE


def test_a_finite_space_spends_the_rest_of_the_budget_on_its_contenders():
    means = np.array([0.0, 0.4, 5, 6, 7])
    options = {"bounds": [(0, 4)], "integrality": [True], "max_evals": 40}
    result = run(noisy(lambda x: means[int(x[0])], 0.5), batch_size=2, **options)
    assert result.nfev == 40 and result.x == 0 and np.mean(result.history.X <= 1) > 0.6
    assert run(lambda x: means[int(x[0])], **options).status is Status.EXHAUSTED


def test_failures_at_random_do_not_stop_the_run():
    rng, function = np.random.default_rng(0), noisy(pair)
    result = run(lambda x: function(x) if rng.random() < 0.7 else None, max_evals=35)
    assert result.nfev == 35 and np.isfinite(result.F_std).all() and len(result.F) > 3


def test_a_callback_sees_estimates_that_stay_as_they_were():
    seen = []
    run(noisy(pair), max_evals=16, callback=lambda result: seen.append((result, result.F.copy())))
    assert np.isnan(seen[0][0].F_std).all() and seen[-1][0].F_std.all()
    assert all(np.array_equal(r.history.estimated.F[r.history.front], F) for r, F in seen)


@pytest.mark.parametrize("method", ["dms", "mads", "coop-mads", "psd-mads"])
def test_methods_that_would_converge_on_noise_refuse_it(method):
    with pytest.raises(dmsopt.InputError, match="use 'auto'"):
        run(lambda x: 1 / 0, method=method)


def test_seeds_are_distinct_and_fit_a_32_bit_integer():
    seeds = [evaluation_seed(run_seed, id) for run_seed in (0, 1, 2**70) for id in range(-5, 2000)]
    assert len(set(seeds)) == len(seeds) and min(seeds) >= 1 and max(seeds) < 2**31


def test_a_rare_event_is_not_taken_for_an_exact_output():
    rng = np.random.default_rng(0)
    result = run(lambda x: float(rng.random() < 0.1), max_evals=50)
    assert 0.01 < result.F_std[0, 0] < 0.3


def test_a_noisy_program_on_workers_gets_a_seed_for_each_evaluation(tmp_path):
    deck = tmp_path / "deck"
    deck.write_text("s = {{ seed }}\nf = {{ (w - 1) ** 2 + (seed % 1001 / 1000 - 0.5) / 5 }}\n")
    problem = dmsopt.Problem(
        dmsopt.Executable(["cat"], stdin=deck), variables={"w": (0, 3)}, objectives=["f"], noisy=True
    )
    with threads(2) as (_, client):
        result = dmsopt.minimize(problem, max_evals=30, client=client, method="auto-fast", seed=5)
    evaluations = result.history.evaluations
    assert [e.outcome.outputs["s"] for e in evaluations] == [evaluation_seed(5, e.id) for e in evaluations]
    assert "repeat" in result.history.step and len({e.outcome.worker for e in evaluations}) == 2
    assert abs(result.fun - (result.x[0] - 1) ** 2) < 4 * result.F_std[0, 0] < 0.25


def test_a_noisy_front_that_is_never_feasible_uses_its_budget():
    objectives = noisy(pair)
    result = run(lambda x: (objectives(x), [1 + x[0] ** 2]), n_con=1, max_evals=40)
    assert result.nfev == 40 and not result.success and abs(result.X[0, 0]) < 0.5
