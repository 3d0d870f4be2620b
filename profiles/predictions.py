"""Whether ``predict``, ``importance`` and ``tolerance`` tell the truth, against fresh evaluations.

Runs and fresh evaluations are kept in runs/predictions/, so that a change to the model needs no simulator.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
from scipy.stats import qmc

import dmsopt
from dmsopt.analysis.importance import importance
from dmsopt.analysis.region import Region
from dmsopt.cli.source import load_source
from dmsopt.core.arrays import Array
from dmsopt.records.export import error_column
from dmsopt.records.named_values import goal_values
from problems.formulas import TUNING, UNSEEN
from profiles.summary import markdown

HOME = Path(__file__).parent
BUDGETS = (10, 30)
"""In units of n + 1 evaluations."""
FRESH, STEP = 50, 0.05
"""So many fresh designs, each within this share of every range from a design of the front."""
SAMPLES, TOLERANCE = 200, 0.01
"""So many real runs, within this share of every range from the front's design nearest to a limit."""
TIE = 0.025
"""Direct indices that differ by less are a tie, which their own sample cannot decide."""


def source(name: str) -> Callable[[], dmsopt.Problem]:
    return lambda: load_source(name).problem


STUDIES = TUNING | UNSEEN
PROBLEMS: dict[str, tuple[Callable[[], dmsopt.Problem], int]] = {
    "welded beam": (source("pymoo:welded_beam"), 1024),
    "car side": (source("pymoo:carside"), 512),
    **{name.lower(): (STUDIES[name].stated, 256) for name in ("ARM", "ABSORBERS", "ANTENNA")},
    "network": (source("problems.simulators.network:problem"), 256),
    **{
        name: (source(str(HOME.parent / "problems" / "simulators" / f"{name}.toml")), 256)
        for name in ("driver", "amplifier")
    },
    "ladder": (STUDIES["LADDER"].stated, 64),
    "corbel": (STUDIES["CORBEL"].stated, 256),
}
"""Each with the size of its direct Sobol' sample, which costs n + 2 times as many evaluations."""


def cached(path: Path, compute: Callable[[], Any]) -> Any:
    if not path.exists():
        path.write_text(json.dumps(compute()), "utf-8")
    return json.loads(path.read_text("utf-8"))


def true_goals(problem: dmsopt.Problem, designs: Any) -> list[dict[str, float]]:
    """Empty where the evaluation fails."""
    result = dmsopt.evaluate(problem, designs, progress=False)
    if result.status is dmsopt.Status.INTERRUPTED:
        raise KeyboardInterrupt
    return [goal_values(e, result.description) if e.f else {} for e in result.history.evaluations]


def direct_indices(problem: dmsopt.Problem, history: dmsopt.History, size: int) -> dict[str, list[float]]:
    """Total indices of the simulator itself, by Jansen's estimator, without the failed pairs."""
    n = problem.n_var
    A, B = map(Region(history, "bounds").points, np.hsplit(qmc.Sobol(2 * n, seed=1).random(size), 2))
    X = np.vstack([A, B, *(np.where(np.arange(n) == i, B, A) for i in range(n))])
    rows, indices = true_goals(problem, problem.description.canonical(X)), {}
    for name in next(filter(None, rows)):
        Y = np.reshape([row.get(name, np.nan) for row in rows], (n + 2, size))
        indices[name] = (np.nanmean((Y[2:] - Y[0]) ** 2, axis=1) / 2 / np.nanvar(Y[:2])).tolist()
    return indices


def near_the_front(result: dmsopt.Result, rng: np.random.Generator) -> Array:
    """Numbers move by up to ``STEP``; and in each design, one variable that has steps by a step."""
    description, X = result.description, result.X[rng.integers(len(result.X), size=FRESH)]
    lower, upper, steps = np.array([description.lower, description.upper, description.granularity])
    log, moves = np.array(description.log), rng.uniform(-STEP, STEP, X.shape) * (steps == 0)
    X[:, log] *= (upper[log] / lower[log]) ** moves[:, log]
    X[:, ~log] += (moves * (upper - lower))[:, ~log]
    ordered = np.array([o or not c for o, c in zip(description.ordered, description.choices, strict=True)])
    if (stepped := np.flatnonzero((steps > 0) & ordered)).size:
        chosen = rng.choice(stepped, FRESH)
        X[np.arange(FRESH), chosen] += rng.choice([-1, 1], FRESH) * steps[chosen]
    X = description.canonical(np.clip(X, lower, upper))
    same: Any = np.isclose(X[:, None], result.history.X, rtol=1e-12, atol=0).all(axis=2)
    return X[~same.any(axis=1)]


def nearest_to_a_limit(result: dmsopt.Result) -> Array:
    """Far from every limit the chances would all be 1, which tests nothing."""
    sizes = np.nanmedian(np.abs(result.history.G), axis=0) + 1e-300
    return result.X[(result.G / sizes).max(axis=1, initial=-np.inf).argmax()]


def tolerances(result: dmsopt.Result) -> dict[str, Any]:
    """Of the continuous variables."""
    known = result.description
    columns = zip(known.variables, known.lower, known.upper, known.log, known.granularity, strict=True)
    return {
        name: f"{100 * TOLERANCE * np.log(upper / lower)}%" if log else TOLERANCE * (upper - lower)
        for name, lower, upper, log, step in columns
        if not step
    }


def real_shares(problem: dmsopt.Problem, design: Array, sizes: dict[str, Any]) -> dict[str, float]:
    history = dmsopt.evaluate(problem, problem.sample(SAMPLES, around=design, tolerances=sizes)).history
    G, limited = history.G[~history.failed], np.array([side.output for side in history.description.sides])
    return {name: float((G[:, limited == name] <= 0).all(axis=1).mean()) for name in limited.tolist()}


def measure(name: str, seed: int, collect_only: bool) -> list[dict[str, Any]]:
    """A record for each budget. The shorter run is the start of the longer one."""
    problem, home = PROBLEMS[name][0](), HOME / "runs" / "predictions" / name
    home.mkdir(parents=True, exist_ok=True)
    journal, sizes = home / f"{seed}.jsonl", [budget * (problem.n_var + 1) for budget in BUDGETS]
    cached(
        home / f"{seed}-run.json",
        lambda: dmsopt.minimize(problem, max_evals=sizes[-1], seed=seed, journal=journal).status,
    )
    whole, records = dmsopt.Result.load(journal), []
    direct = cached(home / "sobol.json", partial(direct_indices, problem, whole.history, PROBLEMS[name][1]))
    for budget, size in zip(BUDGETS, sizes, strict=True):
        result = dmsopt.Result(
            dmsopt.History(whole.description, whole.history.evaluations[:size]), whole.status, "", 0
        )
        fresh = near_the_front(result, np.random.default_rng(seed))
        true = cached(home / f"{seed}-{budget}-fresh.json", partial(true_goals, problem, fresh))
        design, allowed, shares = nearest_to_a_limit(result), tolerances(result), {}
        if allowed and problem.n_con:
            shares = cached(
                home / f"{seed}-{budget}-cloud.json", partial(real_shares, problem, design, allowed)
            )
        if not collect_only:
            chances = result.tolerance(design, allowed) if shares else {}
            records.append(
                {"problem": name, "seed": seed, "budget": budget}
                | coverage(result, fresh, true)
                | agreement(result, direct)
                | {"chances": [[round(chances[goal]["chance"], 3), share] for goal, share in shares.items()]}
            )
    return records


def coverage(result: dmsopt.Result, fresh: Array, true: list[dict[str, float]]) -> dict[str, Any]:
    """Of the goals that depend on the simulator. ``errors`` is the median of |error| / standard error."""
    ratios = [
        abs(predicted[name] - value) / error
        for predicted, values in zip(result.predict(fresh), true, strict=True)
        for name, value in values.items()
        if (error := predicted.get(error_column(name), 0)) > 0
    ]
    return {"covered": round(fmean(ratio <= 1.96 for ratio in ratios), 3), "errors": round(median(ratios), 3)}


def agreement(result: dmsopt.Result, direct: dict[str, list[float]]) -> dict[str, Any]:
    """Goals of the inputs alone are known exactly, and so are not counted."""
    found, description = result.importance(), result.description
    names = [name for name in direct if not description.is_input(name)]
    shown = [name for name in names if name in found]
    wrong = {}
    for name in shown:
        ours = direct[name][description.variables.index(next(iter(found[name])))]
        if ours < max(direct[name]):
            wrong[name] = [round(ours, 2), round(max(direct[name]), 2)]
    return {"goals": len(names), "shown": len(shown), "wrong": wrong}


def table(records: list[dict[str, Any]]) -> str:
    def cells(some: list[dict[str, Any]]) -> list[str]:
        goals, shown = (sum(r[key] for r in some) for key in ("goals", "shown"))
        chances = [pair for r in some for pair in r["chances"]]
        in_doubt = [pair for pair in chances if 0 < pair[1] < 1]
        gaps = (
            f"{median(abs(a - b) for a, b in pairs):.2f}" if pairs else "" for pairs in (chances, in_doubt)
        )
        wrong = [best - ours for r in some for ours, best in r["wrong"].values()]
        agreed = (f"{shown - sum(gap >= least for gap in wrong)}/{shown}" for least in (0, TIE))
        return [f"{fmean(r['covered'] for r in some):.0%}", f"{shown}/{goals}", *agreed, *gaps]

    head = ["Covered", "Ranked", "Same first variable", "…or tied", "Gap in chance", "…where in doubt"]
    rows = [["", *head]]
    rows += [
        [name, *cells(some)] for name in PROBLEMS if (some := [r for r in records if r["problem"] == name])
    ]
    rows += [[f"All, {b}(n+1)", *cells([r for r in records if r["budget"] == b])] for b in BUDGETS]
    return markdown(rows)


def report_cost() -> float:
    """CPU seconds for the report's analysis, with 1,000 evaluations, 20 variables and 20 outputs as goals."""
    weights = np.random.default_rng(0).standard_normal((20, 20)) * 0.6 ** np.arange(20)

    def outputs(x: Array) -> tuple[Array, Array]:
        y = weights @ x + np.sin(3 * weights @ x**2) / 3
        return y[:2], y[2:] - 5

    problem = dmsopt.Problem(outputs, [(0, 1)] * 20, n_obj=2, n_con=18)
    history = dmsopt.evaluate(problem, problem.sample(1000)).history
    started = time.process_time()
    importance(history, goals_only=True)
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser("python -m profiles.predictions", description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--collect", action="store_true", help="only run the simulators")
    parser.add_argument("--cost", action="store_true", help="time the report's analysis instead")
    options, path = parser.parse_args(), HOME / "results" / "predictions.jsonl"
    if options.cost:
        return print(f"{report_cost():.1f} CPU seconds")
    for name in options.problems:
        for seed in options.seeds:
            new = measure(name, seed, options.collect)
            print(name, seed, *new, sep="\n  ", flush=True)
            if new:
                old = list(map(json.loads, path.read_text("utf-8").splitlines())) if path.exists() else []
                kept = [r for r in old if (r["problem"], r["seed"]) != (name, seed)]
                path.write_text("".join(json.dumps(r) + "\n" for r in kept + new), "utf-8")
    if not options.collect:
        print(table(list(map(json.loads, path.read_text("utf-8").splitlines()))))
    return None


if __name__ == "__main__":
    main()
