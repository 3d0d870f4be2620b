import sys
from pathlib import Path

import numpy as np
import pytest

from dmsopt.cli.main import main
from dmsopt.cli.report import report
from dmsopt.core.errors import DmsoptError
from dmsopt.io.journal.file import Journal
from tests.analysis.histories import make_history, write_journal


def test_a_running_job_is_reported_and_left_alone(tmp_path, capsys):
    history, path = make_history([[1, 2]]), tmp_path / "journal.jsonl"
    with Journal(path, history.description) as journal:
        journal.append(history.evaluations[0])
        with path.open("a") as file:
            file.write('{"type": "eval')
        before = path.read_bytes()
        report(tmp_path)
        assert path.read_bytes() == before
    assert str(tmp_path / "report.html") in capsys.readouterr().out
    assert "Still running" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_named_journal_with_no_evaluation(tmp_path):
    report(write_journal(tmp_path / "beam.jsonl", make_history(np.empty((0, 0)))))
    assert '["evaluations","0"]' in (tmp_path / "beam.html").read_text(encoding="utf-8")


def test_mistakes(tmp_path, monkeypatch):
    with pytest.raises(DmsoptError, match=r"journal\.jsonl does not exist"):
        report(tmp_path)
    write_journal(tmp_path / "journal.jsonl", make_history([[1]]))
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(DmsoptError, match="pip install plotly"):
        report(tmp_path)


def test_a_run_that_only_crashed_leaves_a_page_that_says_so(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("broken_model.py").write_text("import dmsopt\nproblem = dmsopt.Problem(lambda x: 1 / 0, [(0, 1)])")
    with pytest.raises(SystemExit, match="1"):
        main(["run", "broken_model.py:problem", "--out", "out", "--quiet"])
    del sys.modules["broken_model"]
    assert "stopped after 21 evaluations crashed" in Path("out/report.html").read_text(encoding="utf-8")
