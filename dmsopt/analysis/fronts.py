"""Reading fronts to compare: plain tables, our front.csv, journals and run directories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmsopt.analysis.columns import lettered, usable
from dmsopt.core.arrays import Array
from dmsopt.core.description import Description
from dmsopt.core.errors import InputError
from dmsopt.core.history import History
from dmsopt.core.names import numbered
from dmsopt.io.journal import read_journal
from dmsopt.io.tables import Table, read_table


@dataclass(frozen=True)
class Fronts:
    """The feasible points (k, q) of each source by a short label, with the signs they have in the files.

    ``guessed`` means that nothing told which columns are objectives, so all were taken.
    """

    points: dict[str, Array]
    names: tuple[str, ...]
    maximize: tuple[bool, ...]
    guessed: bool


@dataclass(frozen=True)
class _Source:
    """``description`` comes from a journal. ``objectives`` and ``constraints`` are positions in the table."""

    path: Path
    table: Table
    description: Description | None = None
    objectives: tuple[int, ...] = ()
    constraints: tuple[int, ...] = ()
    guessed: bool = False

    @property
    def header(self) -> tuple[str, ...]:
        return self.table.names or numbered("f", self.table.values.shape[1])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.header[j] for j in self.objectives)

    def feasible(self) -> Array:
        F, G = (self.table.values[:, list(columns)] for columns in (self.objectives, self.constraints))
        return F[usable(F, G)]


def read_fronts(
    paths: Sequence[Path], objectives: Sequence[str] = (), maximize: Sequence[str] = ()
) -> Fronts:
    """Read each path and line up their objectives, by name where the names agree and otherwise by position.

    A table's objectives are the first of these that it has: the columns named in ``objectives``; those
    that a journal beside it, or among the paths, names; f1, f2, ...; all but x1, ..., g1, ...
    """
    if len(set(objectives)) < len(objectives):
        raise InputError("an objective is named twice; name each once")
    sources = [_read(path.expanduser()) for path in paths]
    known = [source.description for source in sources if source.description]
    sources = [_select(source, objectives, known) for source in sources]
    filled = [source for source in sources if len(source.feasible())]
    if not filled:
        raise InputError("no front has a feasible point, so there is nothing to compare")
    model = max(filled, key=lambda s: (s.description is not None, not lettered(s.names, "f")))
    names = model.names
    if stray := [name for name in maximize if name not in names]:
        raise InputError(f"cannot maximize {stray[0]!r}: the objectives are {', '.join(map(repr, names))}")
    senses: dict[str, bool] = {}
    points: dict[str, Array] = {}
    for label, source in zip(_labels(paths), sources, strict=True):
        if not len(source.feasible()):
            points[label] = np.empty((0, len(names)))
            continue
        order = _order(source, model)
        points[label] = source.feasible()[:, order]
        if own := source.description:
            upwards = {name.strip() for name, up in zip(own.objectives, own.maximize, strict=True) if up}
            for name, j in zip(names, order, strict=True):
                if senses.setdefault(name, up := source.names[j] in upwards) != up:
                    raise InputError(
                        f"{source.path} and {model.path} disagree on whether to maximize {name!r}"
                    )
    maximized = tuple(name in maximize or senses.get(name, False) for name in names)
    return Fronts(points, names, maximized, all(source.guessed for source in filled))


def _read(path: Path) -> _Source:
    if path.is_dir():
        found = [file for name in ("journal.jsonl", "front.csv") if (file := path / name).is_file()]
        if not found:
            raise InputError(f"{path} has no journal.jsonl or front.csv; give a run's directory or a table")
        path = found[0]
    if path.suffix.lower() == ".jsonl":
        history = History(*read_journal(path)[:2])
        values = np.hstack([history.X, history.F, history.G])
        return _Source(path, Table(_header(history.description), values), history.description)
    table, journal = read_table(path), path.with_name("journal.jsonl")
    if table.names and journal.is_file() and journal.stat().st_size:
        description = History(*read_journal(journal)[:2]).description
        if table.names == _header(description):
            return _Source(path, table, description)
    return _Source(path, table)


def _header(description: Description) -> tuple[str, ...]:
    """The column names of front.csv, as a table reads them."""
    return tuple(n.strip() for n in description.variables + description.objectives + description.constraints)


def _select(source: _Source, wanted: Sequence[str], known: Sequence[Description]) -> _Source:
    """The source with its objectives and constraints found."""
    header = source.header
    if not len(source.table.values):
        return source
    if repeated := [name for name in header if header.count(name) > 1]:
        raise InputError(f"{source.path} has two columns named {repeated[0]!r}; give each its own name")
    # A description's names fit a table of another solver only if they are the user's own, not f1, f2, ...
    fitting = (d for d in known if set(d.objectives) <= set(header) and not lettered(d.objectives, "f"))
    if description := source.description or next(filter(lambda d: d.objectives, fitting), None):
        objectives = [header.index(name.strip()) for name in description.objectives]
        constraints = [j for j, name in enumerate(header) if name in map(str.strip, description.constraints)]
    else:
        objectives, constraints = lettered(header, "f"), []
    if not source.description:
        constraints += lettered(header, "g")
    guessed = False
    if wanted and set(wanted) <= set(header):
        objectives = [header.index(name) for name in wanted]
    elif wanted:
        # Columns f1, f2, ... may stand for the names, in the order given.
        if len(objectives) != len(wanted) or objectives != lettered(header, "f") or lettered(wanted, "f"):
            absent = next(name for name in wanted if name not in header)
            raise InputError(f"{source.path} has no column {absent!r}; it has {', '.join(map(repr, header))}")
    elif not objectives:
        others = {*lettered(header, "x"), *constraints}
        objectives, guessed = [j for j in range(len(header)) if j not in others], True
        if not objectives:
            raise InputError(f"{source.path} has no column of objectives; name them with --objective")
    constraints = [j for j in constraints if j not in objectives]
    return replace(source, objectives=tuple(objectives), constraints=tuple(constraints), guessed=guessed)


def _order(source: _Source, model: _Source) -> list[int]:
    """Which of the source's objectives stands for each of the model's."""
    ours, theirs = model.names, source.names
    if sorted(ours) == sorted(theirs):
        return [theirs.index(name) for name in ours]
    moved = any(name in ours and ours.index(name) != j for j, name in enumerate(theirs))
    if len(ours) != len(theirs) or (moved and len(lettered(theirs, "f")) < len(theirs)):
        raise InputError(
            f"{model.path} has the objectives {', '.join(map(repr, ours))} but {source.path} has "
            f"{', '.join(map(repr, theirs))}; choose the columns with --objective NAME, once for each"
        )
    return list(range(len(ours)))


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
