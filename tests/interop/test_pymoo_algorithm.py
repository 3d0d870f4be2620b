import pickle

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection

import dmsopt
from dmsopt.interop import PymooAlgorithm


def bowl(x):
    return ((x - 0.3) ** 2).sum()


def box(f=bowl, **options):
    return FunctionalProblem(2, f, xl=-2, xu=2, **options)


class Mixed(ElementwiseProblem):
    def __init__(self, **more):
        super().__init__(vars={"r": Real(bounds=(0, 5)), "i": Integer(bounds=(-4, 9)), "b": Binary()} | more)

    def _evaluate(self, x, out, *args, **kwargs):
        assert [type(x[name]) for name in "rib"] == [float, int, bool]
        out["F"] = (x["r"] - 1.5) ** 2 + (x["i"] - 6) ** 2 + (not x["b"])


@pytest.mark.parametrize(("name", "method"), [("bnh", "auto"), ("kursawe", "boostdms"), ("g6", "mads")])
def test_it_gives_the_result_of_minimize_and_spends_exactly_n_eval(name, method):
    problem = get_problem(name)
    algorithm = PymooAlgorithm(method, batch_size=4)
    found = minimize(problem, algorithm, ("n_eval", 57), seed=2, return_least_infeasible=True)
    expected = dmsopt.minimize(problem, method=method, batch_size=4, max_evals=57, seed=2)
    assert found.algorithm.evaluator.n_eval == 57
    if not expected.success:  # pymoo has its own measure of violation, which is the sum in the given units.
        assert found.CV[0] == pytest.approx(np.maximum(expected.history.G, 0).sum(axis=1).min())
        return
    assert np.array_equal(np.atleast_2d(found.X), expected.X)


def test_a_nested_limit_is_not_overshot():
    termination = TerminationCollection(get_termination("n_gen", 99), get_termination("n_eval", 10))
    assert minimize(box(), PymooAlgorithm(batch_size=7), termination).algorithm.evaluator.n_eval == 10


def test_history_callback_and_display(capsys):
    seen = []
    found = minimize(
        box([bowl, lambda x: x @ x]),
        PymooAlgorithm(),
        ("n_gen", 6),
        seed=1,
        verbose=True,
        save_history=True,
        callback=lambda algorithm: seen.append((algorithm.evaluator.n_eval, algorithm.opt.get("F").tolist())),
    )
    assert len(seen) == 6
    assert [(past.evaluator.n_eval, past.opt.get("F").tolist()) for past in found.history] == seen
    assert "n_nds" in capsys.readouterr().out


def test_a_callback_stops_the_run():
    def stop(algorithm):
        algorithm.termination.terminate()

    assert minimize(box(), PymooAlgorithm(), ("n_eval", 500), callback=stop).algorithm.n_gen <= 3


@pytest.mark.parametrize("termination", [None, NoTermination()])
def test_convergence_ends_the_run(termination):
    found = minimize(box(), PymooAlgorithm("dms"), termination)
    assert pytest.approx([0.3, 0.3], abs=2e-3) == found.X


def test_a_checkpoint_in_the_middle_of_a_block_goes_on_as_if_never_stopped():
    problem, algorithm = get_problem("bnh"), PymooAlgorithm(batch_size=5)
    first = minimize(problem, algorithm, ("n_eval", 23), seed=1).algorithm
    resumed = pickle.loads(pickle.dumps(first))
    resumed.termination = get_termination("n_eval", 50)
    assert np.array_equal(resumed.run().F, minimize(problem, algorithm, ("n_eval", 50), seed=1).F)


def test_pymoos_ask_and_tell():
    problem = box()
    algorithm = PymooAlgorithm(x0=[1, 1]).setup(problem, termination=("n_eval", 30), seed=0)
    while algorithm.has_next():
        points = algorithm.ask()
        algorithm.evaluator.eval(problem, points)
        algorithm.tell(infills=points[::-1])
    assert np.array_equal(algorithm.result().X, dmsopt.minimize(problem, x0=[1, 1], max_evals=30).x)


def test_seeds():
    def best(seed):
        return minimize(box(), PymooAlgorithm(dmsopt.methods.mads(searches=())), ("n_eval", 20), seed=seed).F[
            0
        ]

    assert best(1) == best(1) != best(2)


def test_mixed_variables():
    found = minimize(Mixed(), PymooAlgorithm(x0={"b": False, "i": 0, "r": 4.0}), ("n_eval", 80), seed=0)
    assert {"r": pytest.approx(1.5, abs=0.01), "i": 6, "b": True} == found.X


def test_a_choice_goes_both_ways():
    class Alloys(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            cost = {"steel": 3, None: 5, (1, 2): 0, 7: 2}[x["alloy"]]
            out.update(F=cost + (x["r"] - 1.5) ** 2, cost=cost)

    problem = Alloys(vars={"alloy": Choice(options=["steel", None, (1, 2), 7]), "r": Real(bounds=(0, 5))})
    x0 = {"alloy": "steel", "r": 4}
    found = minimize(problem, PymooAlgorithm(x0=x0), ("n_eval", 60), seed=0)
    assert {"alloy": (1, 2), "r": pytest.approx(1.5, abs=0.1)} == found.X
    (design,) = dmsopt.minimize(problem, x0=x0, max_evals=60).designs
    assert design == found.X | {"f1": found.F[0], "cost": 0}


def test_an_integer_problem_gets_integers():
    found = minimize(
        FunctionalProblem(2, bowl, xl=-9, xu=20, vtype=int), PymooAlgorithm(), ("n_eval", 80), seed=0
    )
    assert found.X.dtype.kind == "i"
    assert found.X.tolist() == [0, 0]


@pytest.mark.parametrize(("miss", "feasible"), [(5e-5, True), (-2e-4, False)])
def test_an_equality_holds_to_pymoos_tolerance(miss, feasible):
    found = minimize(box(constr_eq=[lambda x: x[0] - 1]), PymooAlgorithm(x0=[1 + miss, 0]), ("n_eval", 1))
    assert (found.X is not None) == feasible


def test_failures_and_infeasibility():
    holed = box(lambda x: np.nan if x[0] <= 0 else bowl(x))
    assert minimize(holed, PymooAlgorithm(), ("n_eval", 100), seed=0, verbose=True).F[0] < 1e-2
    assert minimize(box(lambda x: np.nan), PymooAlgorithm(), ("n_eval", 5)).X is None
    assert minimize(box(constr_ieq=[lambda x: 1 + x @ x]), PymooAlgorithm(), ("n_eval", 5)).X is None


def test_unknown_options_are_refused():
    with pytest.raises(dmsopt.InputError, match="pop_size"):
        PymooAlgorithm(pop_size=10)
