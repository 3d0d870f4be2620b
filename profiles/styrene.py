"""Score a run of problems/styrene.toml: python -m profiles.styrene DIR

The score is the hypervolume below the origin, relative to that of the parallel BoostDMS front in
Table A1 of Tavares et al., which took 20,000 evaluations.
"""

import sys

import numpy as np

import dmsopt
from profiles.scoring import DATA


def score(F: np.ndarray) -> float:
    published = np.loadtxt(DATA / "styrene_front.csv", delimiter=",", skiprows=1)
    return dmsopt.metrics.hypervolume(F, np.zeros(3)) / dmsopt.metrics.hypervolume(published, np.zeros(3))


if __name__ == "__main__":
    history = dmsopt.Result.load(sys.argv[1]).history
    for count in (*range(300, len(history), 300), len(history)):
        feasible, failed = history.feasible[:count], history.failed[:count].sum()
        value = score(history.F[:count][feasible])
        print(f"{count} evaluations, {failed} failed, {feasible.sum()} feasible: {value:.4f}")
