from collections import defaultdict

import numpy as np
import pytest

import dmsopt
from dmsopt import InputError, Problem, Simulation, Status
from dmsopt.engine.driver import Driver
from dmsopt.methods import mads
from dmsopt.methods.coop_mads import coop_mads
from dmsopt.methods.psd_mads import psd_mads
from dmsopt.parts import Mesh, Poll, Sample, ortho_2n
from tests.values import outcome_with

UNEVEN = Simulation(1.0, sigma=0.7, charge_cpu=False)
METHODS = {"coop": coop_mads(searches=()), "coop-cache": coop_mads(3, True, searches=()), "psd": psd_mads()}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
both_modes = pytest.mark.parametrize("asynchronous", [False, True])


def bowl(x):
    return float(((x - np.linspace(0.21, 0.83, len(x))) ** 2).sum())


def simulated(f, n, workers=4, **options):
    return dmsopt.minimize(f, [(0, 1)] * n, workers=workers, simulate=UNEVEN, **options)


def started(method, n, asynchronous):
    """A driver on the unit box whose start, the centre, has the value 0."""
    driver = Driver(Problem(bowl, [(0, 1)] * n), method, asynchronous=asynchronous)
    give(driver, *driver.propose(1), 0)
    return driver


def give(driver, trial, value):
    driver.receive(trial.id, outcome_with([value]))


def reach(trials, centre):
    """How far the poll points are from a centre in the max norm: the frame, if it is theirs."""
    return sorted({round(float(np.abs(trial.x - centre).max()), 9) for trial in trials})


def plain_mads():
    poll = Poll(directions=ortho_2n, opportunistic=True, patient=False)
    return mads(searches=(), poll=poll, mesh=Mesh(initial=1 / 16, dynamic=False))


def test_pmads_s_waits_for_a_block_and_ends_the_poll_after_one_with_a_success():
    driver = started(plain_mads(), 6, asynchronous=False)
    for trial in (failed := driver.propose(4)):
        give(driver, trial, 1)
    block = driver.propose(4)
    assert (len(failed), len(block), reach(failed + block, 0.5)) == (4, 4, [1 / 16])
    for trial, value in zip(block[:3], [-1, -2, 1], strict=True):
        give(driver, trial, value)
        assert driver.propose(4) == []
    give(driver, block[3], 1)
    assert reach(driver.propose(4), block[1].x) == [1 / 8]


def test_pmads_a_moves_on_at_a_success_and_keeps_what_is_running():
    driver = started(plain_mads(), 6, asynchronous=True)
    block = driver.propose(4)
    give(driver, block[2], -1)
    assert reach(driver.propose(4), block[2].x) == [1 / 8]
    give(driver, block[0], 5)
    assert (len(driver.pending), driver.nfev) == (3, 3)


def test_pmads_a_shrinks_once_a_poll_is_sent_and_adopts_a_late_success_with_its_own_frame():
    driver = started(plain_mads(), 2, asynchronous=True)
    polls = driver.propose(12)
    assert [reach(polls[i : i + 4], 0.5) for i in (0, 4, 8)] == [[1 / 16], [1 / 32], [1 / 64]]
    give(driver, polls[1], -1)
    assert reach(driver.propose(12), polls[1].x) == [1 / 8]


def test_only_pmads_s_is_deterministic_and_only_pmads_a_keeps_the_workers_busy():
    def run(sigma, asynchronous):
        clock = Simulation(1.0, sigma=sigma, charge_cpu=False)
        options = {"method": mads(searches=()), "max_evals": 160, "asynchronous": asynchronous}
        return dmsopt.minimize(bowl, [(0, 1)] * 8, workers=8, simulate=clock, **options)

    waiting, free = run(0.7, False), run(0.7, True)
    assert np.array_equal(waiting.history.X, run(0.2, False).history.X)
    assert waiting.utilization < 0.6 < 0.8 < free.utilization
    assert waiting.nfev == free.nfev == 160


@every_method
@both_modes
def test_the_budget_is_exact_and_no_point_comes_twice(method, asynchronous):
    calls = []
    result = simulated(
        lambda x: calls.append(x) or bowl(x), 3, 6, method=method, max_evals=401, asynchronous=asynchronous
    )
    assert len(calls) == len(np.unique(calls, axis=0)) == result.nfev == 401
    assert result.fun < 1e-3
    assert not asynchronous or result.utilization > 0.75


@every_method
@both_modes
def test_constraints_granules_and_failures(method, asynchronous):
    def f(x):
        return None if x[2] > 0.9 else (((x - 0.72) ** 2).sum(), [x[0] - 0.3])

    options = {"n_con": 1, "granularity": [0, 0.1, 0], "x0": [1, 0, 1], "max_evals": 600, "target": 0.1783}
    result = simulated(f, 3, method=method, asynchronous=asynchronous, **options)
    assert result.x == pytest.approx([0.3, 0.7, 0.72], abs=0.04)
    assert set(result.history.X[:, 1]) <= {i / 10 for i in range(11)}


@every_method
@both_modes
def test_a_run_ends_by_itself(method, asynchronous):
    result = simulated(bowl, 3, method=method, granularity=0.01, asynchronous=asynchronous)
    assert (result.status, result.x.tolist()) == (Status.CONVERGED, [0.21, 0.52, 0.83])


@every_method
def test_a_synchronous_run_resumes_exactly_and_ignores_the_workers(method, tmp_path):
    options = {"method": method, "batch_size": 5}
    for budget in (23, 90):
        resumed = dmsopt.minimize(bowl, [(0, 1)] * 4, max_evals=budget, journal=tmp_path / "j", **options)
    assert np.array_equal(resumed.history.X, simulated(bowl, 4, 3, max_evals=90, **options).history.X)


def centres_by_instance(**options):
    """The centres of each instance, on a function with a deep and a shallow well."""
    seen = defaultdict(list)

    def spy(state, centre):
        seen[state].append(centre.u)

    def wells(x):
        return min(np.abs(x - 0.1).sum() - 1e-2, np.abs(x - 0.9).sum())

    method = coop_mads(searches=[spy], start=Sample(size=1), mesh=Mesh(initial=1 / 64), **options)
    simulated(wells, 2, 8, method=method, max_evals=600)
    return list(seen.values())


def test_coop_instances_go_their_own_ways_unless_they_search_the_cache():
    apart, together = centres_by_instance(), centres_by_instance(instances=11, cache_search=True)
    assert (len(apart), len(together)) == (8, 11)
    assert {round(path[-1][0], 1) for path in apart} == {0.1, 0.9}
    assert len({round(path[-1][0], 1) for path in together}) == 1


def test_few_coop_instances_still_fill_the_workers():
    history = simulated(bowl, 8, 8, method=coop_mads(2, searches=()), max_evals=200).history
    assert np.median(np.bincount(history.block)[1:]) == 8


@pytest.mark.parametrize("variables", [1, 2, 3])
def test_psd_workers_move_few_variables_and_the_pollster_all(variables):
    history = simulated(bowl, 12, method=psd_mads(variables), max_evals=200, asynchronous=True).history
    moved = defaultdict(list)
    for i in range(1, len(history)):
        moved[history.step[i]].append((history.X[:i] != history.X[i]).sum(axis=1).min())
    assert max(moved["subproblem"]) == variables
    assert np.median(moved["pollster"]) >= 11


def test_psd_mesh_rules():
    """Nothing improves for a while: the pollster halves, and no worker goes below it. Then it grows."""
    driver = started(psd_mads(), 6, asynchronous=False)
    pollster, workers = [], []
    while len(pollster) < 6:
        for trial in driver.propose(4):
            (pollster if trial.step == "pollster" else workers).extend(reach([trial], 0.5))
            assert min(workers, default=1) >= min(pollster) / 2
            give(driver, trial, 1)
    assert pollster == pytest.approx(2.0 ** -np.arange(3, 9))
    assert max(workers) == 1 / 8 > min(workers)

    block = driver.propose(4)
    winner = next(trial for trial in block if trial.step == "subproblem")
    for trial in block:
        give(driver, trial, -1 if trial is winner else 1)
    frames = []
    while not frames:
        for trial in driver.propose(4):
            frames += reach([trial], winner.x) * (trial.step == "pollster")
            give(driver, trial, 1)
    assert frames[0] >= pollster[-1]


def test_bad_options_are_refused():
    for make in (
        lambda: coop_mads(0),
        lambda: coop_mads(2, "no"),
        lambda: psd_mads(0),
        lambda: psd_mads(mesh=1),
    ):
        with pytest.raises(InputError):
            make()
    with pytest.raises(InputError, match="one objective"):
        dmsopt.minimize(lambda x: x, [(0, 1)] * 2, method=psd_mads())
