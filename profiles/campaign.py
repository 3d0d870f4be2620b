"""Run solvers × problems × seeds, print their scores and draw their profiles.

Runs that have a record in results/ are not repeated, so the same command resumes.
"""

import argparse
import math
import multiprocessing
import sys
import tempfile
import traceback
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import problems
from dmsopt.profiles import read_results, save_profiles
from profiles import scoring, summary
from profiles.recorder import Recorder
from profiles.solvers import PEERS, SOLVERS
from profiles.store import Record, Store, trace

SETS = ("tuning", "held-out", "unseen", "dms100", "moved", "more-wild", "constrained", "multimodal")
GRID = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000)
"""The budgets at which a run is scored, in units of n + 1 evaluations."""

_warm: set[str] = set()


class Task(NamedTuple):
    store: Store
    problem: str
    seed: int
    budget: int


def measure(task: Task) -> Record:
    """Make one run and write its raw table."""
    name, solver, problem = task.store.solver, SOLVERS[task.store.solver], problems.get(task.problem)
    max_evals = task.budget * (problem.n_var + 1)
    if name not in _warm:
        # A short run first, so that imports are not charged to the solver.
        solver.solve(Recorder(problem), min(max_evals, 2 * problem.n_var + 10), task.seed)
        _warm.add(name)
    with threadpool_limits(1):
        run = Recorder(problem)
        solver.solve(run, max_evals, task.seed)
    del run.rows[max_evals:]
    budgets = sorted({k for k in GRID if k < task.budget} | {task.budget})
    values = (scoring.errors if run.q == 1 else scoring.scores)(task.problem, run, budgets)
    scores = {
        str(k): float(f"{v:.4g}") if math.isfinite(v) else None for k, v in zip(budgets, values, strict=True)
    }
    task.store.write_raw(run, task.seed)
    cpu, kept = round(float(run.cpu[-1]), 5), trace(run) if solver.slow else None
    return Record(task.problem, task.seed, task.budget, len(run), cpu, scores, run.cut_short, kept)


def _attempt(task: Task) -> tuple[Task, Record | str]:
    try:
        return task, measure(task)
    except Exception:
        return task, traceback.format_exc()


def _attempts(tasks: list[Task], jobs: int) -> Iterator[tuple[Task, Record | str]]:
    if jobs == 1:
        yield from map(_attempt, tasks)
        return
    pool = ProcessPoolExecutor(jobs, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from (future.result() for future in as_completed([pool.submit(_attempt, t) for t in tasks]))
    finally:
        pool.shutdown(cancel_futures=True)


def execute(tasks: list[Task], jobs: int) -> int:
    """Keep each record as it arrives. Returns the number of runs that raised; those are not kept."""
    raised = 0
    for count, (task, record) in enumerate(_attempts(tasks, jobs), 1):
        label = f"[{count}/{len(tasks)}] {task.store.solver} on {task.problem}, seed {task.seed}"
        if isinstance(record, str):
            raised += 1
            print(f"{label} raised:\n{record}", file=sys.stderr)
        else:
            task.store.keep(record)
            print(f"{label}: {record.cpu:.1f} s {record.cut_short or ''}", file=sys.stderr)
    return raised


def draw(records: dict[Store, list[Record]], budget: int, directory: Path) -> None:
    """The profiles of these runs alone, cut to the budget."""
    with tempfile.TemporaryDirectory() as selection:
        for store, runs in records.items():
            for record in runs:
                store.export(record, budget, Path(selection))
        save_profiles(read_results(selection), directory)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m profiles.campaign", description=__doc__)
    add = parser.add_argument
    add("--set", choices=SETS, default="tuning")
    add("--problems", nargs="+", metavar="NAME", help="only these problems of the set")
    add("--solvers", nargs="+", choices=SOLVERS, help="default: auto, and the peers with records on the set")
    add("--rerun", nargs="+", choices=SOLVERS, default=[], metavar="SOLVER", help="forget its runs first")
    add("--against", metavar="SOLVER", help="print paired differences from its records")
    add("--seeds", type=int, default=1, help="use the seeds 1 to SEEDS (default 1)")
    add("--budget", type=int, default=100, help="in units of n + 1 evaluations (default 100)")
    add("--jobs", type=int, default=1, help="runs at a time (default 1)")
    add("--no-plots", dest="plots", action="store_false")
    add("--root", type=Path, default=Path(__file__).parent, help="holds results/ and runs/")
    options = parser.parse_args(arguments)
    if min(options.seeds, options.budget, options.jobs) < 1:
        parser.error("--seeds, --budget and --jobs must be at least 1")
    collection = getattr(problems, options.set.upper().replace("-", "_"))
    options.problems = list(dict.fromkeys(options.problems or collection))
    if unknown := [name for name in options.problems if name not in collection]:
        parser.error(f"{options.set} has no problem {unknown[0]!r}; it has {', '.join(collection)}")
    default = ["auto", *(name for name in PEERS if Store(options.root, options.set, name).path.exists())]
    options.solvers = list(dict.fromkeys((options.solvers or default) + options.rerun))
    other = options.against
    if other and other not in options.solvers and not Store(options.root, options.set, other).path.exists():
        parser.error(f"{other} has no records on {options.set}; add it to --solvers")
    single = collection[options.problems[0]].n_obj == 1
    for name in options.solvers:
        if not (SOLVERS[name].one_objective if single else SOLVERS[name].several_objectives):
            parser.error(f"{name} does not solve problems with {'one objective' if single else 'several'}")
    return options


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    wanted = [(name, seed) for seed in range(1, options.seeds + 1) for name in options.problems]
    stores = [Store(options.root, options.set, solver) for solver in options.solvers]
    tasks, drawn = [], []
    for store in stores:
        if store.solver in options.rerun:
            store.forget(wanted)
        budget = min(options.budget, SOLVERS[store.solver].max_budget or options.budget)
        if options.plots and budget == options.budget:
            drawn.append(store)
        kept = store.records()
        for key in wanted:
            record = kept.get(key)
            if not record or record.budget < budget or (store in drawn and not store.can_export(record)):
                tasks.append(Task(store, *key, max(budget, record.budget if record else 0)))
    if raised := execute(tasks, options.jobs):
        print(f"{raised} runs raised an exception; the same command tries them again", file=sys.stderr)
        return 1
    records = {store: [kept[key] for key in wanted] for store in stores for kept in [store.records()]}
    against = options.against and Store(options.root, options.set, options.against)
    print(summary.table({store.solver: runs for store, runs in records.items()}, options.budget, against))
    if drawn:
        directory = options.root / "runs" / options.set / "_profiles"
        draw({store: records[store] for store in drawn}, options.budget, directory)
        print(f"Profiles of {', '.join(store.solver for store in drawn)} are in {directory}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
