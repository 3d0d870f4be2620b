"""Where a design comes nearest to a limit: in which case, and at which entry of a vector."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmsopt.problem.description import Description, Side
from dmsopt.problem.entries import in_case, split_entry
from dmsopt.problem.formulas.values import Mismatch, Value
from dmsopt.problem.goals import Goals
from dmsopt.problem.scope import Absent
from dmsopt.records.outcome import Evaluation


class Extreme(NamedTuple):
    """The worst value in one case, and the entry that has it if it is of a vector."""

    value: float
    case: str | None
    entry: int | None

    def name(self, of: str) -> str:
        """Such as "stress[snow][12]"."""
        name = in_case(of, self.case) if self.case else of
        return name if self.entry is None else f"{name}[{self.entry}]"


class Extremes:
    """Finds the extremes of an evaluation for one side of a limit.

    A formula such as ``strength / max(stress)`` is one number for all the cases. It is computed for each
    case alone, and if the worst of those is the whole, then they are its extremes.
    """

    def __init__(self, description: Description, side: Side) -> None:
        self._description, self._side = description, side
        formulas = description.formulas_behind([split_entry(side.output)[0]])
        separable = formulas and all(f.tree and not any(use.case for use in f.uses) for f in formulas)
        self._alone = [replace(description, cases=(case,)) for case in description.cases if separable]

    def __call__(self, e: Evaluation) -> list[Extreme]:
        """One for each case; or a single one, without a case, if the cases do not differ."""
        whole = self._value(e, self._description)
        if whole is None:
            return [Extreme(np.nan, None, None)]
        if whole.by_case:
            found = list(map(self._extreme, whole.parts, self._description.case_names))
        else:
            single = self._extreme(whole.parts[0], None)
            found = self._each_alone(e)
            if not found or self.worst(found).value != single.value:
                return [single]
        return found if len({one.value for one in found}) > 1 else [found[0]._replace(case=None)]

    def worst(self, extremes: list[Extreme]) -> Extreme:
        return max(extremes, key=lambda one: self._side.sign * one.value)

    def _each_alone(self, e: Evaluation) -> list[Extreme]:
        found = []
        for description in self._alone:
            if (value := self._value(e, description)) is None:
                return []
            found.append(self._extreme(value.parts[0], description.case_names[0]))
        return found

    def _value(self, e: Evaluation, description: Description) -> Value | None:
        try:
            with np.errstate(all="ignore"):
                return Goals(description).scope(e.x, e.outcome.outputs).goal(self._side.output)
        except (Absent, Mismatch):
            return None

    def _extreme(self, entries: np.ndarray, case: str | None) -> Extreme:
        entry = int((self._side.sign * entries).argmax())
        return Extreme(float(entries[entry]), case, entry if len(entries) > 1 else None)
