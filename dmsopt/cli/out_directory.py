"""The files that ``dmsopt run`` keeps beside its journal, during the run and at its end."""

import os
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from dmsopt.api.result import Result
from dmsopt.api.run.progress import Watcher
from dmsopt.cli.refresher import Refresher, Task, Writer
from dmsopt.core.errors import DmsoptError, InputError

_TABLES, _PICTURES = 1.0, 5.0
"""The least seconds between two writings."""


def out_path(out: Path | None, stem: str) -> Path:
    """The directory that ``--out`` names, or else the one named after the problem."""
    out = out.expanduser() if out else Path(re.sub(r"[^\w.-]", "_", stem) + "-run")
    for place in out, *out.parents:
        if os.path.isfile(place):  # noqa: PTH113 (Path.is_file raises where access is denied)
            raise InputError(f"--out must be a directory, but {place} is a file; choose another name")
    return out


class OutDirectory:
    """``more`` are the writers that a problem file asks for, such as NOMAD's history.

    The report of a run that is ``under_way`` is the quick one, for which no model is fitted.
    """

    def __init__(self, path: Path, more: Sequence[Writer] = (), under_way: bool = False) -> None:
        self.path, self._more = path, more
        self._files: dict[str, Callable[[Result, Path], object]] = {
            "front.csv": Result.to_csv,
            "history.csv": lambda result, path: result.history.to_csv(path),
            "surrogate.csv": lambda result, path: result.history.surrogate.to_csv(path),
            "front.png": _plot,
        }
        if find_spec("plotly"):
            self._files["report.html"] = _quick_report if under_way else _report

    def watchers(self) -> list[Watcher]:
        """They keep every file current. One that cannot be written now does not end the run."""
        write = OutDirectory(self.path, under_way=True)._one
        tables = [partial(write, name) for name in self._files if name.endswith("csv")]
        pictures = [partial(write, name) for name in self._files if not name.endswith("csv")]
        tasks = Task([*self._more, *tables], _TABLES), Task(pictures, _PICTURES)
        return [Refresher(self.path / "journal.jsonl", tasks)]

    def write(self, result: Result) -> list[str]:
        """Write them all, and return the names of those in the directory."""
        for writer in self._more:
            writer(result)
        return [name for name in self._files if self._one(name, result)]

    def write_or_warn(self, result: Result) -> None:
        """For a run that ends on an error, which must stay the one that the user sees.

        Without a front, only the report is written, to tell what happened.
        """
        try:
            if len(result.X):
                self.write(result)
            elif "report.html" in self._files and len(result.history):
                self._one("report.html", result)
        except DmsoptError as error:
            warnings.warn(str(error), stacklevel=1)

    def write_each(self, result: Result, suffix: str = "") -> list[str]:
        """Write the files whose names end so. One that a spreadsheet holds open gets only a warning."""
        written = []
        for name in (name for name in self._files if name.endswith(suffix)):
            try:
                written += [name] * self._one(name, result)
            except DmsoptError as error:
                warnings.warn(str(error), stacklevel=1)
        return written

    def _one(self, name: str, result: Result) -> bool:
        try:
            if name == "surrogate.csv" and not len(result.history.surrogate):
                return False
            if name == "front.png" and not len(result.X):
                (self.path / name).unlink(missing_ok=True)  # It would show the front of an earlier problem.
                return False
            self._files[name](result, self.path / name)
        except OSError as error:
            raise InputError(f"cannot write {self.path / name}: {error.strerror}") from None
        return True


def _plot(result: Result, path: Path) -> None:
    result.plot(path)


def _report(result: Result, path: Path) -> None:
    from dmsopt.analysis.report.page import write_report

    write_report(path.parent)


def _quick_report(result: Result, path: Path) -> None:
    from dmsopt.analysis.report.page import write_report

    write_report(path.parent, under_way=True)
