"""Reading fronts to compare: plain tables, our front.csv, journals and run directories."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmsopt.analysis.comparison.sources import Source, line_up, read_sources
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import listed, match


@dataclass(frozen=True)
class Fronts:
    """The feasible points (k, q) of each source by a short label, with the signs they have in the files.

    ``guessed`` means that nothing told which columns are objectives, so all were taken.
    """

    points: dict[str, Array]
    names: tuple[str, ...]
    maximize: tuple[bool, ...]
    guessed: bool


def read_fronts(
    paths: Sequence[Path],
    objectives: Sequence[str] = (),
    maximize: Sequence[str] = (),
    constraints: Sequence[str] = (),
) -> Fronts:
    """Read each path and line up their objectives: by name, or by position where one has no names."""
    if len(set(objectives)) < len(objectives):
        raise InputError("an objective is named twice; name each once")
    sources = read_sources([_file(path.expanduser()) for path in paths], objectives, constraints)
    labels = _labels(paths)
    filled = {label: source for label, source in zip(labels, sources, strict=True) if len(source.feasible)}
    if not filled:
        raise InputError("no front has a feasible point, so there is nothing to compare")
    model, orders = line_up(list(filled.values()))
    names = model.names
    upwards = match(maximize, names, "the objectives")
    if None in upwards:
        raise InputError(
            f"cannot maximize {maximize[upwards.index(None)]!r}: the objectives are {listed(names)}"
        )
    senses: dict[int, tuple[bool, Path]] = {}
    points: dict[str, Array] = {label: np.empty((0, len(names))) for label in labels}
    for (label, source), order in zip(filled.items(), orders, strict=True):
        points[label] = source.feasible[:, order]
        if not source.problem:
            points[label] = _within_limits(points[label], model)
            continue
        own = match([source.names[j] for j in order], source.problem.objectives, str(source.path))
        for k, up in ((k, source.problem.maximize[j]) for k, j in enumerate(own) if j is not None):
            if senses.setdefault(k, (up, source.path))[0] != up:
                raise InputError(
                    f"{source.path} and {senses[k][1]} disagree on whether to maximize {names[k]!r}"
                )
        if model.problem and source.problem.limits != model.problem.limits:
            warnings.warn(
                f"{source.path} and {model.path} have different limits or constraints; each keeps its own",
                stacklevel=2,
            )
    maximized = tuple(k in upwards or (k in senses and senses[k][0]) for k in range(len(names)))
    return Fronts(points, names, maximized, all(source.guessed for source in filled.values()))


def _file(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = [file for name in ("journal.jsonl", "front.csv") if (file := path / name).is_file()]
    if not found:
        raise InputError(f"{path} has no journal.jsonl or front.csv; give a run's directory or a table")
    return found[0]


def _within_limits(F: Array, model: Source) -> Array:
    """A run's limits on its objectives hold for the tables that it is compared with."""
    limits = model.problem.limits if model.problem else {}
    lower, upper = np.array([limits.get(name, (-np.inf, np.inf)) for name in model.names]).T
    return F[((lower <= F) & (upper >= F)).all(axis=1)]


def _labels(paths: Sequence[Path]) -> list[str]:
    """The shortest of these that tells the paths apart: the file or run's name; the path; a number too."""
    named = [path.resolve() for path in paths]
    short = [
        p.parent.name if p.name in ("front.csv", "journal.jsonl") else p.name if p.is_dir() else p.stem
        for p in named
    ]
    for labels in (short, [str(path) for path in paths]):
        if len(set(labels)) == len(paths):
            return labels
    return [f"{path} ({i + 1})" for i, path in enumerate(paths)]
