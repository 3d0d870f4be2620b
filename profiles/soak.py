"""Kill drivers, whole workers and evaluating processes at random, and check that nothing is lost or left.

python -m profiles.soak [--first 0] [--rounds 44] [--minutes 60]

Each round is one run with a journal, and 25 kills. Its seed decides the set-up: local or joined
workers, synchronous or not, a function or a templated program. Rounds that are stored in
results/soak.jsonl are skipped. Drivers and dask's processes are forks of this one, which saves imports.
"""

import argparse
import asyncio
import itertools
import json
import logging
import multiprocessing
import os
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from distributed import Scheduler, Worker

import dmsopt
import dmsopt.executors.dask.evaluator
from dmsopt.records.history import arrived_after

RESULTS = Path(__file__).parent / "results" / "soak.jsonl"
KILLS, VICTIMS, SHARES = 25, ["driver", "worker", "evaluating process"], [0.2, 0.3, 0.5]
SETUPS = list(
    itertools.product(["joined", "local"], ["synchronous", "asynchronous"], ["function", "program"])
)
LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
RUN: dict[str, Any] = {"method": "dms", "batch_size": 2, "progress": False}
NAMES: dict[str, Any] = {"variables": dict.fromkeys("abc", (-5, 5)), "objectives": ["near", "far"]}

# Like the function below, it has a child that only a kill leaves running.
PROGRAM = """\
echo began $PPID {{ a }} {{ b }} {{ c }} >> $SOAK_LOG
sleep 600 &
sleep 0.1
kill $!
awk -v a={{ a }} -v b={{ b }} -v c={{ c }} 'BEGIN {
    printf "near = %.17g\\n", a * a + b * b + c * c
    printf "far = %.17g\\n", (a - 2) * (a - 2) + (b - 1) * (b - 1) + c * c
}'
echo returned $PPID {{ a }} {{ b }} {{ c }} >> $SOAK_LOG
"""


def setup_of(seed: int) -> tuple[str, ...]:
    """Local workers get one round in three, since they are the slowest to start again."""
    return SETUPS[seed % 4 + 4 * (seed % 3 == 2)]


def values(p: dict[str, float]) -> dict[str, float]:
    a, b, c = p.values()
    return {"near": a * a + b * b + c * c, "far": (a - 2) * (a - 2) + (b - 1) * (b - 1) + c * c}


def log(event: str, x: Any) -> None:
    with Path(os.environ["SOAK_LOG"]).open("a") as file:
        file.write(f"{event} {os.getpid()} {' '.join(str(float(v)) for v in x)}\n")


def function(p: dict[str, float]) -> dict[str, float]:
    log("began", p.values())
    with subprocess.Popen(["sleep", "600"]) as child:
        time.sleep(0.05 + 0.1 * (p["a"] * 1e3 % 1))
        child.kill()
    log("returned", p.values())
    return values(p)


def fork(main: Callable[..., Any], *arguments: Any) -> Any:
    process = multiprocessing.get_context("fork").Process(target=main, args=arguments)
    process.start()
    return process


def serve(kind: Any, options: dict[str, Any]) -> None:
    async def live() -> None:
        async with kind(scheduler_file="scheduler.json", **LOOPBACK, **options) as server:
            await server.finished()

    logging.disable()
    asyncio.run(live())


def require(condition: object, fault: str) -> None:
    if not condition:
        raise SystemExit(f"FAILED: {fault}")


def until(condition: Callable[[], Any], fault: str) -> Any:
    """Looks are counted, not seconds, so that the soak may be suspended."""
    for _ in range(2400):
        if answer := condition():
            return answer
        time.sleep(0.05)
    return require(False, fault)


class Round:
    """One run, in the current directory."""

    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.where, self.mode, self.blackbox = setup_of(seed)
        self.log, self.kills = Path("log").absolute(), Counter[str]()
        self.log.touch()
        Path("model.sh").write_text(PROGRAM)
        Path("tmp").mkdir()
        tempfile.tempdir = str(Path("tmp").absolute())
        os.environ.update(SOAK_LOG=str(self.log), TMPDIR=tempfile.tempdir)
        self.workers: list[Any] = []

    def play(self) -> dict[str, Any]:
        if self.where == "joined":
            fork(serve, Scheduler, {"port": 0})
            file = Path("scheduler.json")
            until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), "no scheduler")
            self.workers = [self.start_worker(), self.start_worker()]
        self.driver = fork(self.drive, 10**6)
        while self.kills.total() < KILLS:
            self.await_progress()
            # Up to three in a row, so that kills also strike a run that is recovering from the last.
            for victim in self.rng.choice(VICTIMS, min(3, KILLS - self.kills.total()), p=SHARES).tolist():
                time.sleep(self.rng.uniform(0, 0.15))
                self.kill(victim)
        self.await_progress()
        self.driver.kill()
        self.driver.join()
        until(lambda: not self.spawned(), "a process outlived its driver")
        budget = len(dmsopt.Result.load("journal").history) + 6
        last = fork(self.drive, budget)
        until(lambda: last.exitcode is not None, "the last sitting hangs")
        require(last.exitcode == 0 and not self.spawned(), "the last sitting failed, or left a process")
        require(not list(Path("tmp").glob("dmsopt*")), "a temporary directory is left")
        setup = {"seed": self.seed, "workers": self.where, "mode": self.mode, "blackbox": self.blackbox}
        return setup | {"kills": dict(self.kills), "evaluations": budget, "unrecorded": self.check(budget)}

    def start_worker(self) -> Any:
        return fork(serve, Worker, {"nthreads": 1, "memory_limit": 0})

    def drive(self, budget: int) -> None:
        program = dmsopt.Executable(["sh", "model.sh"], templates=["model.sh"])
        scheduler = self.workers and json.loads(Path("scheduler.json").read_text())["address"]
        dmsopt.minimize(
            function if self.blackbox == "function" else program,
            asynchronous=self.mode == "asynchronous",
            max_evals=budget,
            journal="journal",
            callback=lambda result: log("recorded", arrived_after(result.history, result.nfev - 1)[-1].x),
            **({"client": scheduler} if scheduler else {"workers": 2}) | NAMES | RUN,
        )

    def events(self) -> list[tuple[str, int, tuple[float, ...]]]:
        lines = map(str.split, self.log.read_text().split("\n")[:-1])
        return [(event, int(pid), tuple(map(float, x))) for event, pid, *x in lines]

    def await_progress(self) -> None:
        def recorded() -> int:
            require(self.driver.is_alive(), "the run ended")
            return self.log.read_text().count("recorded")

        wanted = recorded() + 2
        until(lambda: recorded() >= wanted, "the run hangs")

    def kill(self, victim: str) -> None:
        """Only processes that have evaluated are aimed at, and their workers. Misses do not count."""
        if victim == "driver":
            self.driver.kill()
            self.driver.join()
            self.driver = fork(self.drive, 10**6)
            self.kills[victim] += 1
            return
        served = {pid for event, pid, _ in self.events() if event == "returned"}
        family = psutil.Process().children(recursive=True)
        with suppress(psutil.NoSuchProcess):
            if live := [one for one in family if one.pid in served and one.status() != psutil.STATUS_ZOMBIE]:
                target = live[self.rng.integers(len(live))]
                if victim == "worker":  # Over its supervisor, unless it is an orphan by now.
                    above = set(target.parents()[1:2]) & set(family)
                    if not (above and (target := above.pop()).net_connections("tcp")):
                        return
                target.kill()
                self.workers = [self.start_worker() if w.pid == target.pid else w for w in self.workers]
                self.kills[victim] += 1

    def spawned(self) -> list[psutil.Process]:
        """All that the runs of this round have started. Forks of the soak show its first environment."""
        everyone = psutil.process_iter(["environ"])
        return [one for one in everyone if (one.info["environ"] or {}).get("SOAK_LOG") == str(self.log)]

    def check(self, budget: int) -> int:
        """Returns how many values were computed again, having been on their way to the journal at a kill."""
        history, recorded, returned = dmsopt.Result.load("journal").history, set(), Counter[Any]()
        for event, _, x in self.events():
            require(x not in recorded or event == "returned", "a recorded evaluation was repeated")
            returned[x] += event == "returned"
            if event == "recorded":
                recorded.add(x)
        points = set(map(tuple, history.X.tolist()))
        require(recorded <= points, "a recorded evaluation was lost")
        require(len(points) == len(history) == budget, "the budget was not spent on different points")
        require(not history.failed.any(), "a point was blamed")
        true = [list(values(dict(zip("abc", x, strict=True))).values()) for x in history.X.tolist()]
        require(np.array_equal(history.F, true), "a value belongs to another point")
        if self.mode == "synchronous":
            calm = dmsopt.minimize(values, max_evals=budget, **NAMES, **RUN).history
            require(np.array_equal(calm.X, history.X), "the history differs from an undisturbed run's")
        return sum(returned[x] - 1 for x in points)


def play(seed: int, directory: str) -> None:
    os.chdir(directory)
    game = Round(seed)
    try:
        record = game.play()
    finally:
        for process in *multiprocessing.active_children(), *game.spawned():
            with suppress(psutil.NoSuchProcess):
                process.kill()
    with RESULTS.open("a") as results:
        results.write(json.dumps(record) + "\n")


def stored() -> list[dict[str, Any]]:
    return [json.loads(line) for line in RESULTS.read_text().splitlines()] if RESULTS.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("first", 0), ("rounds", 44), ("minutes", 60):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    deadline = time.monotonic() + 60 * options.minutes
    for seed in range(options.first, options.first + options.rounds):
        if time.monotonic() < deadline and seed not in {record["seed"] for record in stored()}:
            with tempfile.TemporaryDirectory() as directory:
                (process := fork(play, seed, directory)).join()
                require(process.exitcode == 0, f"round {seed}, {setup_of(seed)}")
    print(
        "| Workers | Mode | Blackbox | Drivers | Workers | Evaluating processes | Evaluations | Unrecorded |"
    )
    for setup in *SETUPS, ("all",) * 3:
        rounds = [r for r in stored() if "all" in setup or setup_of(r["seed"]) == setup]
        kills = [sum(r["kills"].get(victim, 0) for r in rounds) for victim in VICTIMS]
        counts = [sum(r[key] for r in rounds) for key in ("evaluations", "unrecorded")]
        print("|", " | ".join(map(str, [*setup, *kills, *counts])), "|")


if __name__ == "__main__":
    main()
