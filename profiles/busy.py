"""How busy 16 real dask slots are with a sleeping blackbox, beside the simulation: python -m profiles.busy"""

import time
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.parallelization.dask import DaskParallelization

import dmsopt
import problems
from dmsopt.core.arrays import Array
from profiles import scoring
from profiles.scaling import OVERHEAD

NAME, SLOTS, EVALUATIONS, SECONDS, SIGMA = "MOVED_CONVEX", 16, 1600, 0.3, 0.7
PROBLEM = problems.get(NAME)


def slow(x: Array) -> Any:
    time.sleep(np.random.default_rng().lognormal(np.log(SECONDS) - SIGMA**2 / 2, SIGMA))
    return PROBLEM.fun(x)


class Timed(ElementwiseProblem):
    """The same blackbox for pymoo, reporting when each evaluation ran."""

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        started = time.time()
        out["F"] = slow(x)
        out["span"] = [started, time.time()]


def show(label: str, started: Array, finished: Array, F: Array) -> None:
    """From the first start to the last finish, so the start and the tail count against us."""
    elapsed = finished.max() - started.min()
    busy = (finished - started).sum() / (SLOTS * elapsed)
    print(f"| {label} | {busy:.1%} | {elapsed:.1f} | {scoring.score(NAME, F):.3f} |", flush=True)


def ours(label: str, problem: dmsopt.Problem, **options: Any) -> None:
    history = dmsopt.minimize(problem, max_evals=EVALUATIONS, progress=False, **options).history
    show(label, history.started, history.finished, history.F)


def nsga2(client: Client, population: int) -> None:
    runner = DaskParallelization(client)
    problem = Timed(
        n_var=PROBLEM.n_var, n_obj=2, xl=PROBLEM.lower, xu=PROBLEM.upper, elementwise_runner=runner
    )
    seen: list[tuple[Array, Array]] = []
    pymoo_minimize(
        problem,
        NSGA2(pop_size=population),
        ("n_eval", EVALUATIONS),
        seed=1,
        callback=lambda algorithm: seen.append(algorithm.off.get("span", "F")),
    )
    spans, F = (np.vstack(part) for part in zip(*seen, strict=True))
    show(f"pymoo NSGA-II, population {population}", spans[:, 0], spans[:, 1], F)


def main() -> None:
    print("| Run | Slots busy | Seconds | Score |")
    ours("auto, asynchronous, own workers", PROBLEM.replace(fun=slow), workers=SLOTS, asynchronous=True)
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=SLOTS, threads_per_worker=1, dashboard_address=None, **loopback) as cluster,
        Client(cluster) as client,
    ):
        client.run(slow, PROBLEM.lower)  # Imports are not part of the comparison.
        for asynchronous in (True, False):
            mode = "asynchronous" if asynchronous else "synchronous"
            ours(f"auto, {mode}", PROBLEM.replace(fun=slow), client=client, asynchronous=asynchronous)
            simulation = dmsopt.Simulation(SECONDS, sigma=SIGMA, overhead=OVERHEAD)
            ours(
                "the same, simulated", PROBLEM, workers=SLOTS, simulate=simulation, asynchronous=asynchronous
            )
        for population in (20, 100):
            nsga2(client, population)
        costs = []
        for where in ({"client": client}, {"batch_size": SLOTS}):
            before = time.thread_time()
            dmsopt.minimize(PROBLEM, method="dms", asynchronous=True, max_evals=EVALUATIONS, **where)
            costs.append((time.thread_time() - before) / EVALUATIONS)
        print(f"dask costs the driver's thread {1e3 * (costs[0] - costs[1]):.2f} ms a point")


if __name__ == "__main__":
    main()
