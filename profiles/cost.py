"""The solver's own CPU time and memory. Each table is also written to ``results/``.

python -m profiles.cost growth        2,000 against 20,000 evaluations
python -m profiles.cost nomad         beside NOMAD, over 100 (n + 1) evaluations
python -m profiles.cost gp-sampler    beside Optuna's GPSampler, over 10 (n + 1)
"""

import argparse
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import problems
from profiles.recorder import Recorder
from profiles.solvers import SOLVERS
from profiles.summary import markdown

SHORT, LONG = 2_000, 20_000
PROBLEMS = {
    "growth": ["DTLZ2"],
    # Every fifth in order of size, since NOMAD's cost depends much on n.
    "nomad": sorted(problems.DMS100, key=lambda name: (problems.get(name).n_var, name))[2::5],
    # Small ones, since it takes up to seconds a point.
    "gp-sampler": [name for name, problem in problems.HELD_OUT.items() if problem.n_var == 4],
}


def run(solver: str, name: str, budget: int) -> Recorder:
    with threadpool_limits(1):
        recorder = Recorder(problems.get(name))
        SOLVERS[solver].solve(recorder, budget, 1)
    return recorder


def long_run(solver: str, name: str) -> list[str]:
    """A longer run extends a shorter one, so one run gives both figures."""
    run(solver, name, 100)
    cpu = run(solver, name, LONG).cpu
    short, long = 1e3 * cpu[SHORT - 1] / SHORT, 1e3 * cpu[-1] / len(cpu)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [solver, name, f"{short:.2f}", f"{long:.2f}", f"{megabytes:.0f}"]


def growth(solvers: list[str], names: list[str]) -> list[list[str]]:
    head = ["Method", "Problem", "ms each, over 2,000", "Over 20,000", "Peak MB"]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        return [head, *(fresh.submit(long_run, it, name).result() for it in solvers for name in names)]


def beside(peer: str, solvers: list[str], names: list[str]) -> list[list[str]]:
    """The solvers take turns on each problem, so that other jobs on the machine slow them alike."""
    solvers, budget = [*solvers, peer], SOLVERS[peer].max_budget or 100
    for solver in solvers:  # So that imports are not charged to the first problem.
        run(solver, names[0], 15)
    times = {}
    for name in names:
        runs = [run(solver, name, budget * (problems.get(name).n_var + 1)) for solver in solvers]
        times[name] = [1e3 * one.cpu[-1] / len(one) for one in runs]
    times["Median"] = np.median([*times.values()], axis=0).tolist()
    rows = [
        [name, *(f"{ms:.1f} (1/{theirs / ms:.1f})" for ms in ours), f"{theirs:.1f}"]
        for name, (*ours, theirs) in times.items()
    ]
    return [["ms per evaluation", *solvers], *rows]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=PROBLEMS)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["auto", "auto-fast"])
    parser.add_argument("--problems", nargs="+", help="instead of the usual ones")
    options = parser.parse_args()
    names = options.problems or PROBLEMS[options.what]
    if options.what == "growth":
        table = growth(options.solvers, names)
    else:
        table = beside(options.what, options.solvers, names)
    print(markdown(table))
    (Path(__file__).parent / "results" / f"cost_{options.what}.md").write_text(
        markdown(table) + "\n", "utf-8"
    )
