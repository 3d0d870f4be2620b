"""How long keeping a run's files current holds up the driver. For that long, workers get no new point.

    python -m profiles.refresh_cost [--measure]

Prints the stored figures; with --measure, replaces them first. Needs plotly.
A run of 30 variables goes on from a journal of 2,000 evaluations, for one minute of 50 ms evaluations.
For comparison, the same files are also written on the driver's thread, in at most 2% of its time.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dmsopt
from dmsopt.api.run.progress import Watcher
from dmsopt.cli.out_directory import OutDirectory
from dmsopt.core.arrays import Array

STORED = Path(__file__).parent / "results" / "refresh_cost.json"
VARIABLES, KNOWN, SECONDS = 30, 2000, 60


def objectives(x: Array) -> tuple[float, float]:
    return float(x @ x), float((x - 1) @ (x - 1))


def measure(watchers: Callable[[OutDirectory], list[Watcher]]) -> list[float]:
    """The longest and the total time in the watcher, and the number of versions of history.csv."""
    with tempfile.TemporaryDirectory() as scratch:
        out, pauses, versions = Path(scratch), [], set[int]()
        (watcher,) = watchers(OutDirectory(out))
        look = watcher.look

        def timed_look(*arguments: Any) -> None:
            began = time.perf_counter()
            look(*arguments)
            pauses.append(time.perf_counter() - began)

        def slow(x: Array) -> tuple[float, float]:
            time.sleep(0.05)
            versions.update(path.stat().st_size for path in out.glob("history.csv"))
            return objectives(x)

        watcher.look = timed_look  # type: ignore[assignment, method-assign]
        X = np.random.default_rng(0).random((KNOWN, VARIABLES))
        options: dict[str, Any] = {"method": "dms", "journal": out / "journal.jsonl", "progress": [watcher]}
        known = X, [objectives(x) for x in X]
        dmsopt.minimize(slow, [(0, 1)] * VARIABLES, warm_start=known, max_time=SECONDS, **options)
    return [round(max(pauses), 3), round(sum(pauses), 3), len(versions)]


def main() -> None:
    if "--measure" in sys.argv:
        figures = {
            "In a process of their own": measure(OutDirectory.watchers),
            "On the driver's thread": measure(lambda directory: [Watcher(directory.write, 1.0)]),
        }
        STORED.write_text(json.dumps(figures) + "\n")
    print("| Files are written | Longest pause | All pauses | Versions of `history.csv` |\n|---|---|---|---|")
    for way, (longest, total, versions) in json.loads(STORED.read_text()).items():
        print(f"| {way} | {longest:.3f} | {total:.2f} | {versions} |")


if __name__ == "__main__":
    main()
