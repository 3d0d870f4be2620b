"""The solver's own CPU time and memory.

python -m profiles.cost growth    2,000 against 20,000 evaluations
python -m profiles.cost nomad     beside NOMAD, on every fifth DMS problem in order of size
"""

import argparse
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import problems
from profiles.recorder import Recorder
from profiles.solvers import SOLVERS

SHORT, LONG = 2_000, 20_000


def run(solver: str, name: str, budget: int) -> Recorder:
    with threadpool_limits(1):
        recorder = Recorder(problems.get(name))
        SOLVERS[solver].solve(recorder, budget, 1)
    return recorder


def long_run(solver: str, name: str) -> str:
    """A longer run extends a shorter one, so one run gives both figures."""
    run(solver, name, 100)
    cpu = run(solver, name, LONG).cpu
    short, long = 1e3 * cpu[SHORT - 1] / SHORT, 1e3 * cpu[-1] / len(cpu)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    figures = f"{short:.2f} | {long:.2f} | {long / short:.2f} | {megabytes:.0f}"
    return f"| {solver} | {name} | {len(cpu)} | {figures} |"


def growth(solvers: list[str]) -> None:
    print("| Method | Problem | Evaluations | ms each, to 2,000 | ms each, to the end | Ratio | Peak MB |")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        for solver in solvers:
            for name in ("SK2", "DTLZ2", "ZDT1"):
                print(fresh.submit(long_run, solver, name).result(), flush=True)


def beside_nomad(solvers: list[str]) -> None:
    sizes = {name: problem.n_var for name, problem in problems.DMS100.items()}
    names = sorted(sizes, key=lambda name: (sizes[name], name))[2::5]
    solvers = [*solvers, "nomad"]
    print("| Problem | n |", " | ".join(f"{solver}, ms" for solver in solvers), "|")
    table = []
    for name in names:
        runs = [run(solver, name, 100 * (sizes[name] + 1)) for solver in solvers]
        table.append([1e3 * one.cpu[-1] / len(one) for one in runs])
        print(f"| {name} | {sizes[name]} |", " | ".join(f"{ms:.2f}" for ms in table[-1]), "|", flush=True)
    for label, chosen in [
        ("all", np.ones(len(names), bool)),
        ("30", np.array([sizes[name] == 30 for name in names])),
    ]:
        medians = np.median(np.array(table)[chosen], axis=0)
        print(
            f"| median | {label} |", " | ".join(f"{ms:.2f} (1/{medians[-1] / ms:.1f})" for ms in medians), "|"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("growth", "nomad"))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["auto", "parallel-boostdms"])
    options = parser.parse_args()
    (growth if options.what == "growth" else beside_nomad)(options.solvers)
