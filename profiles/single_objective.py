"""Measure "auto" with one objective: ``python -m profiles.single_objective [TABLE...]``.

Each table is printed and written to ``results/single_objective/``.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
import problems
from profiles import scoring, variants
from profiles.recorder import Recorder
from profiles.solvers import SOLVERS

RESULTS = Path(__file__).parent / "results" / "single_objective"
SEEDS = range(3)
Rows = Iterator[list[Any]]


def _until_solved(name: str, max_evals: int, **options: Any) -> tuple[bool, dmsopt.Result]:
    """A run that stops at the accuracy that counts as solved. Its points are those of the full run."""
    best = problems.best_value(name) or 0.0
    scale = 1 / scoring.error(name, [best + 1])
    target = best + 0.999 * (1e-5 if name in problems.MORE_WILD else 1e-3) * scale
    result = dmsopt.minimize(
        problems.get(name), max_evals=max_evals, target=target, progress=False, **options
    )
    return scoring.solved(name, scoring.errors(name, result.history, [max_evals])[0]), result


def counts() -> Rows:
    yield ["Problems", "Seed", *(f"Solved at {k}(n+1)" for k in scoring.BUDGETS), "Unsolved"]
    for title, names in ("Moré-Wild (53)", problems.MORE_WILD), ("Constrained (19)", problems.CONSTRAINED):
        for seed in SEEDS:
            solved = {}
            for name, problem in names.items():
                history = _until_solved(name, 100 * (problem.n_var + 1), seed=seed)[1].history
                solved[name] = [scoring.solved(name, error) for error in scoring.errors(name, history)]
            yield [
                title,
                seed,
                *np.sum(list(solved.values()), axis=0),
                " ".join(k for k in names if not solved[k][-1]),
            ]


def cpu() -> Rows:
    """Every eighth Moré-Wild problem and every fifth constrained one, with the whole budget."""
    yield ["Problem", "n", "auto, ms", "NOMAD, ms", "Ratio"]
    ratios = []
    for name in [*list(problems.MORE_WILD)[2::8], *list(problems.CONSTRAINED)[::5]]:
        problem, costs = problems.get(name), []
        for solver in "auto", "nomad":
            SOLVERS[solver].solve(run := Recorder(problem), 100 * (problem.n_var + 1), 1)
            costs.append(1000 * (run.cpu[-1] - run.cpu[0]) / len(run))
        ratios.append(costs[0] / costs[1])
        yield [name, problem.n_var, *(f"{cost:.1f}" for cost in costs), f"{ratios[-1]:.3f}"]
    yield ["Median", "", "", "", f"{np.median(ratios):.3f}"]


def growth() -> Rows:
    yield ["Problem", "Evaluations", "CPU per evaluation, ms"]
    for name, count in (
        ("RASTRIGIN_10", 2000),
        ("RASTRIGIN_10", 20_000),
        ("ROSENBROCK_100", 2000),
        ("ROSENBROCK_500", 2000),
    ):
        start = time.process_time()
        result = dmsopt.minimize(problems.get(name), max_evals=count, progress=False)
        yield [name, result.nfev, f"{1000 * (time.process_time() - start) / result.nfev:.2f}"]


def harder() -> Rows:
    """Median best values after 100(n+1) evaluations. Runs stop at 1e-6."""
    yield ["Problem", "n", "auto", "mads"]
    for name, (n, _, _) in variants.FUNCTIONS.items():
        cells = []
        for method in "auto", "mads":
            options: dict[str, Any] = {
                "method": method,
                "max_evals": 100 * (n + 1),
                "target": 1e-6,
                "progress": False,
            }
            runs = [
                dmsopt.minimize(variants.variant(name, 10 + seed), seed=seed, **options) for seed in SEEDS
            ]
            median = np.median([run.fun if run.success else np.inf for run in runs])
            cells.append("≤ 1e-6" if median <= 1e-6 else f"{median:.1e}")
        yield [name, n, *cells]


def pymoo() -> Rows:
    """pymoo's g problems with n ≤ 15, without x0: the error (f − f*) / max(|f*|, 0.01), down to 1e-3."""
    from pymoo.problems import get_problem

    yield ["Problem", "n", "Equalities", "auto", "mads"]
    for number in range(1, 25):
        problem, cells = get_problem(f"g{number}"), []
        if problem.n_var > 15:
            continue
        best = float(np.min(problem.pareto_front()))
        scale = max(abs(best), 0.01)
        for method in "auto", "mads":
            options: dict[str, Any] = {"method": method, "target": best + 1e-3 * scale, "progress": False}
            with np.errstate(all="ignore"):
                run = dmsopt.minimize(problem, max_evals=100 * (problem.n_var + 1), **options)
            error = (run.fun - best) / scale if run.success else np.inf
            cells.append("solved" if error <= 1e-3 else f"{error:.1e}" if run.success else "infeasible")
        yield [f"g{number}", problem.n_var, problem.n_eq_constr, *cells]


def workers() -> Rows:
    """Simulated time to solve, as the geometric mean of speed-ups over one worker."""
    counts, names = (1, 2, 8, 32, 128), ("MW11", "MW19", "MW30", "MW40", "MW52", "G7", "G9", "WELDED")
    yield ["Mode", *(f"{count} workers" for count in counts[1:]), "Unsolved"]
    for title, sigma in ("Synchronous, equal times", 0.0), ("Asynchronous, σ = 0.7", 0.7):
        times, unsolved = np.empty((len(names), len(counts))), 0
        for i, j in np.ndindex(times.shape):
            clock = dmsopt.Simulation(10.0, sigma=sigma)
            solved, result = _until_solved(
                names[i], 10_000, workers=counts[j], simulate=clock, asynchronous=sigma > 0
            )
            times[i, j] = result.history.finished.max() - result.history.started.min()
            unsolved += not solved
        yield [
            title,
            *(f"{x:.1f}" for x in np.exp(np.log(times[:, :1] / times[:, 1:]).mean(axis=0))),
            unsolved,
        ]


def write_tables(tables: list[Callable[[], Rows]], folder: Path, description: str) -> None:
    """Make the tables that the command line names. Each is printed, and written to a file in the folder."""
    known = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(known)}; by default all")
    names = parser.parse_args().tables or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"no table is called {min(unknown)}")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        lines = []
        for row in known[name]():
            lines.append("| " + " | ".join(map(str, row)) + " |")
            print(lines[-1], flush=True)
            if len(lines) == 1:
                lines.append("|" + "---|" * len(row))
        (folder / f"{name}.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_tables([counts, cpu, growth, harder, pymoo, workers], RESULTS, __doc__)
