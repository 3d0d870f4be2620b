"""The simulated time that 32 workers need for a given front: ``python -m profiles.time_to_front [LABEL]``.

The goal is the mean score that release 0.1 has with one worker after 50(n + 1) evaluations. The times are
stored under LABEL, which is "auto-0.1" for those of that release.
"""

import json
import math
import sys
from pathlib import Path
from statistics import fmean

from profiles.paired import difference
from profiles.scaling import time_to

RESULTS = Path(__file__).parent / "results"
NAMES = {
    "tuning": ["MOVED_SPHERE", "FENCED_SPHERES", "CURVED_CONVEX", "CIGAR_ROSENBROCK", "WELDED_BEAM"],
    "dms100": ["ZDT6", "DTLZ2", "FES2"],
}


def goal(collection: str, name: str) -> float:
    lines = (RESULTS / collection / "auto-0.1.jsonl").read_text("utf-8").splitlines()
    return fmean(run["scores"]["50"] for run in map(json.loads, lines) if run["problem"] == name)


def main(label: str = "auto") -> None:
    path = RESULTS / "time_to_front.json"
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    stored[label] = {
        name: [round(time_to(name, "auto", 32, goal(collection, name), seed)[0], 1) for seed in (1, 2, 3)]
        for collection, names in NAMES.items()
        for name in names
    }
    path.write_text(json.dumps(stored) + "\n", encoding="utf-8")
    print(stored)
    ours, theirs = (
        {(name, seed): math.log(t) for name, times in stored[key].items() for seed, t in enumerate(times)}
        for key in (label, "auto-0.1")
    )
    if change := difference(ours, theirs):
        ratio, low, high = (math.exp(change.mean + k * change.margin) for k in (0, -1, 1))
        print(f"{ratio:.2f} times the time of release 0.1, within {low:.2f} to {high:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
