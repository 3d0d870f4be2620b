"""What the coarse model's runs say of the full model."""

from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import Cache
from dmsopt.models.discrepancy import Discrepancy
from dmsopt.models.failures import SuccessModel
from dmsopt.models.gp.process import GaussianProcess
from dmsopt.models.gp.shared import SharedProcess
from dmsopt.models.output_layout import OutputLayout, Record
from dmsopt.problem.formulas.values import Mismatch
from dmsopt.records.outcome import Evaluation, Outputs

_MOST_PAIRS = 100
"""The error is learnt from this many of the latest pairs, which lie where the search now is."""
_ITERATIONS = 15
"""The most iterations of L-BFGS-B for the length scales, which so few pairs determine only roughly."""
_SAMPLES = 16
"""The samples of the error from which the spread of each constraint is estimated, to within a quarter."""


class Correction:
    """Predicts the goals of the ``full`` cache's model at the rows of the ``coarse`` cache.

    The raw outputs are corrected, and the formulas applied to them. A goal that rests on a vector whose
    length differs between the models, such as the stresses of a mesh, is corrected itself.
    """

    def __init__(self, full: Cache, coarse: Cache) -> None:
        self._full, self._coarse, self._space = full, coarse, full.space
        self.runs: dict[int, Evaluation] = {}
        """The coarse runs that gave values, as they were, by their rows."""
        self._witnesses: list[Record] = []
        """The evaluations of either model that have changed the layout."""
        self._layout: OutputLayout | None = None
        self._pairs: dict[int, int] = {}
        """For rows of the full cache, the row of the same point in the coarse cache."""
        self._fitted = self._settled = 0
        self._success: SuccessModel | None = None

    @property
    def by_outputs(self) -> bool:
        """Whether every goal follows from corrected outputs, and none has to be corrected itself."""
        return not (self._layout and self._layout.direct)

    @property
    def has_learnt(self) -> bool:
        return self._fitted > 0

    def add(self, row: int, run: Evaluation) -> None:
        """Take in a coarse run that gave values."""
        self.runs[row] = run
        self._lay_out((run.x, run.outcome.outputs), len(run.f))

    def unpaired(self) -> list[int]:
        """The rows of the full cache that hold values, at whose points the coarse model has not run."""
        full = self._full
        rows = (row for row in np.flatnonzero(full.usable & full.allowed).tolist() if row not in self._pairs)
        return [row for row in rows if self._coarse.find(full.U[row], full.X[row]) is None]

    def update(self) -> bool:
        """Learn from new pairs and new failures. True if the predictions have changed."""
        full = self._full
        self._learn_failures()
        for row in np.flatnonzero(full.usable & full.allowed).tolist():
            other = None if row in self._pairs else self._coarse.find(full.U[row], full.X[row])
            if other is not None and self._coarse.h[other] < np.inf:
                self._pairs[row] = other
                self._lay_out((full.X[row], full.outputs[row]), full.q)
        if self._layout is None or len(self._pairs) == self._fitted:
            return False
        self._fitted, rows = len(self._pairs), list(self._pairs)[-_MOST_PAIRS:]
        outputs = np.array([self._layout.row((full.X[row], full.outputs[row])) for row in rows])
        coarse = self._coarse_outputs(np.array([self._pairs[row] for row in rows]))
        self._discrepancy.fit(full.U[rows], coarse, outputs, len(self._pairs))
        return True

    def predict(self, rows: Indices) -> tuple[Array, Array, list[Outputs]]:
        """F, G and the outputs that the full model is expected to give at some rows of the coarse cache."""
        assert self._layout is not None
        Y = self._discrepancy.predict(self._coarse.U[rows], self._coarse_outputs(rows))
        given, layout = (self.runs[row].outcome.outputs for row in rows.tolist()), self._layout
        outputs: list[Outputs] = [
            {**own, **layout.named(y, layout.outputs)} for own, y in zip(given, Y, strict=True)
        ]
        return *self._goals(rows, Y), outputs

    def constraint_spread(self, rows: Indices, rng: np.random.Generator) -> Array:
        """The standard deviations (len(rows), m) of the predicted G."""
        Y = self._discrepancy.sample(self._coarse.U[rows], self._coarse_outputs(rows), _SAMPLES, rng)
        return self._goals(rows, Y)[1].std(axis=0)

    def log_chance_of_success(self, rows: Indices) -> Array:
        """For the full model, judged by its own failures alone."""
        return self._success.log_chance(self._coarse.U[rows]) if self._success else np.zeros(len(rows))

    def _goals(self, rows: Indices, Y: Array) -> tuple[Array, Array]:
        """Where the formulas have no value for ``Y`` (..., len(rows), k), the coarse goals stand."""
        assert self._layout is not None
        runs = [self.runs[row] for row in rows.tolist()]
        own_F, own_G = np.array([run.f for run in runs]) * self._signs, np.array([run.g for run in runs])
        try:
            F, G = self._layout.goals(np.array([run.x for run in runs]), Y)
        except Mismatch:  # A formula that is a function has refused a prediction.
            F, G = (np.full((*Y.shape[:-1], own.shape[1]), np.nan) for own in (own_F, own_G))
        # A verdict of pass or fail has no error that varies smoothly.
        corrected = np.isfinite(G) & ~self._coarse.violation.pass_or_fail
        return np.where(np.isfinite(F), F, own_F), np.where(corrected, G, own_G)

    def _coarse_outputs(self, rows: Indices) -> Array:
        assert self._layout is not None
        for row in (row for row in rows.tolist() if row not in self._outputs):
            self._outputs[row] = self._layout.row((self.runs[row].x, self.runs[row].outcome.outputs))
        return np.array([self._outputs[row] for row in rows.tolist()])

    def _lay_out(self, record: Record, q: int) -> None:
        """Begin again with other columns if ``record`` does not fit the present ones."""
        if self._layout is None or not self._layout.fits(record):
            description = self._space.problem.description.with_objectives(q)
            self._witnesses.append(record)
            self._layout, self._signs = OutputLayout(description, self._witnesses), description.signs
            self._discrepancy = Discrepancy(
                self._layout.groups, lambda: SharedProcess(**self._kernel_options)
            )
            self._outputs: dict[int, Array] = {}
            self._fitted = 0

    def _learn_failures(self) -> None:
        full = self._full
        if (settled := len(full) - len(full.pending)) == self._settled:
            return
        self._settled = settled
        rows = np.setdiff1d(np.arange(len(full)), list(full.pending))[-_MOST_PAIRS:]
        passed = full.usable[rows] & ~(full.G[rows][:, full.violation.pass_or_fail] > 0).any(axis=1)
        self._success = None
        if passed.any() and not passed.all():
            self._success = SuccessModel(GaussianProcess(**self._kernel_options))
            self._success.fit(full.U[rows], passed)

    @property
    def _kernel_options(self) -> dict[str, Any]:
        space = self._space
        ranges = space.box[1] - space.box[0]
        return {"levels": space.levels, "active": space.active, "ranges": ranges, "iterations": _ITERATIONS}
