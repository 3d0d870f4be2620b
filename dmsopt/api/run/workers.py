"""Where evaluations run: in this process, on new local workers, or on the user's cluster."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dmsopt.api.run.interrupts import BreakableInProcess, Interrupts
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.protocol import Evaluator


@dataclass
class Workers:
    """The options ``workers``, ``client`` and ``resources``, checked. Nothing starts before ``start``."""

    count: int | None
    client: Any
    resources: Mapping[str, float] | None

    def __post_init__(self) -> None:
        self.count = None if self.count is None else checks.whole("workers", self.count)
        if self.count is not None and self.client is not None:
            raise InputError("give workers (a new local cluster) or client (an existing one), not both")
        if self.resources and self.client is None:
            raise InputError(
                "resources are those that a cluster's workers declare, so they go with client or "
                "--scheduler; on this machine, set workers to the number of GPUs or licences"
            )

    def start(self, blackbox: GuardedBlackbox, interrupts: Interrupts) -> Evaluator:
        if self.count is None and self.client is None:
            return BreakableInProcess(blackbox, interrupts)
        from dmsopt.executors.dask.evaluator import DaskEvaluator

        return DaskEvaluator(blackbox, workers=self.count, client=self.client, resources=self.resources)
