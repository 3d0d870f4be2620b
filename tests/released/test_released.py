"""What a release promised still holds. Its folder is written once, against that release, and never edited."""

import runpy
from pathlib import Path

import pytest

from tests.released.interface import interface

HERE = Path(__file__).parent


def name(path):
    return path.relative_to(HERE).as_posix()


@pytest.mark.parametrize("promised", sorted(HERE.glob("*/interface.txt")), ids=name)
def test_names_arguments_and_flags_are_still_there(promised):
    today = set(interface())
    assert not [line for line in promised.read_text().splitlines() if line not in today]


@pytest.mark.parametrize("program", sorted(HERE.glob("[0-9]*/*.py")), ids=name)
def test_a_program_still_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program), run_name="__main__")
