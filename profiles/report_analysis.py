"""What the analysis adds to the final report, with 1,000 evaluations of 20 variables and 20 outputs.

    python -m profiles.report_analysis [--measure]

Prints the stored figures; with --measure, replaces them first. Needs plotly.
Two of the outputs are objectives and the others have limits, so all are analysed. Times are CPU seconds.
The first seed also pays for the imports that the analysis needs.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import dmsopt
from dmsopt.analysis.report.page import write_report
from dmsopt.io.journal.file import Journal
from dmsopt.records.outcome import Evaluation, Outcome

EVALUATIONS, VARIABLES, OUTPUTS, SEEDS = 1000, 20, 20, 3
STORED = Path(__file__).parent / "results" / "report_analysis.json"


def write_journal(path: Path, seed: int) -> None:
    """Each output is a smooth function of all the variables, a few of which matter most."""
    rng = np.random.default_rng(seed)
    X = rng.random((EVALUATIONS, VARIABLES))
    linear, curved = (rng.exponential(size=(VARIABLES, OUTPUTS)) ** 2 for _ in range(2))
    Y = X @ linear + np.sin(3 * X) @ curved
    names = [f"y{k}" for k in range(OUTPUTS)]
    problem = dmsopt.Problem(
        dict,
        variables={f"x{i}": (0, 1) for i in range(VARIABLES)},
        objectives=names[:2],
        limits={name: (None, np.quantile(y, 0.95)) for name, y in zip(names[2:], Y.T[2:], strict=True)},
    )
    with Journal(path, problem.description) as journal:
        for i, (x, y) in enumerate(zip(X, Y.tolist(), strict=True)):
            journal.append(Evaluation(i, x, Outcome(dict(zip(names, y, strict=True))), "poll", i + 1))


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(seed: int) -> list[float]:
    """The seconds for a page without the analysis, and those that the analysis adds."""
    with tempfile.TemporaryDirectory() as scratch:
        write_journal(journal := Path(scratch, "journal.jsonl"), seed)
        write_report(journal, under_way=True)  # Loads what both pages need.
        quick = seconds(lambda: write_report(journal, under_way=True))
        final = seconds(lambda: write_report(journal))
        binding = seconds(dmsopt.Result.load(journal).binding)
    return [round(quick - binding, 2), round(final - quick + binding, 2)]


def main() -> None:
    if "--measure" in sys.argv:
        STORED.write_text(json.dumps([measure(seed) for seed in range(SEEDS)]) + "\n")
    print("| Seed | The page alone | The analysis adds |\n|---|---|---|")
    for seed, (page, analysis) in enumerate(json.loads(STORED.read_text())):
        print(f"| {seed} | {page:.1f} | {analysis:.1f} |")


if __name__ == "__main__":
    main()
