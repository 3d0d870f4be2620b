"""The text of NOMAD's history, solution and statistics files."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Mask
from dmsopt.io.nomad.stopping import calls, counted
from dmsopt.records.history import History

_FIELDS = (
    *("BBE", "SIM_BBE", "EVAL", "FEAS_BBE", "INF_BBE", "BLK_EVA", "BLK_SIZE", "CACHE_HITS", "CACHE_SIZE"),
    *("SOL", "BBO", "OBJ", "CONS_H", "TIME", "GEN_STEP", r"VAR\d+"),
)
_FOREIGN = (
    *("DIRECTION", "FRAME_CENTER", "FRAME_SIZE", "DELTA_F", "DELTA_M", "DELTA_P", "MESH_INDEX", "MESH_SIZE"),
    *(
        "POLL_SIZE",
        "H_MAX",
        "ITER_NUM",
        "LAP",
        "MODEL_EVAL",
        "TOTAL_MODEL_EVAL",
        "PHASE_ONE_SUCC",
        "REL_SUCC",
    ),
    *("SUCCESS_TYPE", "SURROGATE_EVAL", "SGTE", "THREAD_ALGO", "THREAD_NUM", "STAT_AVG", "STAT_SUM", "USER"),
)
"""Statistics that we do not keep. Each is written as NOMAD's undefined value, so that no column moves."""
_FIELD = re.compile(
    r"(?:(%[-+]?\d{0,2}(?:\.\d{1,2})?)((?-i:[feEgGdi]))??|(?<![a-z_\d]))"
    rf"({'|'.join(_FIELDS + _FOREIGN)})(?![a-z_\d])",
    re.I,
)


def foreign_fields(form: str) -> list[str]:
    """The statistics in the format of a STATS_FILE that have no value here."""
    return [match[3].upper() for match in _FIELD.finditer(form) if match[3].upper() in _FOREIGN]


class Rows:
    """A history as its program saw it: a category is its value, and outputs are in the order printed."""

    def __init__(self, history: History, types: Sequence[str]) -> None:
        self.history, self._types, self._description = history, types, history.description

    def point(self, row: int) -> list[Any]:
        e = self.history.evaluations[row]
        design = e.inputs or self._description.design(e.x)
        return [design[name] for name in self._description.variables]

    def outputs(self, row: int) -> list[Any]:
        """Infinite for a failure, so that rows have one length and no script takes it for the best."""
        outcome = self.history.evaluations[row].outcome
        outputs = outcome.outputs
        if outcome.failure is None:
            return [outputs.get(name, math.nan) for name in self._description.printed]
        extra = {name: value for name, value in outputs.items() if name not in self._description.needed}
        return [extra.get(name, math.inf) for name in self._description.printed]

    def table(self, rows: Iterable[int]) -> str:
        """Coordinates, then outputs: the form of a history and of a solution."""
        return "".join(" ".join(words(self.point(row) + self.outputs(row))) + "\n" for row in rows)

    def statistics(self, form: str, rows: Iterable[int]) -> str:
        """A line for each of the rows, from a format such as ``BBE ( SOL ) %.2fOBJ``."""
        return "".join(self._line(form, row) for row in rows)

    def summary(self) -> str:
        """The totals of an EVAL_STATS_FILE."""
        history, paid = self.history, self.history.paid
        totals = {
            "Total real time (s)": self._columns["TIME"].max(initial=0),
            "Blackbox evaluations": counted(history, self._types).sum(),
            "Cache hits": 0,
            "Total number of evaluations": paid.sum(),
            "Blackbox evaluations that are not ok": (paid & history.failed).sum(),
            "Blackbox feasible evaluations": (paid & history.feasible).sum(),
            "Blackbox feasible success evaluations": (paid & history.feasible & self.successes).sum(),
            "Block evaluations": self._columns["BLK_EVA"].max(initial=0),
        }
        return "".join(f" {label + ':':<45}{total:>12}\n" for label, total in totals.items())

    @cached_property
    def successes(self) -> Mask:
        """The feasible points that no earlier one equals or beats; before them, those of less violation."""
        history, gained = self.history, np.zeros(len(self.history), bool)
        front, least = history.F[:0], math.inf
        for row in np.flatnonzero(history.allowed & ~history.failed).tolist():
            f, h = history.F[row], self._violation[row]
            if history.feasible[row] and not (front <= f).all(axis=1).any():
                gained[row], front = True, np.vstack([front[(front < f).any(axis=1)], f])
            elif not len(front) and h < least:
                gained[row], least = True, h
        return gained

    @cached_property
    def _violation(self) -> Array:
        history = self.history
        with np.errstate(over="ignore"):
            h = np.square(np.maximum(history.G, 0)).sum(axis=1)
        broken = (history.G[:, np.array(self._description.unrelaxable, bool)] > 0).any(axis=1)
        return np.where(broken | history.failed, math.inf, h)

    @cached_property
    def _columns(self) -> dict[str, Any]:
        history, paid = self.history, self.history.paid
        blocks = np.zeros(len(history), int)
        blocks[paid] = calls(history)
        began = history.started[paid].min(initial=math.inf)
        return dict.fromkeys(["BBE", "SIM_BBE"], np.cumsum(counted(history, self._types))) | {
            "EVAL": np.cumsum(paid),
            "FEAS_BBE": np.cumsum(paid & history.feasible),
            "INF_BBE": np.cumsum(paid & ~history.feasible & ~history.failed),
            "BLK_EVA": blocks,
            "BLK_SIZE": np.bincount(blocks)[blocks],
            "CACHE_HITS": np.zeros(len(history), int),
            "CACHE_SIZE": np.arange(1, len(history) + 1),
            "CONS_H": self._violation,
            "TIME": np.maximum(history.finished - began, 0).astype(int),
        }

    def _line(self, form: str, row: int) -> str:
        # With one OBJ for each objective, as NOMAD 3's users write it, each stands for the next.
        F = np.nan_to_num(self.history.F[row], nan=math.inf).tolist()
        one_each = sum(match[3].upper() == "OBJ" for match in _FIELD.finditer(form)) == len(F)

        def filled(match: re.Match[str]) -> str:
            if (name := match[3].upper()) == "OBJ":
                values = [F.pop(0)] if one_each else F
            else:
                values = self._values(name, row)
            return " ".join(words(values, match[1] and match[1] + (match[2] or "f")))

        return _FIELD.sub(filled, form) + "\n"

    def _values(self, name: str, row: int) -> list[Any]:
        if name in self._columns:
            return [self._columns[name][row].item()]
        if name.startswith("VAR"):
            return self.point(row)[int(name[3:]) :][:1] or ["-"]
        if name == "GEN_STEP":
            return [self.history.step[row]]
        return self.point(row) if name == "SOL" else self.outputs(row) if name == "BBO" else ["-"]


def words(values: Sequence[Any], form: str | None = None) -> list[str]:
    """One word for each value: by a C format, or whole numbers bare and others in full."""
    return [_word(value, form) for value in values]


def _word(value: Any, form: str | None) -> str:
    if isinstance(value, str):
        return re.sub(r"[\s()]+", "_", value) or "-"
    if form and math.isfinite(value):
        return form % value
    return repr(float(value)).removesuffix(".0")
