"""Simulated time to a good front against the number of workers: python -m profiles.scaling

The goal of each method is the score that it reaches with one worker in 30(n + 1) evaluations.
Evaluations take 10 s on average, log-normally with σ = 0.7; the solver's CPU time is charged.
"""

import bisect
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
import problems
from dmsopt.analysis.figures import figure_for, save, series_style
from profiles import scoring
from profiles.figures import FIGURES

OVERHEAD = 0.002
"""An allowance, in seconds of the driver's time, for sending each point; profiles.busy checks the result."""
WORKERS = (8, 32, 128)
MANY_WORKERS = (32, 128, 512)
"""For the share of time that they are busy, which costs less to measure."""
PROBLEMS = ("FENCED_SPHERES", "CURVED_CONVEX", "FES2")
SEEDS = (1, 2, 3)
METHODS = {"auto": True, "parallel-boostdms": False}
"""Whether each runs asynchronously."""
RESULTS = Path(__file__).parent / "results" / "scaling.json"


def time_to(name: str, method: str, workers: int, goal: float | None, seed: int) -> tuple[float, float]:
    """Simulated seconds until the score ``goal``, infinite if never, and the score at the end."""
    problem = problems.get(name)
    budget = 30 * (problem.n_var + 1)
    values: list[Any] = []
    reached = []

    def watched(x: np.ndarray) -> Any:
        """The function is off the clock, so this is where to look whether the run may stop."""
        outputs = problem.fun(x)
        f, g = outputs if problem.n_con else (outputs, [])
        if np.all(np.asarray(g) <= 0):
            values.append(f)
            if goal is not None and len(values) % 25 == 0 and scoring.score(name, values) >= goal:
                reached.append(True)
        return outputs

    result = dmsopt.minimize(
        problem.replace(fun=watched),
        method=method,
        seed=seed,
        workers=workers,
        asynchronous=METHODS[method],
        max_evals=budget if goal is None else 4 * budget + 25 * workers,
        simulate=dmsopt.Simulation(10, sigma=0.7, overhead=OVERHEAD),
        callback=lambda result: bool(reached),
        progress=False,
    )
    if result.status == "interrupted":
        raise SystemExit("the run was interrupted")
    history = result.history
    order = np.argsort(history.finished)
    F = np.where(history.feasible[:, None], history.F, np.nan)[order]
    score = scoring.score(name, F)
    wanted = (score if goal is None else goal) - 1e-12
    first = bisect.bisect_left(range(len(F)), True, key=lambda k: scoring.score(name, F[: k + 1]) >= wanted)
    return float(history.finished[order[first]]) if first < len(F) else np.inf, score


def speedups(method: str) -> dict[str, list[float]]:
    """For each number of workers, a figure for each problem and seed; 0 if the goal was not reached."""
    table: dict[str, list[float]] = {str(workers): [] for workers in WORKERS}
    for name, seed in itertools.product(PROBLEMS, SEEDS):
        alone, goal = time_to(name, method, 1, None, seed)
        for workers in WORKERS:
            table[str(workers)].append(round(alone / time_to(name, method, workers, goal, seed)[0], 2))
        print(method, name, seed, [figures[-1] for figures in table.values()], flush=True)
    return table


def utilization(workers: int, seconds: float) -> float:
    """Between the fifth and the tenth evaluation of each worker, well after the start."""
    simulation = dmsopt.Simulation(seconds, sigma=0.7, overhead=OVERHEAD)
    options: dict[str, Any] = {"workers": workers, "asynchronous": True, "progress": False}
    history = dmsopt.minimize(
        problems.get("DTLZ2"), max_evals=10 * workers, simulate=simulation, **options
    ).history
    begin, end = history.started[5 * workers], history.started[-1]
    busy = np.clip(history.finished, begin, end) - np.clip(history.started, begin, end)
    return round(float(busy.sum() / (workers * (end - begin))), 3)


def draw(results: dict[str, Any]) -> None:
    figure = figure_for(None, (9.5, 3.8))
    left, right = figure.subplots(1, 2)
    for i, (method, table) in enumerate(results["speedup"].items()):
        workers, quartiles = (
            [1, *map(int, table)],
            [np.percentile(v, [25, 50, 75]) for v in [[1], *table.values()]],
        )
        low, median, high = np.transpose(quartiles)
        left.plot(workers, median, label=method + ", asynchronous" * METHODS[method], **series_style(i))
        left.fill_between(workers, low, high, color=series_style(i)["color"], alpha=0.15, linewidth=0)
    left.plot(workers, workers, color="grey", linewidth=0.8, label="ideal")
    left.set(
        yscale="log", ylabel="Speed-up (median and quartiles)", title="Time to the same front, simulated"
    )
    for i, (seconds, table) in enumerate(results["busy"].items()):
        right.plot(
            [*map(int, table)], [*table.values()], label=f"evaluations of {seconds} s", **series_style(i)
        )
    right.set(ylim=(0, 1.05), ylabel="Share of time busy", title="Workers of asynchronous auto, simulated")
    for ax, ticks in (left, (1, *WORKERS)), (right, MANY_WORKERS):
        ax.set_xscale("log", base=2)
        ax.set_xticks(ticks, [*map(str, ticks)])
        ax.set_xlabel("Workers")
        ax.grid(alpha=0.25)
        ax.legend()
    save(figure, FIGURES / "scaling.png")


def main() -> None:
    results: dict[str, Any] = {
        "problems": PROBLEMS,
        "speedup": {method: speedups(method) for method in METHODS},
        "busy": {str(s): {str(w): utilization(w, s) for w in MANY_WORKERS} for s in (10, 1)},
    }
    RESULTS.write_text(json.dumps(results) + "\n")
    draw(results)
    for method, table in results["speedup"].items():
        print(
            method, {w: np.percentile(values, [25, 50, 75]).round(1).tolist() for w, values in table.items()}
        )
    print("busy", results["busy"])


if __name__ == "__main__":
    main()
