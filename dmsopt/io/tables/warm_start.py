"""Points whose values are already known, from arrays, tables or another run."""

import logging
import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from dmsopt.blackbox.fingerprint import digests_of, edited
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import listed
from dmsopt.io.journal.file import read_contents
from dmsopt.io.tables.designs import gap
from dmsopt.io.tables.evaluations import Reading, Readings, failure_mark, read_evaluations
from dmsopt.io.tables.frames import as_table, file_of, history_table, is_journal
from dmsopt.io.tables.parts import WHERE, are_parts, joined
from dmsopt.io.tables.table import Table
from dmsopt.problem.description import Description
from dmsopt.problem.given import differing, settings
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.history import History
from dmsopt.records.outcome import Evaluation, Outcome
from dmsopt.records.outputs import unusable

_FAILED = "failed before the warm start"
_SAME = 1e-6
"""The relative difference up to which two rows may be one evaluation, printed with other digits."""


class Several(tuple[Any, ...]):
    """Warm starts from several sources, such as NOMAD's cache and a table."""


def read_warm_start(
    source: Any, problem: Problem | Description, doubts: list[str] | None = None
) -> list[tuple[Array, Outcome]]:
    """The points of ``source`` with their outcomes; each point once, unless the problem is noisy.

    ``source`` is ``(X, F)``, ``(X, F, G)``, an object with those attributes, a result, a history, a table,
    or the path of a table, a journal or a run's directory. Only a ``Problem`` tells the cheap constraints
    and a program's failure value; a ``Description`` is enough for the rest. If another blackbox may have
    given the values, a sentence that says so is logged, and added to ``doubts``.
    """
    description = problem.description if isinstance(problem, Problem) else problem
    table, mark = _table(source, problem, [] if doubts is None else doubts), failure_mark(problem)
    if table is None:
        table, mark = joined(source, description), None  # These are values as a function returns them.
    if not len(table):
        if table.where == WHERE or table.description:
            return []
        raise InputError(f"{table.where} holds no points; check the file, or run without a warm start")
    read = read_evaluations(table, description, mark, _FAILED)
    designs = _usable(read)
    allowed = description.holds(np.reshape([d.x for d in designs], (-1, len(description.variables))))
    if isinstance(problem, Problem) and problem.constraints:
        allowed = np.array(
            [ok and problem.constraints.allow(d.x) for d, ok in zip(designs, allowed, strict=True)]
        )
    if not allowed.all():
        warnings.warn(
            f"{np.count_nonzero(~allowed)} of the {len(read.designs)} points of {table.where} break the "
            f"bounds, the granularity or a cheap constraint, first "
            f"{table.row(designs[allowed.argmin()].row)}; "
            "such points of a warm start may feed the models, but are never returned",
            stacklevel=2,
        )
    _warn_of_incomplete(designs, read)
    return [(d.x, d.outcome) for d in (designs if description.noisy else _distinct(designs, read))]


def _table(source: Any, problem: Problem | Description, doubts: list[str]) -> Table | None:
    description = problem.description if isinstance(problem, Problem) else problem
    if isinstance(source, str | os.PathLike) and is_journal(path := file_of(source)):
        contents = read_contents(path)
        history, digests = History(contents.description, contents.evaluations), contents.digests
        table, rows = history_table(history, str(path)), range(len(history))
    elif isinstance(history := getattr(source, "history", source), History):
        table, digests = history_table(history, WHERE), {}
        rows = range(len(history)) if source is history else history.front.tolist()
    else:
        return None if are_parts(source, description) else as_table(source, description, WHERE)
    parts = _other_parts(history.description, description)
    if digests and isinstance(problem, Problem):
        parts += edited(digests, digests_of(problem.fun, description))
    if parts:
        doubts.append(
            f"The evaluations of {table.where} were made before a change to {listed(parts)}. "
            "If that changes the outputs, this result is wrong: give only their designs, as x0."
        )
        logging.getLogger("dmsopt").warning(doubts[-1])
    others = {
        i: names for i in rows if (names := _other_parameters(history, history.evaluations[i], description))
    }
    if others:
        warnings.warn(
            f"ignoring {len(others)} of the {len(rows)} evaluations of {table.where}, which had other values "
            f"of {listed(others[min(others)])}; to start from their designs, give them as x0",
            stacklevel=3,
        )
    return table.take([i for i in rows if i not in others])


def _other_parts(was: Description, now: Description) -> list[str]:
    """The templates and rules that differ. A rule that only one has just reads one more output."""
    old, new = dict(was.fingerprint), dict(now.fingerprint)
    compared = (p for p in old | new if not p.startswith("[read] ") or (p in old and p in new))
    return [part for part in compared if old.get(part) != new.get(part)] if old and new else []


def _other_parameters(history: History, e: Evaluation, now: Description) -> list[str]:
    """The parameters of today's problem that the evaluation has read, and with other values."""
    names: list[str] = []
    for run in e.outcome.runs if now.parameter_names else ():
        case = run.variant.case if run.variant.case in now.case_names else None
        given = run.given
        if given is None:
            was = history.description.under(run.variant)
            given = settings(was, e.x, was.parameter_names)
        shared = {name: value for name, value in given.items() if name in now.parameters_in(case)}
        names += differing(shared, now.under(Variant(case)), e.x)
    return list(dict.fromkeys(names))


def _usable(read: Readings) -> list[Reading]:
    """A row without any output has failed, unless it is still pending or was never asked for them."""
    table, kept, left_out = read.table, [], []
    whole = np.isfinite(np.array([d.x for d in read.designs])).all(axis=-1).reshape(-1)
    for d, is_whole in zip(read.designs, whole, strict=False):
        if not is_whole:
            left_out.append(gap(table, read.description, read.columns, d.row, d.x))
        elif d.blank and (table.description or d.number):
            left_out.append(f"{table.row(d.row)} has none of the outputs that the problem needs")
        else:
            kept.append(d._replace(outcome=replace(d.outcome, failure=_FAILED, cases={})) if d.blank else d)
    if left_out and not kept:
        raise InputError(f"no row of {table.where} is a point of this problem: {left_out[0]}")
    if left_out:
        warnings.warn(
            f"ignoring {len(left_out)} of the {len(read.designs)} rows of {table.where}: {left_out[0]}",
            stacklevel=3,
        )
    return kept


def _warn_of_incomplete(designs: list[Reading], read: Readings) -> None:
    needed = set(read.description.needed)
    doubtful = (d for d in designs if not (d.outcome.failure or needed <= d.outcome.outputs.keys()))
    if lacking := [(d, why[0]) for d in doubtful if (why := unusable(d.outcome.outputs, read.description))]:
        warnings.warn(
            f"{len(lacking)} of the {len(read.designs)} points of {read.table.where} lack an output: "
            f"{read.table.row(lacking[0][0].row)} {lacking[0][1]}. Their values are kept, "
            "but they are not returned before they are complete",
            stacklevel=3,
        )


def _distinct(designs: list[Reading], read: Readings) -> list[Reading]:
    """For each point, its first success, or else its first row."""
    kept: dict[bytes, Reading] = {}
    clashes = []
    for design in designs:
        if (first := kept.setdefault(key := design.x.tobytes(), design)) is design:
            continue
        was, now = (assess(d.x, d.outcome, read.description) for d in (first, design))
        if now.f and not was.f:
            kept[key] = design
        elif now.f and not np.allclose(was.f + was.g, now.f + now.g, rtol=_SAME, atol=0):
            clashes.append(f"{read.table.row(first.row)} and {read.table.row(design.row)}")
    if clashes:
        warnings.warn(
            f"{read.table.where} has different values for the same point, first in {clashes[0]}; only the "
            "first values of a point are used. If its outputs vary from run to run, set noisy=True",
            stacklevel=3,
        )
    return list(kept.values())
