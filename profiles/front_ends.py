"""How close "auto" comes to the ends of the welded beam's front: ``python -m profiles.front_ends``."""

import numpy as np

import dmsopt
import problems
from profiles.summary import markdown

ENDS = np.array([2.381, 2.1952 / (10**3 * 5)])
"""The least cost, and the deflection of the largest section."""

if __name__ == "__main__":
    rows = [["Method", "Cost, median", "By seed", "Deflection, median", "By seed"]]
    for method in "auto", "auto-fast":
        beam, rows = problems.get("WELDED_BEAM"), [*rows, [f'`"{method}"`']]
        runs = [
            dmsopt.minimize(beam, method=method, max_evals=300, seed=s, progress=False) for s in range(1, 10)
        ]
        for excess in np.maximum(100 * (np.array([run.F.min(axis=0) for run in runs]) / ENDS - 1), 0).T:
            rows[-1] += [f"{np.median(excess):.1f}%", " / ".join(f"{value:.1f}" for value in excess)]
    print(markdown(rows))
