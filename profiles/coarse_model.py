"""What a coarse model gains: "auto" with it and without, on the same seeds and at the same cost.

    python -m profiles.coarse_model tuning misleading unseen
    python -m profiles.coarse_model bracket --seeds 1 --coarse-cost 4
    python -m profiles.coarse_model styrene --styrene truth.exe surrogate.exe

STYRENE's two programs are your builds from https://github.com/bbopt/styrene. Runs that have a record in
results/coarse-model/ are not repeated. A problem without a reference in data/coarse.json first gets one.
"""

import argparse
import json
import math
import os
import time
from pathlib import Path
from typing import Any

import moocore
import numpy as np

import dmsopt
from dmsopt import Problem
from dmsopt.core.arrays import Array
from dmsopt.records.history import History
from problems import discretised
from profiles import paired, scoring, styrene
from profiles.store import Record, Store
from profiles.summary import markdown

SIMULATORS = Path(__file__).parents[1] / "problems" / "simulators"
REFERENCES = scoring.DATA / "coarse.json"
COSTS = (2, 3, 4, 6, 10)
"""In units of n + 1 full evaluations."""
DECADES = 4
"""With one objective, a score of 1 means that the start's excess over the best known value has fallen by
this many powers of ten."""
STYRENE_COST = 0.4
"""The time of its surrogate over that of the true model, at the published start."""


def problems_of(name: str, programs: list[Path]) -> dict[str, Problem]:
    if name == "styrene":
        os.environ["STYRENE"] = str(programs[1].resolve())
        coarse = Problem.load(styrene.FILE).fun
        os.environ["STYRENE"] = str(programs[0].resolve())
        return {"STYRENE": Problem.load(styrene.FILE).replace(surrogate=coarse, surrogate_cost=STYRENE_COST)}
    if name == "bracket":  # One case of its three keeps the campaign affordable.
        bracket = Problem.load(SIMULATORS / "bracket.toml")
        cases = {"tumble": dict(dict(bracket.description.cases)["tumble"])}
        coarse_mesh = {"surrogate": {"refine": 0}, "surrogate_cost": discretised.SURROGATE_COST}
        return {"BRACKET": bracket.replace(parameters={"refine": 2}, cases=cases, **coarse_mesh)}
    if name == "tuning":
        return discretised.COARSE_TUNING | {"TRACE": Problem.load(SIMULATORS / "trace.toml")}
    return discretised.MISLEADING if name == "misleading" else discretised.COARSE_UNSEEN


def feasible_values(history: History, cost: float = math.inf) -> Array:
    """The objectives, to be minimized, of the feasible full evaluations within that cost."""
    return history.F[history.feasible & (history.cost <= cost)] * history.description.signs


def reference(name: str, problem: Problem, length: int) -> dict[str, Any]:
    """The best known front, from two runs of ``length`` × (n + 1) evaluations of the full model alone."""
    stored = json.loads(REFERENCES.read_text("utf-8")) if REFERENCES.exists() else {}
    if name not in stored:
        options: dict[str, Any] = {"max_evals": length * (problem.n_var + 1), "progress": False}
        runs = [dmsopt.minimize(problem.replace(surrogate=None), seed=seed, **options) for seed in (101, 102)]
        F = np.vstack([feasible_values(run.history) for run in runs])
        if problem.n_obj == 1:
            stored[name] = {"best": F.min(), "first": F[0, 0]}
        else:
            front = moocore.filter_dominated(F)
            ideal, nadir = front.min(axis=0).tolist(), front.max(axis=0).tolist()
            stored[name] = {
                "ideal": ideal,
                "nadir": nadir,
                "hypervolume": scoring.hypervolume(F, ideal, nadir),
            }
        stored[name]["length"] = length
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
        REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    return stored[name]


def score(name: str, problem: Problem, history: History, cost: float, length: int) -> float:
    if name == "STYRENE":
        return styrene.score(history, int(np.count_nonzero(history.cost <= cost)))
    known, F = reference(name, problem, length), feasible_values(history, cost)
    if problem.n_obj != 1:
        return scoring.hypervolume(F, known["ideal"], known["nadir"]) / known["hypervolume"]
    excess = (F.min(initial=math.inf) - known["best"]) / (known["first"] - known["best"])
    return float(np.clip(-np.log10(max(excess, 1e-300)) / DECADES, 0, 1))


def records(store: Store, problems: dict[str, Problem], options: argparse.Namespace) -> list[Record]:
    """Those of the store's solver, which is "coarse" or "full". Missing runs are made."""
    keys = [(name, seed) for name in problems for seed in range(1, options.seeds + 1)]
    costs = [k for k in COSTS if k <= options.coarse_cost or store.solver.startswith("full")]
    for name, seed in keys:
        if (name, seed) in store.records() and store.solver.split("-")[0] not in options.rerun:
            continue
        problem = (
            problems[name] if store.solver.startswith("coarse") else problems[name].replace(surrogate=None)
        )
        unit, began = problem.n_var + 1, time.process_time()
        result = dmsopt.minimize(
            problem, max_evals=costs[-1] * unit, seed=seed, batch_size=options.batch_size, progress=False
        )
        if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
            raise KeyboardInterrupt
        cpu, length = round(time.process_time() - began, 2), options.reference_length
        scores = {str(k): round(score(name, problem, result.history, k * unit, length), 4) for k in costs}
        store.keep(Record(name, seed, costs[-1], result.nfev, cpu, dict(scores)))
    return [store.records()[key] for key in keys]


def table(full: list[Record], coarse: list[Record]) -> str:
    def at(runs: list[Record], cost: int, name: str | None = None) -> paired.Values:
        return {(r.problem, r.seed): r.scores[str(cost)] or 0 for r in runs if name in (None, r.problem)}

    reached = [k for k in (4, COSTS[-1]) if all(run.budget >= k for run in coarse)]
    columns = [("Full only", full, k) for k in (4, COSTS[-1])] + [("With coarse", coarse, k) for k in reached]
    rows = [["Problem", *(f"{title}, {k}(n+1)" for title, _, k in columns)]]
    for name in [*dict.fromkeys(run.problem for run in full), None]:
        means = (paired.estimate(at(runs, k, name)).mean for _, runs, k in columns)
        rows.append([name or "Mean", *(f"{mean:.3f}" for mean in means)])
    leads = (f"{paired.difference(at(coarse, k), at(full, COSTS[-1])):+.3f} at {k}(n+1)" for k in reached)
    return f"{markdown(rows)}\n\nLead over the full model alone at {COSTS[-1]}(n+1): {', '.join(leads)}\n"


def main() -> None:
    parser = argparse.ArgumentParser("python -m profiles.coarse_model", description=__doc__)
    add = parser.add_argument
    add("sets", nargs="+", choices=["tuning", "misleading", "unseen", "bracket", "styrene"])
    add("--problems", nargs="+", help="only these")
    add("--seeds", type=int, default=3)
    add("--batch-size", type=int, default=1)
    add("--coarse-cost", type=int, default=COSTS[-1], choices=COSTS[2:], help="at which its runs stop")
    add("--rerun", nargs="+", choices=["full", "coarse"], default=[])
    add("--styrene", nargs=2, type=Path, metavar="PROGRAM", help="the true model and the surrogate")
    add(
        "--reference-length", type=int, default=100, help="of the runs for a new reference, in units of n + 1"
    )
    add("--root", type=Path, default=Path(__file__).parent, help="holds results/")
    options = parser.parse_args()
    if "styrene" in options.sets and not options.styrene:
        parser.error("the set styrene needs --styrene")
    suffix = f"-batch-{options.batch_size}" * (options.batch_size > 1)
    for name in options.sets:
        problems = problems_of(name, options.styrene)
        if problems := {key: one for key, one in problems.items() if key in (options.problems or problems)}:
            stores = (Store(options.root, "coarse-model", kind + suffix) for kind in ("full", "coarse"))
            print(table(*(records(store, problems, options) for store in stores)), flush=True)


if __name__ == "__main__":
    main()
