"""The problems on real simulators, beside NOMAD, NSGA-II and Optuna's TPE.

Runs that have a record in results/simulators/ are not repeated. A score is the hypervolume of a run's
feasible points, relative to that of the front of all stored runs.
"""

import argparse
import importlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import fmean, median
from typing import Any

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

import dmsopt
from dmsopt.blackbox.call import Caller
from dmsopt.cli.source import load_source
from dmsopt.core.arrays import Array
from dmsopt.problem.bounds import multiple
from dmsopt.records.assessment import assess
from problems.choices import Mixed
from profiles import paired, scoring
from profiles.recorder import Recorder
from profiles.solvers import PEERS
from profiles.store import Record, Store, trace
from profiles.summary import markdown

_HOME = Path(__file__).parents[1] / "problems" / "simulators"
SOURCES = {name: str(_HOME / f"{name}.toml") for name in ("amplifier", "driver", "aerofoil")}
SOURCES["network"] = "problems.simulators.network:problem"
BUDGETS = (10, 30)
"""In units of n + 1 evaluations."""
TIMEOUT = 20.0


@cache
def load(name: str) -> dmsopt.Problem:
    return load_source(SOURCES[name]).problem


class Coded:
    """A named problem on a plain vector, as a peer's user would state it.

    It holds the logarithm of a log variable, and the number of steps of a stepped one or of a choice.
    """

    def __init__(self, named: dmsopt.Problem) -> None:
        self.known = known = named.description
        self._trial = Caller(named.fun, known, TIMEOUT)
        self.lower, self.upper = self.code(named.lower), self.code(named.upper)

    def code(self, x: Array) -> Array:
        parts = zip(x, self.known.log, self.known.granularity, strict=True)
        return np.array(
            [np.log(v) if log else round(v / step) if step else v for v, log, step in parts], float
        )

    def __call__(self, u: Array) -> tuple[Array, Array]:
        known = self.known
        parts = zip(u, known.log, known.granularity, strict=True)
        x = [np.exp(v) if log else multiple(round(v), step) if step else v for v, log, step in parts]
        point = known.canonical(np.clip(x, known.lower, known.upper))
        e = assess(point, self._trial(point, 0), known)
        if not e.f:
            return np.full(len(known.objectives), np.nan), np.full(len(known.constraints), np.nan)
        return known.signs * e.f, np.array(e.g)

    def problem(self) -> dmsopt.Problem:
        known, bounds = self.known, list(zip(self.lower, self.upper, strict=True))
        whole, counts = np.array(known.granularity) > 0, (len(known.objectives), len(known.constraints))
        start = self.code(known.resting)
        return dmsopt.Problem(self, bounds, x0=start, integrality=whole, n_obj=counts[0], n_con=counts[1])

    def mixed(self) -> Mixed:
        """With the unordered choices and the conditions, for the peers that know them."""
        known, kinds = self.known, list[Any]()
        for i, bounds in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            bounds = tuple(map(int, bounds)) if known.granularity[i] else bounds  # type: ignore[assignment]
            kinds.append(len(known.choices[i]) if known.choices[i] and not known.ordered[i] else bounds)
        when = {i: (parent, int(level)) for i in known.conditional for parent, (level,) in known.when[i]}
        return Mixed(self, kinds, len(known.objectives), len(known.constraints), when)


Solve = Callable[[dmsopt.Problem, Recorder, int, int], None]


def ours(method: str, named: dmsopt.Problem, run: Recorder, budget: int, seed: int) -> None:
    timeout = TIMEOUT if isinstance(named.fun, dmsopt.Executable) else None
    result = dmsopt.minimize(
        named, method=method, max_evals=budget, seed=seed, timeout=timeout, progress=False
    )
    if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
        raise KeyboardInterrupt
    history = result.history
    run.rows = list(
        np.column_stack([history.X, named.description.signs * history.F, history.G, np.zeros(len(history))])
    )


def mixed_peer(name: str, named: dmsopt.Problem, run: Recorder, budget: int, seed: int) -> None:
    coded = Coded(named)
    rest = coded.code(coded.known.resting)
    solve = getattr(importlib.import_module("profiles.peers.mixed"), name)
    solve(
        coded.mixed(), lambda design: run([design.get(f"x{i}", u) for i, u in enumerate(rest)]), budget, seed
    )


SOLVERS: dict[str, Solve] = {
    "auto": partial(ours, "auto"),
    "auto-fast": partial(ours, "auto-fast"),
    "nomad": lambda named, *arguments: PEERS["nomad"].solve(*arguments),
    "nsga2-20": partial(mixed_peer, "genetic"),
    "tpe": partial(mixed_peer, "tpe"),
}


def measure(solver: str, name: str, seed: int) -> Record:
    """The record's only score is the share of the evaluations that failed; its trace gives the others."""
    named = load(name)
    run, budget = Recorder(Coded(named).problem()), BUDGETS[-1] * (named.n_var + 1)
    with threadpool_limits(1):
        SOLVERS[solver](named, run, budget, seed)
    del run.rows[budget:]
    if (failed := float(np.isnan(run.F[:, 0]).mean())) == 1 and len(run) > 1:
        raise SystemExit(f"every evaluation failed; see why with: dmsopt check {SOURCES[name]}")
    front = [[row[0], 0, *row[2:]] for row in trace(run)]
    return Record(name, seed, BUDGETS[-1], len(run), 0.0, {"failed": round(failed, 3)}, run.cut_short, front)


def scores(runs: list[Record], everything: list[Record], budget: int) -> list[float]:
    """Of runs on one problem."""
    problem = load(runs[0].problem)

    def front(records: list[Record], evaluations: float) -> Array:
        rows = [row[2:] for record in records for row in record.trace or [] if row[0] <= evaluations]
        return np.reshape(rows, (-1, problem.n_obj or 1))

    best = moocore.filter_dominated(front([r for r in everything if r.problem == runs[0].problem], np.inf))
    volume = partial(scoring.hypervolume, ideal=best.min(axis=0), nadir=best.max(axis=0))
    return [volume(front([run], budget * (problem.n_var + 1))) / volume(best) for run in runs]


def tables(root: Path, seeds: int) -> str:
    stored = {solver: Store(root, "simulators", solver).records() for solver in SOLVERS}
    everything = [record for records in stored.values() for record in records.values()]
    complete = {
        solver: [[records[name, seed] for seed in range(1, seeds + 1)] for name in SOURCES]
        for solver, records in stored.items()
        if all((name, seed) in records for name in SOURCES for seed in range(1, seeds + 1))
    }
    parts = []
    for budget in BUDGETS:
        rows = [[f"{budget}(n+1) evaluations", *SOURCES, "Mean", "Lead of auto"]]
        by_run = {}
        for solver, groups in complete.items():
            found = [scores(runs, everything, budget) for runs in groups]
            by_run[solver] = {
                (run.problem, run.seed): score
                for runs, one in zip(groups, found, strict=True)
                for run, score in zip(runs, one, strict=True)
            }
            lead = None if solver == "auto" else paired.difference(by_run.get("auto", {}), by_run[solver])
            cells = [f"{fmean(one):.2f} ({min(one):.2f}–{max(one):.2f})" for one in found]
            rows.append([solver, *cells, f"{fmean(map(fmean, found)):.2f}", f"{lead:+.2f}" if lead else ""])
        parts.append(markdown(rows))
    rows = [["Failed evaluations", *SOURCES, "Runs that ended early"]]
    for solver, groups in complete.items():
        cells = [f"{median(run.scores['failed'] or 0 for run in runs):.0%}" for runs in groups]
        sizes = [BUDGETS[-1] * (load(name).n_var + 1) for name in SOURCES]
        early = sum(run.evaluations < size for runs, size in zip(groups, sizes, strict=True) for run in runs)
        rows.append([solver, *cells, str(early)])
    return "\n\n".join([*parts, markdown(rows)])


def main() -> None:
    parser = argparse.ArgumentParser("python -m profiles.simulators", description=__doc__)
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--problems", nargs="+", choices=SOURCES, default=list(SOURCES))
    parser.add_argument("--rerun", nargs="+", choices=SOLVERS, default=[], help="forget these solvers' runs")
    parser.add_argument("--seeds", type=int, default=5, help="use the seeds 1 to SEEDS (default 5)")
    parser.add_argument("--root", type=Path, default=Path(__file__).parent, help="holds results/")
    options = parser.parse_args()
    wanted = [(name, seed) for seed in range(1, options.seeds + 1) for name in options.problems]
    for solver in options.solvers:
        store = Store(options.root, "simulators", solver)
        if solver in options.rerun:
            store.forget(wanted)
        for name, seed in (key for key in wanted if key not in store.records()):
            store.keep(record := measure(solver, name, seed))
            print(f"{solver} on {name}, seed {seed}: {record.evaluations} evaluations", flush=True)
    print(tables(options.root, options.seeds))


if __name__ == "__main__":
    main()
