"""Whether a run has reached its target, and how long it has gone without a gain."""

import math

import numpy as np

from dmsopt.analysis.estimates import NoisyHistory, with_estimates
from dmsopt.api.gains import Gains
from dmsopt.problem.description import Description
from dmsopt.records.history import History, Snapshots, arrived_after
from dmsopt.records.outcome import Evaluation

_SURE = 2.5  # Standard errors. More than a single look would need, since every evaluation gives a new one.
_EVIDENCE = 8  # Evaluations, before which a standard error is itself too much a matter of luck.
_CONFIRM = 1.02  # After a false alarm, the run grows by this factor before the next full fit.


class Attainment:
    """Follows the evaluations of a run. With noise, both questions are put to the estimates."""

    def __init__(
        self, description: Description, snapshots: Snapshots, target: float | None, patience: int | None
    ) -> None:
        self._description, self._snapshots, self._target, self._patience = (
            description,
            snapshots,
            target,
            patience,
        )
        self._sign = -1 if any(description.maximize) else 1
        self._gains = Gains(description)
        self._count = self._looked = 0
        self._reached = False
        self._noisy = bool(target is not None or patience) and isinstance(self._history(), NoisyHistory)

    def add(self, evaluation: Evaluation) -> bool:
        """Take in an evaluation, and say whether it settles that the target is reached."""
        self._count += 1
        if self._patience:
            self._gains.add(evaluation, judge=not self._noisy)
        if self._target is not None and evaluation.f and evaluation.allowed and not self._noisy:
            good = self._sign * evaluation.f[0] <= self._sign * self._target
            self._reached |= good and max(evaluation.g, default=0) <= 0
        return self._reached

    def waive(self) -> None:
        """Count patience from now."""
        self._gains.last = self._gains.count

    @property
    def reached(self) -> bool:
        if self._noisy and self._target is not None and not self._reached and self._count > self._looked:
            self._looked, history = self._count, self._history()
            if self._meets_target(history):
                self._reached = self._meets_target(
                    with_estimates(History(self._description, arrived_after(history, 0)))
                )
                self._looked = math.floor(_CONFIRM * self._count)
        return self._reached

    @property
    def impatient(self) -> bool:
        gains, patience = self._gains, self._patience or math.inf
        if gains.since >= patience and self._noisy:
            gains.last = max(gains.last, Gains.of(self._history()).last)
        return gains.since >= patience

    def _history(self) -> History:
        return with_estimates(self._snapshots.take())

    def _meets_target(self, history: History) -> bool:
        best, rows = history.estimated, history.front
        if not best.feasible.any() or (len(history) < _EVIDENCE and best.F_std[rows].any()):
            return False
        worst = self._sign * best.F[rows[0], 0] + _SURE * best.F_std[rows[0], 0]
        return bool(np.less_equal(worst, self._sign * (self._target or 0)))
