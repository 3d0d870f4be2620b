"""Putting the page together from its HTML, CSS, scripts and data."""

import json
from importlib.resources import files
from pathlib import Path
from string import Template

from dmsopt.analysis.report.content import content
from dmsopt.analysis.report.subject import Subject
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.io.journal.file import read_contents
from dmsopt.records.export import write_file

SCRIPTS = (
    "common", "plots", "colours", "filters", "selection", "margins", "pinned", "curves", "export", "front",
    "parallel", "table", "binding", "importance", "run", "view", "paper", "main",
)  # fmt: skip
"""In the order in which they run."""


def write_report(source: Path, under_way: bool = False) -> Path:
    """Write report.html in a run's directory, or NAME.html beside the journal NAME.jsonl; return its path.

    A page that is refreshed while its run is ``under_way`` leaves out what needs a model to be fitted.
    """
    source = source.expanduser()
    journal = source if source.is_file() else source / "journal.jsonl"
    if not journal.is_file():
        raise InputError(f"{journal} does not exist; give the --out directory of a run, or a journal")
    path = journal.with_name("report.html" if journal.stem == "journal" else f"{journal.stem}.html")
    if path == journal:
        raise InputError(f"{journal} is a page, not a journal; give the directory of the run")
    plotly = _plotly_script()
    data = content(Subject.of(read_contents(journal), under_way), journal.resolve().parent.name)
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        plotly=plotly,
        # With no "<" left, nothing that a user named can end the script element.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c"),
        script="\n".join(_asset(f"scripts/{name}.js") for name in SCRIPTS),
    )
    write_file(path, page)
    return path


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise DmsoptError(
            "the report needs plotly, from the extra 'report'; run: pip install plotly"
        ) from None
    return get_plotlyjs()
