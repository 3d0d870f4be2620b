"""The files that a NOMAD parameter file asks for: where they go, and when they are written."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.atomic import write_whole
from dmsopt.core.errors import InputError
from dmsopt.io.nomad.cache import merged_cache, read_cache
from dmsopt.io.nomad.keywords import Parameters
from dmsopt.io.nomad.rows import Rows, foreign_fields, words
from dmsopt.io.nomad.stopping import ResultSoFar
from dmsopt.io.nomad.syntax import Line
from dmsopt.io.run_plan import Plan
from dmsopt.io.tables.warm_start import Several
from dmsopt.problem.problem import Problem

_UNFINISHED = ("running", "error")
_BINARY_CACHE = range(77041301, 77041305)
"""The first four bytes of NOMAD 3's cache, which differ from one platform to the next."""

Text = Callable[[ResultSoFar], str | None]


@dataclass(frozen=True)
class Writer:
    """Keeps one file equal to its ``text``, and absent while that is None."""

    path: Path
    text: Text

    def __call__(self, run: ResultSoFar | None) -> None:
        try:
            if run is None or (text := self.text(run)) is None:
                if self.path.is_file():
                    self.path.resolve().unlink(missing_ok=True)
            else:
                write_whole(self.path, text)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None


class ResultFiles:
    """Checks the keywords at once. No file is touched before ``begin``."""

    def __init__(self, parameters: Parameters, types: list[str], cache: Path | None) -> None:
        self._parameters, self._types, self._cache = parameters, types, cache
        self._seeded = parameters.flag("ADD_SEED_TO_FILE_NAMES", True)
        self._final = parameters.flag("SOLUTION_FILE_FINAL")
        self._feasible_only = parameters.flag("SOLUTION_FILE_FEAS_ONLY", True)
        self._all = parameters.flag("DISPLAY_ALL_EVAL")
        self._unsuccessful = parameters.flag("DISPLAY_UNSUCCESSFUL")
        self._infeasible = parameters.flag("DISPLAY_INFEASIBLE", True)
        self._front_only = types.count("OBJ") > 1 and not parameters.flag("DMULTIMADS_OPTIMIZATION")
        self._form = "BBE OBJ"
        if line := parameters.get("STATS_FILE"):
            self._form = " ".join(line.values[1:]) or self._form
            if foreign := foreign_fields(self._form):
                parameters.note(line, f"there is no value for {', '.join(foreign)}; '-' takes its place")
        self._writers(0, None)  # This refuses names that would overwrite an input.

    def begin(self, problem: Problem, options: dict[str, Any]) -> Plan:
        """Remove the files of the last run. The plan has their writers, and the cache as a warm start."""
        given = options.get("warm_start")
        start = Path(given).expanduser().resolve() if given else None
        writers, more = self._writers(options.get("seed", 0), start), {}
        for writer in writers:
            _check_writable(writer.path)
            if writer.path.resolve() != start:
                writer(None)
        if cache := self._cache:
            _check_writable(cache)
            if cache.exists() and read_cache(cache, problem.description):
                more["warm_start"] = Several([cache, start] if start else [cache])
            writers.append(Writer(cache, partial(self._cached, cache)))
        return Plan(problem, options | more, writers)

    def _writers(self, seed: int, warm_start: Path | None) -> list[Writer]:
        texts: dict[str, Callable[[Path], Text]] = {
            "SOLUTION_FILE": lambda path: self._solution,
            "HISTORY_FILE": lambda path: partial(self._history, path.resolve() == warm_start),
            "STATS_FILE": lambda path: self._statistics,
            "EVAL_STATS_FILE": lambda path: lambda run: Rows(run.history, self._types).summary(),
        }
        taken = {path.resolve(): "the problem is read from" for path in self._parameters.inputs}
        taken |= {self._cache.resolve(): "CACHE_FILE names"} if self._cache else {}
        writers = []
        for keyword, text in texts.items():
            if line := self._parameters.get(keyword):
                for path in dict.fromkeys(map(_tidy, filter(_is_storage, self._paths(line, seed)))):
                    if (owner := taken.get(path.resolve())) is not None:
                        raise line.error(f"this would overwrite {path}, which {owner}; choose another name")
                    taken[path.resolve()] = f"{keyword} names"
                    writers.append(Writer(path, text(path)))
        return writers

    def _paths(self, line: Line, seed: int) -> Iterator[Path]:
        if (name := _name(line)) is None:
            return
        path = self._parameters.home / name
        if self._seeded and _is_storage(path):
            yield path.with_name(f"{name.stem}.{seed}{name.suffix}")
        # Before 4.6, NOMAD added no seed to an absolute name or to one that ends in the seed's digits.
        has_seed = len(name.stem) > len(str(seed)) + 1 and name.stem.endswith(str(seed))
        if not self._seeded or name.is_absolute() or has_seed:
            yield path
        # NOMAD 4 departs from its manual here, and scripts have been written for both.
        if line.keyword == "SOLUTION_FILE" and not self._parameters.get("HISTORY_FILE"):
            yield name.absolute()

    def _solution(self, run: ResultSoFar) -> str | None:
        if self._final and run.status == "running":
            return None
        history = run.history.estimated
        if self._feasible_only and not history.feasible.any():
            return None
        return Rows(history, self._types).table(history.front.tolist()) or None

    def _history(self, with_warm_start: bool, run: ResultSoFar) -> str:
        """A history that is also the warm start keeps the points that it had."""
        return Rows(run.history, self._types).table(
            np.flatnonzero(run.history.paid | with_warm_start).tolist()
        )

    def _statistics(self, run: ResultSoFar) -> str:
        history, rows = run.history, Rows(run.history, self._types)
        if self._front_only and not self._all:  # NOMAD 3 leaves the front in this file.
            front = history.front[history.estimated.feasible[history.front]]
            return Rows(history.estimated, self._types).statistics(self._form, front.tolist())
        shown = rows.successes | (self._unsuccessful & history.paid & ~history.failed)
        shown = history.paid if self._all else shown & (self._infeasible | history.feasible)
        return rows.statistics(self._form, np.flatnonzero(shown).tolist())

    def _cached(self, path: Path, run: ResultSoFar) -> str:
        history, rows = run.history, Rows(run.history, self._types)
        # Until the run has ended well, a failure may turn out to be an outage, and be tried again.
        kept = ~history.failed if run.status in _UNFINISHED else ~history.failed | history.paid
        points = (
            (words(rows.point(row)), None if history.failed[row] else words(rows.outputs(row)))
            for row in np.flatnonzero(kept).tolist()
        )
        return merged_cache(path, self._types, points)


def find_cache(parameters: Parameters) -> Path | None:
    """The cache file, which need not exist yet."""
    line = parameters.get("CACHE_FILE")
    name = _name(line) if line else None
    for keyword in "HOT_RESTART_READ_FILES", "HOT_RESTART_WRITE_FILES":
        if parameters.flag(keyword) and name is None:
            line, name = parameters.get(keyword), Path("cache.txt")
    if not (line and name and _is_storage(path := parameters.home / name)):
        return None
    if _is_binary_cache(path):
        parameters.note(
            line, "NOMAD 3's binary cache is neither read nor written; give a history as --warm-start"
        )
        return None
    return path


def _name(line: Line) -> Path | None:
    name = "".join(line.values[:1]) if line.keyword == "STATS_FILE" else line.text
    if name in ("", "-"):
        return None
    if Path(name).name in ("", "..") or os.path.isdir(line.path.parent / name):  # noqa: PTH112
        raise line.error(f"{name} is a directory; name a file")
    return Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def _tidy(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _is_storage(path: Path) -> bool:
    """False for a device or a pipe, which can be neither removed nor rewritten, and for a link to one."""
    if path.is_relative_to("/dev") and not path.is_relative_to("/dev/shm"):  # /dev/stdout may lead to a file.
        return False
    return os.path.isfile(path) or not os.path.exists(path)  # noqa: PTH110, PTH113 (Path refuses some names)


def _is_binary_cache(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(4), "little") in _BINARY_CACHE
    except OSError:
        return False


def _check_writable(path: Path) -> None:
    directory = next(parent for parent in path.parents if os.path.exists(parent))  # noqa: PTH110
    if not (directory.is_dir() and os.access(directory, os.W_OK)):
        raise InputError(f"cannot write {path}: {directory} is no directory that you may write to")
