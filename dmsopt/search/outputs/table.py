"""The raw outputs of a run as the searches' models need them."""

from collections.abc import Iterable

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.state import State
from dmsopt.engine.violation import HUGE
from dmsopt.models.output_layout import OutputLayout, Record
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.records.outcome import Outputs

_RECENT = 20  # The latest points tell how large the noise is where the search now works.
_KEPT = 5_000_000  # The most numbers in rows that are kept for the next fit: 40 MB.


class OutputTable:
    """Rows of the cache as rows of an ``OutputLayout``, and the goals at points in working coordinates."""

    def __init__(self, state: State) -> None:
        self._space, self._cache = state.space, state.cache
        self._description = state.space.problem.description
        self._layout: OutputLayout | None = None
        self._witnesses: list[Record] = []
        """The evaluations that have changed the layout."""
        self._rows: dict[int, tuple[Outputs, Array]] = {}
        self._seen, self._waiting = 0, list[int]()
        self._plain = False
        self._margins = -1, np.empty(0)
        self.true_to_goals = True
        """False once the cache's outputs no longer give its F and G, so that no search may follow them."""

    @staticmethod
    def of(state: State) -> "OutputTable":
        return state.memory(OutputTable, lambda: OutputTable(state))

    @property
    def applies(self) -> bool:
        """Whether the goals are formulas, or rest on vectors or cases, as far as the evaluations show."""
        if not self._plain:
            self._refresh()
        return self.true_to_goals and self._layout is not None and not self._plain

    @property
    def layout(self) -> OutputLayout:
        self._refresh()
        assert self._layout is not None
        return self._layout

    def values(self, rows: Iterable[int]) -> Array:
        """(len(rows), width) for rows that hold values."""
        layout, found = self.layout, []
        if len(self._rows) * layout.width > _KEPT:
            self._rows.clear()
        for row in rows:
            outputs = self._cache.outputs[row]
            if row not in self._rows or self._rows[row][0] is not outputs:
                self._rows[row] = outputs, layout.row(self._record(row))
            found.append(self._rows[row][1])
        return np.array(found).reshape(len(found), layout.width)

    def goals(self, U: Array, Y: Array) -> tuple[Array, Array]:
        """F and G at the points (m, n) with the outputs (..., m, width); NaN where a formula has no value."""
        F, sides = self._sides(U, Y)
        G = np.concatenate([F[..., :0], *(side.max(axis=-1, keepdims=True) for side in sides)], axis=-1)
        return F, np.clip(G, -HUGE, HUGE)

    def entries(self, U: Array, Y: Array) -> tuple[Array, Array]:
        """Like ``goals``, with a column for each entry of each limit."""
        F, sides = self._sides(U, Y)
        return F, np.concatenate([F[..., :0], *sides], axis=-1)

    def _sides(self, U: Array, Y: Array) -> tuple[Array, list[Array]]:
        F, sides = self._exact_sides(U, Y)
        if self._cache.noise is None or not sides:
            return F, sides
        return F, [side + margin for side, margin in zip(sides, self._noise_margins(), strict=True)]

    def _noise_margins(self) -> Array:
        """(m,): how far inside each limit a noisy point must lie for its estimate to count as feasible.

        The cache holds upper confidence bounds, so this is their usual excess over the values observed.
        """
        cache = self._cache
        if self._margins[0] != len(cache):
            rows = np.flatnonzero(cache.usable)[-_RECENT:]
            observed = self._exact_sides(cache.U[rows], self.values(rows))[1]
            excess = np.nan_to_num(cache.G[rows] - np.column_stack([side.max(axis=1) for side in observed]))
            self._margins = len(cache), np.maximum(np.quantile(excess, 0.75, axis=0), 0)
        return self._margins[1]

    def _exact_sides(self, U: Array, Y: Array) -> tuple[Array, list[Array]]:
        try:
            F, sides = self.layout.entries(self._space.relaxed(U), Y)
        except Mismatch:  # The user's function has refused a prediction, which no evaluation may ever give.
            record = self._witnesses[0]
            F, sides = self.layout.entries(record[0][None], self.layout.row(record)[None])
            F, *sides = (np.full((*Y.shape[:-1], part.shape[1]), np.nan) for part in (F, *sides))
        return np.clip(F, -HUGE, HUGE), sides

    def _record(self, row: int) -> Record:
        return self._cache.X[row], self._cache.outputs[row]

    def _refresh(self) -> None:
        """Lay the outputs out again if a new evaluation does not fit, as when a vector changes its length."""
        cache = self._cache
        if self._seen == len(cache) and not self._waiting:
            return
        rows, self._seen = [*self._waiting, *range(self._seen, len(cache))], len(cache)
        self._waiting = [row for row in rows if row in cache.pending]
        for record in (self._record(row) for row in rows if cache.outputs[row]):
            if self._layout is None or not self._layout.fits(record):
                self._witnesses.append(record)
                self._layout = OutputLayout(self._description.with_objectives(cache.q), self._witnesses)
                self._plain = not self._layout.has_structure
                self._rows.clear()
