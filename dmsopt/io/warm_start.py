"""Points whose values are already known, from arrays, tables or another run's journal."""

import itertools
import os
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.description import Description
from dmsopt.core.errors import InputError
from dmsopt.core.history import History
from dmsopt.core.problem import Problem
from dmsopt.core.records import Outcome
from dmsopt.core.variables import multiple
from dmsopt.evaluate.executable import Executable
from dmsopt.io.journal import read_journal
from dmsopt.io.journal_format import looks_like_journal
from dmsopt.io.tables import Table, read_table

FAILURE_VALUE = 1e20
"""Marks a failed evaluation in a table, unless the problem's ``Executable`` has another value."""


def read_warm_start(source: Any, problem: Problem | Description) -> list[tuple[Array, Outcome]]:
    """The distinct points of ``source`` that ``problem`` allows, with their outcomes.

    ``source`` is ``(X, F)``, ``(X, F, G)``, an object with those attributes, or the path of a table,
    a journal or a run's directory. Only a ``Problem`` tells the order of the outputs in a NOMAD
    history and the cheap constraints; a ``Description`` is enough for the rest.
    """
    known = problem.description if isinstance(problem, Problem) else problem
    if isinstance(source, str | os.PathLike):
        program = problem.fun if isinstance(problem, Problem) else None
        path = Path(source).expanduser()
        X, F, G = _from_file(path, known, program if isinstance(program, Executable) else None)
    else:
        X, F, G = _from_arrays(source, known)
    X, allowed = _snap(X, known)
    if isinstance(problem, Problem) and problem.constraints:
        allowed[allowed] = [problem.constraints.allow(x) for x in X[allowed]]
    if not allowed.all():
        warnings.warn(
            f"ignoring {np.sum(~allowed)} of the {len(X)} points of the warm start, first point "
            f"{np.argmin(allowed) + 1}: they break the bounds, the granularity or a cheap constraint",
            stacklevel=2,
        )
    failure = Outcome(failure="failed before the warm start")
    succeeded = np.isfinite(F).all(axis=1) & np.isfinite(G).all(axis=1) & (F.shape[1] > 0)
    points: dict[bytes, tuple[Array, Outcome]] = {}
    for x, f, g, success in zip(X[allowed], F[allowed], G[allowed], succeeded[allowed], strict=True):
        if (key := x.tobytes()) not in points or points[key][1] is failure:
            points[key] = x, Outcome(tuple(f.tolist()), tuple(g.tolist())) if success else failure
    return list(points.values())


def _from_arrays(source: Any, known: Description) -> tuple[Array, Array, Array]:
    if hasattr(source, "X") and hasattr(source, "F"):
        source = source.X, source.F, getattr(source, "G", None)
    if not isinstance(source, tuple | list) or len(source) not in (2, 3):
        raise InputError(
            "warm_start must be (X, F), (X, F, G), a result or the path of a file; "
            "for points without values, use x0"
        )
    X = _matrix("X", source[0], None, len(known.variables))
    F = _matrix("F", source[1], len(X), len(known.objectives) or None)
    if len(source) == 2 or source[2] is None:
        if known.constraints:
            raise InputError(f"the problem has {len(known.constraints)} constraints; warm_start needs G too")
        return X, F, np.empty((len(X), 0))
    return X, F, _matrix("G", source[2], len(X), len(known.constraints))


def _matrix(name: str, given: Any, rows: int | None, width: int | None) -> Array:
    """``given`` with one row per point; a vector is one column or one point, whichever fits."""
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} of the warm start must be an array of numbers, one row a point") from None
    shape = values.shape
    if values.ndim == 1 and not values.size:
        values = values.reshape(0 if width else rows or 0, width or 0)
    elif values.ndim == 1:
        values = values[None] if rows == 1 or (rows is None and width != 1) else values[:, None]
    if values.ndim != 2 or rows not in (None, len(values)) or width not in (None, values.shape[1]):
        due = f"({'points' if rows is None else rows}, {'objectives' if width is None else width})"
        raise InputError(f"{name} of the warm start has shape {shape}, but this problem needs {due}")
    return values


def _from_file(path: Path, known: Description, program: Executable | None) -> tuple[Array, Array, Array]:
    if path.is_dir():
        path = path / "journal.jsonl"
    n, layout = len(known.variables), program._layout if program else None
    if _is_journal(path):
        table, mark = _journal_table(path, known), None
    else:
        table = read_table(path, failures_after=n)
        mark = program.failure_value if program else FAILURE_VALUE
    if not len(table.values):
        raise InputError(f"{path} holds no points; check the file, or run without a warm start")
    if table.names is None and layout and table.values.shape[1] == n + layout.count:
        x, f, g = list(range(n)), [n + i for i in layout.objectives], [n + i for i in layout.constraints]
    else:
        x, f, g = _by_name(table.names or (), known, path) or _by_position(table, known, path)
    X, F, G = table.values[:, x], table.values[:, f], table.values[:, g]
    if mark is not None:  # the tolerance admits the value in single precision
        F[np.isclose(np.hstack([F, G]), mark, rtol=6e-8, atol=0).any(axis=1)] = np.nan
    return X, F, G


def _journal_table(path: Path, known: Description) -> Table:
    stored = read_journal(path)
    was = stored.description.with_objectives(len(known.objectives) or 1)
    if (len(was.variables), len(was.constraints)) != (len(known.variables), len(known.constraints)):
        raise InputError(
            f"{path} has {len(was.variables)} variables and {len(was.constraints)} constraints, "
            f"but this problem has {len(known.variables)} and {len(known.constraints)}"
        )
    history = History(was, stored.evaluations)
    names = was.variables + was.objectives + was.constraints
    return Table(names, np.hstack([history.X, history.F, history.G]))


def _is_journal(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return looks_like_journal(file.read(200))
    except OSError:
        return False  # the table reader says why


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _find(name: str, header: tuple[str, ...], path: Path) -> int | None:
    """The column of that name; case and spacing only matter if they tell two columns apart."""
    exact = [j for j, cell in enumerate(header) if cell == name]
    found = exact or [j for j, cell in enumerate(map(_key, header)) if cell == _key(name)]
    if len(found) > 1:
        raise InputError(f"{path} has {len(found)} columns named {name!r}; keep one")
    return found[0] if found else None


def _by_name(header: tuple[str, ...], known: Description, path: Path) -> list[list[int]] | None:
    """The columns of the variables, objectives and constraints, if the header names them all."""
    q = next(k for k in itertools.count() if _find(f"f{k + 1}", header, path) is None)
    known = known.with_objectives(0 if "f0" in header else q)
    groups = known.variables, known.objectives, known.constraints
    columns = [[j for name in names if (j := _find(name, header, path)) is not None] for names in groups]
    distinct = len(set(itertools.chain(*columns)))
    return columns if known.objectives and distinct == sum(map(len, groups)) else None


def _by_position(table: Table, known: Description, path: Path) -> list[list[int]]:
    n, m, width = len(known.variables), len(known.constraints), table.values.shape[1]
    q = len(known.objectives) or max(width - n - m, 1)
    known, header = known.with_objectives(q), table.names or ()
    places = {
        name: _find(name, header, path) for name in known.variables + known.objectives + known.constraints
    }
    missing = ", ".join([repr(name) for name, j in places.items() if j is None][:5])
    if width != n + q + m:
        raise InputError(
            f"{path} has {width} columns, but the problem has {n} variables, "
            f"{len(known.objectives)} objectives and {m} constraints"
            + (
                f", and no column is named {missing}"
                if header
                else "; give one column to each, in that order"
            )
        )
    from_zero = any(re.fullmatch("[xfg]0", _key(cell)) for cell in header)
    for due, (name, j) in enumerate(places.items()):
        if j is not None and j != due and not (from_zero and j == due + 1):
            raise InputError(
                f"{path} has {name!r} in column {j + 1} instead of {due + 1}, and no column named {missing}; "
                "name every column as the problem does, or put them in its order"
            )
    return [list(range(n)), list(range(n, n + q)), list(range(n + q, width))]


def _snap(X: Array, known: Description) -> tuple[Array, Mask]:
    """``X`` with exact multiples in its granular columns, and which rows are points of the problem."""
    allowed = np.asarray(np.isfinite(X).all(axis=1))
    X = np.where(allowed[:, None], X, 0.0) + 0.0  # the sum turns -0.0 into 0.0
    for j, step in enumerate(known.granularity):
        if step:
            reach = 2.0**62 * step
            counts, rows = np.unique(np.rint(X[:, j].clip(-reach, reach) / step), return_inverse=True)
            exact = np.array([multiple(int(k), step) for k in counts])[rows]
            allowed &= np.abs(exact - X[:, j]) <= 1e-6 * step
            X[:, j] = exact
    return X, allowed & np.all((np.array(known.lower) <= X) & (np.array(known.upper) >= X), axis=1)
