"""The CPU time that outputs and formulas cost, and that of a plain problem beside another checkout.

    python -m profiles.output_cost [CHECKOUT]

The function costs almost nothing. "dms" is the method with the least work of its own, so it shows the most.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt

EVALUATIONS, SEEDS, VARIABLES = 300, 3, 6
ROUNDS = 5
"""The checkouts take turns so often, and the least time counts, since other jobs can only add to it."""


def milliseconds(function: Any, **keywords: Any) -> float:
    """The CPU time for each evaluation, with a journal."""
    spent, count = 0.0, 0
    for seed in range(SEEDS):
        with tempfile.TemporaryDirectory() as directory:
            began = time.process_time()
            journal = Path(directory, "journal.jsonl")
            count += dmsopt.minimize(
                function, max_evals=EVALUATIONS, seed=seed, journal=journal, **keywords
            ).nfev
            spent += time.process_time() - began
    return 1000 * spent / count


def on_arrays(x: np.ndarray) -> Any:
    return [x @ x, (x - 1) @ (x - 1)], [0.3 - x[0]]


def by_name(p: dict[str, Any]) -> dict[str, Any]:
    (near, far), (margin,) = on_arrays(np.array([p[f"x{i}"] for i in range(VARIABLES)]))
    return {"near": near, "far": far, "margin": margin}


NAMED: dict[str, Any] = {
    "variables": {f"x{i}": (-2, 3) for i in range(VARIABLES)},
    "objectives": ["near", "far"],
    "limits": {"margin": (None, 0)},
}


def plain_problems() -> dict[str, float]:
    """These run on every release since 0.2."""
    times = {}
    for method in "dms", "auto":
        times[f"{method}, arrays"] = milliseconds(
            on_arrays, bounds=[(-2, 3)] * VARIABLES, n_con=1, method=method
        )
        times[f"{method}, named"] = milliseconds(by_name, method=method, **NAMED)
    return times


def beside(checkout: Path) -> None:
    ours, theirs = list[dict[str, float]](), list[dict[str, float]]()
    for _ in range(ROUNDS):
        for root, times in (Path(__file__).parents[1], ours), (checkout, theirs):
            command = [sys.executable, "-P", __file__, "--plain"]
            printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(root)})
            times.append(json.loads(printed))
    print("| Problem without formulas | ms here | ms there | Ratio |\n|---|---|---|---|")
    for name in ours[0]:
        here, there = (min(one[name] for one in times) for times in (ours, theirs))
        print(f"| {name} | {here:.2f} | {there:.2f} | {here / there:.2f} |")


def main() -> None:
    if sys.argv[1:] == ["--plain"]:
        print(json.dumps(plain_problems()))
        return
    field = np.random.default_rng(0).random(10_000)
    peak = {"formulas": {"peak": "far + max(abs(field))"}, "objectives": ["near", "peak"]}
    print("| Outputs | ms for each evaluation |\n|---|---|")
    for name, size, more in (
        ("Three numbers", 0, {}),
        ("And a vector of 100", 100, {}),
        ("And a vector of 10,000", 10_000, {}),
        ("The same, in a formula", 10_000, peak),
    ):

        def function(p: dict[str, Any], size: int = size) -> dict[str, Any]:
            return by_name(p) | ({"field": field[:size] * p["x0"] / 3} if size else {})

        print(f"| {name} | {milliseconds(function, method='dms', **NAMED | more):.2f} |")
    if sys.argv[1:]:
        beside(Path(sys.argv[1]).absolute())


if __name__ == "__main__":
    main()
