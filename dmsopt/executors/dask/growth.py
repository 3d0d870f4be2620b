"""What to set when an adaptive cluster stays small although points wait for it.

dask asks for one thread for each task, but for no more than would do the waiting work in ``target_duration``.
It knows nothing of resources. We advise and do not overrule, since those settings limit what the user pays.
"""

import statistics
import warnings
from collections.abc import Sequence
from typing import Any

from dask.utils import parse_timedelta

from dmsopt.executors.dask.survey import Survey

DURATIONS_NEEDED = 3
"""Evaluations after which their mean duration is trusted."""


class GrowthAdvice:
    """Warns once of each obstacle. Only a cluster object tells whether it adapts; an address does not."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._given: set[str] = set()

    def check(self, survey: Survey, jobs: int, durations: Sequence[float]) -> None:
        adaptive = getattr(self._cluster, "_adaptive", None)  # dask has no public way to ask.
        if not (adaptive and adaptive.periodic_callback and 0 < survey.slots < jobs):
            return
        if not len(self._cluster.plan) <= survey.workers < adaptive.maximum:
            return
        if jobs <= survey.threads:
            each = max(survey.slots // survey.workers, 1)
            self._warn(
                "threads",
                f"dask counts its {survey.threads} threads, although the resources allow {survey.slots} at "
                "once. Give each worker only as many threads as it can run evaluations: "
                f"threads_per_worker={each}, or cores={each} in dask-jobqueue",
            )
        if len(durations) >= DURATIONS_NEEDED:
            seconds, target = statistics.fmean(durations), parse_timedelta(adaptive.target_duration)
            if jobs * seconds <= target * survey.slots:
                milliseconds = max(1000 * seconds / 2, 1)  # Half of the mean leaves a margin.
                self._warn(
                    "duration",
                    f"evaluations take {seconds:.2g} s, and dask adds workers only for work that would last "
                    f"over {target:g} s. Give cluster.adapt a target_duration='{milliseconds:.0f}ms', or a "
                    "higher minimum",
                )

    def _warn(self, obstacle: str, reason: str) -> None:
        if obstacle not in self._given:
            self._given.add(obstacle)
            warnings.warn(f"points are waiting, but the cluster will not grow: {reason}", stacklevel=1)
