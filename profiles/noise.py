"""Noisy problems: what the returned points are truly worth, and how honest their reported values are.

``python -m profiles.noise`` makes the runs that results/noise/ lacks and prints their tables.
"""

import argparse
import json
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

import dmsopt
import problems
from dmsopt.core.arrays import Array
from profiles import paired, scoring
from profiles.recorder import Recorder
from profiles.solvers import peer

RESULTS = Path(__file__).parent / "results" / "noise"
OF_THE_RANGE = 0.05
"""σ over the front's range, and over a noisy constraint's spread in the box."""
OF_THE_DESCENT = 0.01
"""With one objective, σ over |f(x0) − f*|."""


class Case(NamedTuple):
    """Problems, the kind of their noise, and the budget in units of n + 1 evaluations."""

    tuned: str
    untuned: str
    kind: str = "normal"
    budget: int = 30


_FEW = "Fonseca_moved MOP2_moved", "Far1_moved INJECTOR"
CASES = {
    "fronts": Case(
        "Fonseca_moved SP1_moved Kursawe_moved MOP2_moved DISC_BRAKE CRASH CURVED_CONVEX",
        "Far1_moved SYM_PART CTP1 INJECTOR I_BEAM ROTATED_LINE ZCAT1",
    ),
    "single": Case("BRANIN MW07 MW09 ELLIPSOID_3 ACKLEY_3", "MW13 MW15 ROSENBROCK_3 OPTENG_RBF", budget=100),
    "limits": Case("BNH DISC_BRAKE", "SRN CTP1", "limits"),
    "heavy": Case(*_FEW, "heavy"),
    "varying": Case(*_FEW, "varying"),
    "none": Case(*_FEW, "none"),
}
SMALL = "Fonseca_moved", "Far1_moved", "SYM_PART"
"""All that GPSampler can be afforded on."""


class Noisy:
    """A problem's function with noise added. The k-th evaluation gets the same draw for every solver.

    "heavy" is Student's t with 2 degrees of freedom, "varying" has σ from 0.2 to 2 times as large along
    the first variable, and "limits" puts noise on the constraints too.
    """

    def __init__(self, name: str, kind: str, seed: int) -> None:
        self.problem = problem = problems.get(name)
        self._kind, self._rng = kind, np.random.default_rng([zlib.crc32(name.encode()), seed])
        self.truth = Recorder(problem)
        if problem.n_obj == 1:
            self.best = problems.best_value(name) or 0.0
            descent = self.truth(np.ravel(np.asarray(problem.x0)))[0] - self.best
            self.sigma = OF_THE_DESCENT * np.abs(descent)
        else:
            known = scoring.reference(name)
            self.sigma = OF_THE_RANGE * np.subtract(known["nadir"], known["ideal"])
        self._of_limits: Array | float = 0.0
        if kind == "limits":
            box = np.random.default_rng(0).uniform(problem.lower, problem.upper, (200, problem.n_var))
            self._of_limits = OF_THE_RANGE * np.ptp(
                np.percentile([self.truth(x)[1] for x in box], [25, 75], axis=0), axis=0
            )

    def scale(self, X: Array) -> Array:
        """σ at each point, for each objective."""
        if self._kind != "varying":
            return self.sigma
        t = ((X - self.problem.lower) / (self.problem.upper - self.problem.lower))[..., :1]
        return self.sigma * 0.2 * 10**t

    def __call__(self, x: Array) -> Any:
        f, g = self.truth(x)
        draws = self._rng.standard_t(2, len(f)) if self._kind == "heavy" else self._rng.normal(size=len(f))
        f = f + self.scale(x) * draws * (self._kind != "none")
        return (f, g + self._of_limits * self._rng.normal(size=len(g))) if len(g) else f


Returned = tuple[Array, Array, Array | None]
"""The points, their reported objectives, and the standard errors of those if there are any."""


def ours(**options: Any) -> Callable[[Recorder, int, int], Returned]:
    def solve(run: Recorder, budget: int, seed: int) -> Returned:
        problem = run.problem.replace(fun=run.fun)
        result = dmsopt.minimize(problem, max_evals=budget, seed=seed, progress=False, **options)
        if result.status is dmsopt.Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result.X, result.F, result.F_std if options.get("noisy") else None

    return solve


def theirs(solve: Callable[[Recorder, int, int], None]) -> Callable[[Recorder, int, int], Returned]:
    """A peer returns the nondominated among all the values that it has seen, as Optuna's best_trials does."""

    def returned(run: Recorder, budget: int, seed: int) -> Returned:
        solve(run, budget, seed)
        del run.rows[budget:]
        rows = np.flatnonzero(scoring.feasible(run))
        rows = rows[moocore.is_nondominated(run.F[rows])]
        return run.X[rows], run.F[rows], None

    return returned


def _gp_sampler(run: Recorder, budget: int, seed: int) -> None:
    """With its own model of the noise."""
    from profiles.peers import bayesian

    bayesian._study(run, budget, bayesian.optuna.samplers.GPSampler, worst=np.inf, seed=seed)


SOLVERS = {
    "noisy": ours(noisy=True),
    "auto": ours(),
    "noise-free": ours(),
    "nsga2-20": theirs(peer("evolutionary.nsga2", population=20)),
    "tpe": theirs(peer("bayesian.tpe")),
    "gp-sampler": theirs(_gp_sampler),
}


def measure(case: Case, solver: str, name: str, seed: int) -> dict[str, Any]:
    """One run. ``score`` is the true score of what it returned, or for one objective the true error in σ."""
    noisy = Noisy(name, "none" if solver == "noise-free" else case.kind, seed)
    run = Recorder(noisy.problem.replace(fun=noisy))
    with threadpool_limits(1):
        X, F, errors = SOLVERS[solver](run, case.budget * (noisy.problem.n_var + 1), seed)
    truth = Recorder(noisy.problem)
    for x in X:
        truth(x)
    feasible = scoring.feasible(truth)
    if run.q == 1:
        score = (truth.F[feasible, 0].min(initial=math.inf) - noisy.best) / noisy.sigma[0]
    else:
        score = scoring.score(name, truth.F[feasible])
    optimism = (truth.F - F) / noisy.scale(X)
    record = {"score": score, "points": len(X), "feasible": feasible.mean(), "bias": optimism.mean()}
    record |= {"error": np.abs(optimism).mean(), "cpu": 1000 * run.cpu[-1] / len(run)}
    if errors is not None:
        record["covered"] = (np.abs(truth.F - F) <= 1.96 * errors).mean()
    return {key: float(f"{value:.4g}") if math.isfinite(value) else None for key, value in record.items()}


def load(case: str, solver: str) -> dict[tuple[str, int], dict[str, Any]]:
    path = RESULTS / f"{case}.{solver}.jsonl"
    records = map(json.loads, path.read_text("utf-8").splitlines() if path.exists() else [])
    return {(record["problem"], record["seed"]): record for record in records}


def run_missing(case: str, solver: str, names: list[str], seeds: int, again: bool) -> None:
    records = load(case, solver)
    RESULTS.mkdir(exist_ok=True)
    for key in ((name, seed) for name in names for seed in range(1, seeds + 1)):
        if (again or key not in records) and (solver != "gp-sampler" or key[0] in SMALL):
            records[key] = {"problem": key[0], "seed": key[1]} | measure(CASES[case], solver, *key)
            lines = (json.dumps(records[key], separators=(",", ":")) + "\n" for key in sorted(records))
            (RESULTS / f"{case}.{solver}.jsonl").write_text("".join(lines), "utf-8")


def table(case: str, names: list[str]) -> str:
    """Means over runs, but the median of one objective's errors. Differences are paired."""
    single, columns = case == "single", ("bias", "error", "covered", "feasible", "points", "cpu")
    lines = [
        f"| | Runs | {'Median error / σ | Noisy over it' if single else 'True score | Noisy less it'} "
        "| Optimism / σ | Mean miss / σ | Covered | Feasible | Points | CPU, ms |",
        "|---" * 10 + "|",
    ]
    runs = {solver: {k: r for k, r in load(case, solver).items() if k[0] in names} for solver in SOLVERS}
    scores = {
        solver: {key: math.inf if r["score"] is None else r["score"] for key, r in records.items()}
        for solver, records in runs.items()
    }
    for solver, score in ((solver, score) for solver, score in scores.items() if score):
        middle, against = (np.median if single else np.mean)([*score.values()]), ""
        shared = [scores["noisy"][key] for key in score if key in scores["noisy"]]
        if solver != "noisy" and shared:
            if not single:
                against = f"{paired.difference(scores['noisy'], score):+.3f}"
            elif solver != "noise-free":
                against = f"{np.median(shared) / middle:.2f}"
        cells = [solver, str(len(score)), f"{middle:.3f}", against]
        for column in columns:
            values = [r[column] for r in runs[solver].values() if r.get(column) is not None]
            cells.append(f"{np.mean(values):.{0 if column == 'points' else 2}f}" if values else "")
        lines.append(f"| {' | '.join(cells)} |".replace("| -", "| −"))
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser("python -m profiles.noise", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS, default=["noisy"], help="those to run")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rerun", action="store_true", help="replace their stored runs")
    options = parser.parse_args()
    for case in options.cases:
        tuned, untuned = CASES[case].tuned.split(), CASES[case].untuned.split()
        for solver in options.solvers:
            run_missing(case, solver, tuned + untuned, options.seeds, options.rerun)
        print(f"\n{case}, all problems\n\n{table(case, tuned + untuned)}")
        print(f"\n{case}, those not tuned on\n\n{table(case, untuned)}")


if __name__ == "__main__":
    main()
