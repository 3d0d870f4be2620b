"""The files that ``dmsopt run`` keeps beside its journal, during the run and at its end."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from dmsopt.api.result import Result
from dmsopt.api.run.progress import Watcher
from dmsopt.core.errors import DmsoptError, InputError

Writer = Callable[[Result], object]

_TABLES, _PICTURES = 1.0, 5.0
"""The least seconds between two writings. A short run need not load matplotlib before its end."""


class OutDirectory:
    """``more`` are the writers that a problem file asks for, such as NOMAD's history."""

    def __init__(self, path: Path, more: Sequence[Writer] = ()) -> None:
        self.path, self._more = path, more
        self._files: dict[str, Callable[[Result, Path], object]] = {
            "front.csv": Result.to_csv,
            "history.csv": lambda result, path: result.history.to_csv(path),
            "front.png": _plot,
        }
        if find_spec("plotly"):
            self._files["report.html"] = _report
        self._warned: set[str] = set()

    def watchers(self) -> list[Watcher]:
        """They keep every file current. One that cannot be written now does not end the run."""
        timed = [(writer, _TABLES) for writer in self._more]
        timed += [
            (partial(self._one, name), _TABLES if name.endswith("csv") else _PICTURES) for name in self._files
        ]
        return [Watcher(partial(self._or_warn, writer), interval) for writer, interval in timed]

    def write(self, result: Result) -> list[str]:
        """Write them all, and return the names of those in the directory."""
        for writer in self._more:
            writer(result)
        return [name for name in self._files if self._one(name, result)]

    def write_or_warn(self, result: Result) -> None:
        self._or_warn(self.write, result)

    def _one(self, name: str, result: Result) -> bool:
        try:
            if name == "front.png" and not len(result.X):
                (self.path / name).unlink(missing_ok=True)  # It would show the front of an earlier problem.
                return False
            self._files[name](result, self.path / name)
        except OSError as error:
            raise InputError(f"cannot write {self.path / name}: {error.strerror}") from None
        return True

    def _or_warn(self, writer: Writer, result: Result) -> None:
        try:
            writer(result)
        except DmsoptError as error:  # Windows refuses to replace a file that a spreadsheet has open.
            if str(error) not in self._warned:
                self._warned.add(str(error))
                warnings.warn(str(error), stacklevel=1)


def _plot(result: Result, path: Path) -> None:
    result.plot(path)


def _report(result: Result, path: Path) -> None:
    from dmsopt.analysis.report.page import write_report

    write_report(path.parent)
