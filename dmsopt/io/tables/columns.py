"""Which column of a table is which of a problem's names, and which rows are failures.

Where the table and the problem both have names, only the names count. Position stands in for the names
that one of them lacks, and is then reported.
"""

import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.core.cells import FAILURE
from dmsopt.core.errors import InputError
from dmsopt.core.names import are_default, listed, match, show_mapping
from dmsopt.io.tables.table import Table
from dmsopt.problem.description import Description
from dmsopt.records.export import RUN_COLUMNS

_KINDS = {"x": "variables", "f": "objectives", "g": "constraints"}
_SINGLE_PRECISION = 6e-8


class MissingColumn(InputError):
    """A table lacks a column that the problem needs."""


def lettered(names: Sequence[str], letter: str, bare: bool = False) -> list[int]:
    """The positions of the names such as f, F1, f_2 or f[0] for ``letter`` f, ordered by their numbers.

    Unless they must be ``bare``, which still allows a unit, names such as f_mass count too.
    """
    rest = r"[ _\[(]?\d*[\])]?\s*([(\[].*[)\]])?" if bare else r"([\W\d_].*)?"
    found = [j for j, name in enumerate(names) if re.fullmatch(letter + rest, name, re.I | re.S)]
    return sorted(found, key=lambda j: [int(number) for number in re.findall(r"\d+", names[j])[:1]])


def named_by_position(table: Table, names: Sequence[str]) -> Table:
    """A table without a header, under these names."""
    show_mapping(table.where, ((f"column {j + 1}", name) for j, name in enumerate(names)))
    return replace(table, names=tuple(names))


def layout(description: Description, width: int) -> tuple[str, ...] | None:
    """The columns of a table of evaluations without a header, if it can have that ``width``.

    After the variables come the outputs as the program prints them, or else in the problem's order.
    """
    description = description.with_objectives(
        max(width - len(description.variables) - len(description.needed), 1)
    )
    fitting = (
        description.variables + outputs for outputs in (description.printed, description.needed) if outputs
    )
    return next((names for names in fitting if len(names) == width), None)


def run_columns(labels: Sequence[str], claimed: Sequence[int] = ()) -> dict[str, int]:
    """The positions of those of ``RUN_COLUMNS`` that the table has, outside the ``claimed`` columns."""
    free = {label.strip().casefold(): j for j, label in enumerate(labels) if j not in claimed}
    found = {name: free.get(f"dmsopt {name}", free.get(name)) for name in RUN_COLUMNS}
    return {name: j for name, j in found.items() if j is not None}


def is_history(table: Table, claimed: Sequence[int]) -> bool:
    """Whether this is a run's history, as ``History.to_csv`` writes it. Release 0.2 wrote no sources."""
    return run_columns(table.names or (), claimed).keys() | {"source"} == set(RUN_COLUMNS)


def locate(
    table: Table,
    description: Description,
    letters: str = "xfg",
    elsewhere: Collection[str] = (),
    optional: Collection[str] = (),
) -> tuple[Description, dict[str, int]]:
    """The column of each variable (x), objective (f) and other needed output (g) in a table with names.

    Also ``description`` with the number of objectives that the table shows. A variable that has a ``when``
    may lack a column, as may the ``optional`` names. Those that are ``elsewhere`` are not looked for.
    """
    labels = table.names or ()
    needed = [name for name in description.needed if name not in elsewhere]
    groups = {"x": description.variables} | {
        letter: tuple(name for name in names if name in needed)
        for letter, names in (("f", description.objectives), ("g", description.returned))
    }
    groups = {letter: groups[letter] for letter in letters}
    wanted = [name for names in groups.values() for name in names] + (needed if "g" in letters else [])
    wanted = list(dict.fromkeys(wanted))
    found = {n: j for n, j in zip(wanted, match(wanted, labels, table.where), strict=True) if j is not None}
    pools = {letter: _pool(table, letter, found, groups.get(letter, ())) for letter in _KINDS}
    if "f" in letters and not description.objectives:
        q = len(pools["f"]) or len(_spare(table, found.values())) - (len(wanted) - len(found))
        return locate(table, description.with_objectives(max(q, 1)), letters, elsewhere, optional)

    placed: dict[str, int] = {}
    for letter, names in groups.items():
        pool = pools[letter]
        _check_count(table, letter, names, pool, found)
        if len(pool) == len(names) and not found.keys() >= set(names):
            ours, theirs = (
                are_default(names),
                len(lettered([labels[j] for j in pool], letter, True)) == len(pool),
            )
            agree = all(found.get(name, j) == j for name, j in zip(names, pool, strict=True))
            if (ours and theirs) or ((ours or theirs) and agree):
                placed |= zip(names, pool, strict=True)
    found |= placed
    # The problem's x1 or f1 says nothing, so the columns that are left may stand for such names.
    nameless = [n for names in groups.values() if are_default(names) for n in names if n not in found]
    settled = [j for letter in _KINDS if found.keys() >= set(groups.get(letter, ())) for j in pools[letter]]
    if nameless and not table.description:
        spare = _spare(table, [*found.values(), *settled])
        if len(spare) == len(nameless):
            placed |= zip(nameless, spare, strict=True)
    found |= placed
    optional = {*optional, *(description.variables[i] for i in description.conditional)}
    if missing := [name for name in wanted if name not in found and name not in optional]:
        raise no_column(table, missing, found.values())
    if placed:
        show_mapping(table.where, ((repr(labels[j]), name) for name, j in placed.items()))
    return description, found


def no_column(table: Table, missing: Sequence[str], claimed: Iterable[int]) -> MissingColumn:
    labels = table.names or ()
    used = {*claimed, *(run_columns(labels).values() if table.description else ())}
    others = [label for j, label in enumerate(labels) if j not in used]
    start = f"{table.where} has no column {listed(missing)}"
    if table.description:
        has = f"; it has {listed(others)} instead" if others else ""
        return MissingColumn(
            f"{start}{has}. If only a name differs, write that run's history.to_csv(...) and rename the "
            "column. To start from its designs without their values, give them as x0"
        )
    has = f"; not matched: {listed(others)}" if others else ""
    return MissingColumn(f"{start}{has}. Name the columns as the problem does, in any order and case")


def _pool(table: Table, letter: str, found: Mapping[str, int], names: Sequence[str]) -> list[int]:
    """The columns that the table itself offers as its variables, objectives or constraints."""
    labels, own = table.names or (), table.description
    if own:
        theirs = {"x": own.variables, "f": own.objectives, "g": own.returned}[letter]
        offered = [labels.index(name) for name in theirs if name in labels]
    else:
        offered = lettered(labels, letter, bare=True)
    taken = {j for name, j in found.items() if name not in names}
    return [j for j in offered if j not in taken]


def _spare(table: Table, claimed: Iterable[int]) -> list[int]:
    labels = table.names or ()
    used = {*claimed, *run_columns(labels).values()}
    return [j for j in range(len(labels)) if j not in used and not table.is_text(j)]


def _check_count(
    table: Table, letter: str, names: Sequence[str], pool: list[int], found: Mapping[str, int]
) -> None:
    """Refuse the table of another problem, which has this one's names among its own."""
    labels = table.names or ()
    more = [j for j in pool if j not in found.values()]
    if len(pool) <= len(names) or not more:
        return
    if letter == "x":  # One that never changed may have become a constant of the function.
        other = (table.description or are_default(names)) and any(
            len(set(table.columns[j])) > 1 for j in more
        )
        other = other or (are_default(names) and all(are_default([labels[j]]) for j in more))
    else:
        from_zero = any(labels[j].casefold() == f"{letter}0" for j in more)
        other = are_default(names) and (
            from_zero or (letter == "g" and table.description is not None and not table.description.named)
        )
    if other:
        raise InputError(
            f"{table.where} has {len(pool)} {_KINDS[letter]} ({listed([labels[j] for j in pool])}), "
            f"but this problem has {len(names)}; is it a table of another problem?"
        )


def failed(table: Table, outputs: Array, claimed: Sequence[int], mark: float | None = FAILURE) -> Mask:
    """The rows whose ``outputs`` (rows, k) hold NaN, infinity or the ``mark`` of a failure.

    The usual mark stands for any greater size too, unless a column ``failure`` says what failed. A run's
    own history has no marks. ``claimed`` are the columns that mean something else.
    """
    lost = np.asarray(~np.isfinite(outputs).all(axis=1))
    reasons = failure_reasons(table, claimed)
    if not table.description and (
        odd := [(i, why) for i, why in enumerate(reasons or ()) if why and not lost[i]]
    ):
        warnings.warn(
            f"{table.where}, {table.row(odd[0][0])} has the failure {odd[0][1]!r} but all its values, "
            "which are used; if they are void, empty them",
            stacklevel=2,
        )
    if mark is None or is_history(table, claimed):
        return lost
    marked = np.isclose(outputs, mark, rtol=_SINGLE_PRECISION, atol=0).any(axis=1)
    huge = (np.abs(outputs) >= FAILURE).any(axis=1) & ~marked & ~lost & (mark == FAILURE and reasons is None)
    if huge.any():
        warnings.warn(
            f"{table.where}: {huge.sum()} of {len(huge)} rows count as failures for a value beyond ±1e20, "
            f"first {table.row(int(huge.argmax()))}. If these are true values, "
            "add an empty column named failure",
            stacklevel=2,
        )
    return lost | marked | huge


def failure_reasons(table: Table, claimed: Sequence[int]) -> list[str] | None:
    """The text in the column ``failure``, if there is one; "" where it is empty, 0, false or "no"."""
    if (j := run_columns(table.names or (), claimed).get("failure")) is None:
        return None
    texts = ["" if not entry else str(entry) for entry in table.entries(j)]
    return ["" if text.casefold() in ("nan", "no", "none", "ok") else text for text in texts]
