"""Settings of a run on a simulated clock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.protocol import Evaluator


@dataclass(frozen=True)
class Simulation:
    """Imaginary workers on a simulated clock, to see how a method would use a cluster.

    The function runs in this process, but each evaluation is taken to last ``duration`` seconds on
    average, log-normally distributed with shape ``sigma``; or as long as ``duration(rng)`` says.
    The clock is also charged the solver's own CPU time, unless ``charge_cpu`` is false, and
    ``overhead`` seconds for sending out each point. The history's times are simulated ones.
    """

    duration: float | Callable[[np.random.Generator], float]
    sigma: float = 0.0
    overhead: float = 0.0
    charge_cpu: bool = True

    def __post_init__(self) -> None:
        for name in ("sigma", "overhead"):
            if getattr(self, name) != 0:
                checks.positive(name, getattr(self, name))
        if not callable(self.duration):
            checks.positive("duration", self.duration)
        elif self.sigma:
            raise InputError("sigma goes with a duration in seconds; a function draws its own durations")


def simulated_cluster(
    simulation: Simulation, blackbox: GuardedBlackbox, workers: int, seed: int
) -> Evaluator:
    from dmsopt.executors.simulated import SimulatedCluster, lognormal

    duration = simulation.duration
    if simulation.sigma and not callable(duration):
        duration = lognormal(duration, simulation.sigma)
    return SimulatedCluster(
        blackbox,
        workers=workers,
        duration=duration,
        seed=seed,
        charge_cpu=simulation.charge_cpu,
        overhead=simulation.overhead,
    )
