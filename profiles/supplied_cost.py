"""The CPU time of taking in evaluations that were made elsewhere: a long campaign, and a large warm start.

    python -m profiles.supplied_cost

Each figure is that of a whole new process, with its imports.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dmsopt
from dmsopt.records.export import write_csv

VARIABLES, CAMPAIGN, BATCH, ROWS = 6, 500, 10, 50_000


def problem_file(directory: Path, objectives: int, more: str = "") -> Path:
    variables = "".join(f"v{i} = {{ lower = 0, upper = 1 }}\n" for i in range(VARIABLES))
    goals = "".join(f'y{j} = "minimize"\n' for j in range(objectives))
    (path := directory / "lab.toml").write_text(f"{more}[variables]\n{variables}[objectives]\n{goals}")
    return path


def cpu_seconds(*arguments: object) -> float:
    """Of a new Python process with these arguments."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def campaign(directory: Path, noisy: bool) -> list[float]:
    """The seconds of three asks in a row, the first of them on a journal of ``CAMPAIGN`` evaluations."""
    problem, out = problem_file(directory, 2, "noisy = true\n" * noisy), directory / "run"
    rng = np.random.default_rng(0)

    def serve(optimizer: dmsopt.Optimizer, points: list[dict[str, float]]) -> None:
        X = np.array([list(point.values()) for point in points])
        F = np.column_stack([((X - centre) ** 2).sum(axis=1) for centre in (0.2, 0.7)])
        F += noisy * rng.normal(0, 0.02, F.shape)
        optimizer.tell(points, [{"y0": a, "y1": b} for a, b in F])

    optimizer, told = dmsopt.Optimizer(problem, journal=out / "journal.jsonl"), 0
    while told < CAMPAIGN:
        serve(optimizer, points := optimizer.ask(BATCH))
        told += len(points)
    seconds = []
    for _ in range(3):
        seconds.append(
            cpu_seconds("-m", "dmsopt", "ask", problem, directory / "sheet.csv", "-n", BATCH, "--out", out)
        )
        serve(optimizer, optimizer.pending)
    return seconds


def warm_start(directory: Path, objectives: int, nondominated: bool) -> list[float]:
    """The seconds to read ``ROWS`` rows into a journal and choose a point, and to do so again on resuming."""
    rng = np.random.default_rng(0)
    X = rng.random((ROWS, VARIABLES))
    F = rng.dirichlet(np.ones(objectives), ROWS) if nondominated else rng.random((ROWS, objectives))
    names = [f"v{i}" for i in range(VARIABLES)] + [f"y{j}" for j in range(objectives)]
    write_csv(table := directory / "known.csv", dict(zip(names, np.hstack([X, F]).T.tolist(), strict=True)))
    program = (
        "import sys, dmsopt; problem, table, journal, budget = sys.argv[1:]\n"
        f"f = lambda p: {{f'y{{j}}': 2.0 for j in range({objectives})}}\n"
        "problem = dmsopt.Problem.load(problem).replace(fun=f)\n"
        "dmsopt.minimize(problem, warm_start=table, journal=journal, max_evals=int(budget))"
    )
    problem = problem_file(directory, objectives)
    return [
        cpu_seconds("-c", program, problem, table, directory / "journal.jsonl", budget) for budget in (1, 2)
    ]


def main() -> None:
    for objectives, nondominated in (2, False), (2, True), (3, True), (5, True):
        with tempfile.TemporaryDirectory() as directory:
            first, again = warm_start(Path(directory), objectives, nondominated)
        front = f"{objectives} objectives, {'all' if nondominated else 'few'} on the front"
        print(f"{ROWS:,} rows, {front}: {first:.1f} s; resumed {again:.1f} s")
    for noisy in False, True:
        with tempfile.TemporaryDirectory() as directory:
            seconds = ", ".join(f"{one:.1f}" for one in campaign(Path(directory), noisy))
        print(f"ask -n {BATCH} after {CAMPAIGN} {'noisy' if noisy else 'exact'} evaluations: {seconds} s")


if __name__ == "__main__":
    main()
