"""What the searches of a front learn of a problem: floors, ripples and a front that has collapsed."""

import numpy as np
import pytest

import dmsopt
from dmsopt.metrics import hypervolume
from dmsopt.search.pareto.candidates import best_candidates
from dmsopt.search.pareto.front_state import FrontState
from dmsopt.search.pareto.lines import CoordinateDescent
from dmsopt.search.pareto.scorer import CandidateScorer
from dmsopt.search.progress import Progress
from tests.toys import spheres


def run(function, n, max_evals, **options):
    """The result of "auto-fast" on the unit cube, and its last state."""
    states, usual = [], dmsopt.methods.auto_fast()
    method = dmsopt.methods.auto_fast(searches=[lambda state, _: states.append(state), *usual.searches])
    return dmsopt.minimize(function, [(0, 1)] * n, method=method, max_evals=max_evals, **options), states[-1]


def test_a_floor_is_learnt_where_an_objective_stops_falling():
    def function(x):
        away = (x[1] - 0.37) ** 2
        return 5 + max(x[0] - 0.3, 0) * (1 + away), 1 - x[0] + away

    assert Progress.of(run(function, 2, 40)[1]).floor[0] == 5


def test_a_floor_is_neither_a_lower_value_nor_for_ever():
    _, state = run(lambda x: (x[0] + x[1], 1 - x[0] + x[1]), 2, 9)
    progress = Progress(state)
    progress.refresh()
    least = progress.ideal
    progress.note_floor(least, least - 1, least - [0.5, 0])  # As from an infeasible point.
    assert progress.floor.tolist() == [-np.inf, least[1]]

    progress = Progress(state)
    progress.floor = np.add(least, [0, 0.5])
    progress.refresh()
    assert progress.floor.tolist() == [least[0], -np.inf]


def test_the_first_of_the_shortlist_adds_the_most_hypervolume():
    _, state = run(spheres(np.eye(3)), 3, 30)
    shared, changed = FrontState.of(state), 0
    for base in shared.front.rows:
        scorer = CandidateScorer(shared, base)
        pool = best_candidates(scorer, additive=False)
        shortlist = np.argsort(-pool.rating, kind="stable")[:16]
        Z, chosen = shared.progress.normalized(pool.F), scorer.rerank(pool).rating.argmax()
        reference = np.clip(Z[shortlist].max(axis=0) + 0.1, 1.3, 3)
        volumes = {i: hypervolume(np.vstack([shared.progress.Z, Z[i]]), reference) for i in shortlist}
        assert volumes[chosen] == pytest.approx(max(volumes.values()), abs=1e-11)
        changed += chosen != shortlist[0]
    assert changed


def rippled(height):
    """The front f₁ + f₂ = 1 lies behind a thousand local ones, on which that sum is about 3 or more."""

    def function(x):
        z = 10 * (x[1:] - [0.31, 0.77, 0.58])
        away = np.sum(z * z + height * (1 - np.cos(2 * np.pi * z)))
        return x[0] + away, 1 - x[0] + away

    return function


@pytest.mark.parametrize("batch_size", [1, 6])
def test_ripples_in_several_variables_are_crossed(batch_size):
    def crossed(result):
        return result.F.sum(axis=1).min() < 2

    runs = (run(rippled(10), 4, 450, seed=s, batch_size=batch_size, callback=crossed)[0] for s in range(3))
    assert sum(map(crossed, runs)) >= 2


def test_a_smooth_problem_shows_no_ripples():
    result, state = run(rippled(0), 4, 120)
    assert list(result.history.step).count("line search") > 8
    assert CoordinateDescent.of(state).ripples == 0


def test_scouts_get_more_turns_on_a_front_that_has_collapsed():
    def scouted(gap):
        function = spheres(0.37 + np.outer([0, gap], np.ones(6)))
        result, state = run(function, 6, 130)
        assert Progress.of(state).collapsed == (gap < 0.1)
        return list(result.history.step).count("scout search")

    assert scouted(1e-6) > 1.5 * scouted(0.4)
