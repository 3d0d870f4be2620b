import pickle

import numpy as np
import pytest

import problems
from profiles import scoring
from profiles.recorder import Recorder

HARDER = problems.TUNING | problems.HELD_OUT | problems.UNSEEN


def test_the_sets_share_no_problem():
    assert (len(problems.TUNING), len(problems.HELD_OUT), len(HARDER)) == (24, 24, 60)
    assert not HARDER.keys() & (problems.DMS100 | problems.CONSTRAINED | problems.MULTIMODAL).keys()


@pytest.mark.parametrize("name", HARDER)
def test_corners_are_quiet_and_random_points_stay_behind_the_reference(name):
    problem = pickle.loads(pickle.dumps(getattr(problems, name)))
    run, rng = Recorder(problem), np.random.default_rng(0)
    for x in [problem.lower, problem.upper, *rng.uniform(problem.lower, problem.upper, (40, problem.n_var))]:
        run(x)
    assert {len(row) for row in run.rows} == {run.width}
    F = run.F[scoring.feasible(run)]
    ideal, nadir = (np.array(scoring.reference(name)[key]) for key in ("ideal", "nadir"))
    assert np.isfinite(run.F).any()
    assert np.all((F - ideal) / (nadir - ideal) > -1e-3)
    assert scoring.score(name, F) < 0.99


@pytest.mark.parametrize(
    ("name", "residual"),
    [
        ("ROTATED_CONVEX", lambda f: f[1] - (1 - f[0] ** 0.5)),
        ("CURVED_CONCAVE", lambda f: f[1] - (1 - f[0] ** 2)),
        ("MOVED_SPHERE", lambda f: f @ f - 1),
        ("ROTATED_PLANE", lambda f: f.sum() - 1),
    ],
)
def test_the_pareto_set_lies_in_the_box_and_maps_to_the_textbook_front(name, residual):
    problem = HARDER[name]
    q = problem.n_obj - 1
    for position in [np.ones(q), *np.random.default_rng(0).random((20, q))]:
        u = problem.fun.function.optimum(position)
        assert np.all(np.abs(u - 0.5) <= 0.5)
        f = problem.fun(problem.lower + (problem.upper - problem.lower) * u)
        assert residual(f / problem.fun.scale) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "volume"),
    [
        ("MOVED_CONVEX", 1.1**2 - 1 / 3),
        ("ROTATED_CONCAVE", 1.1**2 - 2 / 3),
        ("ROTATED_ARC", 1.1**2 - np.pi / 4),
        ("MOVED_SPHERE", 1.1**3 - np.pi / 6),
        ("MOVED_PLANE", 1.1**3 - 1 / 6),
    ],
)
def test_stored_references_match_closed_forms(name, volume):
    known = scoring.reference(name)
    assert known["hypervolume"] == pytest.approx(volume, rel=0.006)
    # This also fails if an edit changes the random instance without a new reference.
    assert known["nadir"] == pytest.approx(HARDER[name].fun.scale, rel=1e-3)


def test_the_i_beam_matches_its_published_optimum():
    (area, deflection), _ = problems.I_BEAM.fun(np.array([80, 50, 0.9, 2.32179]))
    assert (area, deflection) == pytest.approx((300, 0.0130741), rel=1e-5)


@pytest.mark.parametrize("name", ["DTLZ2", "ZDT1", "ZDT4"])
def test_a_moved_problem_has_the_same_values_elsewhere(name):
    plain, moved = problems.get(name), problems.get(name + "_moved")
    lower, width, warp = plain.lower, plain.upper - plain.lower, moved.fun
    assert moved.fun(lower + width * warp.centre) == pytest.approx(plain.fun(lower + width / 2))
    assert moved.fun(lower + width * warp.flipped) == pytest.approx(plain.fun(lower))
    assert scoring.reference(moved.name) == scoring.reference(name)


def test_the_diagonal_flatters_the_moved_problems_far_less():
    def diagonal_score(problem):
        return scoring.score(
            problem.name, [problem.fun(x) for x in np.linspace(problem.lower, problem.upper, 3)]
        )

    plain, moved = (
        [diagonal_score(p) for p in group.values() if p.n_var > 4]
        for group in (problems.DMS100, problems.MOVED)
    )
    assert np.mean(moved) < np.mean(plain) / 2
