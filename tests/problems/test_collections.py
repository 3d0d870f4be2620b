import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import problems


def checks(name):
    return json.loads((Path(__file__).parent / f"{name}.json").read_text("utf-8"))["values"]


DMS, SINGLE = checks("dms100"), checks("single")


def outputs(problem, x):
    values = problem.fun(np.array(x, dtype=float))
    return values if problem.n_con else (values, ())


def test_the_collections_are_complete():
    assert problems.DMS100.keys() == DMS.keys()
    single = problems.MORE_WILD, problems.CONSTRAINED, problems.MULTIMODAL
    assert [len(collection) for collection in single] == [53, 19, 9]
    assert {name for collection in single for name in collection} == SINGLE.keys()


@pytest.mark.parametrize("name", DMS)
def test_dms_problem_matches_the_published_code(name):
    problem, known = pickle.loads(pickle.dumps(getattr(problems, name))), DMS[name]
    assert (problem.name, problem.n_obj) == (name, len(known["points"][0][1]))
    np.testing.assert_allclose([problem.lower, problem.upper], [known["lower"], known["upper"]], rtol=1e-14)
    for x, F in known["points"]:
        np.testing.assert_allclose(problem.fun(np.array(x)), F, rtol=1e-9, atol=1e-20)


@pytest.mark.parametrize(
    ("name", "x", "F"),
    [
        ("Deb41", (0.5, 0.202), (0.5, 1.84789059110377)),
        ("Deb512a", (0.1, 0.21), (0.4, 0.498663916917019)),
        ("Deb512c", (0.1, 0.21), (0.4, 1.63002742420805)),
        ("TKLY1", (0.5, 0.101, 0.098, 0.103), (0.5, 3.57202984815395)),
        ("DTLZ4n2", (0.99, 0.995), (0.848601424890265, 0.549886851755428)),
        ("Sch1", (4.5,), (0.5, 0.25)),
        (
            "WFG5",
            (0.7006, 1.3992, 2.1, 2.8048, 3.5, 4.194, 4.9, 5.61),
            (0.628719285403023, 1.64514373974434, 5.82452719506774),
        ),
    ],
)
def test_narrow_features(name, x, F):
    np.testing.assert_allclose(problems.get(name).fun(np.array(x)), F, rtol=1e-9)


def test_dms_problems_are_finite_on_corners_and_faces():
    rng = np.random.default_rng(0)
    for problem in problems.DMS100.values():
        choices = [problem.lower, problem.upper, rng.uniform(problem.lower, problem.upper)]
        for x in [*choices, *np.choose(rng.integers(3, size=(30, problem.n_var)), choices)]:
            values = np.array(problem.fun(x))
            assert values.dtype == float and np.isfinite(values).all(), (problem, x)


@pytest.mark.parametrize("name", SINGLE)
def test_single_objective_problem_matches_its_check_values(name):
    problem, known = pickle.loads(pickle.dumps(getattr(problems, name))), SINGLE[name]
    assert (problem.name, problem.n_obj, problem.n_con) == (name, 1, len(known["points"][0][2]))
    assert problem.lower.tolist() == [-np.inf if v is None else v for v in known["lower"]]
    assert problem.upper.tolist() == [np.inf if v is None else v for v in known["upper"]]
    np.testing.assert_allclose(problem.x0, [known["x0"]], rtol=1e-12)
    for x, f, c in known["points"]:
        value, constraints = outputs(problem, x)
        assert [value, *constraints] == pytest.approx([f, *c], rel=1e-9, abs=1e-9)
    value, constraints = outputs(problem, known["x_best"])
    assert value == pytest.approx(known["f_best"], rel=1e-9, abs=1e-9)
    assert max(constraints, default=0) <= 1e-8
    assert problems.best_value(name) <= known["f_best"]


@pytest.mark.parametrize(
    ("name", "x"),
    [("G2_10", [0] * 10), ("BUMP_3", [0] * 3), ("TCSD", [0.5, 0.5, 3]), ("MW26", [1e3, 1e3])],
)
def test_poles_and_overflows_are_quiet_failures(name, x):
    assert not np.isfinite(outputs(problems.get(name), x)[0])


@pytest.mark.parametrize("n", [32, 500])
def test_large_problems_have_their_optimum_off_the_centre(n):
    *shifted, bump = pickle.loads(pickle.dumps(problems.large(n))).values()
    for problem in shifted:
        assert problem.fun(problem.fun.optimum) == pytest.approx(problems.best_value(problem.name), abs=1e-12)
        assert problem.fun(problem.x0[0]) > 1
    assert np.isfinite(bump.fun(bump.upper)[1]).all()
    assert problems.best_value(bump.name) is None


def test_the_scalable_bump_is_g2():
    for x in np.random.default_rng(0).uniform(0, 3, (50, 10)):
        (f, c), (expected_f, expected_c) = problems.BUMP_10.fun(x), problems.G2_10.fun(x)
        assert f == pytest.approx(expected_f)
        assert np.array_equal(np.sign(c), np.sign(expected_c))


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no test problem is called 'ZDT5'"):
        _ = problems.ZDT5
