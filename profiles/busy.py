"""How busy 16 real slots are with a sleeping blackbox, and how many of 6 licences are in use.

python -m profiles.busy [local] [joined] [simulated] [nsga2] [licences] [--synchronous] [--seeds 0 1 2]

Each run is added to results/busy.jsonl. With no argument, what is stored there is printed.
"""

import argparse
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import psutil
from distributed import Client, LocalCluster, Scheduler, SpecCluster, Worker

import dmsopt
from dmsopt.core.arrays import Array
from profiles.scaling import OVERHEAD

RESULTS = Path(__file__).parent / "results" / "busy.jsonl"
SLOTS, EVALUATIONS, SECONDS, SIGMA = 16, 1000, 2.0, 0.7


def convex(x: Array) -> tuple[float, float]:
    """ZDT1's front, with its optimum inside the box. It needs only NumPy, so the slots start soon."""
    g = 1 + ((x[1:] - 0.3) ** 2).sum()
    return x[0], g * (1 - np.sqrt(x[0] / g))


PROBLEM = dmsopt.Problem(convex, [(0, 1)] * 12)
BEST = 0.1 + 2 / 3 + 0.11
"""The true front's hypervolume below (1.1, 1.1)."""


def sleeping(fun: Any) -> Any:
    def slow(x: Array) -> Any:
        time.sleep(np.random.default_rng().lognormal(np.log(SECONDS) - SIGMA**2 / 2, SIGMA))
        return fun(x)

    return slow


@contextmanager
def joined() -> Iterator[Client]:
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=8, dashboard_address=None, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


def ours(fun: Any, budget: int = EVALUATIONS, **options: Any) -> tuple[Array, Array, Array]:
    history = dmsopt.minimize(
        PROBLEM.replace(fun=fun), method="auto-fast", max_evals=budget, progress=False, **options
    ).history
    if len(history) < budget:
        raise SystemExit("the run was interrupted")
    return history.started, history.finished, history.F


def nsga2(client: Client, seed: int) -> tuple[Array, Array, Array]:
    """pymoo's NSGA-II with its default population of 100, on its own runner for dask."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize
    from pymoo.parallelization.dask import DaskParallelization

    slow, seen = sleeping(PROBLEM.fun), []

    class Timed(ElementwiseProblem):
        def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            started = time.time()
            out.update(F=slow(x), span=[started, time.time()])

    box = {"n_var": PROBLEM.n_var, "xl": PROBLEM.lower, "xu": PROBLEM.upper}
    minimize(
        Timed(n_obj=2, elementwise_runner=DaskParallelization(client), **box),
        NSGA2(),
        ("n_eval", EVALUATIONS),
        seed=seed,
        callback=lambda algorithm: seen.append(algorithm.off.get("span", "F")),
    )
    spans, F = (np.vstack(part) for part in zip(*seen, strict=True))
    return spans[:, 0], spans[:, 1], F


def others_cpu() -> float:
    """Seconds of CPU time that unrelated processes have taken, since they spoil a measurement."""
    machine = psutil.cpu_times()
    return machine.user + machine.system - sum(os.times()[:4])


def busy(where: str, asynchronous: bool, seed: int) -> None:
    """From the first start to the last finish, so slow starters and the tail count against us."""
    options: dict[str, Any] = {"asynchronous": asynchronous, "seed": seed}
    before = time.time(), others_cpu()
    if where == "simulated":
        simulation = dmsopt.Simulation(SECONDS, sigma=SIGMA, overhead=OVERHEAD)
        started, finished, F = ours(PROBLEM.fun, workers=SLOTS, simulate=simulation, **options)
    elif where == "local":
        started, finished, F = ours(sleeping(PROBLEM.fun), workers=SLOTS, **options)
    else:
        with joined() as client:
            started, finished, F = (
                nsga2(client, seed)
                if where == "nsga2"
                else ours(sleeping(PROBLEM.fun), client=client, **options)
            )
    seconds = finished.max() - started.min()
    run = where if where == "nsga2" else f"{where}, {'a' * asynchronous}synchronous"
    share = (finished - started).sum() / (SLOTS * seconds)
    others = (others_cpu() - before[1]) / (time.time() - before[0])
    score = moocore.hypervolume(F, ref=[1.1, 1.1]) / BEST
    store(run, seed=seed, percent_busy=100 * share, seconds=seconds, score=score, cores_of_others=others)


def licences(seed: int) -> None:
    """Two workers of eight threads have one licence and five, and each evaluation needs one."""
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = {
        count: {"cls": Worker, "options": loopback | {"nthreads": 8, "resources": {"licence": count}}}
        for count in (1, 5)
    }
    with SpecCluster(workers, {"cls": Scheduler, "options": loopback}) as cluster:
        options: dict[str, Any] = {
            "client": cluster,
            "resources": {"licence": 1},
            "asynchronous": True,
            "seed": seed,
        }
        started, finished, _ = ours(sleeping(PROBLEM.fun), EVALUATIONS // 5, **options)
    store("licences", seed=seed, in_use=(finished - started).sum() / (finished.max() - started.min()))


def store(run: str, **figures: float) -> None:
    with RESULTS.open("a") as results:
        results.write(json.dumps({"run": run} | {name: round(v, 3) for name, v in figures.items()}) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("where", nargs="*", choices=["local", "joined", "simulated", "nsga2", "licences", []])
    parser.add_argument("--synchronous", action="store_true")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    for where in options.where:
        for seed in options.seeds:
            if where == "licences":
                licences(seed)
            else:
                busy(where, not options.synchronous, seed)
    records = [json.loads(line) for line in RESULTS.read_text().splitlines()]
    for run in dict.fromkeys(record["run"] for record in records):
        same = [record for record in records if record["run"] == run]
        for name in sorted(same[0].keys() - {"run", "seed"}):
            figures = [record[name] for record in same]
            print(f"{run}: {name} {np.median(figures):.3g} ({min(figures):.3g} to {max(figures):.3g})")


if __name__ == "__main__":
    main()
