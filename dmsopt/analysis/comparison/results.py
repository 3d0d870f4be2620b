"""A directory of runs by any solvers, RESULTS/solver/problem[.seed].csv: its reader and its writer."""

import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.analysis.comparison.profiles import Results
from dmsopt.analysis.comparison.scores import SolverRun
from dmsopt.analysis.comparison.sources import COUNTERS, Source, line_up, read_sources
from dmsopt.analysis.usage import running_times
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import numbered
from dmsopt.io.tables.columns import lettered
from dmsopt.records.export import write_csv
from dmsopt.records.history import History

LAYOUT = "RESULTS/solver/problem.csv or RESULTS/solver/problem.SEED.csv"
EXTENSIONS = (".csv", ".tsv", ".xlsx", ".jsonl")
_SEEDED = re.compile(r"(.+)\.([0-9]+)")


def write_run(
    directory: str | os.PathLike[str],
    solver: str,
    problem: str,
    X: ArrayLike,
    F: ArrayLike,
    G: ArrayLike | None = None,
    *,
    seed: int | None = None,
    time: ArrayLike | None = None,
    block: ArrayLike | None = None,
    evaluation: ArrayLike | None = None,
) -> Path:
    """Write one run, with a row per evaluation, as ``directory/solver/problem[.seed].csv``; return the path.

    ``F`` (N, q) is minimized, with NaN for a failure, and ``G`` (N, m) is feasible where ≤ 0. ``time`` (N,)
    is in seconds since the run began. ``block`` and ``evaluation`` (N,) count from 1; with ``evaluation``
    the rows that improved nothing may be left out. The file appears whole or not at all.
    """
    for name in (solver, problem):
        if not isinstance(name, str) or not re.fullmatch(r"[^._/\\\0][^/\\\0]*", name):
            raise InputError(f"{name!r} cannot name a run: avoid slashes, and a leading dot or underscore")
    if seed is None and _SEEDED.fullmatch(problem):
        raise InputError(f"the end of {problem!r} would be read as a seed; rename the problem or give a seed")
    given = {"x": X, "f": F, "g": G, "evaluation": evaluation, "block": block, "time": time}
    parts = {name: _columns(name, values) for name, values in given.items() if values is not None}
    if len(set(lengths := [len(part) for part in parts.values()])) > 1:
        raise InputError(f"{', '.join(parts)} need one row per evaluation each, but have {lengths}")
    names = [
        n for key, part in parts.items() for n in ([key] if key in COUNTERS else numbered(key, part.shape[1]))
    ]
    stem = problem if seed is None else f"{problem}.{checks.whole('seed', seed, 0)}"
    path = Path(directory).expanduser() / solver / f"{stem}.csv"
    write_csv(path, dict(zip(names, np.hstack(list(parts.values())).T.tolist(), strict=True)))
    return path


def read_results(directory: str | os.PathLike[str], *, tight: bool = False) -> Results:
    """Read the tables, journals and run directories in ``directory/solver/``.

    A run without a seed stands for every seed of its problem. With ``tight``, hypervolumes are measured
    in the box of the reference front rather than of all the solvers' fronts.
    """
    files = _find(Path(directory).expanduser())
    solvers = sorted({solver for seeds in files.values() for group in seeds.values() for solver in group})
    runs = {}
    for problem, seeds in sorted(files.items()):
        read = _read_runs([path for group in seeds.values() for path in group.values()])
        for seed in sorted(seeds.keys() - {-1}) or [-1]:
            group = seeds.get(-1, {}) | seeds[seed]
            runs[problem if seed < 0 else f"{problem}.{seed}"] = {s: read[path] for s, path in group.items()}
    return Results(runs, solvers, tight)


def _read_runs(paths: list[Path]) -> dict[Path, SolverRun]:
    """The runs on one problem, with their objectives in one order. An empty file is a run that failed."""
    sources = read_sources([path for path in paths if path.stat().st_size], guess=False)
    runs = dict.fromkeys(paths, SolverRun.of_points(np.empty((0, 0))))
    runs |= {s.path: _from_table(s) if s.history is None else _from_history(s.history) for s in sources}
    _check_alike(runs)
    if filled := [source for source in sources if source.F.size]:
        for source, order in zip(filled, line_up(filled)[1], strict=True):
            runs[source.path] = replace(runs[source.path], F=runs[source.path].F[:, order])
    return runs


def _from_table(source: Source) -> SolverRun:
    if (table := source.table) is None:
        return SolverRun.of_points(source.F)
    if table.names is None:
        raise InputError(f"{source.path} has no objective; start it with a header row such as x1,x2,f1,f2,g1")
    F, names = source.F, [name.lower() for name in table.names]
    if source.problem and not lettered(source.names, "f"):  # Columns f1, f2, ... are always minimized.
        F = F * source.problem.signs
    rows = np.arange(len(F))
    if x := lettered(names, "x"):
        # A row without even a point, such as dashes in the place of units, is no evaluation.
        rows = np.flatnonzero(~np.isnan(table.numbers(x)).all(axis=1) | ~np.isnan(F).all(axis=1))
    good = ~np.isnan(F[rows]).any(axis=1)
    own = {*source.problem.variables, *source.problem.needed} if source.problem else set()
    spent: dict[str, Array] = {}
    for name in (name for name in COUNTERS if name in names and table.names[names.index(name)] not in own):
        if not np.isnan(column := table.numbers([names.index(name)])[rows, 0]).all():
            if (bad := np.flatnonzero((column < 0) | (good & ~np.isfinite(column)))).size:
                raise InputError(
                    f"{source.path}: {name} is {column[bad[0]]} in data row {bad[0] + 1}; it must be ≥ 0"
                )
            from_zero = name != "time" and np.nanmin(column) == 0
            spent[name] = np.where(np.isfinite(column), column + from_zero, 0)
    counts = np.array(table.counts, dtype=float)[rows] if table.counts else np.arange(1.0, len(rows) + 1)
    evaluations = spent.get("evaluation", counts)
    return SolverRun(F[rows], source.n, evaluations, spent.get("block", evaluations), spent.get("time"))


def _from_history(history: History) -> SolverRun:
    F = np.where(history.feasible[:, None], history.F * history.description.signs, np.nan)
    rows, _, finished = running_times(history)
    time = np.zeros(len(history))
    time[rows] = finished
    timed = np.isin(np.flatnonzero(history.feasible & history.paid), rows).all()
    evaluations, blocks = np.cumsum(history.paid, dtype=float), history.block.astype(float)
    return SolverRun(F, history.X.shape[1], evaluations, blocks, time if timed else None)


def _find(root: Path) -> dict[str, dict[int, dict[str, Path]]]:
    """Paths by problem, seed (−1 for none) and solver."""
    if not root.is_dir():
        raise InputError(f"{root} is not a directory; give the one that holds {LAYOUT}")
    files: dict[str, dict[int, dict[str, Path]]] = defaultdict(lambda: defaultdict(dict))
    for entry in sorted(root.glob("[!._]*/[!._~]*")):
        solver, path, stem = entry.parent.name, entry, entry.stem
        if (entry / "journal.jsonl").is_file():
            path, stem = entry / "journal.jsonl", entry.name
        elif entry.suffix.lower() not in EXTENSIONS or not entry.is_file():
            continue
        elif entry.name == "journal.jsonl":
            raise InputError(f"{entry.parent} is one run; move it to RESULTS/solver/problem, or use compare")
        problem, seed = seeded.groups() if (seeded := _SEEDED.fullmatch(stem)) else (stem, "-1")
        if (first := files[problem][int(seed)].setdefault(solver, path)) != path:
            raise InputError(f"{first} and {path} are the same run; remove one")
    if not files:
        raise InputError(f"{root} holds no runs; they are files named {LAYOUT}")
    return files


def _check_alike(runs: dict[Path, SolverRun]) -> None:
    """The runs of one problem must agree on its size, where they tell it."""
    objectives = {run.F.shape[1]: path for path, run in runs.items() if run.F.size}
    variables = {run.n: path for path, run in runs.items() if run.n and run.F.size}
    for what, sizes in (("objectives", objectives), ("variables", variables)):
        if len(sizes) > 1:
            (a, first), (b, second) = list(sizes.items())[:2]
            raise InputError(f"{first} has {a} {what} but {second} has {b}; are they the same problem?")


def _columns(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of one length; use NaN for a failure") from None
    if array.ndim not in ((1,) if name in COUNTERS else (1, 2)):
        raise InputError(f"{name} needs one entry per evaluation, not the shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array
