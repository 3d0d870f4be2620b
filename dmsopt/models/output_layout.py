"""The raw outputs of evaluations as rows of one matrix, and the goals of such rows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output, split_case, split_entry
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.problem.goals import Goals
from dmsopt.problem.scope import Absent
from dmsopt.records.outcome import Outputs

Record = tuple[Array, Outputs]
"""The point of an evaluation that succeeded, in the user's coordinates, and its outputs."""

HUGE = 1e100  # Values are clipped here, so that models can square them.


class OutputLayout:
    """The columns for the outputs that the goals need, and for some ``others``.

    Only an output that has the same number of finite entries in all the ``records`` can be modelled. A goal
    that rests on any other, such as the stresses of a mesh that changes, is modelled itself: an objective by
    its value, and a limit by its least and greatest entries. These goals are listed in ``direct``.

    ``columns`` gives the slice of each name, and ``width`` their total. The entries and cases of one output
    form one of the ``groups``. Where that would make more than ``most_groups``, the smallest are joined.
    """

    def __init__(
        self,
        description: Description,
        records: Sequence[Record],
        others: Iterable[str] = (),
        most_groups: int = 6,
    ) -> None:
        self._goals, self._cases = Goals(description), description.case_names
        read = self._read(records)
        behind = {goal: self._behind(goal, read) for goal in description.goal_names}
        self._read_names, others = set(read), list(others)
        shapes = {name: _common_shape(name, records) for name in [*read, *others]}
        self.direct = [
            goal
            for goal, names in behind.items()
            if any(shapes[name] is None for name in names) or not self._follows(goal, names, records[0])
        ]
        wanted = [name for goal, names in behind.items() if goal not in self.direct for name in names]
        self._shapes = {name: shape for name in wanted + others if (shape := shapes[name]) is not None}
        self._outputs = list(self._shapes)
        self._shapes |= {
            _modelled(goal): () if goal in description.objectives else (2,) for goal in self.direct
        }
        self._derived = Goals(_with_direct(description, self.direct))
        self._arrange(most_groups)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs that have columns."""
        return self._outputs

    @property
    def has_structure(self) -> bool:
        """Whether the goals are anything but plain outputs, so that modelling the outputs tells more."""
        description = self._derived.description
        return (
            any(not formula.is_stored for formula in description.goal_formulas)
            or any(map(description.is_input, description.objectives))
            or any(self._shapes[name] > (1,) or self._cases for name in self._outputs)
        )

    def fits(self, record: Record) -> bool:
        """Whether a new evaluation has a row in this layout."""
        if not (self._goals.vectorized or self._read_names.issuperset(self._read([record]))):
            return False
        return all(_common_shape(name, [record]) == self._shapes[name] for name in self._outputs)

    def row(self, record: Record) -> Array:
        row = np.empty(self.width)
        for name in self._outputs:
            row[self.columns[name]] = find_output(record[1], name)
        for goal in self.direct:
            entries, columns = self._goals.values(*record, goal), self.columns[_modelled(goal)]
            row[columns] = (entries.min(), entries.max())[: columns.stop - columns.start]
        return np.clip(row, -HUGE, HUGE)

    def named(self, Y: Array, names: Iterable[str] | None = None) -> dict[str, Array]:
        """Rows (..., width) as an array (...) or (..., k) for each name."""
        return {
            name: Y[..., self.columns[name] if self._shapes[name] else self.columns[name].start]
            for name in (self.columns if names is None else names)
        }

    def own_entries(self, Y: Array, goal: str) -> Array:
        """(..., 1) with the value of an objective in ``direct``, or (..., 2) with the extremes of a limit."""
        return Y[..., self.columns[_modelled(goal)]]

    def entries(self, X: Array, Y: Array) -> tuple[Array, list[Array]]:
        """``Goals.entries`` for points (m, n) and rows (..., m, width). It may raise ``Mismatch``."""
        X = np.broadcast_to(X, (*Y.shape[:-1], X.shape[-1])) if not self.width else X
        return self._derived.entries(X[(None,) * (Y.ndim - X.ndim)], self.named(Y))

    def goals(self, X: Array, Y: Array) -> tuple[Array, Array]:
        """The same for ``Goals.apply``."""
        F, entries = self.entries(X, Y)
        return F, np.concatenate([F[..., :0], *(side.max(axis=-1, keepdims=True) for side in entries)], -1)

    def _read(self, records: Sequence[Record]) -> list[str]:
        """The outputs that the goals need. A formula that is a function shows them only when it is called."""
        if self._goals.vectorized:
            return list(self._goals.description.needed)
        return list({name: None for record in records for name in self._goals.outputs_read(*record)})

    def _behind(self, goal: str, read: list[str]) -> list[str]:
        description = self._goals.description
        names = list(description.outputs_behind([goal]))
        if any(formula.function for formula in description.formulas_behind([self._family(goal)])):
            names += [name for name in read if name not in description.needed]
        return names

    def _follows(self, goal: str, names: list[str], record: Record) -> bool:
        """Whether these outputs are enough for a goal. A function may also read a text."""
        if self._goals.vectorized:
            return True
        x, outputs = record
        try:
            values = self._goals.values(x, {name: find_output(outputs, name) for name in names}, goal)
        except (Absent, Mismatch):
            return False
        return np.array_equal(values, self._goals.values(x, outputs, goal))

    def _family(self, name: str) -> str:
        """A name without its case and its index."""
        return split_entry(split_case(name, self._cases)[0])[0]

    def _arrange(self, most_groups: int) -> None:
        sizes = {name: int(np.prod(shape)) for name, shape in self._shapes.items()}
        families: dict[str, list[str]] = {}
        for name in sizes:
            families.setdefault(self._family(name), []).append(name)
        groups = sorted(families.values(), key=lambda names: -sum(map(sizes.__getitem__, names)))
        if len(groups) > most_groups:
            groups[most_groups - 1 :] = [[name for names in groups[most_groups - 1 :] for name in names]]
        order = [name for names in groups for name in names]
        self.columns = dict(zip(order, _slices(sizes[name] for name in order), strict=True))
        self.groups = _slices(sum(map(sizes.__getitem__, names)) for names in groups)
        self.width = sum(sizes.values())


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def _common_shape(name: str, records: Sequence[Record]) -> tuple[int, ...] | None:
    """The shape that an output has in all the records, or None if it is not always such finite numbers."""
    shapes: set[tuple[int, ...]] = set()
    for _, outputs in records:
        value = find_output(outputs, name)
        if type(value) is float and math.isfinite(value):  # The usual case, without NumPy's overhead.
            shapes.add(())
        elif value is None or isinstance(value, str) or not np.size(value) or not np.isfinite(value).all():
            return None
        else:
            shapes.add(np.shape(value))
    return shapes.pop() if len(shapes) == 1 else None


def _modelled(goal: str) -> str:
    return f"{goal} (modelled itself)"


def _with_direct(description: Description, goals: list[str]) -> Description:
    """The description in which these goals are looked up among the outputs."""
    if not goals:
        return description

    def renamed(name: str) -> str:
        return _modelled(name) if name in goals else name

    return replace(
        description,
        objectives=tuple(map(renamed, description.objectives)),
        constraints=tuple(map(renamed, description.constraints)),
        limited=tuple(side._replace(output=renamed(side.output)) for side in description.limited),
        formulas=description.formulas + tuple(Formula(_modelled(goal)) for goal in goals),
    )
