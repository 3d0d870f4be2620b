"""CE-MADS beside MADS, LH-MADS and VNS-MADS.

``python -m profiles.mads_searches`` runs the multimodal and constrained problems, and
``python -m profiles.mads_searches --styrene PATH/truth.exe`` runs single-objective STYRENE.
Each prints a table and writes its runs to ``profiles/results/``.
"""

import argparse
import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
import problems
from dmsopt.methods.mads import ce_mads, mads
from dmsopt.search.mads.latin_hypercube import LatinHypercubeSearch
from dmsopt.search.mads.neighbourhood import NeighbourhoodSearch
from dmsopt.search.mads.nelder_mead import NelderMeadSearch
from dmsopt.search.mads.speculative import SpeculativeSearch
from profiles import scoring

RESULTS = Path(__file__).parent / "results"
BUDGETS = (50, 200)
"""In units of n + 1 evaluations."""
STYRENE_BUDGETS = (150, 300, 600)
LARGEST = 10
"""Problems with more variables would take most of the time, and are left out."""

# As in the paper, all four share the Nelder-Mead search and use no models.
_LOCAL = SpeculativeSearch(), NelderMeadSearch()
METHODS = {
    "MADS": mads(searches=_LOCAL),
    "CE-MADS": ce_mads(),
    "LH-MADS": mads(searches=(*_LOCAL, LatinHypercubeSearch())),
    "VNS-MADS": mads(searches=(*_LOCAL, NeighbourhoodSearch())),
}


def analytical(seeds: int) -> dict[str, Any]:
    """The errors by problem and method, as (seeds, budgets) lists."""
    methods = METHODS | {"mads()": mads()}
    header(methods)
    errors: dict[str, Any] = {}
    for name, problem in (problems.MULTIMODAL | problems.CONSTRAINED).items():
        if problem.n_var > LARGEST or name == "OPTENG_RBF":  # The same problem as TCSD.
            continue
        errors[name] = {}
        for label, method in methods.items():
            budget = BUDGETS[-1] * (problem.n_var + 1)
            runs = (dmsopt.minimize(problem, method=method, max_evals=budget, seed=s) for s in range(seeds))
            errors[name][label] = [scoring.errors(name, run.history, BUDGETS) for run in runs]
        row(name, *(f"{np.median(np.array(e)[:, -1]):.0e}" for e in errors[name].values()))
    for title, collection in ("multimodal", problems.MULTIMODAL), ("constrained", problems.CONSTRAINED):
        E = np.array([list(errors[name].values()) for name in collection if name in errors])
        for tolerance in 1e-1, 1e-3:
            counts = (tolerance >= E).sum(axis=(0, 2))
            heading = f"{title}: of {len(E) * seeds} runs, within {tolerance:g} at {BUDGETS} (n + 1)"
            row(heading, *(" / ".join(map(str, count)) for count in counts))
    return errors


def styrene(executable: Path, seeds: int) -> dict[str, Any]:
    """The best feasible values by method, as (seeds, budgets) lists, from the published feasible start."""
    problem = dmsopt.Problem(
        dmsopt.Executable(executable, outputs=["constraint"] * 11 + ["objective"]),
        [(0, 100)] * 8,
        x0=(54, 66, 86, 8, 29, 51, 32, 15),
        n_con=11,
        unrelaxable=[True] * 4 + [False] * 7,
    )
    values: dict[str, Any] = {label: [] for label in METHODS}
    for label, method in METHODS.items():
        for seed in range(seeds):
            history = dmsopt.minimize(
                problem, method=method, max_evals=STYRENE_BUDGETS[-1], seed=seed
            ).history
            f = np.where(history.feasible, history.F[:, 0], math.inf)
            values[label].append([float(f[:budget].min()) for budget in STYRENE_BUDGETS])
    header(METHODS)
    for i, budget in enumerate(STYRENE_BUDGETS):
        row(f"{budget} evaluations", *(f"{np.median(np.array(v)[:, i]):.4g}" for v in values.values()))
    return values


def header(labels: Collection[str]) -> None:
    row("", *labels)
    row(*["---"] * (len(labels) + 1))


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def save(name: str, budgets: tuple[int, ...], runs: dict[str, Any]) -> None:
    """One line per entry, to five digits; null where nothing was feasible."""
    runs = json.loads(json.dumps(runs), parse_float=lambda s: float(f"{float(s):.5g}"), parse_constant=_none)
    lines = [
        f" {json.dumps(key)}: {json.dumps(value)}" for key, value in ({"budgets": budgets} | runs).items()
    ]
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def _none(constant: str) -> None:
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--styrene", type=Path, metavar="EXECUTABLE", help="the simulator of bbopt/styrene")
    parser.add_argument("--seeds", type=int, help="by default 3, or 1 for STYRENE")
    options = parser.parse_args()
    if options.styrene:
        save("mads_searches_styrene", STYRENE_BUDGETS, styrene(options.styrene, options.seeds or 1))
    else:
        save("mads_searches", BUDGETS, analytical(options.seeds or 3))


if __name__ == "__main__":
    main()
