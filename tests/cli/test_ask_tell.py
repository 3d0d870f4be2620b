"""The commands that keep a run in a sheet."""

from pathlib import Path

import pytest

from dmsopt import InputError, minimize
from dmsopt.cli.main import main

LAB = """\
[variables]
heat = { lower = 20, upper = 90, step = 1 }
[objectives]
yield = "maximize"
[run]
method = "auto-fast"
max_evals = 3
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dmsopt.cli.out_directory._plot", lambda result, path: None)
    Path("lab.toml").write_text(LAB)

    def cli(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return ended.value.code, "".join(capsys.readouterr())

    return cli


def test_a_campaign_with_a_typo_runs_to_its_budget(cli):
    assert "Added evaluations 1, 2 to sheet.csv." in cli("ask lab.toml sheet.csv -n 2")[1]
    sheet = Path("sheet.csv")
    sheet.write_text(sheet.read_text().replace(",,\n", ",720,\n", 1).replace(",,\n", ",80,\n"))
    status, said = cli("ask lab.toml sheet.csv -n 2")
    assert (status, "Added evaluation 3 to sheet.csv; the budget of 3" in said) == (0, True)
    sheet.write_text(sheet.read_text().replace(",720,", ",72,").replace(",,\n", ",,spilt\n"))
    status, said = cli("tell lab.toml sheet.csv")
    assert "note: sheet.csv: evaluation 1 is corrected: yield is 72 (was 720)" in said
    assert Path("lab-run/front.csv").read_text().endswith(",80.0\n")
    assert "Added no rows to sheet.csv; the run is over" in cli("ask lab.toml sheet.csv")[1]
    assert "Added evaluation 4" in cli("ask lab.toml sheet.csv --max-evals 4")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tell lab.toml absent.csv", "there is no sheet absent.csv"),
        ("ask lab.toml sheet.ods", "must be a CSV or xlsx file"),
        ("ask lab.toml lab.toml", "lab.toml"),
        ("run lab.toml", "leave it out and use dmsopt ask"),
    ],
)
def test_mistakes(line, message, cli):
    status, said = cli(line)
    assert (status, message in said, Path("lab.toml").read_text()) == (1, True, LAB)


def test_minimize_refuses_a_file_without_a_command(cli):
    with pytest.raises(InputError, match="has no command"):
        minimize("lab.toml")
