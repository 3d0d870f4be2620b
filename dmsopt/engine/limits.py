"""Which columns of F and G stand for the same number, as the problem's description says."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.state import State
from dmsopt.problem.description import Description
from dmsopt.problem.goals import Goals
from dmsopt.problem.scope import Absent
from dmsopt.records.outcome import Outputs


class Column(NamedTuple):
    """A column of [F, G]. Those with the same ``number`` are one output or formula, up to a sign and a shift.

    All the limits on that number hold where the column lies between ``lower`` and ``upper``.
    """

    number: object
    lower: float = -np.inf
    upper: float = 0.0


def separate_columns(q: int, m: int) -> list[Column]:
    """Those of q objectives and m constraints that have nothing to do with each other."""
    return [Column(j, upper=np.inf if j < q else 0.0) for j in range(q + m)]


class Limits:
    """The two sides of a limit, and a limit on an objective, can share one model.

    That does not hold for a vector or over cases, where each side has its own worst entry. The ``outputs``
    of one evaluation at ``x`` show which limits those are.

    ``columns`` describes [F, G]. ``width`` (m,) is the length of the range that each constraint's limit
    allows, and ``partner`` (m,) the column of its other side, or its own if no other is the same number.
    """

    def __init__(self, description: Description, x: Array, outputs: Outputs) -> None:
        sides, q = description.sides, len(description.objectives)
        single = [True] * len(sides)
        with suppress(Absent):  # A search that is driven by hand may have been given no outputs.
            single = [entries.size == 1 for entries in Goals(description).entries(x, outputs)[1]]
        self.columns = separate_columns(q, len(sides))
        objectives = zip(description.objectives, description.signs.tolist(), [0.0] * q, strict=True)
        for j, (name, sign, bound) in enumerate([*objectives, *sides]):
            if name in description.limits and (j < q or single[j - q]):
                self.columns[j] = Column(
                    name, *sorted(sign * (end - bound) for end in description.limits[name])
                )
        self.width = np.array([np.ptp(description.limits[side.output]) for side in sides])
        places = {(side.output, side.sign): j for j, side in enumerate(sides) if single[j]}
        self.partner = np.array([places.get((s.output, -s.sign), j) for j, s in enumerate(sides)], dtype=int)

    @staticmethod
    def of(state: State) -> "Limits":
        """The run's own. Some evaluation must have given values."""

        def create() -> Limits:
            cache, description = state.cache, state.space.problem.description
            row = int(np.isfinite(cache.F[:, 0]).argmax())
            return Limits(description.with_objectives(cache.q), cache.X[row], cache.outputs[row])

        return state.memory(Limits, create)
