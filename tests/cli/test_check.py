"""``dmsopt check``, and what ``dmsopt run`` says when a problem file has changed."""

import re
import sys
from pathlib import Path

import pytest

from dmsopt import Result
from dmsopt.cli.main import main
from dmsopt.cli.out_directory import OutDirectory

TOML = """
command = ["sh", "deck.sh"]
templates = ["deck.sh"]
[variables]
width = { lower = 1, upper = 3, start = 2 }
[objectives]
mass = "minimize"
[limits]
stress = { upper = 5 }
[read]
stress = { file = "out.log", pattern = 'peak (\\S+)' }
"""
DECK = "echo peak 7 > out.log\necho mass = {{ width }} # {{ seed }}\n"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("beam.toml").write_text(TOML)
    Path("deck.sh").write_text(DECK)

    def cli(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        return exit.value.code, *capsys.readouterr()

    return cli


def test_it_shows_what_was_written_run_and_read(cli):
    status, out, err = cli("check beam.toml --keep kept")
    assert (status, err) == (0, "")
    for shown in (
        r"Wrote deck.sh.*\n +2  echo mass = 2.0",
        r"Command:\n.*sh deck.sh\n",
        r"mass +2 +minimize +stdout: mass = 2.0",
        r"stress +7 +<= 5 +out.log: peak 7",
        r"Time: [\d.]+ s\nInfeasible: it breaks stress <= 5",
        "noisy = true",
    ):
        assert re.search(shown, out)
    assert Path("kept/0/out.log").exists() and not Path("beam-run").exists()


def test_too_few_values_show_after_one_evaluation(cli):
    Path("bb.sh").write_text(f"echo called >> {Path('calls').absolute()}; echo 1 2")
    Path("param.txt").write_text('DIMENSION 1\nBB_EXE "$sh bb.sh"\nBB_OUTPUT_TYPE OBJ PB PB\nX0 * 4\n')
    status, out, err = cli("check param.txt")
    assert status == 1 and "printed 2 values instead of 3" in err and "BB_OUTPUT_TYPE" in err
    assert re.search(r"Wrote x.txt:\n +1  4\n", out)
    assert Path("calls").read_text() == "called\n"


def test_a_missing_output_comes_with_its_fix(cli):
    Path("deck.sh").write_text(DECK.replace("mass", "total mass"))
    status, out, err = cli("check beam.toml")
    assert status == 1 and "mass = { key = 'total mass' }" in err.splitlines()[-1]
    assert re.search("mass +missing", out)


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [("{'mass': p['w']}", 0, "Feasible."), ("{'mas': 1}", 1, "did you mean 'mas'"), ("1 / 0", 1, "1 / 0")],
)
def test_a_python_problem(cli, body, status, said):
    statement = "variables={'w': (0, 1)}, objectives='mass'"
    Path("checked.py").write_text(f"import dmsopt\nproblem = dmsopt.Problem(lambda p: {body}, {statement})")
    found, out, err = cli("check checked.py:problem")
    del sys.modules["checked"]
    assert found == status and said in out + err


def test_a_first_attempt_may_be_mended_and_later_changes_are_announced(cli, monkeypatch):
    monkeypatch.setattr(OutDirectory, "_one", lambda *_: False)
    run = "run beam.toml --max-evals 1 --method dms --quiet"
    Path("deck.sh").write_text("exit 1 # {{ width }}")
    assert cli(run)[0] == 1
    Path("deck.sh").write_text(DECK)
    assert cli(run)[0] == 0
    Path("beam.toml").write_text(TOML.replace("upper = 5", "upper = 8"))
    assert re.fullmatch(r"dmsopt: note: .*stress is <= 8.0 \(was <= 5.0\).\n", cli(run)[2])
    assert Result.load("beam-run").success
    Path("deck.sh").write_text(DECK + "echo mass = 0")
    status, _, err = cli(run)
    assert status == 1 and "the template deck.sh" in err


def test_it_shows_every_mention_of_an_output_and_suggests_take(cli):
    Path("deck.sh").write_text("echo peak 4 > out.log\nfor m in 7 9 {{ width }}; do echo mass = $m; done\n")
    status, out, _ = cli("check beam.toml")
    assert 'take = "last", or another such as "max"' in out
    assert status == 0 and "mass is mentioned 3 times" in out
    assert ":\n  mass = 7\n  mass = 9\n  mass = 2.0\n" in out


CHAIN = """
steps = [["sh", "mesh.sh"], ["sh", "solve.sh"]]
templates = ["mesh.sh", "solve.sh"]
[variables]
height = { lower = 1, upper = 3, size = 2 }
[parameters]
cells = 6
[cases]
snow = { load = 3 }
wind = { load = 1 }
[read]
stress = { column = 1, take = "all" }
[formulas]
area = "sum(height)"
[objectives]
area = "minimize"
[limits]
stress = { upper = 20 }
"""


def test_it_shows_steps_cases_formulas_and_vectors(cli):
    Path("chain.toml").write_text(CHAIN)
    Path("mesh.sh").write_text("echo {{ cells }} > mesh # {{ height | join(' ') }}\n")
    Path("solve.sh").write_text("seq {{ load }} {{ load }} $(( {{ load }} * $(cat mesh) ))\n")
    status, out, _ = cli("check chain.toml --set cells=7")
    for shown in (
        r"Parameters:\n  cells = 7\nCases:\n  snow: load = 3\n",
        r"Case snow.*\nWrote mesh.sh.*\n +1  echo 7 > mesh # 2.0 2.0\n",
        r"Case wind.*\nWrote solve.sh.*\n +1  seq 1 1 ",
        r"sh solve.sh\n  # step 2 of 2: exit status 0 after",
        r"area +4 +minimize += sum\(height\)",
        r"max\(stress\) +21 +<= 20\n",
        r"stress\[wind\] +7 values, 1 to 7 +stdout: column 1, all of 7 rows",
    ):
        assert re.search(shown, out), shown
    assert status == 0
    Path("solve.sh").write_text("echo 1; exit {{ 3 - load }}\n")
    status, _, err = cli("check chain.toml")
    assert status == 1 and "in the case wind: exit status 2 in step 2 (sh solve.sh). If the program" in err
