"""Models of raw outputs, and the step that applies formulas to them."""

import numpy as np
import pytest
from scipy.optimize import linprog

import dmsopt
from dmsopt import Choice, Integer, Problem, Real
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.gp.shared import SharedProcess
from dmsopt.models.gp.validated import ValidatedProcess
from dmsopt.models.local_outputs import LocalOutputs
from dmsopt.models.output_model import OutputModel
from dmsopt.models.subproblems.composite import composite_step
from dmsopt.problem.encoding import property_coordinates
from dmsopt.problem.goals import Goals
from dmsopt.records.assessment import assessed
from dmsopt.records.outcome import Evaluation
from dmsopt.records.outputs import outcome_of

ALONG = np.linspace(0, 1, 50)


def step(functions, n, q=1, box=None):
    A, b = (np.zeros((0, n)), np.zeros(0)) if box is None else (np.vstack([np.eye(n), -np.eye(n)]), box)
    return composite_step(functions, q, A, b, np.random.default_rng(0))


@pytest.mark.parametrize("outer", [lambda s: s, np.sqrt], ids=["squares", "root"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_squares_gets_the_gauss_newton_step(outer, seed):
    rng = np.random.default_rng(seed)
    J = np.linalg.qr(rng.normal(size=(6, 6)))[0] @ (rng.normal(size=(6, 40)) * np.logspace(0, -2, 6)[:, None])
    r = rng.normal(size=6) @ J / 6 + 1e-3 * rng.normal(size=40)

    def misfit(Z):
        return outer(np.sum((r + Z @ J) ** 2, axis=1, keepdims=True))

    best, start, found = misfit(
        np.array([np.linalg.lstsq(J.T, -r, rcond=None)[0], np.zeros(6), step(misfit, 6)])
    )
    assert found - best < 0.01 * (start - best)


@pytest.mark.parametrize("seed", range(4))
def test_a_worst_case_under_many_limits_gets_the_linear_programs_step(seed):
    rng, n = np.random.default_rng(seed), 5
    J, C, c = rng.normal(size=(n, 60)), rng.normal(size=(n, 300)), -0.1 - rng.random(300)
    r = rng.normal(size=n) @ J / 4

    def goals(Z):
        return np.column_stack([np.abs(r + Z @ J).max(axis=1), c + Z @ C])

    rows = np.block([[J.T, -np.ones((60, 1))], [-J.T, -np.ones((60, 1))], [C.T, np.zeros((300, 1))]])
    best = linprog(
        np.eye(n + 1)[-1], rows, np.concatenate([-r, r, -c]), bounds=[(-0.3, 0.3)] * n + [(0, None)]
    )
    found = goals(step(goals, n, box=np.full(2 * n, 0.3))[None])[0]
    assert found[0] - best.fun == pytest.approx(0, abs=0.01 * (np.abs(r).max() - best.fun))
    assert found[1:].max() < 1e-4


def test_a_limit_out_of_reach_is_approached():
    z = step(lambda Z: np.column_stack([Z[:, 0], 5 - Z[:, 0]]), 2)
    assert z == pytest.approx([1, 0], abs=0.1)


def test_a_formula_that_ends_at_a_bound_still_has_a_slope():
    z = step(lambda Z: (np.sqrt(Z[:, :1]) - 0.5) ** 2 + Z[:, 1:], 2, box=np.array([1, 1, 0, 0.5]))
    assert z == pytest.approx([0.25, -0.5], abs=0.05)


def test_no_step_is_taken_without_values():
    assert not step(lambda Z: np.full((len(Z), 2), np.nan), 3).any()


def test_the_local_model_is_exact_for_linear_outputs_and_for_exponentials():
    rng = np.random.default_rng(0)
    S, J, new = rng.normal(size=(9, 4)) / 2, rng.normal(size=(4, 6)), rng.normal(size=(5, 4)) / 2

    def outputs(S):
        return np.hstack([10 + S @ J, 3 * np.exp(S @ J)])

    model = LocalOutputs(S, outputs(np.zeros((1, 4)))[0], outputs(S), [slice(0, 6), slice(6, 12)])
    assert model(new) == pytest.approx(outputs(new), rel=1e-6)


def test_one_wild_point_does_not_bend_the_local_model():
    rng = np.random.default_rng(1)
    S, J = rng.normal(size=(12, 3)) / 2, rng.normal(size=(3, 20))
    Y = S @ J
    Y[5] *= -1e9
    assert LocalOutputs(S, np.zeros(20), Y, ())(np.eye(3) / 2) == pytest.approx(J / 2, abs=0.01)


def test_outputs_that_share_a_process_are_predicted_as_one_would_be_alone():
    rng = np.random.default_rng(0)
    X, new = rng.random((25, 2)), rng.random((10, 2))
    y, factors = np.sin(3 * X[:, 0]) + X[:, 1], np.linspace(1, 5, 2000)
    mean, std = SharedProcess().fit(X, np.outer(y - 1, factors)).posterior(new)
    alone = GaussianProcess().fit(X, y - 1).posterior(new)
    assert mean == pytest.approx(np.outer(alone[0], factors), abs=1e-3)
    assert std == pytest.approx(np.outer(alone[1], factors), rel=0.1)


def test_a_wild_corner_does_not_spoil_predictions_elsewhere():
    rng = np.random.default_rng(0)
    X, new = rng.random((60, 2)), rng.random((50, 2)) * 0.5

    def outputs(X):
        return np.sin(2 * X[:, :1] + ALONG) - 0.5 + np.exp(80 * (X[:, 1:] - 0.8))

    assert np.abs(SharedProcess().fit(X, outputs(X)).predict(new) - outputs(new)).mean() < 0.1


ALLOYS = {
    f"alloy {k}": {"modulus": 50 + (37 * k) % 160, "maker": "same", "price": 1 + k % 7} for k in range(80)
}


def beam(p):
    stiffness = ALLOYS[p["alloy"]]["modulus"] * p["height"] ** 3 * (1 + p["ribs"] / 4)
    return {"sag": 1e3 * ALONG**2 / stiffness + 1e-3, "mass": 2 * p["height"] + p["ribs"], "note": "ok"}


def beam_problem(**changes):
    variables = {"height": Real(1, 10, log=True), "ribs": Integer(0, 6), "alloy": Choice(ALLOYS)}
    stated = {
        "formulas": {"cost": "alloy.price * mass", "worst": "max(sag)"},
        "objectives": ["cost", "worst"],
        "limits": {"sag": (None, 0.5)},
    }
    return Problem(beam, variables=variables, **stated | changes)


def evaluated(problem, count, seed, simulate=beam):
    rng, description = np.random.default_rng(seed), problem.description
    X = np.column_stack([10 ** rng.random(count), rng.integers(0, 7, count), rng.integers(0, 80, count)])
    outcomes = [outcome_of(simulate(description.design(x)), description) for x in X]
    return X, [assessed(Evaluation(i, X[i], one, "start"), description) for i, one in enumerate(outcomes)]


@pytest.fixture(scope="module")
def fitted():
    problem = beam_problem()
    return OutputModel(problem.description, evaluated(problem, 40, 0)[1], ["note"]), *evaluated(
        problem, 60, 1
    )


def goals_of(values):
    return np.column_stack([values["cost"], values["worst"]]), values["max(sag)"][:, None] - 0.5


def test_goals_are_predicted_for_parts_never_tried(fitted):
    model, X, evaluations = fitted
    F, G = goals_of(values := model.predict(X))
    assert np.median(np.abs(F / [e.f for e in evaluations] - 1), axis=0).max() < 0.03
    assert pytest.approx(F[:, 1:] - 0.5) == G
    assert list(values) == ["cost", "worst", "max(sag)", "mass", "sag"]


def test_samples_cover_the_truth_and_obey_the_formulas(fitted):
    model, X, evaluations = fitted
    samples = model.sample(X, model.draw(100, np.random.default_rng(0)))
    for name in "mass", "sag":
        truth = np.array([e.outcome.outputs[name] for e in evaluations])
        assert samples[name][0] == pytest.approx(model.predict(X)[name])
        assert np.mean(np.abs(samples[name][0] - truth) <= 3 * samples[name].std(axis=0) + 1e-12) > 0.85
    F = Goals(model.description).apply(X[None], samples)[0]
    assert F[..., 0] == pytest.approx(samples["cost"])


def test_holding_out_a_block_equals_conditioning_on_the_rest():
    rng = np.random.default_rng(0)
    X = rng.random((30, 2))
    y = np.sin(5 * X[:, 0]) + X[:, 1] + 0.05 * rng.standard_normal(30)
    process, block, rest = ValidatedProcess(noisy=True).fit(X, y[:, None]), np.arange(6), slice(6, None)
    assert process._transform is None
    K = process._covariance(process._inputs, process._inputs)[0] + process._nuggets[0] * np.eye(30)
    weights = np.linalg.solve(K[rest, rest], K[rest, 0])
    mean, above = process.held_out([block], np.array([[0.0], [1.0]])).ravel()
    assert mean == pytest.approx(y.mean() + weights @ (y[rest] - y.mean()))
    assert (above - mean) ** 2 == pytest.approx(K[0, 0] - weights @ K[rest, 0])


@pytest.mark.parametrize("kind", ["changing length", "not finite"])
def test_a_goal_whose_outputs_cannot_be_stacked_is_modelled_itself(kind):
    def remeshed(p):
        sag = beam(p)["sag"]
        return beam(p) | {"sag": sag[p["ribs"] :], "probe": np.append(np.nan, sag)}

    worst = "max(sag)" if kind == "changing length" else "max(probe[1:])"
    problem = beam_problem(formulas={"cost": "alloy.price * mass", "worst": worst})
    model = OutputModel(problem.description, evaluated(problem, 40, 0, remeshed)[1])
    X, evaluations = evaluated(problem, 30, 1, remeshed)
    F, G = goals_of(model.predict(X))
    assert np.median(np.abs(F / [e.f for e in evaluations] - 1), axis=0).max() < 0.03
    assert np.median(np.abs(G - [e.g for e in evaluations])) < 0.02


def test_too_few_evaluations_are_refused():
    problem = beam_problem()
    with pytest.raises(dmsopt.InputError, match="at least 3"):
        OutputModel(problem.description, evaluated(problem, 1, 0)[1])


def test_properties_count_by_their_range_or_their_logarithm():
    properties = ("a", (1, 2, 5)), ("wide", (1, 10, 100)), ("gap", (0, None, 4)), ("text", tuple("xyz"))
    expected = [[0, 0, 0], [0.25, 0.5, 0.5], [1, 1, 1]]
    assert property_coordinates((*properties, ("same", (2, 2, 2))), 3) == pytest.approx(np.array(expected))
