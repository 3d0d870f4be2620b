"""Run SOLAR 1 from its own NOMAD parameter file: python -m profiles.solar CHECKOUT

CHECKOUT is your copy of https://github.com/bbopt/solar, with bin/solar built. The score is the least
feasible value, and the best known one is −902,504.
"""

import contextlib
from pathlib import Path

from dmsopt.records.history import History
from profiles import external


def score(history: History, count: int) -> float | None:
    values = history.F[:count, 0][history.feasible[:count]]
    return round(float(values.min())) if values.size else None


if __name__ == "__main__":
    parser = external.arguments(__doc__, seeds=3, evaluations=300)
    parser.add_argument("checkout", type=Path)
    options = parser.parse_args()
    options.root = options.root.resolve()
    with contextlib.chdir(options.checkout / "tests" / "1_MAXNRG_H1"):  # Its command is relative to there.
        external.campaign("solar", Path("param.txt"), score, options)
