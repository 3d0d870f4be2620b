import copy
import pickle
import threading

import numpy as np
import pytest

import dmsopt
from tests.toys import BOX, same_history, two_parabolas


@pytest.fixture(scope="module")
def line():
    """The front f1 + f2 = 100 at every integer; f2 is reported as a maximized -f2."""
    points = np.arange(101.0)[:, None]
    names = {"objective_names": ["<b>mass</b>", "$lift$"], "maximize": [False, True]}
    return dmsopt.minimize(lambda x: (x[0], x[0] - 100), [(0, 100)], x0=points, max_evals=101, **names)


def test_thin_keeps_the_ends_and_spreads_evenly(line):
    np.testing.assert_allclose(line.thin(5).X[:, 0], [0, 25, 50, 75, 100], atol=1)
    assert len(line.thin(500).X) == len(line.X) == line.thin(5).nfev == 101


def test_compromise_follows_the_weights(line):
    assert line.X[line.compromise(), 0] == 50
    assert line.X[line.compromise([3, 1]), 0] == 25


def test_summaries_keep_names_as_text(line):
    assert "101 nondominated points from 101 evaluations" in str(line) and "<b>mass</b>" in str(line)
    assert "&lt;b&gt;mass" in line._repr_html_() and "<b>" not in line._repr_html_()
    assert len(str(line).splitlines()) < 15


def test_x_and_fun_are_for_one_objective(line):
    assert not hasattr(line, "x") and not hasattr(line, "fun")
    result = dmsopt.minimize(lambda x: (x[0] - 1) ** 2 + 2, [(0, 4)], integrality=True)
    assert (result.x.tolist(), result.fun) == ([1], 2)
    assert (result.X.shape, result.F.shape, result.G.shape) == ((1, 1), (1, 1), (1, 0))


def test_a_finished_run_loads_from_its_journal(tmp_path):
    options = {"max_evals": 40, "journal": tmp_path / "journal.jsonl"}
    result = dmsopt.minimize(lambda x: None if x[1] > 2 else two_parabolas(x), BOX, **options)
    loaded = dmsopt.Result.load(tmp_path)
    same_history(loaded, result)
    assert (loaded.status, loaded.nit, str(loaded)) == (result.status, result.nit, str(result))
    assert loaded.history.failure == result.history.failure


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))])
def test_a_result_is_copied_whatever_the_function_raised(duplicate):
    class Odd(Exception):
        def __init__(self, code, text):
            super().__init__(text)
            self.lock = threading.Lock()

    def fragile(x):
        if x[0] > 1:
            raise Odd(3, "diverged")
        return two_parabolas(x)

    result = dmsopt.minimize(fragile, BOX, x0=[[0, 0], [2, 0]], max_evals=10)
    twin = duplicate(result)
    assert "Odd: diverged" in twin.history.failure
    assert [e.outcome for e in twin.history.evaluations] == [e.outcome for e in result.history.evaluations]
    same_history(twin, result)


def test_a_saved_plot_shows_in_a_notebook(line, tmp_path):
    assert line.plot(tmp_path / "front.svg")._repr_png_().startswith(b"\x89PNG")


def test_the_least_infeasible_point_keeps_to_the_unrelaxable_constraints():
    points = [[0.0], [1.0]], [1, 2], [[-1, 9], [0.5, -1]]
    for noisy in False, True:
        optimizer = dmsopt.Optimizer([(0, 1)], unrelaxable=[True, False], warm_start=points, noisy=noisy)
        assert optimizer.result.X.tolist() == [[0.0]]
