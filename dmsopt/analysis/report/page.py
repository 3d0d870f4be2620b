"""Putting the page together from its HTML, CSS, scripts and data."""

import json
from importlib.resources import files
from pathlib import Path
from string import Template

from dmsopt.analysis.estimates import with_estimates
from dmsopt.analysis.report.content import content
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.io.journal.contents import Ending
from dmsopt.io.journal.file import read_contents
from dmsopt.records.export import write_file
from dmsopt.records.history import History

SCRIPTS = (
    "common", "plots", "colours", "filters", "selection", "margins", "pinned", "export", "front", "parallel",
    "table", "binding", "importance", "run", "view", "paper", "main",
)  # fmt: skip
"""In the order in which they run."""


def write_report(source: Path) -> Path:
    """Write report.html in a run's directory, or NAME.html beside the journal NAME.jsonl; return its path."""
    source = source.expanduser()
    journal = source if source.is_file() else source / "journal.jsonl"
    if not journal.is_file():
        raise InputError(f"{journal} does not exist; give the --out directory of a run, or a journal")
    path = journal.with_name("report.html" if journal.stem == "journal" else f"{journal.stem}.html")
    if path == journal:
        raise InputError(f"{journal} is a page, not a journal; give the directory of the run")
    contents = read_contents(journal)
    write_page(path, contents.history, contents.ending)
    return path


def write_page(path: Path, history: History, ending: Ending | None) -> None:
    """``ending`` is None for a run that is under way."""
    plotly = _plotly_script()
    data = content(with_estimates(history).estimated, ending, path.resolve().parent.name)
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        plotly=plotly,
        # With no "<" left, nothing that a user named can end the script element.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c"),
        script="\n".join(_asset(f"scripts/{name}.js") for name in SCRIPTS),
    )
    write_file(path, page)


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
