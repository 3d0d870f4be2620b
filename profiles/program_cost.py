"""Our own CPU time per evaluation of a templated program: python -m profiles.program_cost

The time is that of writing the inputs, starting the program and reading its outputs, and of the round
trip to the process that does so. The program's own time and the solver's are left out.
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

import dmsopt
from dmsopt.blackbox.program.reading.named import read_outputs
from dmsopt.blackbox.program.reading.rules import read_rule
from dmsopt.core.atomic import write_whole
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.io.problem_file import load_problem
from profiles.summary import markdown

HERE = Path(__file__).parent
RESULTS = HERE / "results" / "program_cost.json"
EVALUATIONS = 200
LOG_MEGABYTES = 300
ROWS = 10_000


def milliseconds(problem: dmsopt.Problem) -> float:
    """Of this process and its helpers. The first evaluation starts those, and copies the large files."""
    with closing(GuardedBlackbox(problem)) as blackbox:
        x = problem.description.resting
        assert blackbox(x, 0).failure is None
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        before = sum(sum(process.cpu_times()[:2]) for process in ours)
        assert not any(blackbox(x, id).failure for id in range(EVALUATIONS))
        return round(1e3 * (sum(sum(process.cpu_times()[:2]) for process in ours) - before) / EVALUATIONS, 1)


def deck(directory: Path) -> dmsopt.Problem:
    names = [f"t{i}" for i in range(30)]
    cards = [f"PSHELL  {i:8d}" + "{{ " + name + " | field(8) }}" for i, name in enumerate(names)]
    cards += [f"GRID    {i:8d}       0    0.25    0.50    0.75" for i in range(5000)]
    (directory / "deck").write_text("\n".join(cards) + "\n")
    (directory / "data").mkdir()
    for i in range(10):
        (directory / "data" / f"table{i}").write_text("1 2 3\n" * 2000)
    with (directory / "data" / "mesh").open("wb") as mesh:
        mesh.truncate(10**8)
    program = dmsopt.Executable(
        ["sh", "-c", "echo mass = 1; echo peak 2 > log"],
        templates="deck",
        files="data",
        read={"stress": {"file": "log", "pattern": r"peak (\S+)"}},
        directory=directory,
    )
    return dmsopt.Problem(program, variables=dict.fromkeys(names, (1, 2)), objectives=["mass", "stress"])


def chain(directory: Path) -> dmsopt.Problem:
    """Three small programs, of which the last writes a short table."""
    (directory / "input").write_text("{{ width }}\n")
    steps = [
        ["cp", "input", "mesh"],
        ["cp", "mesh", "result"],
        ["sh", "-c", "echo node sag; seq -f '%g 0.5' 100"],
    ]
    read = {"mass": {"file": "result"}, "sag": {"column": "sag", "take": "absmax"}}
    program = dmsopt.Executable(steps=steps, templates="input", read=read, directory=directory)
    return dmsopt.Problem(program, variables={"width": (1, 2)}, objectives=["mass", "sag"])


def long_columns(directory: Path) -> dict[str, float]:
    """CPU milliseconds to read a column as a vector, as the median of 11 readings."""
    rows = np.random.default_rng(0).normal(scale=100, size=(ROWS, 6))
    sentence = " stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time 1\n\n"
    aligned = [f"{i:10d}   1" + "".join(f"{value:14.6E}" for value in row) for i, row in enumerate(rows)]
    separated = [f"{i}," + ",".join(map(repr, row)) for i, row in enumerate(rows.tolist())]
    names = "node,sxx,syy,szz,sxy,sxz,syz\n"
    found = {}
    for label, text, rule in (
        ("CalculiX's stresses, by name", sentence + "\n".join(aligned), {"column": "sxx"}),
        ("The same by number, in a block", sentence + "\n".join(aligned), {"after": "stresses", "column": 3}),
        ("With Fortran's D exponents", sentence + "\n".join(aligned).replace("E", "D"), {"column": "sxx"}),
        ("CSV", names + "\n".join(separated), {"column": "sxx"}),
        ("CSV with a label in each row", names + "n" + "\nn".join(separated), {"column": "sxx"}),
        (
            "CSV with decimal commas",
            (names + "\n".join(separated)).replace(",", ";").replace(".", ","),
            {"column": "sxx"},
        ),
    ):
        (directory / "table").write_text(text + "\n")
        rules, times = {"sxx": read_rule("sxx", {"file": "table", "take": "all", **rule})}, []
        for _ in range(11):
            start = time.process_time()
            column = read_outputs(directory, rules, ["sxx"], "stdout.txt").found["sxx"].value
            times.append(time.process_time() - start)
        assert np.allclose(column, rows[:, 0], rtol=1e-6)
        found[label] = round(1e3 * float(np.median(times)), 1)
    return found


def long_log(directory: Path) -> dict[str, list[float]]:
    """CPU seconds and peak megabytes to read a value from the start or the end of a log."""
    with (directory / "log").open("w") as log:
        log.write("volume = 1\n")
        for _ in range(LOG_MEGABYTES):
            log.write("iteration 123: residual = 1.23456e-05 ok\n" * (10**6 // 41))
        log.write("mass = 2\n")
    found = {}
    for label, name, rule in (
        ("By name, at the end", "mass", {}),
        ("By name, at the start", "volume", {}),
        ("By pattern, at the start", "volume", {"pattern": r"volume = (\S+)"}),
    ):
        rules, start = {name: read_rule(name, {"file": "log", **rule})}, time.process_time()
        assert name in read_outputs(directory, rules, [name], "stdout.txt").found
        seconds = time.process_time() - start
        tracemalloc.start()
        read_outputs(directory, rules, [name], "stdout.txt")
        found[label] = [round(seconds, 3), round(tracemalloc.get_traced_memory()[1] / 1e6, 1)]
        tracemalloc.stop()
    return found


def measure() -> None:
    with tempfile.TemporaryDirectory() as directory:
        problems = {
            "The amplifier": load_problem(HERE.parent / "problems" / "simulators" / "amplifier.toml")[0],
            "Three steps, and a table of 100 rows": chain(Path(directory)),
            "A deck of 5,000 lines with 30 fields, ten small files and one of 100 MB": deck(Path(directory)),
        }
        costs = {label: milliseconds(problem) for label, problem in problems.items()}
        results = {"costs": costs, "columns": long_columns(Path(directory)), "log": long_log(Path(directory))}
        write_whole(RESULTS, json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m profiles.program_cost", description=__doc__)
    parser.add_argument("--rerun", action="store_true", help="measure again, even if there is a record")
    if parser.parse_args().rerun or not RESULTS.exists():
        measure()
    stored = json.loads(RESULTS.read_text("utf-8"))
    for title, key in ("Program", "costs"), (f"A column of {ROWS:,} rows", "columns"):
        print(
            markdown([[title, "CPU ms"], *([label, str(ms)] for label, ms in stored[key].items())]),
            end="\n\n",
        )
    head = [f"From a log of {LOG_MEGABYTES} MB", "CPU s", "Peak MB"]
    print(markdown([head, *([label, *map(str, row)] for label, row in stored["log"].items())]))
