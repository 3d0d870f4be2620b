import multiprocessing.pool
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.individual import Individual
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.problem import Problem as VectorizedProblem
from pymoo.core.variable import Binary, Integer, Real
from pymoo.parallelization.starmap import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

import dmsopt
from dmsopt.blackbox.pymoo_problem import from_pymoo, is_pymoo
from dmsopt.core.errors import InputError
from dmsopt.executors.sandbox import shipping


class Circle(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(n_var=2, n_ieq_constr=1, n_eq_constr=1, **options)

    def _evaluate(self, x, out):
        out.update(F=x[0], G=x[1] - 2, H=x[0] ** 2 + x[1] ** 2 - 1)


class Mixed(ElementwiseProblem):
    def _evaluate(self, x, out):
        assert [type(value) for value in x.values()] == [float, int, bool]
        out["F"] = x["length"] + [10, 20, 30][x["gear"]] + 100 * x["turbo"]


def test_a_vectorized_problem_survives_pickling():
    problem = pickle.loads(pickle.dumps(from_pymoo(get_problem("zdt1", n_var=3))))
    assert (problem.n_obj, problem.n_con, problem.description.function) == (2, 0, "ZDT1")
    assert problem.fun(np.array([0.25, 0, 0])).tolist() == [0.25, 0.5]


@pytest.mark.parametrize("h", [0, 0.9e-4, -0.9e-4, 1.1e-4, -1.1e-4])
def test_feasibility_is_pymoos(h):
    x = np.array([0, np.sqrt(1 + h)])
    f, g = from_pymoo(Circle()).fun(x)
    assert (f.tolist(), g[0]) == ([0], x[1] - 2)
    theirs = Individual(**Circle().evaluate(x, return_as_dictionary=True)).feas
    assert all(g <= 0) == theirs == (abs(h) < 1e-4)


def test_missing_bounds_and_types():
    known = from_pymoo(Circle(xl=-1)).description
    assert (known.lower, known.upper, known.granularity) == ((-1, -1), (np.inf, np.inf), (0, 0))
    assert from_pymoo(Circle(xl=0, xu=9, vtype=int)).description.granularity == (1, 1)
    assert from_pymoo(Circle(vtype=bool)).description.upper == (1, 1)


def test_mixed_variables():
    variables = {"length": Real(bounds=(0, None)), "gear": Integer(bounds=(0, 2)), "turbo": Binary()}
    problem = from_pymoo(Mixed(vars=variables))
    known = problem.description
    assert (known.variables, known.upper, known.granularity) == (tuple(variables), (np.inf, 2, 1), (0, 1, 1))
    assert problem.fun(np.array([0.5, 2, 1])).tolist() == [130.5]


def test_refusals():
    with pytest.raises(InputError, match=r"permutations.*argsort"):
        from_pymoo(create_random_tsp_problem(6))
    with pytest.warns(UserWarning, match="permutation"):
        from_pymoo(VectorizedProblem(n_var=6, xl=0, xu=5, vtype=np.dtype(int)))
    with pytest.raises(InputError, match="set its n_var"):
        from_pymoo(VectorizedProblem())


def test_recognizing_a_problem_does_not_import_pymoo():
    assert is_pymoo(Circle())
    assert not is_pymoo(Circle)
    code = "import sys, dmsopt.blackbox.pymoo_problem as p; exit(p.is_pymoo(sum) or 'pymoo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


class Shifted(VectorizedProblem):
    def __init__(self, shift=1.0, **options):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=-5, xu=5, **options)
        self.shift, self.sizes = shift, []

    def _evaluate(self, X, out):
        self.sizes.append(len(X))
        out.update(F=(X - self.shift) ** 2, G=X.sum(axis=1), size=len(X), twice=2 * X, first=X[:, 0])


def test_a_vectorized_problem_gets_blocks_and_keeps_its_extra_keys():
    problem = Shifted()
    history = dmsopt.minimize(problem, batch_size=16, max_evals=64, objective_names=["a", "b"]).history
    assert (max(problem.sizes), sum(problem.sizes)) == (16, 64)
    assert np.array_equal(history.F, (history.X - 1) ** 2) and np.array_equal(
        history.G[:, 0], history.X.sum(axis=1)
    )
    for x, evaluation in zip(history.X, history.evaluations, strict=True):
        outputs = evaluation.outcome.outputs
        assert (outputs["twice"].tolist(), outputs["first"]) == ([2 * x[0], 2 * x[1]], x[0])


def test_objectives_and_limits_may_name_any_key():
    result = dmsopt.minimize(Shifted(), objectives=["f2", "first"], limits={"f1": (None, 4)}, max_evals=20)
    assert np.array_equal(result.F, np.column_stack([(result.X[:, 1] - 1) ** 2, result.X[:, 0]]))
    assert (abs(result.X[:, 0] - 1) <= 2).all()


def test_a_journal_knows_the_problems_parameters_from_its_counters(tmp_path):
    problem = Shifted()
    for budget in 3, 5:
        dmsopt.minimize(problem, max_evals=budget, journal=tmp_path / "j")
    assert sum(problem.sizes) == 5
    with pytest.raises(dmsopt.JournalError, match="the pymoo problem changed"):
        dmsopt.minimize(Shifted(2), max_evals=9, journal=tmp_path / "j")


def test_vectorized_with_mixed_variables():
    class Gears(VectorizedProblem):
        def _evaluate(self, X, out):
            out["F"] = np.array([x["gear"] for x in X]) + np.zeros(X.shape[0])

    assert from_pymoo(Gears(vars={"gear": Integer(bounds=(0, 3))})).fun(np.array([2.0])).tolist() == [2]


def test_what_pymoo_leaves_out_of_a_pickle_still_works_in_another_process():
    class Table(ElementwiseProblem):
        def _evaluate(self, x, out):
            out.update(F=self.table[0] * x[0], G=x[0] - 1)

    with multiprocessing.pool.ThreadPool(1) as pool:
        runner = StarmapParallelization(pool.starmap)
        problem = Table(
            n_var=1, n_ieq_constr=1, elementwise_runner=runner, exclude_from_serialization=["table", "lock"]
        )
        problem.table, problem.lock = [10], threading.Lock()
        for theirs, f in (problem, 30), (ConstraintsAsPenalty(problem, penalty=100), 230):
            ours = from_pymoo(theirs).fun
            for fun in ours, shipping.unpack(shipping.pack(ours)):
                assert np.ravel(fun(np.array([3.0]))[0]).tolist() == [f]


def test_a_constraint_of_minus_infinity_holds_as_it_does_in_pymoo():
    from pymoo.optimize import minimize

    class Unloaded(ElementwiseProblem):
        def _evaluate(self, x, out):
            out.update(F=((x - [0.2, 0.6]) ** 2).sum(), G=-np.inf if x[0] < 0.3 else x[0] - 0.5)

    problem = Unloaded(n_var=2, n_ieq_constr=1, xl=0, xu=1)
    result = dmsopt.minimize(problem, max_evals=50)
    assert not result.history.failed.any() and np.allclose(result.x, [0.2, 0.6], atol=1e-2)
    inside = minimize(problem, dmsopt.interop.PymooAlgorithm(), ("n_eval", 50), seed=1)
    assert np.isneginf(inside.G) and np.allclose(inside.X, [0.2, 0.6], atol=1e-2)
