import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import ttest_rel

import problems
from dmsopt.problem.problem import Problem
from dmsopt.profiles import read_results
from profiles import campaign, paired, scoring
from profiles.recorder import Recorder
from profiles.solvers import SOLVERS, Solver
from profiles.store import Store

NAN = np.nan


def test_the_analytic_front_of_zdt1_scores_one():
    f1 = np.linspace(0, 1, 2000)
    assert scoring.score("ZDT1", np.column_stack([f1, 1 - f1**0.5])) == pytest.approx(1, abs=2e-3)
    assert scoring.score("ZDT1", []) == 0


def test_only_feasible_points_within_the_budget_count():
    # Deb521b has n = 2, ideal (0, 0) and nadir (1, 1).
    F = np.array([[0.6, 0.6], [0, 0], [NAN, NAN], [0.1, 0.6]])
    history = SimpleNamespace(F=F, G=np.array([[0], [1e-12], [NAN], [-1]]))
    volumes = (
        np.array(scoring.scores("Deb521b", history, [1, 2])) * scoring.reference("Deb521b")["hypervolume"]
    )
    assert volumes == pytest.approx([0.25, 0.5])


def test_errors_with_one_objective():
    assert scoring.error("MW07", [24.2, 2.42, NAN]) == pytest.approx(0.1)
    history = SimpleNamespace(F=np.array([[-20.0]] * 14 + [[-12.0]]), G=np.array([[1e-6]] * 14 + [[1e-9]]))
    assert scoring.errors("G1", history, [1, 2]) == [np.inf, pytest.approx(0.2)]


def test_time_in_the_function_is_not_charged_to_the_solver(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("profiles.recorder.time", SimpleNamespace(process_time=lambda: clock[0]))

    def slow(x):
        clock[0] += 100
        return 0.0

    run = Recorder(Problem(slow, [(0, 1)], n_obj=1))
    for _ in range(3):
        clock[0] += 1
        run([0.5])
    assert run.cpu.tolist() == [1, 2, 3]


@pytest.fixture
def sampled(monkeypatch):
    """Registers a random search that overspends; holds the (problem, seed) of each run it makes."""
    calls = []

    def sample(run, max_evals, seed):
        calls.append((run.problem.name, seed))
        p = run.problem
        for x in np.random.default_rng(seed).uniform(p.lower, p.upper, (max_evals + 3, p.n_var)):
            run(x)

    monkeypatch.setitem(SOLVERS, "random", Solver(sample, slow=True))
    monkeypatch.setattr(campaign, "_warm", {"random"})
    return calls


def run_campaign(root, options):
    return campaign.main(["--root", str(root), "--no-plots", *options.split()])


def test_a_campaign_resumes_extends_and_reruns(tmp_path, sampled, capsys):
    base = "--problems BNH --solvers random --budget 10"
    for options, new in [
        ("", [("BNH", 1)]),
        ("--seeds 2", [("BNH", 2)]),
        ("--seeds 2 --budget 5", []),
        ("--rerun random", [("BNH", 1)]),
        ("--seeds 2", []),
        ("--budget 30", [("BNH", 1)]),
    ]:
        sampled.clear()
        assert run_campaign(tmp_path, f"{base} {options}") == 0
        assert sampled == new, options
    record = Store(tmp_path, "tuning", "random").records()["BNH", 1]
    assert record.evaluations == 90
    assert f"| {record.scores['30']:.3f} " in capsys.readouterr().out


def test_a_kept_trace_gives_the_same_profiles_as_the_raw_run(tmp_path, sampled):
    run_campaign(tmp_path, "--problems WELDED_BEAM --solvers random --budget 30")
    store = Store(tmp_path, "tuning", "random")
    (record,) = store.records().values()
    store.export(record, 20, tmp_path / "both")
    (tmp_path / "both/random").rename(tmp_path / "both/raw")
    (tmp_path / "runs/tuning/random/WELDED_BEAM.1.csv").unlink()
    store.export(record, 20, tmp_path / "both")
    results = read_results(tmp_path / "both")
    volume, cost = results.metric("hypervolume"), results.data_profile("evaluations", 0.01).values
    assert volume["random"] == pytest.approx(volume["raw"])
    assert list(cost["random"]) == list(cost["raw"]) and max(cost["raw"]) <= 20


def test_a_solver_that_raises_is_reported_and_not_kept(tmp_path, sampled, monkeypatch, capsys):
    monkeypatch.setitem(SOLVERS, "broken", Solver(lambda *_: 1 / 0))
    assert run_campaign(tmp_path, "--problems BNH --solvers broken random --budget 2") == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "results/tuning").iterdir()] == ["random.jsonl"]


@pytest.mark.parametrize("options", ["--problems ZDT1", "--solvers cobyqa", "--seeds 0", "--against dms"])
def test_bad_options_stop_before_any_run(tmp_path, options):
    with pytest.raises(SystemExit):
        run_campaign(tmp_path, options)
    assert not list(tmp_path.iterdir())


def test_nsga2_reproduces_its_baseline(tmp_path):
    run_campaign(tmp_path, "--set dms100 --problems BK1 --solvers nsga2-20")
    record = json.loads((tmp_path / "results/dms100/nsga2-20.jsonl").read_text())
    expected = scoring.stored("dms100_baseline")["BK1"]["nsga2_pop20"]
    # Another release of pymoo may draw other random numbers.
    assert record["scores"]["100"] == pytest.approx(expected[-1], abs=0.02)


def test_cobyqa_pays_once_for_objective_and_constraints():
    run = Recorder(problems.HS19)
    SOLVERS["cobyqa"].solve(run, 150, 1)
    assert len(np.unique(run.X, axis=0)) == len(run)
    assert scoring.errors("HS19", run, [50])[0] < 1e-3


def test_on_one_problem_the_interval_is_that_of_the_paired_t_test():
    ours, theirs = np.random.default_rng(0).random((2, 5))
    found = paired.difference(*({("P", seed): v for seed, v in enumerate(row)} for row in (ours, theirs)))
    interval = ttest_rel(ours, theirs).confidence_interval()
    assert (found.mean - found.margin, found.mean + found.margin) == pytest.approx(interval)


def test_intervals_over_unequal_problems_cover_the_true_mean():
    draws = np.random.default_rng(1).normal(np.arange(6.0)[:, None], np.arange(1.0, 7)[:, None], (400, 6, 3))
    found = [paired.estimate(dict(np.ndenumerate(draw))) for draw in draws]
    assert 0.92 < np.mean([abs(mean - 2.5) < margin for mean, margin in found]) < 0.99


def test_a_lead_is_over_the_shared_runs_only(tmp_path, sampled, capsys):
    run_campaign(tmp_path, "--problems BNH --solvers random --budget 10 --seeds 2")
    (tmp_path / "results/tuning/random.jsonl").rename(tmp_path / "results/tuning/earlier.jsonl")
    run_campaign(tmp_path, "--problems BNH TNK --solvers random --budget 10 --seeds 3 --against earlier")
    cells = [cell.strip() for cell in capsys.readouterr().out.splitlines()[-1].split("|")]
    assert cells[1:-1] == ["random − earlier", "+0.000 ± 0.000", "-", "-", "2"]
