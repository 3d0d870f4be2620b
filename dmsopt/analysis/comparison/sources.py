"""The objectives and the feasible rows in any solver's table or journal, for comparing them."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmsopt.analysis.estimates import with_estimates
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.cells import FAILURE, truth
from dmsopt.core.errors import InputError
from dmsopt.core.names import folded, listed, match, numbered, show_mapping
from dmsopt.io.journal.file import read_journal
from dmsopt.io.tables.columns import (
    MissingColumn,
    failed,
    is_history,
    layout,
    lettered,
    named_by_position,
    run_columns,
)
from dmsopt.io.tables.evaluations import read_evaluations
from dmsopt.io.tables.frames import history_table, is_journal, table_for
from dmsopt.io.tables.table import Table
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case, split_entry
from dmsopt.records.assessment import assess
from dmsopt.records.export import design_columns, run_column
from dmsopt.records.history import History

COUNTERS = ("evaluation", "block", "time")
_CONSTRAINT = re.compile(r"(c|cv|h|con|cstr|constr|constraint|violation)[\W_]*\d*", re.I)
"""How other solvers name constraints, without agreeing on their sign."""


@dataclass(frozen=True)
class Source:
    """``F`` (N, q) has the signs of the file, and NaN in the rows that failed or are infeasible.

    ``problem`` is that of the run which the rows belong to, or whose names they have. ``guessed`` means
    that nothing told which columns are objectives, so all were taken.
    """

    path: Path
    names: tuple[str, ...]
    F: Array
    n: int
    problem: Description | None = None
    table: Table | None = None
    history: History | None = None
    guessed: bool = False

    @property
    def feasible(self) -> Array:
        return self.F[~np.isnan(self.F).any(axis=1)]

    @property
    def nameless(self) -> bool:
        return len(lettered(self.names, "f", bare=True)) == len(self.names)


def read_sources(
    paths: Sequence[Path], objectives: Sequence[str] = (), constraints: Sequence[str] = (), guess: bool = True
) -> list[Source]:
    """Read files on one problem. The journals among them, or beside them, tell the names in the tables.

    A table's objectives are the first of these that it has: the columns named in ``objectives``; those
    that a journal names; f1, f2, ...; and if we may ``guess``, all but x1, ..., g1, ...
    """
    histories = {
        p: with_estimates(History(*read_journal(p)[:2])).estimated
        for p in paths
        if p.suffix.lower() == ".jsonl" or is_journal(p)
    }
    own = {
        path: table
        for path in paths
        if path not in histories and (table := _of_the_run_beside(path)) is not None
    }
    described = (
        histories[p].description if p in histories else own[p].description
        for p in paths
        if p in histories or p in own
    )
    known = [problem for problem in described if problem and problem.objectives]
    sources = []
    for path in paths:
        if (history := histories.get(path)) is None:
            table = own[path] if path in own else _with_formulas(_read(path, known), known)
        elif objectives or constraints:
            table = history_table(history, str(path))
        else:
            run, F = history.description, np.where(history.feasible[:, None], history.F, np.nan)
            sources.append(Source(path, run.objectives, F, len(run.variables), run, history=history))
            continue
        sources.append(_select(path, table, objectives, constraints, known, guess))
    columns = [source.table.names or () for source in sources if source.table is not None]
    for name in constraints:
        if all(match([name], labels, "a table") == [None] for labels in columns):
            raise InputError(f"no table has a column {name!r}; check the name after --constraint")
    return sources


def _of_the_run_beside(path: Path) -> Table | None:
    """The table, if it is the front or the history of the journal in its directory."""
    journal = path.with_name("journal.jsonl")
    if not journal.is_file() or not journal.stat().st_size:
        return None
    run = History(*read_journal(journal)[:2]).description
    table = table_for(path, run)
    start = tuple(dict.fromkeys(name.strip() for name in run.variables + run.objectives))
    return replace(table, description=run) if (table.names or ())[: len(start)] == start else None


def _read(path: Path, known: Sequence[Description]) -> Table:
    table = table_for(path, next(iter(known), None))
    for problem in known if table.names is None else ():
        if len(table.columns) != len(problem.objectives) and (names := layout(problem, len(table.columns))):
            return replace(named_by_position(table, names), description=problem)
    return table


def _with_formulas(table: Table, known: Sequence[Description]) -> Table:
    """Another solver's table of raw outputs, with the goals that a run's formulas make of them."""
    for problem in (problem for problem in known if problem.goal_formulas and table.names and len(table)):
        goals = [formula.name for formula in problem.goal_formulas if formula.name in problem.goal_names]
        if None not in match(goals, table.names or (), table.where):
            break
        try:
            designs = read_evaluations(table, problem, FAILURE, "failed").designs
        except MissingColumn:
            continue
        evaluations = [assess(d.x, d.outcome, problem) for d in designs]
        rows, columns = table.take([d.row for d in designs]), design_columns(evaluations, problem)
        for name, j in zip(COUNTERS, match(COUNTERS, table.names or (), table.where), strict=True):
            columns |= {} if j is None or name in columns else {name: list(rows.entries(j))}
        columns[run_column("feasible", columns)] = [
            bool(e.f) and max(e.g, default=0) <= 0 for e in evaluations
        ]
        return Table(
            table.where, tuple(columns), list(columns.values()), description=problem, counts=rows.counts
        )
    return table


def _limits(problem: Description, found: Mapping[str, int]) -> dict[int, tuple[float, float]]:
    """The range of each column that the problem limits: an output, its worst entry or any entry."""
    limits = {}
    for label, j in found.items():
        worst = re.fullmatch(r"(?:max|min)\((.+)\)", label)
        entry = split_entry(label)[0]
        names = label, worst and worst[1], entry, split_case(entry, problem.case_names)[0]
        if name := next((name for name in names if name in problem.limits), None):
            limits[j] = problem.limits[name]
    return limits


def _select(
    path: Path,
    table: Table,
    wanted: Sequence[str],
    constraints: Sequence[str],
    known: Sequence[Description],
    guess: bool,
) -> Source:
    if not len(table):
        return Source(path, (), np.empty((0, 0)), 0)
    labels = table.names or numbered("f", len(table.columns))
    keys = [label.lower() if lettered([label], "[fg]", bare=True) else label for label in labels]
    if repeated := [name for name in keys if name and keys.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]!r}; give each its own name")

    def find(names: Sequence[str]) -> dict[str, int]:
        return {n: j for n, j in zip(names, match(names, labels, str(path)), strict=True) if j is not None}

    # A run's names fit another solver's table only if they are the user's own, not f1, f2, ...
    named = (d for d in known if len(lettered(d.objectives, "f", bare=True)) < len(d.objectives))
    problem = table.description or next(
        (d for d in named if len(find(d.objectives)) == len(d.objectives)), None
    )
    similar = problem or next(iter(known), None)
    theirs: dict[str, int] = {}
    if similar and table.names:
        parts = {label: j for j, label in enumerate(labels) if _limits(similar, {label: j})}
        # Entries may be empty where a vector is shorter, so its worst entry is the better witness.
        worst = [label[4:-1] for label in parts if label.startswith(("max(", "min("))]
        parts = {label: j for label, j in parts.items() if not any(label.startswith(f"{w}[") for w in worst)}
        ours = dict.fromkeys([*similar.variables, *similar.goal_names, *similar.needed])
        theirs = parts | find([n for n in ours if n in similar.objectives or not _has_parts(n, labels)])
    variables = [theirs[name] for name in (similar.variables if similar else ()) if name in theirs]
    variables = [j for j in variables if problem or j not in lettered(labels, "f")]
    variables += [labels.index(name) for name in table.inputs]
    f = [theirs[name] for name in problem.objectives] if problem else lettered(labels, "f")
    f = [j for j in f if labels[j] not in table.inputs]
    limits = _limits(similar, theirs) if similar else {}
    plain = (
        []
        if table.description
        else [j for j in lettered(labels, "g") if j not in (*theirs.values(), *variables)]
    )
    about_run = run_columns(labels, [*theirs.values(), *f])
    counters = [j for j, label in enumerate(labels) if label.lower() in COUNTERS]
    g = list(find(constraints).values())
    if guessed := not f and not wanted:
        if not guess:
            raise InputError(f"{path} has no objective; start it with a header row such as x1,x2,f1,f2,g1")
        others = {*lettered(labels, "x"), *variables, *limits, *plain, *g}
        others |= {j for name, j in about_run.items() if name not in ("duration", "step")}
        f = [j for j in range(len(labels)) if j not in others and not table.is_text(j)]
        if not f:
            raise InputError(f"{path} has no column of objectives; name them with --objective")
    elif len(chosen := find(wanted)) == len(wanted) > 0:
        f = list(chosen.values())
    # Columns f1, f2, ... may stand for the names, in the order given.
    elif wanted and (
        len(f) != len(wanted) or f != lettered(labels, "f", True) or lettered(wanted, "f", True)
    ):
        absent = next(name for name in wanted if name not in chosen)
        raise InputError(f"{path} has no column {absent!r}; it has {listed(labels)}")
    limits |= {j: (-np.inf, 0.0) for j in (*plain, *g) if j not in f}

    used = {*f, *limits, *variables, *lettered(labels, "x"), *counters, *about_run.values()}
    if table.names and not table.description:
        _warn_of_others(path, [label for j, label in enumerate(labels) if j not in used], guess)
    if guessed and (odd := [labels[j] for j in f if _CONSTRAINT.fullmatch(labels[j])]):
        warnings.warn(
            f"{path}: {listed(odd)} is taken for an objective; if it must be ≤ 0, name it with --constraint",
            stacklevel=2,
        )
    F = table.numbers(f, lenient=is_history(table, f))
    F[~_usable(table, f, limits, about_run.get("feasible"))] = np.nan
    names = problem.objectives if problem and not wanted else tuple(labels[j] for j in f)
    n = len(problem.variables) if problem else len(table.inputs or lettered(labels, "x"))
    return Source(path, names, F, n, problem, table, guessed=guessed or not (table.names or wanted))


def _has_parts(name: str, labels: Iterable[str]) -> bool:
    return any(label.startswith(f"{name}[") for label in labels)


def _warn_of_others(path: Path, others: Sequence[str], with_options: bool) -> None:
    if others:
        fix = "name it g1, g2, ..." + " or give --constraint NAME" * with_options
        warnings.warn(f"{path}: ignoring {listed(others)}; if one must be ≤ 0, {fix}", stacklevel=3)


def _usable(table: Table, f: list[int], limits: dict[int, tuple[float, float]], verdict: int | None) -> Mask:
    """The rows that did not fail, and that neither the ``limits`` nor a column ``feasible`` rule out."""
    values = table.numbers([*f, *limits], lenient=is_history(table, f))
    lower, upper = np.array(list(limits.values())).reshape(-1, 2).T
    good = ~failed(table, values, [*f, *limits])
    good &= ((lower <= values[:, len(f) :]) & (values[:, len(f) :] <= upper)).all(axis=1)
    for i, entry in enumerate(table.entries(verdict) if verdict is not None else ()):
        said = truth(entry) if isinstance(entry, str) else entry
        if good[i] and said not in (True, False):
            raise InputError(
                f"{table.where}, {table.row(i)}: feasible is {entry!r}; write 1 or 0, or true or false"
            )
        good[i] &= bool(said)
    return good


def line_up(sources: Sequence[Source]) -> tuple[Source, list[list[int]]]:
    """The source whose names all go by, and for each source the column of ``F`` for each of those names."""
    model = max(sources, key=lambda source: (not source.nameless, source.problem is not None))
    return model, [_order(source, model) for source in sources]


def _order(source: Source, model: Source) -> list[int]:
    ours, theirs = model.names, source.names
    if len(ours) == len(theirs):
        if source.nameless:
            if not model.nameless:
                header = source.table is None or source.table.names
                columns = [repr(name) if header else f"column {name[1:]}" for name in theirs]
                show_mapping(str(source.path), zip(columns, ours, strict=True))
            elif sorted(map(folded, ours)) == sorted(map(folded, theirs)):
                return [list(map(folded, theirs)).index(folded(name)) for name in ours]
            return list(range(len(ours)))
        if len(order := [j for j in match(ours, theirs, str(source.path)) if j is not None]) == len(ours):
            return order
    if headerless := [s for s in (source, model) if s.table is not None and not s.table.names]:
        other = model if headerless[0] is source else source
        if other.problem or len(headerless[0].names) > len(other.names):
            raise InputError(
                f"{headerless[0].path} has {len(headerless[0].names)} columns and no header, but "
                f"{other.path} has the objectives {listed(other.names)}; "
                "add a header row that names every column"
            )
    raise InputError(
        f"{model.path} has the objectives {listed(ours)} but {source.path} has {listed(theirs)}; "
        "give them the same names, or in compare choose the columns with --objective NAME, once for each"
    )
