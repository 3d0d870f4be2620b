"""Unordered choices: ``Choice`` beside integer coding, knowing the true order, and two peers.

Runs that have a record in results/choices/ are not repeated.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from moocore import filter_dominated
from threadpoolctl import threadpool_limits

import dmsopt
from dmsopt.core.arrays import Array
from dmsopt.core.atomic import write_whole
from problems import choices
from problems.cat_suite import CAT_SUITE
from problems.choices import Mixed
from profiles import paired, scoring
from profiles.peers import mixed

SETS = {
    "cut": choices.CUT,
    "cut-held-out": choices.CUT_HELD_OUT,
    "orderless": choices.ORDERLESS,
    "orderless-held-out": choices.ORDERLESS_HELD_OUT,
    "catalogues": choices.CATALOGUES,
    "cat-suite": CAT_SUITE,
}
BUDGETS = (10, 30)
Records = dict[tuple[str, int], dict[str, Any]]


def ours(method: Any, coding: str, problem: Mixed, evaluate: mixed.Evaluate, budget: int, seed: int) -> None:
    """The ``coding`` of levels is "choice", "properties", "shuffled" integers, or integers in "order"."""
    rng, variables = np.random.default_rng(seed), dict[str, Any]()
    levels = {
        f"x{i}": (np.arange(kind) if coding == "order" else rng.permutation(kind)).tolist()
        for i, kind in enumerate(problem.kinds)
        if isinstance(kind, int)
    }
    for i, kind in enumerate(problem.kinds):
        when = None
        if i in problem.when:
            parent, level = f"x{problem.when[i][0]}", problem.when[i][1]
            when = {parent: [levels[parent].index(level)]}
        if coding == "properties" and i in problem.properties:
            rows = problem.properties[i][levels[f"x{i}"]].tolist()
            parts = {level: {f"p{j}": value for j, value in enumerate(row)} for level, row in enumerate(rows)}
            variables[f"x{i}"] = dmsopt.Choice(parts, when=when)
        elif isinstance(kind, int):
            variables[f"x{i}"] = dmsopt.Choice(
                range(kind), ordered=coding in ("shuffled", "order"), when=when
            )
        else:
            number: Any = dmsopt.Integer if isinstance(kind[0], int) else dmsopt.Real
            variables[f"x{i}"] = number(*kind, when=when)
    objectives, limited = [f"f{j}" for j in range(problem.n_obj)], [f"g{j}" for j in range(problem.n_con)]

    def fun(design: dict[str, Any]) -> dict[str, float]:
        values = evaluate(design | {name: order[design[name]] for name, order in levels.items()})
        return dict(zip(objectives + limited, np.concatenate(values).tolist(), strict=True))

    result = dmsopt.minimize(
        fun,
        variables=variables,
        objectives=objectives,
        limits=dict.fromkeys(limited, (None, 0)),
        method=method,
        max_evals=budget,
        seed=seed,
        progress=False,
    )
    if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
        raise KeyboardInterrupt


SOLVERS: dict[str, Callable[[Mixed, mixed.Evaluate, int, int], None]] = {
    **{
        method + suffix: partial(ours, method, coding)
        for method in ("auto", "auto-fast", "mads")
        for suffix, coding in (("", "choice"), ("-shuffled", "shuffled"), ("-order", "order"))
    },
    "auto-properties": partial(ours, "auto", "properties"),
    "tpe": mixed.tpe,
    "ga-10": partial(mixed.genetic, population=10),
    "ga-20": partial(mixed.genetic, population=20),
}


def size(problem: Mixed) -> int:
    """n + 1, counting the variables that can exist together."""
    return (
        len(problem.kinds)
        - len(problem.when)
        + len(problem.when) // max(len({*problem.when.values()}), 1)
        + 1
    )


def score(problem: Mixed, F: Array) -> float | None:
    """Of the feasible values ``F``: the relative hypervolume, or the least value if there is one."""
    if problem.n_obj == 1:
        return float(F.min()) if len(F) else None
    if problem.parent:
        return scoring.score(problem.parent, F)
    front = filter_dominated(problem.front)
    ends = front.min(axis=0), front.max(axis=0)
    return scoring.hypervolume(F, *ends) / scoring.hypervolume(front, *ends)


def measure(solver: str, problem: Mixed, seed: int, budget: int) -> dict[str, Any]:
    """The scores of one run, and its CPU time per evaluation in ms."""
    rows: list[Array] = []

    def evaluate(design: dict[str, Any]) -> tuple[Array, Array]:
        x = np.array([design.get(f"x{i}", np.nan) for i in range(len(problem.kinds))], dtype=float)
        values = np.append(*problem.fun(x))
        rows.append(values if np.isfinite(values).all() else np.nan * values)
        return rows[-1][: problem.n_obj], rows[-1][problem.n_obj :]

    began = time.process_time()
    with threadpool_limits(1):
        SOLVERS[solver](problem, evaluate, budget * size(problem), seed)
    record: dict[str, Any] = {"ms": round(1e3 * (time.process_time() - began) / len(rows), 2)}
    for k in (k for k in BUDGETS if k <= budget):
        F, G = np.hsplit(np.array(rows[: k * size(problem)]), [problem.n_obj])
        value = score(problem, F[(G <= 0).all(axis=1) & np.isfinite(F[:, 0])])
        record[str(k)] = value and float(f"{value:.7g}")
    return record


def run(path: Path, wanted: dict[str, Mixed], seeds: int, budget: int, again: bool) -> Records:
    """The records of the solver that ``path`` is named after. Those missing are made and stored."""
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    kept = {(record["problem"], record["seed"]): record for record in map(json.loads, lines)}
    keys = [(name, seed) for seed in range(1, seeds + 1) for name in wanted]
    path.parent.mkdir(parents=True, exist_ok=True)
    for name, seed in keys:
        if again or str(budget) not in kept.get((name, seed), ()):
            kept[name, seed] = {"problem": name, "seed": seed} | measure(
                path.stem, wanted[name], seed, budget
            )
            write_whole(path, "".join(json.dumps(record) + "\n" for record in kept.values()))
    return {key: kept[key] for key in keys}


def fronts_table(results: dict[str, Records], budgets: list[str]) -> list[list[str]]:
    """Mean scores, the first solver's lead over each other one, and the share of the gap that is closed."""
    scores = {
        (s, k): {key: r[k] for key, r in records.items()} for s, records in results.items() for k in budgets
    }
    first = next(iter(results))
    rows = [["Solver", *(f"{k}(n+1)" for k in budgets), *(f"Lead of {first}, {k}" for k in budgets), "ms"]]
    for solver, records in results.items():
        means = [f"{paired.estimate(scores[solver, k]).mean:.3f}" for k in budgets]
        leads = [f"{paired.difference(scores[first, k], scores[solver, k]):+.3f}" for k in budgets]
        cpu = median(record["ms"] for record in records.values())
        rows.append([solver, *means, *(lead * (solver != first) for lead in leads), f"{cpu:.1f}"])
    for solver in (s for s in results if {s + "-shuffled", s + "-order"} <= results.keys()):
        own, low, high = (
            np.array([paired.estimate(scores[solver + suffix, k]).mean for k in budgets])
            for suffix in ("", "-shuffled", "-order")
        )
        shares = [f"{share:.0%}" for share in (own - low) / (high - low)]
        rows.append([f"Gap closed by {solver}", *shares, *[""] * (len(budgets) + 1)])
    return rows


def problems_table(results: dict[str, Records], wanted: dict[str, Mixed], k: str) -> list[list[str]]:
    """The median over seeds on each problem. A run without a feasible point counts as infinite."""
    known = any(problem.best is not None for problem in wanted.values())
    rows = [[f"At {k}(n+1)", *["Best known"] * known, *results]]
    for name, problem in wanted.items():
        runs = ([r[k] for key, r in records.items() if key[0] == name] for records in results.values())
        medians = [median(np.inf if value is None else value for value in values) for values in runs]
        rows.append([name, *(f"{v:.6g}" if known else f"{v:.3f}" for v in [problem.best] * known + medians)])
    return rows


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m profiles.choices", description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("solvers", nargs="+", choices=SOLVERS)
    parser.add_argument("--rerun", nargs="+", choices=SOLVERS, default=[], metavar="SOLVER")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, choices=BUDGETS, default=30, help="in units of n + 1")
    parser.add_argument("--root", type=Path, default=Path(__file__).parent / "results" / "choices")
    options = parser.parse_args(arguments)
    wanted, budgets = SETS[options.set], [str(k) for k in BUDGETS if k <= options.budget]
    results = {
        s: run(
            options.root / options.set / f"{s}.jsonl",
            wanted,
            options.seeds,
            options.budget,
            s in options.rerun,
        )
        for s in options.solvers
    }
    tables = [problems_table(results, wanted, k) for k in budgets]
    for head, *rows in tables + ([] if wanted is CAT_SUITE else [fronts_table(results, budgets)]):
        lines = [head, ["---"] * len(head), *rows]
        print(
            *(f"| {' | '.join(line)} |".replace(" -", " −").replace("−--", "---") for line in lines),
            "",
            sep="\n",
        )


if __name__ == "__main__":
    main()
