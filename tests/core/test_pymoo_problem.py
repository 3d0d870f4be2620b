import pickle
import subprocess
import sys

import numpy as np
import pytest
from pymoo.core.individual import Individual
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.problem import Problem as VectorizedProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem

from dmsopt.core.errors import InputError
from dmsopt.core.pymoo_problem import from_pymoo, is_pymoo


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
    with pytest.raises(InputError, match="steel is a Choice, and categorical"):
        from_pymoo(Mixed(vars={"steel": Choice(options=["a", "b"])}))
    with pytest.raises(InputError, match="set its n_var"):
        from_pymoo(VectorizedProblem())


def test_recognizing_a_problem_does_not_import_pymoo():
    assert is_pymoo(Circle())
    assert not is_pymoo(Circle)
    code = "import sys, dmsopt.core.pymoo_problem as p; sys.exit(p.is_pymoo(sum) or 'pymoo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
