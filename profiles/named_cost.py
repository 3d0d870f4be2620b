"""The CPU time of a named problem beside its array form, which must evaluate the same points.

python -m profiles.named_cost
"""

import time
from typing import Any

import numpy as np

import dmsopt
from dmsopt.core.arrays import Array

EVALUATIONS, SEEDS = 500, range(3)


def outputs(x: Array) -> tuple[float, float, float]:
    """Two distances and a load. They cost almost nothing, so that the names show as much as they can."""
    return float(x @ x), float((x - 1) @ (x - 1)), x[0] + x[-1]


def as_arrays(n: int) -> dmsopt.Problem:
    def fun(x: Array) -> tuple[list[float], list[float]]:
        near, far, load = outputs(x)
        return [near, far], [load - 1.5]

    return dmsopt.Problem(fun, [(-2, 3)] * n, n_obj=2, n_con=1)


def by_name(n: int) -> dmsopt.Problem:
    def fun(p: dict[str, float]) -> dict[str, float]:
        return dict(zip(("near", "far", "load"), outputs(np.array(list(p.values()))), strict=True))

    variables = {f"v{i}": (-2, 3) for i in range(n)}
    return dmsopt.Problem(fun, variables=variables, objectives=["near", "far"], limits={"load": (None, 1.5)})


def timed(problem: dmsopt.Problem, **options: Any) -> tuple[float, Array]:
    start = time.process_time()
    history = dmsopt.minimize(problem, max_evals=EVALUATIONS, **options).history
    return (time.process_time() - start) / len(history), history.X


def main() -> None:
    timed(by_name(2))  # Imports
    print("| Method | Variables | Arrays, ms | Named, ms | Ratio | Same points |\n|---|---|---|---|---|---|")
    for method in "auto", "auto-fast", "dms":
        for n in 3, 30:
            runs = [[timed(form(n), method=method, seed=s) for form in (as_arrays, by_name)] for s in SEEDS]
            arrays, named = 1e3 * np.mean([[cpu for cpu, _ in pair] for pair in runs], axis=0)
            same = "yes" if all(np.array_equal(a[1], b[1]) for a, b in runs) else "no"
            print(
                f"| {method} | {n} | {arrays:.2f} | {named:.2f} | {named / arrays:.2f} | {same} |", flush=True
            )


if __name__ == "__main__":
    main()
