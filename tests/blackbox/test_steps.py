"""Several commands in one working directory; where that directory is made, and what is left of it."""

import json
import os
import pickle
import stat
import sys
from pathlib import Path

import pandas as pd
import pytest

from dmsopt import BlackboxError, Executable, InputError, Problem, minimize
from dmsopt.blackbox.call import Caller
from dmsopt.blackbox.program import files
from dmsopt.blackbox.program.nomad import NomadProgram


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(name, code, *arguments):
    Path(name).write_text(f"import os, sys, time\nfrom pathlib import Path\n{code}\n")
    return [sys.executable, "-S", name, *arguments]


def run(program, timeout=None):
    problem = Problem(program, variables={"w": (1, 3)}, objectives=["mass"])
    return Caller(program, problem.description, timeout)(problem.description.resting, 0)


def test_a_step_reads_what_the_one_before_it_wrote_and_not_an_old_file():
    mesh = script(
        "mesh.py", "Path('part.msh').write_text(sys.argv[1]); print('cells = 7', end='')", "{{ w }}"
    )
    solve = script("solve.py", "print('mass =', 2 * float(Path(sys.argv[1]).read_text()))", "part.msh")
    Path("part.msh").write_text("100")
    assert Executable(steps=[mesh, solve])({"w": 1.5}) == {"cells": 7, "mass": 3}


def test_without_templates_the_first_step_gets_the_point():
    first = script("first.py", "Path('y').write_text(Path(sys.argv[1]).read_text())")
    second = script("second.py", "print(len(sys.argv), Path('y').read_text())")
    assert Executable(steps=[first, second])([4.5]).tolist() == [1, 4.5]


def test_a_failure_names_its_step_and_shows_only_its_words():
    steps = [
        script("mesh.py", "print('mass = 1, meshed')", "{{ w }}"),
        script("solve.py", "sys.exit('singular')"),
        script("post.py", f"Path({str(Path('ran').absolute())!r}).touch()"),
    ]
    outcome = run(Executable(steps=steps))
    assert outcome.failure == f"exit status 1 in step 2 ({Path(sys.executable).name} solve.py)"
    assert "singular" in outcome.detail and "meshed" not in outcome.detail and not Path("ran").exists()


def test_the_steps_share_one_timeout():
    pause = script("pause.py", "time.sleep(0.4); print('mass = 1')", "{{ w }}")
    assert run(Executable(steps=[pause] * 4), timeout=1).failure.startswith("timeout after 1 s in step")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "must be a program"),
        ({"command": "a", "steps": ["b"]}, "one of the steps"),
        ({"steps": "a b"}, "list of commands"),
        ({"steps": []}, "list of commands"),
        ({"steps": ["gmsh", "-3", "part.geo"]}, "its own list"),
        ({"steps": ["a", "b > c"]}, "no shell"),
        ({"command": "a", "scratch": 3}, "scratch"),
        ({"command": "a", "line": 2}, "first"),
        ({"command": "a", "line": "first", "read": {}}, "take"),
    ],
)
def test_mistakes_are_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        Executable(**options)


@pytest.mark.parametrize("keep", [None, "kept"])
def test_the_program_runs_in_scratch_which_is_left_empty(keep):
    command = script(
        "sim.py", "Path('log').touch(); print('mass = 1, place =', Path.cwd().parent.name)", "{{ w }}"
    )
    program = pickle.loads(pickle.dumps(Executable(command, scratch="shared/tmp", keep=keep)))
    assert run(program).outputs["place"] == "tmp"
    assert not any(Path("shared/tmp").iterdir())
    assert Path("kept/0/log").exists() == bool(keep)


def test_a_scratch_that_cannot_be_made_ends_the_run():
    Path("file").touch()
    with pytest.raises(BlackboxError, match=r"working directory in .*file"):
        run(Executable(script("sim.py", "", "{{ w }}"), scratch="file/tmp"))


def test_each_row_of_the_history_names_its_kept_directory():
    Path("deck").write_text("{{ w }}")
    program = Executable(
        script("sim.py", "print('mass =', Path('deck').read_text())"), templates="deck", keep="work"
    )
    problem = Problem(program, variables={"w": (1, 3)}, objectives=["mass"])
    result = minimize(problem, warm_start=[{"w": 2.5, "mass": 2.5}], max_evals=3, method="mads")
    result.history.to_csv("history.csv")
    rows = pd.read_csv("history.csv").dropna(subset="working directory")
    assert len(rows) == 3
    assert [float(Path(name, "deck").read_text()) for name in rows["working directory"]] == pytest.approx(
        list(rows["w"])
    )


@pytest.fixture
def _as_on_windows(monkeypatch):
    """No symbolic link may be made, and no read-only file deleted."""
    unlink = os.unlink

    def refuse_link(*arguments, **options):
        raise OSError("a required privilege is not held")

    def careful_unlink(path, *, dir_fd=None):
        if not os.lstat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR:
            raise PermissionError(path)
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(Path, "symlink_to", refuse_link)
    monkeypatch.setattr(os, "unlink", careful_unlink)
    monkeypatch.setattr(files, "SMALL", 100)


@pytest.mark.usefixtures("_as_on_windows")
def test_without_links_a_nomad_program_gets_copies():
    Path("case/data").mkdir(parents=True)
    for name in "large", ".hidden", "data/large":
        Path("case", name).write_text("5" + " " * 200)
    command = script(
        "case/bb.py", "print(*(int(Path(n).read_text()) for n in ('large', '.hidden', 'data/large')))"
    )
    program = NomadProgram([*command[:2], "bb.py"], directory="case", scratch="../tmp")
    assert program([1]).tolist() == [5, 5, 5]
    assert not any(Path("tmp").iterdir())


@pytest.mark.usefixtures("_as_on_windows")
def test_without_links_no_copy_of_a_read_only_file_is_left():
    Path("mesh").write_text("5" + " " * 200)
    Path("mesh").chmod(0o444)
    command = script("sim.py", "print('mass =', int(Path('mesh').read_text()))", "{{ w }}")
    program = Executable(command, files="mesh", scratch="tmp")
    assert program({"w": 1}) == program({"w": 2}) == {"mass": 5}
    assert len(list(Path("tmp").rglob("mesh"))) == 1  # which the next evaluation takes over
    del program
    assert not any(Path("tmp").iterdir())


def test_a_toml_file_has_steps_and_scratch(monkeypatch):
    monkeypatch.setenv("SHARED", str(Path("shared").absolute()))
    steps = [
        script("mesh.py", "Path('cells').write_text(sys.argv[1])", "{{ w }}"),
        script("solve.py", "print('mass =', Path('cells').read_text(), 'place =', Path.cwd().parent.name)"),
    ]
    rest = '[variables]\nw = { lower = 1, upper = 3 }\n[objectives]\nmass = "minimize"\n'
    Path("chain.toml").write_text(f'steps = {json.dumps(steps)}\nscratch = "${{SHARED}}"\n{rest}')
    assert run(Problem.load("chain.toml").fun).outputs == {"mass": 2, "place": "shared"}
    Path("chain.toml").write_text(f'command = "a"\nsteps = ["b"]\n{rest}')
    with pytest.raises(InputError, match="line 2: there is a command and there are steps"):
        Problem.load("chain.toml")


def test_a_doubt_is_said_once_and_confirming_the_choice_keeps_the_journal():
    command = script("sim.py", "print('mass = 9'); print('mass =', sys.argv[1])", "{{ w }}")
    options = {"variables": {"w": (1, 3)}, "objectives": ["mass"], "method": "mads", "journal": "runs.jsonl"}
    with pytest.warns(UserWarning, match='take = "last"') as said:
        minimize(Executable(command), max_evals=3, **options)
    assert len(said) == 1
    result = minimize(Executable(command, read={"mass": {"take": "last"}}), max_evals=4, **options)
    assert len(result.history) == 4


def test_a_goal_may_be_an_entry_of_a_column():
    command = script("sim.py", "print('mode hz'); print(1, sys.argv[1]); print(2, 1e20)", "{{ w }}")
    program = Executable(command, read={"modes": {"column": "hz", "take": "all"}})
    first, second = (Problem(program, variables={"w": (1, 3)}, objectives=[f"modes[{i}]"]) for i in (0, 1))
    outcomes = [Caller(program, one.description, None)(one.description.resting, 0) for one in (first, second)]
    assert (outcomes[0].failure, outcomes[0].outputs["modes"][0]) == (None, 2)
    assert outcomes[1].failure == "printed the failure value 1e+20 for 'modes[1]'"
