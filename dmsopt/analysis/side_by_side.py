"""Evaluations of given designs beside their stored values, with the limits that hold, as text and columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmsopt.analysis.text_table import text_table
from dmsopt.problem.description import Description
from dmsopt.records.export import Columns, design_columns, run_column
from dmsopt.records.history import History
from dmsopt.records.named_values import goal_values, limits_by_value

_FEW = 12  # More designs are only summed up, unless they are compared with their stored values.
_MOST_COMPARED = 60  # A screenful.


def shown(value: Any, digits: int = 6) -> str:
    if isinstance(value, tuple):
        return f"{len(value)} numbers"
    return "-" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def limit_text(description: Description, columns: Sequence[int]) -> str:
    """Some columns of G, as in ">= 2"."""
    sides = (description.sides[j] for j in columns)
    return ", ".join(f"{'<=' if sign > 0 else '>='} {bound:.10g}" for _, sign, bound in sides)


class SideBySide:
    """``stored`` has, for each row of the history, the design as a run has it, or None."""

    def __init__(self, history: History, stored: Sequence[Mapping[str, Any] | None]) -> None:
        self._history, self._stored = history, [design or {} for design in stored]
        description = history.description
        self._values = [goal_values(e, description) if e.f else {} for e in history.evaluations]
        first = next((e for e in history.evaluations if e.f), None)
        self._goals = limits_by_value(first, description) if first else {}
        self._compared = any(
            name in was and was[name] != value
            for was, new in zip(self._stored, self._values, strict=True)
            for name, value in new.items()
        )

    def lines(self) -> list[str]:
        count = len(self._history)
        if not self._goals:
            return []
        if count == 1:
            return self._one_design().split("\n")
        listed = count <= _FEW or (self._compared and count <= _MOST_COMPARED)
        return "\n\n".join([self._each_design()] * listed + [self._summary()]).split("\n")

    def columns(self) -> Columns:
        """Every variable and output, with the stored value after each goal, and whether each limit holds."""
        history, description = self._history, self._history.description
        columns: Columns = {}
        for name, values in design_columns(history.evaluations, description).items():
            columns[name] = values
            if name in self._goals and name not in description.variables and any(self._stored):
                columns[f"{name} stored"] = [was.get(name) for was in self._stored]
        for name, limits in self._goals.items():
            if limits:
                holds = zip(self._holds(limits).tolist(), history.failed.tolist(), strict=True)
                columns[f"{name} holds"] = [None if failed else held for held, failed in holds]
        about = {
            "evaluation": [was.get("evaluation") for was in self._stored],
            "allowed": history.allowed.tolist(),
            "failure": history.failure,
        }
        return columns | {run_column(name, columns): values for name, values in about.items()}

    def _holds(self, limits: Sequence[int]) -> np.ndarray:
        """For each row. No limit holds where the evaluation has failed."""
        return (self._history.G[:, limits] <= 0).all(axis=1) & ~self._history.failed

    def _one_design(self) -> str:
        was, description = self._stored[0], self._history.description
        title = f"Design {was['evaluation']}" if was else ""
        rows = [[title, *(["stored", "new", "change"] if self._compared else ["value"]), "limit", ""]]
        for name, value in self._values[0].items():
            cells = [shown(value)]
            if self._compared:
                cells = [shown(was.get(name)), *cells, _change(was.get(name), value)]
            limits = self._goals[name]
            verdict = ("holds" if self._holds(limits)[0] else "BROKEN") if limits else ""
            rows.append([name, *cells, limit_text(description, limits), verdict])
        return trimmed_table(rows if description.sides else [row[:-2] for row in rows])

    def _each_design(self) -> str:
        history, numbered = self._history, any(self._stored)
        held = {name: self._holds(limits) for name, limits in self._goals.items() if limits}
        rows = [["row", *["design"] * numbered, *self._goals, "limits" * bool(held)]]
        for row, (was, new) in enumerate(zip(self._stored, self._values, strict=True)):
            cells = [_from_to(was.get(name), new.get(name)) for name in self._goals]
            broken = [name for name, holds in held.items() if not holds[row]]
            verdict = f"BROKEN: {', '.join(broken)}" if broken else "hold" * bool(held)
            label = [str(history.number[row]), *[shown(was.get("evaluation"))] * numbered]
            rows.append([*label, *cells, verdict if new else "FAILED"])
        return trimmed_table(rows)

    def _summary(self) -> str:
        description, count = self._history.description, len(self._history)
        rows = [["", "mean", "std", "least", "greatest", "limit", "holds in"]]
        for name, limits in self._goals.items():
            values = np.array([new[name] for new in self._values if name in new])
            with np.errstate(all="ignore"):
                spread = shown(values.std(ddof=1) if np.ptp(values) else 0.0, 3) if len(values) > 1 else "-"
                cells = [shown(values.mean()), spread, shown(values.min()), shown(values.max())]
            held = f"{self._holds(limits).sum()} of {count}" * bool(limits)
            rows.append([name, *cells, limit_text(description, limits), held])
        if sum(map(bool, self._goals.values())) > 1:
            held = f"{self._holds(range(len(description.sides))).sum()} of {count}"
            rows.append(["all limits", *[""] * 5, held])
        return trimmed_table(rows if description.sides else [row[:-2] for row in rows])


def trimmed_table(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(line.rstrip() for line in text_table(rows).split("\n"))


def _from_to(was: Any, new: float | None) -> str:
    return shown(new, 5) if was is None or was == new else f"{shown(was, 5)} -> {shown(new, 5)}"


def _change(was: Any, new: float) -> str:
    if not isinstance(was, float | int) or was == new:
        return ""
    return f"{100 * (new - was) / abs(was):+.3g}%" if was else f"{new:+.3g}"
