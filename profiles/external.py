"""Runs on a public simulator that the user has built: what ``styrene`` and ``solar`` share."""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

import dmsopt
from dmsopt.io.problem_file import load_problem
from dmsopt.records.history import History
from profiles.store import Record, Store
from profiles.summary import markdown

Scorer = Callable[[History, int], float | None]
"""The score of the first so many evaluations."""


def arguments(description: str | None, seeds: int, evaluations: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--method", default="auto")
    add("--seeds", type=int, default=seeds, help=f"use the seeds 1 to SEEDS (default {seeds})")
    add("--evaluations", type=int, default=evaluations, help=f"of each run (default {evaluations})")
    add("--rerun", action="store_true", help="also make the runs that have a record")
    add("--root", type=Path, default=Path(__file__).parent, help="holds results/")
    return parser


def campaign(name: str, file: Path, score: Scorer, options: argparse.Namespace) -> None:
    """Run the problem ``file`` as it is, keep the scores after every 50 evaluations, and print them."""
    store, counts = Store(options.root, name, options.method), range(50, options.evaluations, 50)
    problem = load_problem(file)[0]
    for seed in range(1, options.seeds + 1):
        kept = store.records().get((name, seed))
        if kept and kept.evaluations >= options.evaluations and not options.rerun:
            continue
        start = time.process_time()
        result = dmsopt.minimize(problem, method=options.method, max_evals=options.evaluations, seed=seed)
        if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
            raise KeyboardInterrupt
        history, cpu = result.history, round(time.process_time() - start, 2)
        scores = {str(count): score(history, count) for count in (*counts, options.evaluations)}
        store.keep(Record(name, seed, len(history) // (problem.n_var + 1), len(history), cpu, scores))
    runs = list(store.records().values())[: options.seeds]
    print(
        markdown([["Evaluations", "Median", "By seed"], *rows(runs, (*counts, options.evaluations), ".6g")])
    )


def rows(runs: list[Record], counts: Sequence[int], spec: str) -> list[list[str]]:
    """For each count: itself, the median score, and the score of each seed."""
    table = []
    for count in counts:
        scores = [score for run in runs if (score := run.scores.get(str(count))) is not None]
        if len(scores) == len(runs):
            cells = [f"{score:{spec}}".replace("-", "−") for score in (median(scores), *scores)]
            table.append([str(count), cells[0], " / ".join(cells[1:])])
    return table
