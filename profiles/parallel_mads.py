"""The parallel versions of MADS on a simulated clock: ``python -m profiles.parallel_mads [PART...]``.

The parts are speedup, psd and coop. Each writes profiles/results/parallel_mads_PART.md. As in
Le Digabel et al., no method uses a model: there is no search step, and polls are OrthoMADS 2n
ordered by the last success.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
import problems
from dmsopt.methods import mads
from dmsopt.methods.coop_mads import coop_mads
from dmsopt.methods.psd_mads import psd_mads

RESULTS = Path(__file__).parent / "results"
WORKERS = 64
# Only the speed-up is about time. Elsewhere the solver's CPU is left off the clock, so that runs repeat.
UNEVEN = dmsopt.Simulation(1.0, sigma=0.7, charge_cpu=False)
PMADS = mads(searches=())


def speedup() -> Iterator[list[str]]:
    """500 evaluations of 1 s on ROSENBROCK_32, with the solver's CPU time charged; medians of 5 seeds.

    The speed-up is the time of one worker over that of several, for the same evaluation times.
    """

    def seconds(workers: int, sigma: float, asynchronous: bool) -> np.ndarray:
        options: dict[str, Any] = {"workers": workers, "asynchronous": asynchronous, "max_evals": 500}
        problem, clock = problems.get("ROSENBROCK_32"), dmsopt.Simulation(1.0, sigma=sigma)
        runs = [dmsopt.minimize(problem, method=PMADS, simulate=clock, seed=s, **options) for s in range(5)]
        assert all(run.nfev == 500 for run in runs)
        return np.array([run.history.finished.max() for run in runs])

    yield ["Times", "Workers", "pMADS-S, s", "pMADS-A, s", "pMADS-S speed-up", "pMADS-A speed-up"]
    for label, sigma in [("constant", 0.0), ("log-normal, σ = 0.7", 0.7)]:
        alone = seconds(1, sigma, False)
        for workers in (8, WORKERS):
            times = [seconds(workers, sigma, asynchronous) for asynchronous in (False, True)]
            yield [
                label,
                str(workers),
                *(f"{np.median(v):.1f}" for v in [*times, *(alone / t for t in times)]),
            ]


def psd() -> Iterator[list[str]]:
    """The best value on 64 workers, log-normal times (σ = 0.7); medians of 3 seeds."""
    yield ["Problem", "Evaluations", "Start", "pMADS-A", "PSD-MADS"]
    for n, budget in [(100, 5000), (500, 10_000)]:
        for name, problem in problems.large(n).items():
            values = [best(problem, method, WORKERS, budget, 3) for method in (PMADS, psd_mads())]
            start = dmsopt.minimize(problem, method=PMADS, max_evals=1).fun
            yield [name, f"{budget:,}", *(f"{value:.4g}" for value in [start, *values])]


def coop() -> Iterator[list[str]]:
    """The gap to the best known value after at most 3,000 evaluations; medians of 7 seeds.

    One MADS runs on one worker, the others on 8 with log-normal times (σ = 0.7).
    """
    comparison = {
        "One MADS": (PMADS, 1),
        "pMADS-A": (PMADS, 8),
        "COOP-MADS": (coop_mads(searches=()), 8),
        "with cache search": (coop_mads(cache_search=True, searches=()), 8),
    }
    yield ["Problem", "n", *comparison]
    for name, problem in problems.MULTIMODAL.items():
        values = np.array(
            [best(problem, method, workers, 3000, 7) for method, workers in comparison.values()]
        )
        gaps = values - (problems.best_value(name) or 0.0)
        yield [name, str(problem.n_var), *("< 1e-6" if gap < 1e-6 else f"{gap:.3g}" for gap in gaps)]


def best(problem: dmsopt.Problem, method: Any, workers: int, budget: int, seeds: int) -> float:
    options: dict[str, Any] = {"method": method, "workers": workers, "max_evals": budget, "simulate": UNEVEN}
    runs = (dmsopt.minimize(problem, asynchronous=True, seed=seed, **options) for seed in range(seeds))
    return float(np.median([run.fun if run.success else np.inf for run in runs]))


def main() -> None:
    parts = {part.__name__: part for part in (speedup, psd, coop)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    RESULTS.mkdir(exist_ok=True)
    for name in names:
        lines = [f"Simulated, without models. {' '.join((parts[name].__doc__ or '').split())}", ""]
        for i, row in enumerate(parts[name]()):
            print(*row, sep="\t", flush=True)
            lines += [f"| {' | '.join(row)} |"] + ["|---" * len(row) + "|"] * (i == 0)
        (RESULTS / f"parallel_mads_{name}.md").write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
