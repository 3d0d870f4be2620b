"""Run and score problems/styrene.toml: python -m profiles.styrene PROGRAM

PROGRAM is your build of truth.exe from https://github.com/bbopt/styrene. The score is the hypervolume
below the origin, relative to that of the parallel BoostDMS front in Table A1 of Tavares et al., which
took 20,000 evaluations.
"""

import os
from pathlib import Path

import numpy as np

import dmsopt
from dmsopt.records.history import History
from profiles import external
from profiles.scoring import DATA

FILE = Path(__file__).parents[1] / "problems" / "styrene.toml"


def score(history: History, count: int) -> float:
    published = np.loadtxt(DATA / "styrene_front.csv", delimiter=",", skiprows=1)
    fronts = history.F[:count][history.feasible[:count]], published
    ours, theirs = (dmsopt.metrics.hypervolume(F, np.zeros(3)) for F in fronts)
    return round(ours / theirs, 4)


if __name__ == "__main__":
    parser = external.arguments(__doc__, seeds=6, evaluations=450)
    parser.add_argument("program", type=Path)
    options = parser.parse_args()
    os.environ["STYRENE"] = str(options.program.resolve())
    external.campaign("styrene", FILE, score, options)
