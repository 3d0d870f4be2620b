"""A cluster on a simulated clock, for studying how solvers scale."""

import heapq
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from dmsopt.blackbox.blocks import Task
from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.problem.parameters import PLAIN, Variant
from dmsopt.records.outcome import Outcome

Duration = Callable[[np.random.Generator], float]


def lognormal(mean: float, sigma: float) -> Duration:
    """Times exp(N(μ, σ²)) with the given mean, that is μ = log(mean) − σ²/2."""
    mu = math.log(checks.positive("mean", mean)) - _seconds("sigma", sigma) ** 2 / 2
    return lambda rng: rng.lognormal(mu, sigma)


class SimulatedCluster:
    """An ``Evaluator`` that calls the real blackbox here and makes up how long it took.

    The clock starts at 0. It advances by the CPU time that the driver's thread spends between
    calls (if ``charge_cpu``), by ``overhead`` at each submission, and to the next finish in
    ``collect``. So both costs are serial, and the driver becomes the limit as workers are added.
    The k-th point submitted takes the k-th duration drawn, whatever the number of workers. A run of the
    coarse model takes ``surrogate_cost`` times as long.

    Parameters
    ----------
    duration
        Seconds per evaluation: a number, or a function of a NumPy generator such as ``lognormal``.
    """

    eager = False

    def __init__(
        self,
        blackbox: GuardedBlackbox,
        *,
        workers: int,
        duration: float | Duration,
        seed: int = 0,
        charge_cpu: bool = True,
        overhead: float = 0.0,
    ) -> None:
        self._blackbox = blackbox
        self._duration = duration if callable(duration) else _seconds("duration", duration)
        self._overhead = _seconds("overhead", overhead)
        self._rng = np.random.default_rng(checks.whole("seed", seed, 0))
        self._cpu: Callable[[], float] = time.thread_time if charge_cpu else lambda: 0.0
        # Points start in the order submitted, so each one's times are known when it is submitted.
        self._free_at = [(0.0, worker) for worker in range(checks.whole("workers", workers))]
        self._finishes: list[tuple[float, int, Task, float, int]] = []
        self._submitted = 0
        self._error: DmsoptError | None = None
        self._clock, self._mark = 0.0, self._cpu()

    def slots(self) -> int:
        return len(self._free_at)

    def width(self, asynchronous: bool) -> int:
        return self.slots()

    def submit(self, id: int, x: Array, variant: Variant = PLAIN) -> None:
        self._clock = self.now() + self._overhead
        drawn = self._duration
        seconds = _seconds("a duration", drawn(self._rng)) if callable(drawn) else drawn
        if variant.surrogate:
            seconds *= self._blackbox.surrogate_cost or 0
        started, worker = self._occupy(self._clock, seconds)
        heapq.heappush(
            self._finishes, (started + seconds, self._submitted, Task(id, x, variant), started, worker)
        )
        self._submitted += 1
        self._mark = self._cpu()

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        """Jump to the next finish, however far, unless ``timeout`` is 0; return all that ended by then."""
        if self._error:
            raise self._error
        self.now()
        if self._finishes and timeout > 0:
            self._clock = max(self._clock, self._finishes[0][0])
        done: list[tuple[int, Outcome]] = []
        try:
            while self._finishes and self._finishes[0][0] <= self._clock:
                finished, _, task, started, worker = heapq.heappop(self._finishes)
                outcome = replace(self._blackbox.evaluate([task])[0], worker=f"simulated {worker}")
                done.append((task.id, replace(outcome, started=started, finished=finished)))
        except DmsoptError as error:
            if not done:
                raise
            self._error = error
        self._mark = self._cpu()
        return done

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Each item occupies a worker for the CPU time that it takes here; the driver waits for all."""
        results, end = [], self.now()
        for item in items:
            before = self._cpu()
            results.append(function(item))
            seconds = self._cpu() - before
            self._clock += self._overhead
            end = max(end, self._occupy(self._clock, seconds)[0] + seconds)
        self._clock, self._mark = end, self._cpu()
        return results

    def now(self) -> float:
        cpu = self._cpu()
        self._clock += cpu - self._mark
        self._mark = cpu
        return self._clock

    def close(self) -> None:
        self._finishes.clear()
        self._blackbox.close()

    def _occupy(self, earliest: float, seconds: float) -> tuple[float, int]:
        """Book the worker that is free first; return the start time and the worker."""
        free_at, worker = self._free_at[0]
        started = max(free_at, earliest)
        heapq.heapreplace(self._free_at, (started + seconds, worker))
        return started, worker


def _seconds(name: str, value: object) -> float:
    if isinstance(value, float | Real) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
