"""The tables that Optuna, Ax and Dakota export, under the names that a plain table would have."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from dmsopt.core.names import folded
from dmsopt.io.tables.table import Table

_OPTUNA_OWN = re.compile(r"number|state|datetime_start|datetime_complete|duration|system_attrs_.*", re.S)
_OPTUNA_NAMED = re.compile(r"(params|user_attrs|values?)_(.+)", re.S)
_AX_OWN = {"trial_index", "arm_name", "trial_status", "generation_method", "generation_node", "reason"}
_AX_OWN |= {"fail_reason", "status_reason"}
_DAKOTA_DEFAULTS = {"obj_fn": "f", "nln_ineq_con": "g", "cdv": "x"}


def from_export(table: Table, expected: Collection[str]) -> Table:
    """Any other table comes back as it is. A name that the problem has among the ``expected`` stays."""
    names, own = table.names or (), set(map(folded, expected))
    if "state" in names and any(name.startswith("params_") for name in names):
        table = _with_constraints(_finished(table, "state", "COMPLETE"))
        renamed = [_optuna_name(name, own) for name in table.names or ()]
        inputs = [new for old, new in zip(names, renamed, strict=False) if old.startswith("params_")]
        return _renamed(replace(table, inputs=tuple(filter(None, inputs))), renamed)
    if "trial_status" in names and "arm_name" in names:
        kept = [None if name in _AX_OWN else "feasible" if name == "is_feasible" else name for name in names]
        return _renamed(_finished(table, "trial_status", "COMPLETED"), kept)
    if names[:1] == ("%eval_id",):
        return _renamed(table, [name if folded(name) in own else _dakota_name(name) for name in names])
    return table


def _optuna_name(name: str, own: Collection[str]) -> str | None:
    if _OPTUNA_OWN.fullmatch(name):
        return None
    if folded(name) in own:
        return name
    if objective := re.fullmatch(r"value|values_(\d+)", name):
        return f"f{int(objective[1] or 0) + 1}"
    return named[2] if (named := _OPTUNA_NAMED.fullmatch(name)) else name


def _dakota_name(name: str) -> str | None:
    if name in ("%eval_id", "interface"):
        return None
    numbered = re.fullmatch(r"(.*?)(?:_(\d+))?", name)
    if numbered and numbered[1] in _DAKOTA_DEFAULTS:
        return _DAKOTA_DEFAULTS[numbered[1]] + (numbered[2] or "1")
    return name


def _finished(table: Table, column: str, done: str) -> Table:
    """A trial that was pruned or stopped early may hold a value, but not its final one."""
    cells = table.columns[(table.names or ()).index(column)]
    states = [str(getattr(cell, "name", cell)).rpartition(".")[2].upper() for cell in cells]
    if others := Counter(state for state in states if state != done):
        said = ", ".join(f"{count} {state}" for state, count in others.items())
        logging.getLogger("dmsopt").warning("%s: leaving out unfinished trials: %s", table.where, said)
    counted = replace(table, counts=range(1, len(table) + 1))
    return counted.take([i for i, state in enumerate(states) if state == done])


def _with_constraints(table: Table) -> Table:
    """Optuna keeps a trial's constraints, which hold where they are ≤ 0, as one tuple."""
    names = table.names or ()
    if "system_attrs_constraints" not in names:
        return table
    j = names.index("system_attrs_constraints")
    rows = [_items(cell) for cell in table.columns[j]]
    m = max(map(len, rows), default=0)
    return replace(
        table,
        names=names + tuple(f"g{k + 1}" for k in range(m)),
        columns=[*table.columns, *([row[k] if k < len(row) else "" for row in rows] for k in range(m))],
        positions=[*table.positions, *list(table.positions[j : j + 1]) * m],
    )


def _items(cell: Any) -> list[str]:
    return re.findall(r"[^\s,()\[\]]+", str(cell or "").replace("np.float64", ""))


def _renamed(table: Table, names: Sequence[str | None]) -> Table:
    """None drops a column."""
    kept = [j for j, name in enumerate(names) if name is not None]
    return replace(
        table,
        names=tuple(name for name in names if name is not None),
        columns=[table.columns[j] for j in kept],
        positions=[table.positions[j] for j in kept if table.positions],
    )
