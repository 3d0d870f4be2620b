import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from dmsopt.analysis.front_plot import plot_front
from dmsopt.analysis.groups import by_choice
from dmsopt.core.errors import InputError
from tests.analysis.histories import make_history, named_history, sphere_history


def drawn(history):
    ax = Figure().add_subplot()
    assert plot_front(history, ax=ax) is ax.figure
    return ax, {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_two_objectives_keep_the_users_signs():
    F, G = [[1, 1], [2, 3], [2, 2], [0, 9], [np.nan] * 2], [[0], [0], [0], [1], [0]]
    ax, lines = drawn(make_history(F, G, maximize=(False, True)))
    assert lines == {"nondominated": [[1, 1], [2, 3]], "dominated": [[2, 2]], "infeasible": [[0, 9]]}
    assert ax.get_ylabel() == "f2 (maximized)"


def test_one_objective_shows_the_best_so_far():
    _, lines = drawn(make_history([[1], [3], [np.nan], [2], [5]], maximize=(True,)))
    assert [y for _, y in lines["best so far"]] == [1, 3, 3, 3, 5]


def test_parallel_axes_put_the_best_at_the_bottom():
    ax, _ = drawn(make_history([[0, 5, 1, 7], [1, 9, 0, 7]], maximize=(False, True, False, False)))
    assert [line[:, 1].tolist() for line in ax.collections[0].get_segments()] == [
        [0, 1, 1, 0.5],
        [1, 0, 0, 0.5],
    ]


@pytest.mark.parametrize("q", [1, 2, 3, 4])
def test_nothing_feasible_or_evaluated(q):
    assert "Nothing feasible" in drawn(make_history(np.ones((2, q)), [[1], [2]]))[0].get_title()
    assert drawn(make_history(np.full((2, q), np.nan)))[0].texts[0].get_text() == "Every evaluation failed"
    assert drawn(make_history(np.empty((0, q))))[0].texts[0].get_text() == "Nothing has been evaluated"


@pytest.mark.parametrize("q", [1, 2, 3, 6])
def test_names_are_never_mathtext(q, tmp_path):
    names = (r"$\nonsense{$", "重量", r"a\$b$^$", "d", "e", "f")[:q]
    plot_front(sphere_history(40, q, objectives=names, name="$^^$"), tmp_path / "new" / "front.svg")
    assert r"\nonsense{" in (tmp_path / "new" / "front.svg").read_text(encoding="utf-8")


def test_a_huge_penalty_does_not_squeeze_the_front():
    ax, _ = drawn(make_history([[sys.float_info.max] * 2, [0, 1], [1, 0]]))
    assert ax.get_xlim()[1] < 2


def test_bad_paths(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf or \.svg"):
        plot_front(make_history([[1]]), tmp_path / "front.csv")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        plot_front(make_history([[1]]), tmp_path / "file" / "front.png")


def test_only_a_plot_without_a_path_involves_pyplot(tmp_path, pytestconfig):
    script = f"""
import sys
from dmsopt.analysis.front_plot import plot_front
from tests.analysis.histories import make_history
plot_front(make_history([[1, 2]]), {str(tmp_path / "front.png")!r})
assert "matplotlib.pyplot" not in sys.modules
import matplotlib.pyplot as plt
plt.switch_backend("agg")
assert [plot_front(make_history([[1, 2]])).number] == plt.get_fignums()
"""
    subprocess.run([sys.executable, "-c", script], cwd=pytestconfig.rootpath, check=True)
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")


def test_choices_limits_and_ruled_out_points():
    history = named_history()
    ax = Figure().add_subplot()
    plot_front(history, ax=ax)
    lines, frame = {line.get_label(): line.get_xydata() for line in ax.lines}, history.to_frame()
    front = frame.iloc[history.front]
    assert (
        lines["alloy = steel"].tolist() == front[front["alloy"] == "steel"][["mass", "cost"]].values.tolist()
    )
    assert lines["ruled out"].tolist() == history.F[9::10].tolist()
    assert lines["mass <= 0.9"][:, 0].tolist() == [0.9, 0.9]


def test_the_rarest_of_many_choices_share_a_colour():
    groups = by_choice(named_history(3, levels=range(9)), 7)
    assert list(groups)[6:] == ["3 other values of alloy"]
    assert (sum(groups.values()) == 1).all()
    assert not by_choice(named_history(3, levels=range(200)), 7)
