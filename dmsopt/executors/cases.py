"""Running each design once for each load case."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dmsopt.core.arrays import Array
from dmsopt.executors.protocol import Evaluator
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.records.cases import combined
from dmsopt.records.outcome import Outcome


class OverCases:
    """An ``Evaluator`` of designs, which gives each of their ``cases`` to ``evaluator`` as a task of its own.

    ``stored`` has, by the id of a design, the runs that an earlier sitting has finished; these are not made
    again. ``record`` is called with the id and the outcome of each run, as soon as it has ended.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        cases: Sequence[str],
        stored: Mapping[int, Mapping[str, Outcome]] | None = None,
        record: Callable[[int, Outcome], None] = lambda id, outcome: None,
    ) -> None:
        self._evaluator, self._cases, self._record = evaluator, cases, record
        self._runs = {id: dict(runs) for id, runs in (stored or {}).items()}
        self.eager = evaluator.eager

    def slots(self) -> int:
        return self._evaluator.slots()

    def width(self, asynchronous: bool) -> int:
        """As many designs as keep every slot busy with their cases."""
        return math.ceil(self._evaluator.width(asynchronous) / len(self._cases))

    def submit(self, id: int, x: Array, variant: Variant = PLAIN) -> None:
        runs = self._runs.setdefault(id, {})
        for case in (case for case in self._cases if case not in runs):
            self._evaluator.submit(id, x, variant._replace(case=case))

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        designs = []
        for id, outcome in self._evaluator.collect(timeout):
            self._record(id, outcome)
            (runs := self._runs[id])[str(outcome.variant.case)] = outcome
            if len(runs) == len(self._cases):
                designs.append((id, combined({case: runs[case] for case in self._cases})))
                del self._runs[id]
        return designs

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return self._evaluator.map(function, items)

    def now(self) -> float:
        return self._evaluator.now()

    def close(self) -> None:
        self._evaluator.close()
